"""Where people whom no picture has shown are likely to be.

The map is a cloud of imagined walkers, each weighted by the number of real ones that it stands
for. They set out from the entrances that `Flow` has learned, and a picture takes the weight off
those that it would have shown. This is the undetected part of Mahler's PHD filter.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import would_show
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.transition import SAMPLES, SHIN_HEIGHT, Forecast

_WALKERS_A_SECOND = 50
_USUAL_STAY = 15.0  # seconds
_NEGLIGIBLE = 0.02  # of an imagined walker's first weight
# Seconds in a picture after which somebody has probably been given a track.
_TIME_TO_FIND = 0.2
# Before any evidence: so many entries in so many seconds, this share of them at the floor's edge.
_PRIOR_ENTRIES, _PRIOR_SECONDS, _PRIOR_AT_THE_EDGE = 1.0, 20.0, 0.7
_THERE_AT_FIRST = 1.0  # people
_GROUPS_DEPTH = 3  # the cloud is halved so many times
_TRACED = np.arange(0, 8, 0.25)  # seconds back along a newcomer's way
_REMEMBERED = 100  # decisions
_WALKER = np.dtype(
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
        self.reset()

    def reset(self) -> None:
        """Know nothing of the present: somebody may be anywhere."""
        self._clock = 0.0
        # The recent times, and which cells were in a picture at each.
        self._shown: deque[tuple[float, Bools]] = deque(maxlen=_REMEMBERED)
        self._walkers = self._imagine(_THERE_AT_FIRST * self._anywhere, 8 * SAMPLES)

    def count_in(self, area: shapely.Polygon) -> float:
        """The expected number of unseen people in an area."""
        is_inside = shapely.contains_xy(area, *self._walkers["position"].T)
        return float(self._walkers["weight"][is_inside].sum())

    def advance(self, seconds: float, pictures: Iterable[Pinhole]) -> None:
        """Let time pass, in which the cameras have been taking pictures with those pinholes."""
        walkers, site = self._walkers, self._site
        starts = walkers["position"].copy()
        walkers["position"] += walkers["velocity"] * seconds
        walkers["weight"] *= math.exp(-seconds / _USUAL_STAY)
        if not site.is_open:
            ways = at_height(np.stack([starts, walkers["position"]]), SHIN_HEIGHT)
            is_blocked = site.sight.first_hit(ways[0], ways[1]) < 1
            is_blocked &= shapely.contains_xy(site.floor, *walkers["position"].T)
            walkers["position"][is_blocked] = starts[is_blocked]
            walkers["velocity"][is_blocked] = walkers["velocity"][is_blocked] @ [[0, 1], [-1, 0]]
        if count := math.ceil(_WALKERS_A_SECOND * seconds):
            walkers = np.concatenate([walkers, self._imagine(self._entry_rates() * seconds, count)])
        is_kept = shapely.contains_xy(site.floor, *walkers["position"].T)
        walkers = walkers[is_kept & (walkers["weight"] > walkers["least_weight"])]
        self._clock += seconds
        cells_shown = np.zeros(len(self._centres), bool)
        places = np.concatenate([walkers["position"], self._centres])
        for pinhole in pictures:
            shown = would_show(site, pinhole, places)
            walkers["weight"][shown[: len(walkers)]] *= math.exp(-seconds / _TIME_TO_FIND)
            cells_shown |= shown[len(walkers) :]
        self._shown.append((self._clock, cells_shown))
        self._walkers = walkers

    def trace_back(self, position: Floats, velocity: Floats, age: float) -> tuple[Floats, Floats]:
        """Where somebody who was found `age` seconds ago may have entered, and each place's share.

        It is on the way that they came, as far back as no picture would have shown them sooner.
        """
        ago = age + _TRACED
        places = position - velocity * ago[:, None]
        cells = self._flow.cells(places)
        is_possible = shapely.contains_xy(self._site.walkable, *places.T)
        is_possible[0] = True
        count = int(np.logical_and.accumulate(is_possible).sum())
        times = np.array([time for time, _ in self._shown])
        moments = np.searchsorted(times, self._clock - ago).tolist()
        would_be_seen = [
            0 < moment < len(times) and self._shown[moment][1][cell]
            for moment, cell in zip(moments, cells.tolist(), strict=True)
        ]
        chances = np.cumprod(np.where(would_be_seen, 0.5, 1.0)) * self._entry_rates()[cells]
        chances = chances[:count] + 1e-12
        return places[:count], chances / chances.sum()

    def foresee(self, times: Floats) -> Forecast:
        """The map at each of `times` from now, as a few targets with samples close together."""
        coming = self._imagine(self._entry_rates() * times.mean(), SAMPLES)
        walkers = np.concatenate([self._walkers, coming])
        total = float(walkers["weight"].sum())
        count = SAMPLES * 2**_GROUPS_DEPTH if total > 0 else 0
        drawn = np.searchsorted(
            np.cumsum(walkers["weight"]), (np.arange(count) + 0.5) * total / max(count, 1)
        )
        places = (
            walkers["position"][drawn, None] + walkers["velocity"][drawn, None] * times[:, None]
        )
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

    def _imagine(self, expected: Floats, count: int) -> np.ndarray:
        """So many walkers, who stand for the expected number of people in each cell."""
        random, sums = self._random, np.cumsum(expected)
        cells = np.searchsorted(sums, (np.arange(count) + random.random()) * sums[-1] / count)
        cells = np.minimum(cells, len(sums) - 1)
        means, variances = self._flow.usual_velocities(cells)
        walkers = np.empty(count, _WALKER)
        offsets = random.uniform(-0.5, 0.5, (count, 2)) * self._flow.cell_size
        walkers["position"] = self._centres[cells] + offsets
        walkers["velocity"] = random.normal(means, np.sqrt(variances))
        walkers["weight"] = sums[-1] / count
        walkers["least_weight"] = _NEGLIGIBLE * sums[-1] / count
        return walkers
