"""From a site to a layout, checked on points that it was not fitted to."""

import itertools
import json
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ptz_core.arrays import Ints
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.integer_program import HIGHS, check_solver
from ptz_planner.mps import write_mps
from ptz_planner.place import search
from ptz_planner.place.bounds import MAX_PULP_ENTRIES, cost_bound, program_of, rounded_up
from ptz_planner.place.demand import Demand, stated_demand
from ptz_planner.place.floor_points import observation_measure, observation_range, scatter_points
from ptz_planner.place.goal_search import MAX_CAMERAS, GoalSearch, by_usefulness, overload_bound
from ptz_planner.place.goals import Yardstick, allowed_misses, with_walks
from ptz_planner.place.mounts import offered_models
from ptz_planner.place.outputs import camera_entry
from ptz_planner.place.overload import Assessment, assess, with_overload
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.place.request import PlaceRequest
from ptz_planner.place.returns import Return, returns_of
from ptz_planner.place.study import MAX_FITTED_POINTS, Study
from ptz_planner.place.wall_sweep import WallSweep
from ptz_planner.progress import Progress

__all__ = ["MAX_FITTED_POINTS", "Placement", "Study", "place", "warm_up_placement"]

_FURTHER_CAMERAS = 3  # beyond the layout, in the table of what each camera buys
_PROOF_TIME = 5.0  # seconds in which to tell a budget that is too small from a search cut short


@dataclass(frozen=True, eq=False)
class Placement:
    """The cameras to add to a site, their cost in the models' prices, and how well they do."""

    cameras: list[Camera]  # the new ones
    cost: float
    bound: float  # on the cost of doing as well with any of the candidates
    assessment: Assessment  # of old and new cameras together
    candidates: int
    returns: tuple[Return, ...] = ()  # with no new camera, with one, and so on past the layout
    seconds_over: float = 0.0  # by which the steps that are never cut short passed the time limit

    @property
    def coverage(self) -> float:
        """The weighted share of the floor that is covered, on points it was not fitted to."""
        return self.assessment.share(self.assessment.seen > 0)


class _Choice(NamedTuple):
    chosen: Ints
    bound: float
    further: tuple[int, ...] = ()  # the candidates that would be added next


def _refuse_vast_floor(site: Site) -> None:
    reach = max(observation_range(site, model) for model in offered_models(site))
    needed = site.placement.min_coverage * site.walkable.area / (math.pi * reach**2)
    if needed > MAX_CAMERAS:
        cause = (
            f"its {site.walkable.area:,.0f} m² would take over {needed:,.0f} cameras that reach "
            f"{reach:.3g} m, and the limit is {MAX_CAMERAS:,}. Are its units metres?"
        )
        raise InputError(cause, site.path, key="floor")


def place(
    site: Site,
    request: PlaceRequest,
    demand: Demand | None = None,
    progress: Progress | None = None,
    mps: Path | None = None,
) -> Placement:
    """Choose where to mount cameras, beside those that the site has.

    The site's `placement` section gives the goals, and its first class the resolution. Raises
    `InputError` if the goal for coverage is not reached.
    The survey, a greedy layout and the last check are made whatever the time limit.
    `mps` is a file to which the integer program of `fewest` or `erdem` is written first.
    """
    if (mps or request.solver != HIGHS) and request.method not in ("fewest", "erdem"):
        raise InputError("only `fewest` and `erdem` have an integer program", key="method")
    check_solver(request.solver)
    site = site.for_class()
    _refuse_vast_floor(site)
    warm_up_placement(site)
    progress = (progress or Progress()).within(request.time_limit)
    demand = demand or stated_demand(site)
    study = Study(site, request, progress)
    walked = with_walks(site, demand, np.random.default_rng([request.seed, 1]))
    problem = study.problem
    budget = float(request.budget or site.placement.budget or math.inf)
    reachable = problem.covered(np.arange(len(problem.prices)))
    if reachable < study.goal - 1e-9:
        raise _impossible(study, reachable, "every candidate camera at once")
    if mps:
        _write_program(study, mps)

    if request.method == "goals":
        demand = walked
        chosen, bound, further = _for_goals(study, request, demand, budget, progress)
    elif request.method == "overload":
        chosen, bound, further = _for_overload(study, demand, budget, request.seed, progress)
    else:
        chosen, bound, further = _for_coverage(study, request, budget, progress)
    if (found := problem.covered(chosen)) < study.goal - 1e-9 and budget < math.inf:
        chosen, further = problem.greedy(math.inf, budget), ()
        if problem.covered(chosen) < study.goal - 1e-9:
            raise _over_budget(study, max(found, problem.covered(chosen)), budget, progress)

    progress.report("checking the layout on fresh points")
    cameras = _named(study, chosen)
    beyond = [study.candidates.camera(index) for index in further]
    fresh, existing = study.fresh_points(), study.candidates.existing
    assessment = assess(site, existing + cameras, fresh, demand)
    seen_beyond = (np.flatnonzero(observation_measure(site, c, fresh.points) >= 0) for c in beyond)
    returns = returns_of(
        Yardstick(site, fresh, walked),
        (existing, cameras, beyond),
        [*assessment.sightings, *seen_beyond],
        allowed_misses(site),
    )
    cost, candidates = problem.cost(chosen), len(problem.prices) - problem.existing
    over = max(time.monotonic() - progress.deadline, 0.0)
    return Placement(cameras, cost, min(bound, cost), assessment, candidates, tuple(returns), over)


def _named(study: Study, chosen: Ints) -> list[Camera]:
    site, candidates = study.site, study.candidates
    new = chosen[chosen >= study.problem.existing].tolist()
    new.sort(key=lambda index: tuple(candidates.positions[index]))
    taken = {camera.ros_name for camera in (*site.cameras.values(), *site.static_cameras.values())}
    names = (name for n in itertools.count(1) if (name := f"cam{n}") not in taken)
    return [candidates.camera(index, name) for index, name in zip(new, names, strict=False)]


def _for_goals(
    study: Study, request: PlaceRequest, demand: Demand, budget: float, progress: Progress
) -> _Choice:
    candidates, allowed = study.candidates, allowed_misses(study.site)
    progress.report("weighing handoff margins and overload")
    yardstick = Yardstick(study.site, study.floor, demand)
    problem = yardstick.rated(study.problem, candidates.models, candidates.poses)
    goals = GoalSearch(problem, allowed, study.goal_check(demand))
    attempt = progress.within(progress.remaining * (0.5 if budget < math.inf else 1.0))
    greedy = goals.best

    def prove() -> search.Layout:
        for_coverage = cost_bound(problem, study.goal, attempt.within(attempt.remaining / 3))
        bound = max(for_coverage, overload_bound(problem, allowed))
        return search.Layout(greedy, rounded_up(bound, problem.prices))

    layouts = goals.shrink(request.seed, attempt)
    chosen, (_, bound) = search.until_proven(problem, greedy, layouts, prove, progress)
    if problem.cost(chosen) > budget + 1e-9:
        chosen, bound = goals.within(budget, request.seed, progress), 0.0
    elif request.budget:
        spare = list(by_usefulness(problem, chosen, allowed, np.zeros(3), budget))
        chosen = np.append(chosen, np.array(spare, np.int64))
    further = by_usefulness(problem, chosen, allowed, np.zeros(3))
    return _Choice(chosen, bound, tuple(itertools.islice(further, _FURTHER_CAMERAS)))


def _for_coverage(
    study: Study, request: PlaceRequest, budget: float, progress: Progress
) -> _Choice:
    problem, seed = study.problem, request.seed
    if request.solver != HIGHS and problem.sees.nnz > MAX_PULP_ENTRIES:
        cause = (
            f"the program has {problem.sees.nnz:,} entries, and PuLP takes {MAX_PULP_ENTRIES:,}; "
            "use a larger `placement.cell`, fewer mounts, or an MPS file"
        )
        raise InputError(cause, study.site.path, key="solver")
    share = 0.4 if request.budget else 0.8 if budget < math.inf else 1.0
    first = progress.within(progress.remaining * share)
    chosen, bound = search.cheapest(
        problem, study.goal, seed, first, study.shortfall, request.solver
    )
    if request.budget or problem.cost(chosen) > budget:
        terms = Terms(spare=1.0) if problem.cost(chosen) <= budget else Terms()
        goal = problem.covered(chosen)
        chosen = search.most_useful(problem, chosen, terms, budget, goal, seed, progress)
    return _Choice(chosen, bound)


def _for_overload(
    study: Study, demand: Demand, budget: float, seed: int, progress: Progress
) -> _Choice:
    site, weights = study.site, study.site.placement.weights
    problem = with_overload(study.problem, site, study.candidates, study.floor, demand)
    new_prices = problem.prices[problem.existing :]
    usual_price = float(np.median(new_prices)) if problem.prices.any() else 1.0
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
    half_the_time = progress.within(progress.remaining / 2)
    for_load = cost_bound(problem, relieved, half_the_time, problem.relief)
    bound = max(for_load, cost_bound(problem, study.goal, progress))
    return _Choice(chosen, rounded_up(bound, problem.prices))


def _write_program(study: Study, path: Path) -> None:
    cameras = map(study.candidates.camera, range(len(study.problem.prices)))
    meanings = [json.dumps(camera_entry(camera)) for camera in cameras]
    write_mps(path, program_of(study.problem, study.goal), meanings)


def _over_budget(study: Study, covered: float, budget: float, progress: Progress) -> InputError:
    """Only a bound can show that a budget is too small."""
    proof = replace(progress, deadline=math.inf).within(_PROOF_TIME)
    means = f"a budget of {budget:g}"
    if rounded_up(cost_bound(study.problem, study.goal, proof), study.problem.prices) > budget:
        return _impossible(study, covered, means)
    verdict = "was not reached before the time ran out, though it may be possible"
    return _impossible(study, covered, means, verdict)


def _impossible(
    study: Study, covered: float, means: str, verdict: str = "cannot be reached"
) -> InputError:
    wanted = study.site.placement.min_coverage
    best = math.floor(1000 * covered / study.total) / 1000
    cause = f"{wanted:.1%} {verdict}: with {means}, the most found is {best:.1%}"
    return InputError(cause, study.site.path, key="placement.min_coverage")


def warm_up_placement(site: Site) -> None:
    """Compile the hot loops now, so that they do not eat a real job's time limit."""
    cell = math.sqrt(site.walkable.area / 1000) or 1.0
    floor = scatter_points(site, cell, np.random.default_rng(0))
    WallSweep(site.floor, floor).visible(floor.points[:1], 1.0)
    assess(site, list(site.located_cameras.values())[:1], floor, stated_demand(site))
    toy = Problem(sparse.csr_matrix(np.eye(2, dtype=np.int8)), np.ones(2), np.ones(2))
    for _ in range(2):  # the first round's time goes to compiling its first step
        search.most_useful(toy, np.arange(1), Terms(), 1.0, 2.0, 0, Progress().within(0.01))
    ruler = Yardstick(site, floor, stated_demand(site))
    toy = ruler.problem_of([np.arange(1)], offered_models(site)[:1], np.zeros((1, 3)))
    next(by_usefulness(toy, np.arange(0), np.ones(3), np.zeros(3)), None)
