"""The points that a layout is fitted to and checked on, and the candidates for it."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.place.candidates import Candidates, Survey, find_candidates
from ptz_planner.place.demand import Demand
from ptz_planner.place.floor_points import FloorPoints, scatter_points
from ptz_planner.place.goal_search import Check
from ptz_planner.place.goals import Shortfalls, Yardstick
from ptz_planner.place.mounts import mount_positions, offered_models
from ptz_planner.place.problem import Problem
from ptz_planner.place.request import PlaceRequest
from ptz_planner.progress import Progress

_FITTED_POINTS, _CHECKED_POINTS = 25_000, 100_000
_FINEST_CELL = 0.2  # metres
MAX_FITTED_POINTS = 200_000
# Checked misses of handoff and overload are multiplied by these, to hold on fresh points too.
_CAUTION = 1.1, 1.01
_HARD_TO_SEE = 7  # a point is hard to see if the median one is seen by this many times more mounts
_LEAST_KEPT = 0.08  # the share that is kept even of the points that are easiest to see


class Study:
    """A site with its fitted points, its candidates and a second set of points to check on."""

    def __init__(self, site: Site, request: PlaceRequest, progress: Progress) -> None:
        self.site, self.random = site, np.random.default_rng(request.seed)
        area, spec = site.walkable.area, site.placement
        is_plain = request.method in ("fewest", "erdem") and not spec.cell
        cell = max(math.sqrt(area / _FITTED_POINTS), min(_FINEST_CELL, math.sqrt(area) / 50))
        cell = spec.cell or (cell / 2 if is_plain else cell)
        if area > MAX_FITTED_POINTS * cell**2:
            cause = f"gives more than {MAX_FITTED_POINTS:,} points; use larger cells"
            raise InputError(cause, site.path, key="placement.cell")
        self.floor = scatter_points(site, cell, self.random)
        if is_plain:
            self.floor = self._thinned_in_the_open(self.floor)
        self._check = self.fresh_points()
        checker = Survey(site, self._check, math.inf)
        reach_time = spec.reach_time if request.method == "erdem" else math.inf
        self.candidates = find_candidates(site, self.floor, reach_time, progress)
        self.problem = _problem_of(self.candidates, self.floor)
        self.total = float(self.floor.weights.sum())
        self.goal = spec.min_coverage * self.total
        self._seen_in_check = cache(lambda index: checker.seen_by(self.candidates.camera(index)))

    def fresh_points(self) -> FloorPoints:
        """Random floor points that nothing has been fitted to."""
        cell = math.sqrt(self.site.walkable.area / _CHECKED_POINTS)
        return scatter_points(self.site, cell, self.random)

    def shortfall(self, chosen: Ints) -> float:
        """The fitted weight that a layout lacks to pass the check by two standard errors."""
        weights, wanted = self._check.weights, self.site.placement.min_coverage
        covered = np.zeros(len(weights), bool)
        for index in chosen.tolist():
            covered[self._seen_in_check(index)] = True
        return float(wanted + self._spare() - weights[covered].sum() / weights.sum()) * self.total

    def goal_check(self, demand: Demand) -> Check:
        """A function that gives a layout's three misses on the second set of points."""
        yardstick, candidates = Yardstick(self.site, self._check, demand), self.candidates
        poses = candidates.poses

        def check(chosen: Ints) -> Floats:
            sightings = [self._seen_in_check(index) for index in chosen.tolist()]
            models = [candidates.models[index] for index in chosen]
            problem = yardstick.problem_of(sightings, models, poses[chosen])
            misses = Shortfalls(problem, np.arange(len(chosen))).misses
            return np.minimum(misses * [1, *_CAUTION] + [self._spare(), 0, 0], 1)

        return check

    def _spare(self) -> float:
        weights, wanted = self._check.weights, self.site.placement.min_coverage
        return float(2 * math.sqrt(wanted * (1 - wanted) * (weights**2).sum()) / weights.sum())

    def _thinned_in_the_open(self, floor: FloorPoints) -> FloorPoints:
        """Keep each point that is hard to see, and any other with a chance inverse to its openness.

        Points that most mounts see cost the most time, and are the least often missed.
        """
        site = self.site
        probes = self.random.permutation(mount_positions(site, 600))[:800]
        openness = Survey(site, floor, math.inf).openness(probes, offered_models(site)[0])
        few_mounts = max(np.median(openness), 1) / _HARD_TO_SEE
        chances = few_mounts / np.maximum(openness, few_mounts)
        return floor.thinned(np.maximum(chances, _LEAST_KEPT), self.random)


def _problem_of(candidates: Candidates, floor: FloorPoints) -> Problem:
    from scipy.spatial import KDTree

    existing = len(candidates.existing)
    prices = np.array([m.price for m in candidates.models])
    prices[:existing] = 0
    problem = Problem(candidates.sees, floor.weights, prices, existing)
    if len(prices) < 2:
        return problem
    pitch, yaw = candidates.orientations.T
    poses = np.column_stack([candidates.positions, pitch, np.cos(yaw), np.sin(yaw)])
    nearest = KDTree(poses).query(poses, min(25, len(poses)))[1][:, 1:]
    return replace(problem, neighbours=np.ascontiguousarray(nearest))
