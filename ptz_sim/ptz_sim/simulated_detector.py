"""Boxes as a person detector would find them in the PTZ cameras' pictures, without drawing any."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.target_class import PERSON
from ptz_core.pictures.boxes import Boxes, shared_area
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.site import Site
from ptz_sim._figures import true_height
from ptz_sim._simulated_scenery import SimulatedScenery
from ptz_sim.delay_line import DelayLine
from ptz_sim.world import World

PICTURE_RATE = DetectorQuality.rate
# A detector that serves many cameras looks at each less often.
_MOST_PICTURES_A_SECOND = 40.0
_STAMP_JITTER = 0.01  # seconds
# An adult is a stack of rings: the share of the height at each, and its radius in metres.
_RINGS = np.array([(0.0, 0.13), (0.25, 0.17), (0.5, 0.2), (0.8, 0.22), (0.93, 0.1), (1.0, 0.03)])
_AROUND = np.exp(1j * np.arange(8) * math.tau / 8)


@dataclass(frozen=True)
class Flaws:
    """How the simulated detector errs, in place of the true site's `DetectorQuality`."""

    edge_noise: float = DetectorQuality.edge_noise
    misses: float = round(1 - DetectorQuality.recall, 9)
    false_boxes: float = DetectorQuality.false_boxes


class SimulatedDetector:
    """Makes up each PTZ camera's boxes from the truth, with noise, misses and delay."""

    def __init__(
        self,
        world: World,
        seed: int = 0,
        cameras: Collection[str] | None = None,
        flaws: Flaws | None = None,
    ) -> None:
        self._quality = quality = world.truth.site.detector_quality
        self.flaws = flaws or Flaws(quality.edge_noise, 1 - quality.recall, quality.false_boxes)
        self._world, self._seed = world, seed
        names = list(world.cameras if cameras is None else cameras)
        rate = min(quality.rate, _MOST_PICTURES_A_SECOND / max(len(names), 1))
        self._shutters = {
            name: FrameSchedule(rate, phase=index / len(names)) for index, name in enumerate(names)
        }
        self._random = np.random.default_rng([seed, 2])
        self._on_the_way = DelayLine[Boxes]()
        self._scenery = SimulatedScenery(seed)

    def look(self) -> list[Boxes]:
        """Take the pictures that are due. Returns the boxes of those that have arrived by now."""
        world = self._world
        if due := [name for name, shutter in self._shutters.items() if shutter.is_due(world.time)]:
            site, walkers = world.true_site, world.crowd.at(world.time)
            ids = np.array([walker.id for walker in walkers], np.int64)
            positions = np.reshape([walker.position for walker in walkers], (-1, 2))
            for name in filter(site.located_cameras.__contains__, due):
                camera = site.cameras[name]
                pixels = world.site.cameras[name].model.pixels
                pinhole = camera.pinhole(world.view_of(name)).resized(pixels)
                rows = self._with_flaws(self._outlines(site, pinhole, ids, positions), pixels)
                delay = camera.model.video_delay + self._random.uniform(-1, 1) * _STAMP_JITTER
                arrival = world.time + max(delay, 0.0)
                self._on_the_way.put(arrival, Boxes(name, arrival, rows))
                told = world.site.cameras[name]
                if told.detects_itself or not told.detector:  # an outside detector gives only boxes
                    self._scenery.note(name, pinhole, arrival)
        return self._on_the_way.take(world.time)

    def scenery(self) -> list[SceneryMotion]:
        """How the scenery has moved in the pictures that have arrived since the last call."""
        return self._scenery.take(self._world.time)

    def _outlines(self, site: Site, pinhole: Pinhole, ids: Ints, positions: Floats) -> Floats:
        """The exact boxes of what obstacles leave in sight, nearest first, not yet cut."""
        waists = site.ground.above(positions, site.target.middle_height)
        depths, size = pinhole.depth(waists), np.array(pinhole.pixels)
        target = site.target
        tallest = target.height + 3 * target.height_sigma
        tall = tallest * pinhole.focal_pixels[1] / np.maximum(depths, 1e-9)  # in pixels, at most
        may_show = (np.abs(pinhole.project(waists) - size / 2) < (size + tall[:, None]) / 2).all(1)
        near = np.flatnonzero(may_show & (depths > 1) & (tall > self._quality.least_pixels))
        near = near[np.argsort(depths[near])]
        if not len(near):
            return np.empty((0, 4))
        heights = np.array([true_height(each, target, self._seed) for each in ids[near].tolist()])
        radii = _RINGS[:, 1:] * (target.width / PERSON.width)
        rings = (positions[near] @ [1, 1j])[:, None, None] + radii * _AROUND
        places = np.stack([rings.real, rings.imag], axis=-1)
        points = site.ground.above(places, heights[:, None, None] * _RINGS[:, :1])
        centres = points.mean(axis=2) + np.array([0, 0, 0.01])  # lifts the lowest off the ground
        in_sight = site.sight.is_clear(pinhole.position, centres)
        pixels = pinhole.project(points) + 0.5
        counted = in_sight[..., None, None] & np.isfinite(pixels)
        low = pixels.min(axis=(1, 2), where=counted, initial=np.inf)
        high = pixels.max(axis=(1, 2), where=counted, initial=-np.inf)
        return np.hstack([low, high])[counted.all(axis=(2, 3)).sum(axis=1) >= 3]

    def _with_flaws(self, exact: Floats, pixels: tuple[int, int]) -> Floats:
        random = self._random
        flaws = self.flaws
        quality = replace(self._quality, edge_noise=flaws.edge_noise, recall=1 - flaws.misses)
        frame = np.array([0, 0, *pixels], float)
        # Somebody outside the picture must not so much as use up a random number.
        exact = exact[shared_area(exact, frame) > 0]
        areas = shared_area(exact, exact)
        hidden = np.tril(shared_area(exact[:, None], exact), -1).max(axis=1, initial=0)
        shown = (shared_area(exact, frame) - hidden) / areas
        chances = quality.chance_of_box(exact[:, 3] - exact[:, 1], shown)
        found = exact[random.random(len(exact)) >= 1 - chances]
        sigmas = quality.edge_sigma(found[:, 3:] - found[:, 1:2])
        found = found + random.normal(size=found.shape) * sigmas

        count = random.poisson(flaws.false_boxes)
        middles = random.random((count, 2)) * pixels
        halves = random.uniform(0.05, 0.35, (count, 1)) * pixels[1] * np.array([0.35, 1])
        boxes = np.vstack([found, np.hstack([middles - halves, middles + halves])])
        boxes = np.clip(boxes, 0, frame[[2, 3, 2, 3]])
        boxes = boxes[(boxes[:, 2:] - boxes[:, :2] > [2, quality.least_pixels]).all(axis=1)]
        return random.permutation(np.column_stack([boxes, random.uniform(0.5, 1, len(boxes))]))
