"""Boxes as a person detector would find them in the PTZ cameras' pictures, without drawing any."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.sites.site import Site
from ptz_sim.delay_line import DelayLine
from ptz_sim.world import World

# A camera's shutter keeps no step with the tracks, so this is no round number.
PICTURE_RATE = 4.7
# A detector that serves many cameras looks at each less often.
_MOST_PICTURES_A_SECOND = 40.0
_STAMP_JITTER = 0.01
_LEAST_PIXELS = 20
# Somebody is missed who shows less than this, past the picture's edge or somebody nearer.
_LEAST_SHOWN = 0.35
# A person is a stack of rings: the share of the height at each, and its radius in metres.
_RINGS = np.array([(0.0, 0.13), (0.25, 0.17), (0.5, 0.2), (0.8, 0.22), (0.93, 0.1), (1.0, 0.03)])
_AROUND = np.exp(1j * np.arange(8) * math.tau / 8)


@dataclass(frozen=True)
class Flaws:
    """How the simulated detector errs."""

    edge_noise: float = 0.02  # of each edge, as a share of the person's height
    misses: float = 0.1  # the chance that a person in plain view gets no box
    false_boxes: float = 0.3  # in each picture, on average


class SimulatedDetector:
    """Makes up each PTZ camera's boxes from the truth, with noise, misses and delay."""

    def __init__(
        self,
        world: World,
        seed: int = 0,
        cameras: Collection[str] | None = None,
        flaws: Flaws | None = None,
    ) -> None:
        self.flaws = flaws or Flaws()
        self._world, self._seed = world, seed
        names = list(world.cameras if cameras is None else cameras)
        rate = min(PICTURE_RATE, _MOST_PICTURES_A_SECOND / max(len(names), 1))
        self._shutters = {
            name: FrameSchedule(rate, phase=index / len(names)) for index, name in enumerate(names)
        }
        self._random = np.random.default_rng([seed, 2])
        self._on_the_way = DelayLine[Boxes]()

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
                rows = self._spoiled(self._outlines(site, pinhole, ids, positions), pixels)
                delay = camera.model.video_delay + self._random.uniform(-1, 1) * _STAMP_JITTER
                arrival = world.time + max(delay, 0.0)
                self._on_the_way.put(arrival, Boxes(name, arrival, rows))
        return self._on_the_way.take(world.time)

    def _outlines(self, site: Site, pinhole: Pinhole, ids: Ints, positions: Floats) -> Floats:
        """The exact boxes of what obstacles leave in sight, nearest first, not yet cut."""
        waists = np.column_stack([positions, np.ones(len(positions))])
        depths, size = pinhole.depth(waists), np.array(pinhole.pixels)
        metre = pinhole.focal_pixels[1] / np.maximum(depths, 1e-9)
        is_about = (np.abs(pinhole.project(waists) - size / 2) < size / 2 + metre[:, None]).all(1)
        near = np.flatnonzero(is_about & (depths > 1) & (2 * metre > _LEAST_PIXELS))
        near = near[np.argsort(depths[near])]
        if not len(near):
            return np.empty((0, 4))
        heights = np.array([_height_of(self._seed, number) for number in ids[near].tolist()])
        rings = (positions[near] @ [1, 1j])[:, None, None] + _RINGS[:, 1:] * _AROUND
        levels = np.broadcast_to(heights[:, None, None] * _RINGS[:, :1], rings.shape)
        points = np.stack([rings.real, rings.imag, levels], axis=-1)
        in_sight = site.sight.is_clear(
            pinhole.position, points.mean(axis=2) + np.array([0, 0, 0.01])
        )
        pixels = pinhole.project(points) + 0.5
        counted = in_sight[..., None, None] & np.isfinite(pixels)
        low = pixels.min(axis=(1, 2), where=counted, initial=np.inf)
        high = pixels.max(axis=(1, 2), where=counted, initial=-np.inf)
        return np.hstack([low, high])[counted.all(axis=(2, 3)).sum(axis=1) >= 3]

    def _spoiled(self, exact: Floats, pixels: tuple[int, int]) -> Floats:
        random = self._random
        flaws = self.flaws
        frame = np.array([0, 0, *pixels], float)
        # Somebody outside the picture must not so much as use up a random number.
        exact = exact[_overlap(exact, frame) > 0]
        areas = _overlap(exact, exact)
        hidden = np.tril(_overlap(exact[:, None], exact), -1).max(axis=1, initial=0)
        is_found = _overlap(exact, frame) - hidden >= _LEAST_SHOWN * areas
        found = exact[is_found & (random.random(len(exact)) >= flaws.misses)]
        sigmas = 0.5 + flaws.edge_noise * (found[:, 3:] - found[:, 1:2])
        found = found + random.normal(size=found.shape) * sigmas

        count = random.poisson(flaws.false_boxes)
        middles = random.random((count, 2)) * pixels
        halves = random.uniform(0.05, 0.35, (count, 1)) * pixels[1] * np.array([0.35, 1])
        boxes = np.vstack([found, np.hstack([middles - halves, middles + halves])])
        boxes = np.clip(boxes, 0, frame[[2, 3, 2, 3]])
        boxes = boxes[(boxes[:, 2:] - boxes[:, :2] > [2, _LEAST_PIXELS]).all(axis=1)]
        return random.permutation(np.column_stack([boxes, random.uniform(0.5, 1, len(boxes))]))


@lru_cache(maxsize=20_000)
def _height_of(seed: int, walker: int) -> float:
    return float(np.clip(np.random.default_rng([seed, 3, abs(walker)]).normal(1.7, 0.09), 1.45, 2))


def _overlap(boxes: Floats, others: Floats) -> Floats:
    top_left = np.maximum(boxes[..., :2], others[..., :2])
    sides = np.minimum(boxes[..., 2:], others[..., 2:]) - top_left
    return np.asarray(np.maximum(sides, 0).prod(axis=-1))
