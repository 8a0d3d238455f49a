"""From a site to a layout, checked on points that it was not fitted to."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from ptz_core.arrays import Ints
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.place import search
from ptz_planner.place.bounds import cost_bound, rounded_up
from ptz_planner.place.candidates import Candidates, Survey, find_candidates
from ptz_planner.place.demand import Demand, stated_demand
from ptz_planner.place.floor_points import FloorPoints, observation_range, scatter_points
from ptz_planner.place.mounts import mount_positions, offered_models
from ptz_planner.place.overload import Assessment, assess, with_overload
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.place.request import PlaceRequest
from ptz_planner.progress import Progress

_FITTED_POINTS, _CHECKED_POINTS = 25_000, 100_000
_FINEST_CELL = 0.2
_MOST_CAMERAS = 5000
MAX_FITTED_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Placement:
    """The cameras to add to a site, their cost in the models' prices, and how well they do."""

    cameras: list[Camera]  # the new ones
    cost: float
    bound: float  # on the cost of doing as well with any of the candidates
    assessment: Assessment  # of old and new cameras together
    candidates: int

    @property
    def coverage(self) -> float:
        """The weighted share of the floor that is covered, on points it was not fitted to."""
        return self.assessment.share(self.assessment.seen > 0)


class Study:
    """A site with its fitted points, its candidates and a second set of points to check on."""

    def __init__(self, site: Site, request: PlaceRequest, progress: Progress) -> None:
        self.site, self._random = site, np.random.default_rng(request.seed)
        area, spec = site.walkable.area, site.placement
        is_plain = request.method != "overload" and not spec.cell
        cell = max(math.sqrt(area / _FITTED_POINTS), min(_FINEST_CELL, math.sqrt(area) / 50))
        cell = spec.cell or (cell / 2 if is_plain else cell)
        if area > MAX_FITTED_POINTS * cell**2:
            cause = f"gives more than {MAX_FITTED_POINTS:,} points; use larger cells"
            raise InputError(cause, site.path, key="placement.cell")
        self.floor = scatter_points(site, cell, self._random)
        if is_plain:
            self.floor = self._thinned_in_the_open(self.floor)
        self._check = self.fresh_points()
        self._checker = Survey(site, self._check, math.inf)
        reach_time = spec.reach_time if request.method == "erdem" else math.inf
        self.candidates = find_candidates(site, self.floor, reach_time, progress)
        self.problem = _problem_of(self.candidates, self.floor)
        self.total = float(self.floor.weights.sum())
        self.goal = spec.min_coverage * self.total
        self._seen_in_check = cache(self._look_at_check)

    def fresh_points(self) -> FloorPoints:
        """Random floor points that nothing has been fitted to."""
        return scatter_points(
            self.site, math.sqrt(self.site.walkable.area / _CHECKED_POINTS), self._random
        )

    def shortfall(self, chosen: Ints) -> float:
        """In fitted weight. Two standard errors are added, so that yet other points agree."""
        weights, wanted = self._check.weights, self.site.placement.min_coverage
        covered = np.zeros(len(weights), bool)
        for index in chosen.tolist():
            covered[self._seen_in_check(index)] = True
        error = math.sqrt(wanted * (1 - wanted) * (weights**2).sum()) / weights.sum()
        return float(wanted + 2 * error - weights[covered].sum() / weights.sum()) * self.total

    def _look_at_check(self, index: int) -> Ints:
        camera = self.candidates.camera(index)
        return self._checker.seen_by(camera)

    def _thinned_in_the_open(self, floor: FloorPoints) -> FloorPoints:
        """Points that most places see cost the most time, and are the least often missed."""
        site = self.site
        probes = self._random.permutation(mount_positions(site, 600))[:800]
        openness = Survey(site, floor, math.inf).openness(probes, offered_models(site)[0])
        chances = np.clip(max(np.median(openness), 1) / 7 / np.maximum(openness, 0.1), 0.08, 1)
        return floor.thinned(chances, self._random)


def _refuse_vast_floor(site: Site) -> None:
    reach = max(observation_range(site, model) for model in offered_models(site))
    needed = site.placement.min_coverage * site.walkable.area / (math.pi * reach**2)
    if needed > _MOST_CAMERAS:
        cause = (
            f"its {site.walkable.area:,.0f} m² would take over {needed:,.0f} cameras that reach "
            f"{reach:.3g} m, and the limit is {_MOST_CAMERAS:,}. Are its units metres?"
        )
        raise InputError(cause, site.path, key="floor")


def place(
    site: Site,
    request: PlaceRequest,
    demand: Demand | None = None,
    progress: Progress | None = None,
) -> Placement:
    """Choose where to mount cameras, beside those that the site has.

    The site's `placement` section gives the goals. Raises `InputError` if they cannot be reached.
    """
    _refuse_vast_floor(site)
    warm_up_placement(site)
    progress = (progress or Progress()).within(request.time_limit)
    demand = demand or stated_demand(site)
    study = Study(site, request, progress)
    problem = study.problem
    budget = float(request.budget or site.placement.budget or math.inf)
    reachable = problem.covered(np.arange(len(problem.prices)))
    if reachable < study.goal - 1e-9:
        raise _impossible(study, reachable, "every candidate camera at once")

    if request.method == "overload":
        chosen, bound = _for_overload(study, demand, budget, request.seed, progress)
    else:
        share = 0.4 if request.budget else 0.8 if budget < math.inf else 1.0
        first = progress.within(progress.remaining * share)
        chosen, bound = search.cheapest(problem, study.goal, request.seed, first, study.shortfall)
        if request.budget or problem.cost(chosen) > budget:
            terms = Terms(spare=1.0) if problem.cost(chosen) <= budget else Terms()
            goal = problem.covered(chosen)
            chosen = search.most_useful(
                problem, chosen, terms, budget, goal, request.seed, progress
            )
    if problem.covered(chosen) < study.goal - 1e-9 and budget < math.inf:
        raise _impossible(study, problem.covered(chosen), f"a budget of {budget:g}")

    new = sorted(
        chosen[chosen >= problem.existing].tolist(),
        key=lambda n: tuple(study.candidates.positions[n]),
    )
    taken = {camera.ros_name for camera in (*site.cameras.values(), *site.static_cameras.values())}
    names = (name for n in itertools.count(1) if (name := f"cam{n}") not in taken)
    cameras = [
        study.candidates.camera(index, name) for index, name in zip(new, names, strict=False)
    ]
    assessment = assess(site, study.candidates.existing + cameras, study.fresh_points(), demand)
    cost = problem.cost(chosen)
    return Placement(
        cameras, cost, min(bound, cost), assessment, len(problem.prices) - problem.existing
    )


def _for_overload(
    study: Study, demand: Demand, budget: float, seed: int, progress: Progress
) -> search.Layout:
    site, weights = study.site, study.site.placement.weights
    problem = with_overload(study.problem, site, study.candidates, study.floor, demand)
    usual_price = (
        float(np.median(problem.prices[problem.existing :])) if problem.prices.any() else 1.0
    )
    price = weights.camera / study.floor.cell**2 / usual_price
    terms = Terms(
        coverage=float(weights.coverage),
        handoff=float(weights.handoff),
        overlap=float(weights.overlap),
        overload=float(weights.overload),
        core=float(weights.core),
        price=float(price),
    )
    chosen, goal = search.checked_greedy(problem, study.goal, study.shortfall)
    # The threshold alone gives the search nothing to climb, so it first gets partial credit.
    gentle = terms._replace(overload=0.3 * terms.overload, partial=0.7 * terms.overload)
    for objective, share, warmth in ((gentle, 0.6, 1.0), (terms, 0.7, 0.15)):
        progress.report("weighing coverage, margins and overload")
        attempt = progress.within(progress.remaining * share)
        chosen = search.most_useful(problem, chosen, objective, budget, goal, seed, attempt, warmth)
        goal = min(max(problem.covered(chosen) + study.shortfall(chosen), goal), study.total)
    for _ in range(20):
        if (missing := study.shortfall(chosen)) > 0:
            chosen = problem.greedy(problem.covered(chosen) + missing, budget, chosen)

    relieved = problem.weights[problem.sees[chosen].T @ problem.relief[chosen] >= 1 - 1e-9].sum()
    for_load = cost_bound(
        problem, relieved, progress.within(progress.remaining / 2), problem.relief
    )
    bound = max(for_load, cost_bound(problem, study.goal, progress))
    return search.Layout(chosen, rounded_up(bound, problem.prices))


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


def _impossible(study: Study, covered: float, means: str) -> InputError:
    wanted = study.site.placement.min_coverage
    best = math.floor(1000 * covered / study.total) / 1000
    cause = f"{wanted:.1%} cannot be reached: with {means}, the most found is {best:.1%}"
    return InputError(cause, study.site.path, key="placement.min_coverage")


def warm_up_placement(site: Site) -> None:
    """Compile the hot loops now, so that they do not eat a real job's time limit."""
    from ptz_planner.place.wall_sweep import WallSweep

    floor = scatter_points(
        site, math.sqrt(site.walkable.area / 1000) or 1.0, np.random.default_rng(0)
    )
    WallSweep(site.floor, floor).visible(floor.points[:1], 1.0)
    assess(site, list(site.located_cameras.values())[:1], floor, stated_demand(site))
    toy = Problem(sparse.csr_matrix(np.eye(2, dtype=np.int8)), np.ones(2), np.ones(2))
    for _ in range(2):  # the first round's time goes to compiling its first step
        search.most_useful(toy, np.arange(1), Terms(), 1.0, 2.0, 0, Progress().within(0.01))
