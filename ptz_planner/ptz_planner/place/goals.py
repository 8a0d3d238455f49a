"""The goals for coverage, handoff and overload, and by how much a layout misses each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.model import CameraModel
from ptz_core.errors import InputError
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_core.sites.walks import Walks
from ptz_planner.place.demand import Demand, erlang_b, usual_walk
from ptz_planner.place.floor_points import FloorPoints
from ptz_planner.place.overload import handoff_distance, near_an_edge
from ptz_planner.place.problem import Problem

# Entries of an array of misses, each a share: floor that nobody sees, walking that is in the margin
# of every camera or out of sight, and walking among cameras that are all full.
BLIND, STRANDED, OVERLOADED = 0, 1, 2
_PLACES = 200_000
_MOST_STRANDED, _ABOVE_COVERAGE = 0.2, 0.05
# A product of many smaller chances would underflow.
_LEAST_CHANCE = 1e-4


def allowed_misses(site: Site) -> Floats:
    """The misses that the site's `placement` section tolerates."""
    spec = site.placement
    handoff = spec.min_handoff
    if handoff is None:
        # The longer the walks, the smaller the share of them that may lack room for a handoff.
        stranded = min(handoff_distance(site) / usual_walk(site), _MOST_STRANDED)
        handoff = min(round(1 - stranded, 3), spec.min_coverage + _ABOVE_COVERAGE)
    return np.array([1 - spec.min_coverage, 1 - handoff, spec.max_overload])


def with_walks(site: Site, demand: Demand, random: np.random.Generator) -> Demand:
    """The demand with places drawn from shortest walks: a fifth of them, if it has a recording."""
    try:
        walked = Walks(site, random).places(_PLACES)
    except InputError:
        if site.placement.points_of_interest:
            raise
        return demand  # a floor too narrow to walk on
    if demand.visited is not None:
        walked[_PLACES // 5 :] = random.choice(demand.visited, _PLACES - _PLACES // 5)
    return replace(demand, visited=walked)


class Yardstick:
    """Floor points, with how much people walk on each."""

    def __init__(self, site: Site, floor: FloorPoints, demand: Demand) -> None:
        self._floor, self._loads = floor, demand.cell_loads(floor)
        traffic = floor.weights.copy()
        if demand.visited is not None:
            cells = floor.nearest(demand.visited)
            visits = traffic * np.bincount(cells[cells >= 0], minlength=len(traffic))
            traffic = visits if visits.any() else traffic
        self._traffic = traffic / traffic.sum()
        # Where one camera's core meets the next one's, each reaches this far into the other.
        self._stride = max(handoff_distance(site) / 2, floor.cell)
        self._around = floor.reachable(site, self._stride, 8, traffic > 0)

    def rated(self, problem: Problem, models: Sequence[CameraModel], poses: Floats) -> Problem:
        """A problem on these points, with what the goals need. `poses` are x, y and yaw."""
        sees = problem.sees
        full = erlang_b(sees @ self._loads, [model.capacity for model in models])
        in_margin = near_an_edge(sees.indptr, sees.indices, self._around)
        stops = poses[:, 2] + [_pan_stop(model) for model in models]
        points = (self._floor.points, self._stride)
        _mark_pan_stops(sees.indptr, sees.indices, poses[:, :2].copy(), stops, *points, in_margin)
        full = np.maximum(full, _LEAST_CHANCE)
        return replace(problem, in_margin=in_margin, traffic=self._traffic, full=full)

    def problem_of(
        self, sightings: Sequence[np.ndarray], models: Sequence[CameraModel], poses: Floats
    ) -> Problem:
        """The same for a few cameras, given the points that each sees."""
        members = np.concatenate([np.empty(0, np.int32), *sightings], dtype=np.int32)
        rows = (np.ones(len(members), np.int8), members, np.cumsum([0, *map(len, sightings)]))
        sees = sparse.csr_matrix(rows, (len(sightings), len(self._traffic)))
        prices = np.array([model.price for model in models])
        return self.rated(Problem(sees, self._floor.weights, prices), models, poses)


class Shortfalls:
    """What a growing layout still lacks at each point of a rated problem."""

    def __init__(self, problem: Problem, chosen: Ints) -> None:
        self._problem = problem
        self._blind = problem.weights / problem.weights.sum()
        self._stranded, self._overloaded = problem.traffic.copy(), problem.traffic.copy()
        self._is_seen = np.zeros(len(problem.weights), bool)
        for camera in chosen.tolist():
            self.add(camera)

    def add(self, camera: int) -> None:
        """Add a candidate to the layout."""
        problem = self._problem
        entries = slice(*problem.sees.indptr[camera : camera + 2])
        members = problem.sees.indices[entries]
        self._is_seen[members], self._blind[members] = True, 0
        self._stranded[members[~problem.in_margin[entries]]] = 0
        self._overloaded[members] *= problem.full[camera]

    @property
    def misses(self) -> Floats:
        """The layout's three misses."""
        return np.array([self._blind.sum(), self._stranded.sum(), self._overloaded @ self._is_seen])

    def gains(self, cameras: Ints) -> Floats:
        """How much each of these candidates would take off each miss: cameras × 3."""
        problem = self._problem
        lacks = (self._blind, self._stranded, self._overloaded)
        gains = _sums(problem.sees.indptr, problem.sees.indices, problem.in_margin, cameras, *lacks)
        gains[:, OVERLOADED] *= 1 - problem.full[cameras]
        return gains


def _pan_stop(model: CameraModel) -> float:
    """The pan across which a head must turn all the way round; NaN if it has none."""
    is_wide = model.pan.high - model.pan.low > math.pi
    has_stop = is_wide and not model.pan_wraps
    return (model.pan.low + model.pan.high) / 2 + math.pi if has_stop else math.nan


@njit(cache=True, nogil=True)
def _mark_pan_stops(
    starts: Ints,
    members: Ints,
    feet: Floats,
    bearings: Floats,
    points: Floats,
    stride: float,
    in_margin: Bools,
) -> None:
    for camera in range(len(feet)):
        if not math.isnan(bearings[camera]):
            east, north = math.cos(bearings[camera]), math.sin(bearings[camera])
            for entry in range(starts[camera], starts[camera + 1]):
                x = points[members[entry], 0] - feet[camera, 0]
                y = points[members[entry], 1] - feet[camera, 1]
                behind = min(x * east + y * north, 0.0)
                in_margin[entry] |= (y * east - x * north) ** 2 + behind**2 < stride**2


@njit(cache=True, nogil=True)
def _sums(
    starts: Ints,
    members: Ints,
    in_margin: Bools,
    cameras: Ints,
    blind: Floats,
    stranded: Floats,
    overloaded: Floats,
) -> Floats:
    sums = np.zeros((len(cameras), 3))
    for row, camera in enumerate(cameras):
        for entry in range(starts[camera], starts[camera + 1]):
            point = members[entry]
            sums[row, BLIND] += blind[point]
            sums[row, STRANDED] += stranded[point] * (not in_margin[entry])
            sums[row, OVERLOADED] += overloaded[point]
    return sums
