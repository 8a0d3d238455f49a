"""A random vehicle, cycle, boat or animal: it steers along arcs, toward one goal after another.

Bodies are chains of discs. Each target *claims* the discs that it needs in order to stop, and
nobody enters another's claim, so that none collide and none has to brake harder than it can.
"""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools, Floats
from ptz_core.descriptions.target_class import TargetClass
from ptz_core.errors import InputError
from ptz_core.geometry.surface_samples import area_vectors
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track

# The numbers here were chosen so that the motion looks plausible. None was fitted to data.
# A mood's chance, and the ranges of its share of the class's speed and of its seconds.
_MOODS_OF_DRIVERS = ((0.7, (0.7, 1.2), (10, 25)), (0.3, (0, 0), (8, 25)))  # drive, park
_MOODS_OF_ANIMALS = (
    (0.55, (0.6, 1.1), (3, 8)),  # trot
    (0.15, (2, 3), (1.5, 3)),  # dart
    (0.3, (0, 0), (2, 6)),  # stop
)
_PATIENCE = (1.0, 3.0)  # seconds for which it waits before it changes gear
_REVERSE_PACE = 0.35  # of its speed
# Each choice of way is a short arc, which it takes, and a long one, which shows that it can go on.
_BENDS = np.array([(a, b) for a in (0, -0.15, 0.15, -0.5, 0.5, -1, 1) for b in (0, -1, 1)])
# Wheels do not climb a face that is steeper than 30° and higher than a kerb.
_STEEPEST, _KERB = math.radians(30), 0.12


def _discs_of(target: TargetClass) -> tuple[Floats, float]:
    """The offsets along its length, and the radius, of discs that cover it with a little over."""
    girth = max(target.width, target.length / 8)
    count = math.ceil(2 * target.length / girth)
    return ((np.arange(count) + 0.5) / count - 0.5) * target.length, 0.62 * girth


def room_for(site: Site, target: TargetClass) -> BaseGeometry:
    """Where the centres of its discs may be."""
    area, faces = site.walkable, site.ground.triangles
    if target.is_steered and len(faces):
        normals = area_vectors(faces)
        is_steep = np.abs(normals[:, 2]) < math.cos(_STEEPEST) * np.linalg.norm(normals, axis=1)
        steps = shapely.polygons(faces[is_steep & (np.ptp(faces[..., 2], axis=1) > _KERB), :, :2])
        area = area.difference(shapely.union_all(shapely.buffer(steps, 1e-3, quad_segs=1)))
    area = area.buffer(-_discs_of(target)[1])
    shapely.prepare(area)
    return area


class Roamer:
    """One target. `claim` and `others` are rows of a disc's x, y and radius."""

    def __init__(
        self,
        site: Site,
        target: TargetClass,
        room: BaseGeometry,
        others: Floats,
        random: np.random.Generator,
    ) -> None:
        """It starts at rest, somewhere in its `room`. Raises `InputError` if it finds no place."""
        self._target, self._room, self._random = target, room, random
        self._offsets, self._radius = _discs_of(target)
        self._spacing = self._radius / 2  # of the poses of its path
        self._circle = target.turning_radius or target.length / 2
        self._leg = max(0.6 * self._circle, 0.5 * target.speed, 3 * self._spacing)
        self._grip = target.acceleration_sigma * (2 if target.is_steered else 4)  # m/s²
        self._path = self._place(site, others)[None]  # rows of x, y and heading
        self._along = self._speed = self._reversed = self._driven = self._wait = 0.0
        self._gear, self._claimed = 1, 0  # the latter is the last row of the path that it claims
        self._pace = self._to_reverse = 0.0
        self._moods = _MOODS_OF_DRIVERS if target.is_steered else _MOODS_OF_ANIMALS
        self._take_mood(0)
        self.claim = self._claim()

    def track(self, number: int, time: float, seconds: float) -> Track:
        """Where it is so many seconds into its step."""
        x, y, heading = self._pose(self._along + self._speed * seconds).tolist()
        velocity = self._gear * self._speed * np.array([math.cos(heading), math.sin(heading)])
        name, heading = self._target.name, math.remainder(heading, math.tau)
        return Track(number, time, np.array([x, y]), velocity, class_name=name, heading=heading)

    def move(self, seconds: float) -> None:
        """Go to the end of its step."""
        self._along += self._speed * seconds
        self._driven += self._speed * seconds
        passed = min(int(self._along / self._spacing), self._claimed)
        self._path, self._claimed = self._path[passed:], self._claimed - passed
        self._along -= passed * self._spacing

    def plan(self, seconds: float, others: Floats) -> None:
        """Choose the speed of a step of so many seconds, and claim the way for it."""
        self._mood_left -= seconds
        if self._mood_left <= 0:
            self._take_mood(self._random.choice(len(self._moods), p=[m[0] for m in self._moods]))
        wanted, change = self._pace * (1 if self._gear > 0 else _REVERSE_PACE), self._grip * seconds
        wanted = min(wanted, self._speed + change)
        if wanted:
            self._find_way(self._stopping(wanted, seconds) + self._spacing, others)
            wanted = min(wanted, self._safe_speed(seconds))
        self._speed = max(wanted, self._speed - change)
        self._speed *= self._speed > 1e-3
        if self._speed or not self._pace:
            self._wait = self._random.uniform(*_PATIENCE)
        elif (wait := self._wait - seconds) > 0:
            self._wait = wait
        else:
            self._change_gear()
        reach = self._along + self._stopping(self._speed, seconds)
        self._claimed = min(math.ceil(reach / self._spacing), len(self._path) - 1)
        self.claim = self._claim()

    def _take_mood(self, mood: int) -> None:
        # After a rest, it always moves on.
        _, shares, seconds = self._moods[mood if self._pace else 0]
        self._pace = self._target.speed * self._random.uniform(*shares)
        self._mood_left = self._random.uniform(*seconds)
        self._goal = self._draw_goal()

    def _draw_goal(self) -> Floats:
        tries = self._random.uniform(self._room.bounds[:2], self._room.bounds[2:], (16, 2))
        return np.asarray(tries[shapely.contains_xy(self._room, *tries.T).argmax()])

    def _change_gear(self) -> None:
        """It backs further each time that it is cornered again, as it may be in a long lane."""
        if self._gear < 0:
            self._reversed = self._driven
        elif self._driven < self._reversed + self._target.length:
            self._to_reverse = 1.5 * self._reversed + self._leg
        else:
            self._to_reverse = self._leg
        self._path = self._pose(self._along)[None]
        self._gear, self._along, self._driven, self._claimed = -self._gear, 0.0, 0.0, 0
        self._wait = self._random.uniform(*_PATIENCE)

    def _stopping(self, speed: float, seconds: float) -> float:
        return speed * seconds + speed**2 / (2 * self._grip)

    def _safe_speed(self, seconds: float) -> float:
        """The most at which it can still take each bend of its path, and stop at the end."""
        ahead = np.maximum(np.arange(len(self._path)) * self._spacing - self._along, 0)
        radii = self._spacing / np.maximum(np.abs(np.diff(self._path[:, 2])), 1e-9)
        squares, change = self._grip * np.append(radii, 0), self._grip * seconds
        braking = np.sqrt(change**2 + squares + 2 * self._grip * ahead) - change
        return float(np.maximum(braking, np.sqrt(squares)).min())

    def _find_way(self, metres: float, others: Floats) -> None:
        """Drop the part of its path that others are now on, and add arcs until it is so long."""
        is_clear = self._is_clear(self._path[self._claimed + 1 :], others)
        self._path = self._path[: self._claimed + 1 + int(is_clear.cumprod().sum())]
        while (ahead := (len(self._path) - 1) * self._spacing - self._along) < metres:
            if self._gear < 0 and self._driven + ahead >= self._to_reverse:
                return
            if not len(arc := self._best_arc(others)):
                return
            self._path = np.vstack([self._path, arc])

    def _best_arc(self, others: Floats) -> Floats:
        start, step = self._path[-1], self._gear * self._spacing
        first = min(round(self._leg / self._spacing), 50)
        bends = np.repeat(_BENDS, [first, 4 * first], axis=1) * step / self._circle
        headings = start[2] + bends.cumsum(axis=1)
        places = complex(*start[:2]) + (step * np.exp(1j * (headings - bends / 2))).cumsum(axis=1)
        poses = np.stack([places.real, places.imag, headings], axis=-1)
        free = self._fits(poses, others).cumprod(axis=1).sum(axis=1)
        if math.dist(self._goal, start[:2]) < 2 * self._circle + self._leg:
            self._goal = self._draw_goal()
        off_course = np.angle(complex(*self._goal - start[:2]) / np.exp(1j * headings[:, first]))
        costs = np.abs(off_course) + 0.25 * np.abs(_BENDS[:, 0]) - 8 * free / (5 * first)
        best = np.argmin(costs + self._random.normal(0, 0.05, len(costs)) + 99 * (free < 2))
        # It stops a pose short of what is in its way, so that it has the play to turn away.
        return np.asarray(poses[best, : min(first, max(free[best] - 1, 0))])

    def _place(self, site: Site, others: Floats) -> Floats:
        bounds, is_crowded = self._room.bounds, False
        for _ in range(0 if self._room.is_empty else 100):
            poses = self._random.uniform([*bounds[:2], 0], [*bounds[2:], math.tau], (512, 3))
            if (fits := self._fits(poses, others)).any():
                return np.asarray(poses[fits.argmax()])
            is_crowded = is_crowded or bool(self._fits(poses, others[:0]).any())
        target = self._target
        what = f"{'one more' if is_crowded else 'a'} {target.name}"
        cause = f"the floor has no room for {what}, of {target.length:g} by {target.width:g} m"
        raise InputError(cause, site.path, key="walkers")

    def _pose(self, along: float) -> Floats:
        rows = np.arange(len(self._path)) * self._spacing
        return np.array([np.interp(along, rows, column) for column in self._path.T])

    def _centres(self, poses: Floats) -> np.ndarray:
        """Those (..., discs) of its discs at poses (..., 3), as complex numbers."""
        x, y, heading = np.moveaxis(poses[..., None], -2, 0)
        return np.asarray(x + 1j * y + self._offsets * np.exp(1j * heading))

    def _claim(self) -> Floats:
        centres = self._centres(self._path[: self._claimed + 1]).ravel()
        return np.column_stack([centres.real, centres.imag, np.full(len(centres), self._radius)])

    def _fits(self, poses: Floats, others: Floats) -> Bools:
        centres = self._centres(poses)
        is_inside = shapely.contains_xy(self._room, centres.real, centres.imag).all(axis=-1)
        return np.asarray(is_inside & self._is_clear(poses, others))

    def _is_clear(self, poses: Floats, others: Floats) -> Bools:
        """Whether the line of its discs is out of the others' reach, at each pose."""
        if not poses.size:
            return np.ones(poses.shape[:-1], bool)
        places, reach = poses[..., :2].reshape(-1, 2), self._offsets[-1] + self._radius
        beyond = np.maximum(places.min(axis=0) - others[:, :2], others[:, :2] - places.max(axis=0))
        others = others[beyond.max(axis=1) < reach + others[:, 2]]  # for speed
        offsets = others[:, :2] @ [1, 1j] - (poses[..., :2] @ [1, 1j])[..., None]
        local = offsets * np.exp(-1j * poses[..., 2:])
        gaps = np.hypot(np.maximum(np.abs(local.real) - self._offsets[-1], 0), local.imag)
        return np.asarray((gaps >= self._radius + others[:, 2]).all(axis=-1))
