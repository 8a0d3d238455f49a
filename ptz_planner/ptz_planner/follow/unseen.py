"""Where people whom no picture has shown are likely to be.

The map is a set of particles, each weighted by the number of people that it stands for. They walk
in from the entrances that `Flow` has learned, and a picture takes the weight off those that it
would have shown. This is the undetected part of Mahler's PHD filter.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import would_show
from ptz_planner.follow.flow import USUAL_STAY, Flow
from ptz_planner.follow.transition import SAMPLES, Forecast, clear_shares

_PARTICLES_A_SECOND = 50
_NEGLIGIBLE = 0.02  # a particle is dropped at this share of its first weight
# The next three were tuned on the UCY walkers.
_TIME_TO_FIND = 0.2  # seconds in a picture after which somebody has probably been given a track
# The prior: so many entries in so many seconds, this share of them at the floor's edge.
_PRIOR_ENTRIES, _PRIOR_SECONDS, _PRIOR_AT_THE_EDGE = 1.0, 20.0, 0.7
_TRACED = np.arange(0, 8, 0.25)  # seconds back along a newcomer's way
_GROUPS_DEPTH = 3  # for the planner, the particles are split in half so many times
_REMEMBERED = 100  # decisions whose pictures are remembered
_PARTICLE = np.dtype(
    [("position", float, 2), ("velocity", float, 2), ("weight", float), ("least_weight", float)]
)


class UnseenPeople:
    """The map, in metres and seconds in the site frame. The same calls give the same map."""

    def __init__(self, site: Site, flow: Flow) -> None:
        self._site, self._flow = site, flow
        self._random = np.random.default_rng(0)
        self._centres = flow.centres()
        self._is_floor = shapely.contains_xy(site.walkable, *self._centres.T)
        if not self._is_floor.any():  # it is narrower than a cell
            self._is_floor[:] = True
        inner = site.floor.buffer(-2 * flow.cell_size)
        is_edge = self._is_floor & ~shapely.contains_xy(inner, *self._centres.T)
        self._anywhere = self._is_floor / self._is_floor.sum()
        at_the_edge = is_edge / is_edge.sum() if is_edge.any() else self._anywhere
        self._prior = _PRIOR_AT_THE_EDGE * at_the_edge + (1 - _PRIOR_AT_THE_EDGE) * self._anywhere
        self._shift = np.zeros(2)  # of the map from the floor
        self.reset()

    def carry(self, position: Floats) -> None:
        """Lay the map about a platform that is there, for a floor that has no edge."""
        self._shift = position - np.array(self._site.floor.centroid.coords[0])

    def reset(self) -> None:
        """Forget the present. One person is then expected, anywhere on the floor."""
        self._clock = 0.0
        # The recent times, and which cells were in a picture at each.
        self._shown: deque[tuple[float, Bools]] = deque(maxlen=_REMEMBERED)
        self._particles = self._draw(self._anywhere, 8 * SAMPLES)

    def count_in(self, area: shapely.Polygon) -> float:
        """The expected number of unseen people in an area."""
        is_inside = shapely.contains_xy(area, *self._particles["position"].T)
        return float(self._particles["weight"][is_inside].sum())

    def advance(self, seconds: float, pictures: Iterable[Pinhole]) -> None:
        """Let time pass, in which the cameras have been taking pictures with those pinholes."""
        particles, site = self._particles, self._site
        starts = particles["position"].copy()
        particles["position"] += particles["velocity"] * seconds
        particles["weight"] *= math.exp(-seconds / USUAL_STAY)
        if not site.is_open:
            # One that meets an obstacle turns aside. One that crosses the floor's edge has left.
            is_blocked = clear_shares(site, starts, particles["position"]) < 1
            is_blocked &= shapely.contains_xy(site.floor, *particles["position"].T)
            particles["position"][is_blocked] = starts[is_blocked]
            particles["velocity"][is_blocked] = particles["velocity"][is_blocked] @ [
                [0, 1],
                [-1, 0],
            ]
        if count := math.ceil(_PARTICLES_A_SECOND * seconds):
            particles = np.concatenate(
                [particles, self._draw(self._entry_rates() * seconds, count)]
            )
        is_kept = shapely.contains_xy(site.floor, *(particles["position"] - self._shift).T)
        particles = particles[is_kept & (particles["weight"] > particles["least_weight"])]
        self._clock += seconds
        cells_shown = np.zeros(len(self._centres), bool)
        places = np.concatenate([particles["position"], self._centres])
        for pinhole in pictures:
            shown = would_show(site, pinhole, places)
            particles["weight"][shown[: len(particles)]] *= math.exp(-seconds / _TIME_TO_FIND)
            cells_shown |= shown[len(particles) :]
        self._shown.append((self._clock, cells_shown))
        self._particles = particles

    def trace_back(self, position: Floats, velocity: Floats, age: float) -> tuple[Floats, Floats]:
        """Where somebody who was found `age` seconds ago may have entered, and each place's share.

        It is on the way that they came, as far back as no picture would have shown them sooner.
        """
        ago = age + _TRACED
        places = position - velocity * ago[:, None]
        cells = self._flow.cells(places)
        is_possible = shapely.contains_xy(self._site.walkable, *places.T)
        is_possible[0] = True
        # The way back ends where it first leaves the floor.
        count = int(np.logical_and.accumulate(is_possible).sum())
        times = np.array([time for time, _ in self._shown])
        moments = np.searchsorted(times, self._clock - ago).tolist()
        would_be_seen = [
            0 < moment < len(times) and self._shown[moment][1][cell]
            for moment, cell in zip(moments, cells.tolist(), strict=True)
        ]
        # Each picture that missed them there halves the chance that they came from further back.
        chances = np.cumprod(np.where(would_be_seen, 0.5, 1.0)) * self._entry_rates()[cells]
        chances = chances[:count] + 1e-12
        return places[:count], chances / chances.sum()

    def foresee(self, times: Floats) -> Forecast:
        """The map at each of `times` from now, as a few targets with samples close together."""
        coming = self._draw(self._entry_rates() * times.mean(), SAMPLES)
        particles = np.concatenate([self._particles, coming])
        total = float(particles["weight"].sum())
        count = SAMPLES * 2**_GROUPS_DEPTH if total > 0 else 0
        drawn = np.searchsorted(
            np.cumsum(particles["weight"]), (np.arange(count) + 0.5) * total / max(count, 1)
        )
        places = (
            particles["position"][drawn, None] + particles["velocity"][drawn, None] * times[:, None]
        )
        # Each split is at the median of the axis along which the group is spread most.
        groups = places[None]
        for _ in range(_GROUPS_DEPTH if count else 0):
            first = groups[:, :, 0]
            along = np.take_along_axis(first, first.std(axis=1).argmax(axis=1)[:, None, None], 2)
            groups = np.take_along_axis(groups, np.argsort(along, axis=1)[..., None], 1)
            groups = groups.reshape(2 * len(groups), -1, len(times), 2)
        x, y = groups.reshape(-1, SAMPLES, len(times), 2).transpose(3, 0, 2, 1).copy()
        return Forecast(x, y, np.full(x.shape[:2], total / max(count, 1)))

    def _entry_rates(self) -> Floats:
        entries, seconds = self._flow.entries()
        entries = entries * self._is_floor + _PRIOR_ENTRIES * self._prior
        return np.asarray(entries / (seconds + _PRIOR_SECONDS))

    def _draw(self, expected: Floats, count: int) -> np.ndarray:
        """So many particles, which stand for the expected number of people in each cell."""
        random, sums = self._random, np.cumsum(expected)
        cells = np.searchsorted(sums, (np.arange(count) + random.random()) * sums[-1] / count)
        cells = np.minimum(cells, len(sums) - 1)
        means, variances = self._flow.usual_velocities(cells)
        particles = np.empty(count, _PARTICLE)
        offsets = random.uniform(-0.5, 0.5, (count, 2)) * self._flow.cell_size
        particles["position"] = self._centres[cells] + self._shift + offsets
        particles["velocity"] = random.normal(means, np.sqrt(variances))
        particles["weight"] = sums[-1] / count
        particles["least_weight"] = _NEGLIGIBLE * sums[-1] / count
        return particles
