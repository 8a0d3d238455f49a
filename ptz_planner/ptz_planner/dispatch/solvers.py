"""Chooses views by the method that a request names."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Ints
from ptz_planner.dispatch.annealing import anneal
from ptz_planner.dispatch.bound import relaxed_bound
from ptz_planner.dispatch.exact import solve_exactly
from ptz_planner.dispatch.greedy import solve_greedily
from ptz_planner.dispatch.problem import Problem, Solution
from ptz_planner.dispatch.reduction import reduce
from ptz_planner.dispatch.request import BASELINES, LEARNED, DispatchRequest
from ptz_planner.dispatch.trained.policy import plan_in_one_pass
from ptz_planner.progress import Progress

# A rule of thumb: on a part with more entries than this, HiGHS is slow, and slow to stop.
_MAX_EXACT_ENTRIES = 150_000


def solve(problem: Problem, request: DispatchRequest, progress: Progress) -> Solution:
    """The best choice that the request's method finds in the time, with a bound."""
    if not len(problem.cameras):
        return Solution(np.empty(0, np.int64), 0, True)
    if request.learning == "trained":
        solution = Solution(plan_in_one_pass(problem, progress))
    elif request.method in BASELINES:
        solution = Solution(solve_greedily(problem, request.method))
    elif request.method in LEARNED:
        from ptz_planner.dispatch.learning.training import learn

        solution = learn(problem, request, progress)
    else:
        solver = _exact if request.method == "exact" else _auto
        return _by_parts(problem, lambda part, time: solver(part, request, time), progress)
    return replace(solution, bound=_bound(problem, solution.views, progress.within(1.0)))


def _by_parts(
    problem: Problem, solver: Callable[[Problem, Progress], Solution], progress: Progress
) -> Solution:
    certain, open_views, rest = reduce(problem)
    chosen, bound, is_optimal = [certain], float(problem.value(certain)), True
    entries_left = rest.covers.nnz
    for views in rest.parts() if len(open_views) else ():
        part = rest.restricted_to(views)
        entries = int(np.diff(rest.covers.indptr)[views].sum())
        progress.report(f"solving a part of {part.camera_count} cameras and {len(views):,} views")
        # Small parts usually finish early, so each may take twice its share of the time.
        share = min(2 * entries / entries_left + 0.05, 0.8) if entries < entries_left else 1.0
        solution = solver(part, progress.within(progress.remaining * share))
        entries_left -= entries
        chosen.append(open_views[views[solution.views]])
        bound += solution.bound
        is_optimal = is_optimal and solution.is_optimal
    return Solution(np.concatenate(chosen), bound, is_optimal)


def _exact(problem: Problem, request: DispatchRequest, progress: Progress) -> Solution:
    start = solve_greedily(problem)
    if problem.camera_count == 1:
        return Solution(start, problem.value(start), True)
    solution = solve_exactly(problem, start, progress, request.solver)
    if solution.bound < math.inf:
        return solution
    return replace(solution, bound=_bound(problem, solution.views, progress))


def _auto(problem: Problem, request: DispatchRequest, progress: Progress) -> Solution:
    first, seed = Solution(solve_greedily(problem)), request.seed
    if problem.covers.nnz <= _MAX_EXACT_ENTRIES:
        first = _exact(problem, request, progress.within(progress.remaining / 2))
        if first.is_optimal:
            return first
    progress.report(f"improving a part of {problem.camera_count} cameras until the time limit")
    with ThreadPoolExecutor(2) as pool:
        try:
            searches = [pool.submit(anneal, problem, first.views, seed, progress)]
            bound = _bound(problem, first.views, progress.within(progress.remaining / 3))
            searches.append(pool.submit(anneal, problem, first.views, seed + 2**33, progress))
            views = max((search.result() for search in searches), key=problem.rank)
        except KeyboardInterrupt:
            progress.cancel.set()
            raise
    return Solution(views, min(first.bound, bound))


def _bound(problem: Problem, views: Ints, progress: Progress) -> float:
    value = problem.value(views)
    if value >= problem.goal:
        problem = replace(problem, budget=len(views))
    return relaxed_bound(problem, value, progress)
