"""Walkers from the velocity-direction model of Natarajan, Hoang, Low and Kankanhalli."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_sim.crowd import relative_pace

CLUSTER_SPACING = 0.7  # metres
# A walker starts to turn this far before a wall.
_LOOK_AHEAD = 0.5  # metres
_TURNS = np.radians([sign * angle for angle in range(20, 181, 20) for sign in (1, -1)])
# Seconds ahead that a walker foresees bumping into one of its nearest neighbours.
_FORESIGHT, _NEIGHBOURS = 2.0, 6


class Pedestrians:
    """Every step, each cluster draws a speed and a change of direction from two Gaussians.

    Unlike the paper's walkers, these step around each other, unless they `pass_through`. They keep
    out of the `claims` of other classes, which are rows of a disc's x, y and radius.
    """

    def __init__(
        self,
        site: Site,
        target: TargetClass,
        count: int,
        period: float,
        random: np.random.Generator,
        claims: Floats,
    ) -> None:
        self._spec, self._count, self._pace = site.walkers, count, relative_pace(target)
        self._name = target.name if site.has_classes else ""
        self._period, self._girth = period, target.width
        self._spacing = CLUSTER_SPACING * target.width / PERSON.width
        self._berth = (self._girth + self._spacing) / 2  # the gap at which they like to pass
        self._random, self._claims = random, claims
        self._area = site.walkable.buffer(-target.radius, join_style="mitre")
        if self._area.is_empty:
            raise InputError(f"the floor has no room for a {self._name or 'walker'}", site.path)
        shapely.prepare(self._area)

        self.leaders = self._draw_leaders()
        rank = np.arange(count) - self.leaders
        # A sunflower spiral spaces any number of followers evenly. 2.4 rad is the golden angle.
        self._places = self._spacing * np.sqrt(rank)[:, None] * _unit(2.4 * rank)
        starts = self._draw_positions()[self.leaders]
        has_room = self._can_walk(starts, self._places)
        self._positions = starts + self._places * has_room[:, None]
        self._headings = math.tau * self._random.random(count)
        self._velocities = self._draw_velocities()

    @property
    def claim(self) -> Floats:
        """A disc (n, 3) around each one's step."""
        halves = self._velocities * self._period / 2
        return np.column_stack([self._positions + halves, np.hypot(*halves.T) + self._girth / 2])

    def tracks(self, first: int, time: float, seconds: float) -> list[Track]:
        """Where they are so many seconds into their step, with ids from `first`."""
        states = zip(self._positions + self._velocities * seconds, self._velocities, strict=True)
        return [Track(n, time, *at, class_name=self._name) for n, at in enumerate(states, first)]

    def move(self, seconds: float) -> None:
        """Go to the end of the step."""
        self._positions = self._positions + self._velocities * seconds

    def plan(self, seconds: float, claims: Floats) -> None:
        """Draw the velocities of a step of so many seconds."""
        self._period, self._claims = seconds, claims
        self._velocities = self._draw_velocities()

    def _draw_leaders(self) -> Ints:
        """For each walker, the first of its cluster. Sizes are one plus a Poisson draw."""
        sizes = 1 + self._random.poisson(self._spec.cluster_size - 1, self._count)
        firsts = np.cumsum(sizes) - sizes
        return firsts[np.searchsorted(firsts, np.arange(self._count), side="right") - 1]

    def _draw_positions(self) -> Floats:
        found, rounds = np.empty((0, 2)), 0
        while len(found) < self._count:
            tries = self._random.uniform(self._area.bounds[:2], self._area.bounds[2:], (4096, 2))
            tries = tries[shapely.contains_xy(self._area, *tries.T)]
            if (rounds := rounds + 1) < 100:  # after that, they must walk out of the others' way
                tries = tries[self._gaps(tries, 0 * tries) >= self._berth]
            found = np.concatenate([found, tries])
        return found[: self._count]

    def _draw_velocities(self) -> Floats:
        spec, count = self._spec, self._count
        wander = math.radians(spec.direction_sigma_deg) * math.sqrt(self._period)
        speeds = (
            np.maximum(self._random.normal(spec.speed, spec.speed_sigma, count), 0) * self._pace
        )
        self._headings += self._random.normal(0, wander, count)
        self._headings, _ = self._turn_aside(self._headings, speeds)

        shared = (speeds[:, None] * _unit(self._headings))[self.leaders]
        out_of_place = self._positions[self.leaders] + self._places - self._positions
        wanted = shared + np.clip(out_of_place, -0.3 * spec.speed, 0.3 * spec.speed)
        others = self._neighbours()
        dodging = wanted + self._sidesteps(wanted, others)
        speeds = np.minimum(np.hypot(*dodging.T), np.hypot(*wanted.T))
        headings = np.arctan2(dodging[:, 1], dodging[:, 0])
        headings, is_free = self._turn_aside(headings, speeds)
        velocities = (speeds * is_free)[:, None] * _unit(headings)
        if (bumps := self._bumps(velocities, others)).any():  # there was no time for a sidestep
            headings, is_free = self._turn_aside(headings, speeds, others)
            velocities[bumps] = ((speeds * is_free)[:, None] * _unit(headings))[bumps]
        while (bumps := self._bumps(velocities, others)).any():  # nor is there room, so they wait
            velocities[bumps] = 0
        return velocities

    def _neighbours(self) -> Ints:
        """For each walker, the rows (n, k) of the nearest others."""
        count = min(_NEIGHBOURS, len(self._positions) - 1)
        if count < 1 or self._spec.pass_through:
            return np.empty((len(self._positions), 0), np.int64)
        return np.asarray(KDTree(self._positions).query(self._positions, range(2, count + 2))[1])

    def _passing(self, velocities: Floats, others: Ints, seconds: float) -> tuple[Floats, Floats]:
        """When, within the seconds, each is nearest to each neighbour, and its offset from it."""
        apart = self._positions[:, None] - self._positions[others]
        closing = velocities[:, None] - velocities[others]
        times = -(apart * closing).sum(axis=2) / np.maximum((closing**2).sum(axis=2), 1e-9)
        times = np.clip(times, 0, seconds)[..., None]
        return times, apart + closing * times

    def _sidesteps(self, wanted: Floats, others: Ints) -> Floats:
        """Velocities that open the gap at which each would pass its neighbours, just in time."""
        times, offsets = self._passing(wanted, others, _FORESIGHT)
        gaps = np.linalg.norm(offsets, axis=2, keepdims=True)
        lacking = np.maximum(self._berth - gaps, 0)
        # Two who meet exactly head on both keep to the right.
        away = offsets + 1e-3 * wanted[:, None, ::-1] * [1, -1]
        away /= np.maximum(np.linalg.norm(away, axis=2, keepdims=True), 1e-9)
        return np.asarray((away * lacking / (times + 2 * self._period)).sum(axis=1))

    def _bumps(self, velocities: Floats, others: Ints) -> Bools:
        """Who would walk into a neighbour during this step."""
        toward = self._positions[others] - self._positions[:, None]
        times, offsets = self._passing(velocities, others, self._period)
        touch = (times[..., 0] > 0) & (np.linalg.norm(offsets, axis=2) < self._girth)
        return np.asarray((touch & ((toward * velocities[:, None]).sum(axis=2) > 0)).any(axis=1))

    def _turn_aside(
        self, headings: Floats, speeds: Floats, others: Ints | None = None
    ) -> tuple[Floats, Bools]:
        """The least turn that frees the way of walls and of `others`, and whether there is one."""
        result = headings.copy()
        lengths = (speeds * self._period + _LOOK_AHEAD)[:, None]
        blocked = np.arange(len(headings))
        for turn in (0.0, *_TURNS):
            if not len(blocked):
                break
            result[blocked] = headings[blocked] + turn
            ways, starts = _unit(result[blocked]), self._positions[blocked]
            is_free = self._can_walk(starts, lengths[blocked] * ways)
            if others is not None:
                steps = (ways * speeds[blocked, None] * self._period)[:, None]
                now = self._positions[others[blocked]] - starts[:, None]
                after, before = np.linalg.norm([now - steps, now], axis=-1)
                is_free &= (after >= np.minimum(before, self._berth)).all(axis=1)
            blocked = blocked[~is_free]
        return result, ~np.isin(np.arange(len(headings)), blocked)

    def _can_walk(self, starts: Floats, steps: Floats) -> Bools:
        paths = shapely.linestrings(np.stack([starts, starts + steps], axis=1))
        is_free = np.asarray(shapely.covers(self._area, paths), dtype=bool)
        if len(self._claims):  # whoever is too near already may still walk away
            least = np.minimum(self._gaps(starts, 0 * steps), self._berth)
            is_free &= self._gaps(starts, steps) >= least - 1e-9
        return is_free

    def _gaps(self, starts: Floats, steps: Floats) -> Floats:
        """How near each step comes to a claim."""
        toward, way = self._claims[:, :2] @ [1, 1j] - starts @ [[1], [1j]], steps @ [[1], [1j]]
        shares = np.clip((toward * way.conj()).real / np.maximum(np.abs(way) ** 2, 1e-12), 0, 1)
        gaps = np.abs(toward - shares * way) - self._claims[:, 2]
        return np.asarray(gaps.min(axis=1, initial=np.inf))


def _unit(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
