"""Walkers from the velocity-direction model of Natarajan, Hoang, Low and Kankanhalli."""

import math

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.errors import InputError
from ptz_core.sites.site import BODY_RADIUS, Site
from ptz_core.tracking.tracks import Track
from ptz_sim.crowd import Sample

CLUSTER_SPACING = 0.7
# A walker starts to turn this far before a wall.
_LOOK_AHEAD = 0.5
_TURNS = np.radians([sign * angle for angle in range(20, 181, 20) for sign in (1, -1)])


class RandomWalkers:
    """Every step, each cluster draws a speed and a change of direction from two Gaussians."""

    def __init__(self, site: Site, seed: int = 0, period: float = 0.2) -> None:
        self._spec = site.walkers
        self._period = period
        self._random = np.random.default_rng(seed)
        self._area = site.walkable.buffer(-BODY_RADIUS, join_style="mitre")
        if self._area.is_empty:
            raise InputError("the floor has no room for a walker", site.path)
        shapely.prepare(self._area)

        self._steps = 0
        self.leaders = self._draw_leaders()
        rank = np.arange(self._spec.count) - self.leaders
        # A sunflower spiral spaces any number of followers evenly.
        self._places = CLUSTER_SPACING * np.sqrt(rank)[:, None] * _unit(2.4 * rank)
        starts = self._draw_positions()[self.leaders]
        has_room = self._can_walk(starts, self._places)
        self._positions = starts + self._places * has_room[:, None]
        self._headings = math.tau * self._random.random(self._spec.count)
        self._velocities = self._draw_velocities()

    @property
    def next_time(self) -> float:
        """When the next sample is due, in seconds from the start."""
        return self._steps * self._period

    def take_sample(self) -> Sample:
        """Walk one step, and draw the velocities of the next."""
        if self._steps:
            self._positions = self._positions + self._velocities * self._period
        time = self.next_time
        self._steps += 1
        tracks = self.at(time)
        sample = Sample(time, np.arange(len(tracks)) + 1, self._positions, self._velocities, tracks)
        self._velocities = self._draw_velocities()
        return sample

    def at(self, time: float) -> list[Track]:
        """The walkers at a time between the last sample and the next."""
        walked = time - max(self._steps - 1, 0) * self._period
        states = zip(self._positions + self._velocities * walked, self._velocities, strict=True)
        return [Track(number, time, *state) for number, state in enumerate(states, start=1)]

    def _draw_leaders(self) -> Ints:
        """For each walker, the first of its cluster. Sizes are one plus a Poisson draw."""
        sizes = 1 + self._random.poisson(self._spec.cluster_size - 1, self._spec.count)
        firsts = np.cumsum(sizes) - sizes
        return firsts[np.searchsorted(firsts, np.arange(self._spec.count), side="right") - 1]

    def _draw_positions(self) -> Floats:
        found = np.empty((0, 2))
        while len(found) < self._spec.count:
            tries = self._random.uniform(self._area.bounds[:2], self._area.bounds[2:], (4096, 2))
            found = np.concatenate([found, tries[shapely.contains_xy(self._area, *tries.T)]])
        return found[: self._spec.count]

    def _draw_velocities(self) -> Floats:
        spec, count = self._spec, self._spec.count
        wander = math.radians(spec.direction_sigma_deg) * math.sqrt(self._period)
        speeds = np.maximum(self._random.normal(spec.speed, spec.speed_sigma, count), 0)
        self._headings += self._random.normal(0, wander, count)
        self._headings, _ = self._turn_from_walls(self._headings, speeds)

        shared = (speeds[:, None] * _unit(self._headings))[self.leaders]
        out_of_place = self._positions[self.leaders] + self._places - self._positions
        wanted = shared + np.clip(out_of_place, -0.3 * spec.speed, 0.3 * spec.speed)
        speeds = np.hypot(*wanted.T)
        headings, is_free = self._turn_from_walls(np.arctan2(wanted[:, 1], wanted[:, 0]), speeds)
        return (speeds * is_free)[:, None] * _unit(headings)

    def _turn_from_walls(self, headings: Floats, speeds: Floats) -> tuple[Floats, Bools]:
        """The least turn that leaves the way ahead free, and whether there is one."""
        result = headings.copy()
        lengths = (speeds * self._period + _LOOK_AHEAD)[:, None]
        blocked = np.arange(len(headings))
        for turn in (0.0, *_TURNS):
            if not len(blocked):
                break
            result[blocked] = headings[blocked] + turn
            ahead = lengths[blocked] * _unit(result[blocked])
            blocked = blocked[~self._can_walk(self._positions[blocked], ahead)]
        return result, ~np.isin(np.arange(len(headings)), blocked)

    def _can_walk(self, starts: Floats, steps: Floats) -> Bools:
        paths = shapely.linestrings(np.stack([starts, starts + steps], axis=1))
        return np.asarray(shapely.covers(self._area, paths), dtype=bool)


def _unit(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
