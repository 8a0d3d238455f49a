"""Boxes as a detector would find them in the PTZ cameras' pictures, without drawing any."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.pictures.boxes import Boxes, shared_area
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_sim._figures import body_of, hull_of
from ptz_sim._shapes import true_height
from ptz_sim._simulated_scenery import SimulatedScenery
from ptz_sim.delay_line import DelayLine
from ptz_sim.world import World

PICTURE_RATE = DetectorQuality.rate
# A detector that serves many cameras looks at each less often.
_MOST_PICTURES_A_SECOND = 40.0
_STAMP_JITTER = 0.01  # seconds
# An adult is a stack of rings: the share of the height at each, and its radius in metres.
_RINGS = np.array([(0.0, 0.13), (0.25, 0.17), (0.5, 0.2), (0.8, 0.22), (0.93, 0.1), (1.0, 0.03)])
# The edge of a step hides only the feet, so there a box must not lose a quarter of its height.
_FINE_RINGS = np.array([(share, np.interp(share, *_RINGS.T)) for share in np.linspace(0, 1, 21)])
_AROUND = np.exp(1j * np.arange(8) * math.tau / 8)
# The share of boxes that are labelled as another class of the same form. It is an estimate.
_MISLABELLED = 0.1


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
        # It knows the site file's classes. Others that are really there only hide them.
        self._known = list(world.site.targets.values())

    def look(self) -> list[Boxes]:
        """Take the pictures that are due. Returns the boxes of those that have arrived by now."""
        world = self._world
        if due := [name for name, shutter in self._shutters.items() if shutter.is_due(world.time)]:
            site, walkers = world.true_site, world.crowd.at(world.time)
            groups: dict[str, list[Track]] = {}
            for walker in walkers:
                groups.setdefault(site.target_of(walker.class_name).name, []).append(walker)
            for name in filter(site.located_cameras.__contains__, due):
                camera = site.cameras[name]
                pixels = world.site.cameras[name].model.pixels
                pinhole = camera.pinhole(world.view_of(name)).resized(pixels)
                rows = self._with_flaws(self._outlines(site, pinhole, groups), pixels)
                delay = camera.model.video_delay + self._random.uniform(-1, 1) * _STAMP_JITTER
                arrival = world.time + max(delay, 0.0)
                boxes = Boxes(name, arrival, rows[:, :5])
                if world.site.has_classes:
                    boxes = boxes.with_classes(self._label(int(kind)) for kind in rows[:, 5])
                self._on_the_way.put(arrival, boxes)
                told = world.site.cameras[name]
                if told.detects_itself or not told.detector:  # an outside detector gives only boxes
                    self._scenery.note(name, pinhole, arrival)
        return self._on_the_way.take(world.time)

    def scenery(self) -> list[SceneryMotion]:
        """How the scenery has moved in the pictures that have arrived since the last call."""
        return self._scenery.take(self._world.time)

    def _outlines(self, site: Site, pinhole: Pinhole, groups: dict[str, list[Track]]) -> Floats:
        """The exact boxes of what obstacles leave in sight, nearest first, not yet cut.

        A fifth column has the index of each one's class among the known ones, or -1.
        """
        kinds, found = {known.name: n for n, known in enumerate(self._known)}, [np.empty((0, 6))]
        for name, walkers in groups.items():
            target = site.targets[name]
            positions = np.array([walker.position for walker in walkers])
            middles = site.ground.above(positions, target.middle_height)
            depths, size = pinhole.depth(middles), np.array(pinhole.pixels)
            extent = target.height + 3 * target.height_sigma
            extent += 0 if target.form == "person" else 1.5 * target.length
            most = extent * pinhole.focal_pixels[1] / np.maximum(depths, 1e-9)  # in pixels
            may_show = np.abs(pinhole.project(middles) - size / 2) < (size + most[:, None]) / 2
            near = may_show.all(axis=1) & (depths > 1) & (most > self._quality.least_pixels)
            if near.any():
                shown = [walkers[row] for row in np.flatnonzero(near)]
                boxes = self._boxes(site, pinhole, target, shown)
                kind = np.full(len(boxes), kinds.get(name, -1))
                found.append(np.column_stack([boxes, kind, depths[near]]))
        rows = np.vstack(found)
        rows = rows[np.isfinite(rows[:, 0])]
        return np.asarray(rows[np.argsort(rows[:, 5]), :5])

    def _boxes(
        self, site: Site, pinhole: Pinhole, target: TargetClass, walkers: Sequence[Track]
    ) -> Floats:
        """The box of what shows of each, or NaN if less than half does."""
        if target.form == "person":
            heights = np.array([true_height(each.id, target, self._seed) for each in walkers])
            shape = _RINGS if site.ground.is_level else _FINE_RINGS
            radii = shape[:, 1:] * (target.width / PERSON.width)
            middles = np.array([each.position for each in walkers])
            rings = (middles @ [1, 1j])[:, None, None] + radii * _AROUND
            z = (
                site.ground.height_at(middles)[:, None, None]
                + heights[:, None, None] * shape[:, :1]
            )
            points = np.stack(np.broadcast_arrays(rings.real, rings.imag, z), axis=-1)
        else:
            hulls = [hull_of(w, body_of(w.id, target, self._seed), site.ground) for w in walkers]
            points = np.array(hulls)[:, :, None]  # each is seen or hidden by itself
        centres = points.mean(axis=2) + np.array([0, 0, 0.01])  # lifts the lowest off the ground
        in_sight = site.sight.is_clear(pinhole.position, centres)
        pixels = pinhole.project(points) + 0.5
        counted = in_sight[..., None, None] & np.isfinite(pixels)
        low = pixels.min(axis=(1, 2), where=counted, initial=np.inf)
        high = pixels.max(axis=(1, 2), where=counted, initial=-np.inf)
        shows = counted.all(axis=(2, 3)).mean(axis=1, keepdims=True) >= 0.5
        return np.where(shows, np.hstack([low, high]), np.nan)

    def _with_flaws(self, exact: Floats, pixels: tuple[int, int]) -> Floats:
        """Rows of a box, its score and the index of its class."""
        random = self._random
        flaws = self.flaws
        quality = replace(self._quality, edge_noise=flaws.edge_noise, recall=1 - flaws.misses)
        frame = np.array([0, 0, *pixels], float)
        # Somebody outside the picture must not so much as use up a random number.
        exact = exact[shared_area(exact, frame) > 0]
        areas = shared_area(exact, exact)
        hidden = np.tril(shared_area(exact[:, None], exact), -1).max(axis=1, initial=0)
        shown = (shared_area(exact, frame) - hidden) / areas
        chances = quality.chance_of_box(exact[:, 3] - exact[:, 1], shown) * (exact[:, 4] >= 0)
        found = exact[random.random(len(exact)) >= 1 - chances]
        sigmas = quality.edge_sigma(found[:, 3:4] - found[:, 1:2])
        found[:, :4] += random.normal(size=(len(found), 4)) * sigmas

        count = random.poisson(flaws.false_boxes)
        middles = random.random((count, 2)) * pixels
        halves = random.uniform(0.05, 0.35, (count, 1)) * pixels[1] * np.array([0.35, 1])
        kinds = np.zeros(count, int)
        if self._world.site.has_classes:  # a false box has its class's shape, and the same area
            kinds = random.integers(len(self._known), size=count)
            aspects = np.array([(t.length + t.width) / 2 / t.height for t in self._known])
            halves *= (aspects[kinds, None] / 0.35) ** np.array([0.5, -0.5])
        rows = np.vstack([found, np.column_stack([middles - halves, middles + halves, kinds])])
        rows[:, :4] = np.clip(rows[:, :4], 0, frame[[2, 3, 2, 3]])
        rows = rows[(rows[:, 2:4] - rows[:, :2] > [2, quality.least_pixels]).all(axis=1)]
        return random.permutation(np.insert(rows, 4, random.uniform(0.5, 1, len(rows)), axis=1))

    def _label(self, kind: int) -> str:
        """The name of that class or, now and then, of one like it."""
        true = self._known[kind]
        alike = [other for other in self._known if other.form == true.form and other is not true]
        if alike and self._random.random() < _MISLABELLED:
            return alike[self._random.integers(len(alike))].name
        return true.name
