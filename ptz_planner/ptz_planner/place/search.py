"""The cheapest layout for a goal, and the best layout for an objective."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Ints
from ptz_planner.integer_program import HIGHS
from ptz_planner.place.annealing import anneal
from ptz_planner.place.bounds import MAX_EXACT_ENTRIES, cost_bound, rounded_up, solve_exactly
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.progress import Progress

# Temperatures of the annealing, relative to the weight that a camera covers.
_HOT, _WARM, _COLD = 0.015, 0.005, 0.0004

Check = Callable[[Ints], float]  # how much more weight a layout needs to pass an outside check


class Layout(NamedTuple):
    """The indices of the chosen candidates, and a lower bound on any layout's cost."""

    chosen: Ints
    bound: float  # on the cost of reaching the goal


def cheapest(
    problem: Problem,
    goal: float,
    seed: int,
    progress: Progress,
    shortfall: Check = lambda _: 0.0,
    solver: str = HIGHS,
) -> Layout:
    """Annealing on one thread, and the bound on another. It ends early if the two meet."""
    best, target = checked_greedy(problem, goal, shortfall)
    prove = partial(_prove, problem, goal, best, progress.within(progress.remaining * 0.8), solver)
    layouts = shrink(problem, best, target, seed, progress, shortfall)
    best, exact = until_proven(problem, best, layouts, prove, progress)
    if problem.cost(exact.chosen) < problem.cost(best) and shortfall(exact.chosen) <= 0:
        best = exact.chosen
    return Layout(best, min(exact.bound, problem.cost(best)))


def until_proven(
    problem: Problem,
    best: Ints,
    better: Iterator[Ints],
    prove: Callable[[], Layout],
    progress: Progress,
) -> tuple[Ints, Layout]:
    """Take `better` layouts until one meets the bound that `prove` finds on another thread."""
    with ThreadPoolExecutor(1) as pool:
        proof = pool.submit(prove)
        try:
            for best in better:
                progress.report(f"searching: {len(best)} cameras")
                if proof.done() and problem.cost(best) <= proof.result().bound + 1e-9:
                    break
        except KeyboardInterrupt:
            progress.cancel.set()
            raise
    return best, proof.result()


def checked_greedy(problem: Problem, goal: float, shortfall: Check) -> tuple[Ints, float]:
    """A layout that passes the check if any can, and the weight that this takes."""
    reachable = problem.covered(np.arange(len(problem.prices)))
    chosen, target = problem.greedy(goal), goal
    while target < reachable and (missing := shortfall(chosen)) > 0:
        target = min(problem.covered(chosen) + missing, reachable)
        chosen = problem.greedy(target, start=chosen)
    return chosen, max(min(target, problem.covered(chosen) + shortfall(chosen)), goal)


def shrink(
    problem: Problem, best: Ints, target: float, seed: int, progress: Progress, shortfall: Check
) -> Iterator[Ints]:
    """Yields the best layout after each attempt to do with less."""
    random, seconds = np.random.default_rng(seed), progress.remaining
    reachable = problem.covered(np.arange(len(problem.prices)))
    is_checked = shortfall(best) <= 0
    # Short, cool attempts first; each failure earns a longer, hotter one.
    patience, heat = min(seconds / 40, 1.0), _WARM
    layout = _without_weakest(problem, best)
    while len(best) > problem.existing and progress.remaining:
        scale, budget = target / len(best), problem.cost(best) - 1e-6
        heats = (heat * scale, _COLD * scale)
        attempt = progress.within(patience)
        layout = anneal(problem, layout, Terms(), budget, target, heats, random, attempt)
        if problem.covered(layout) < target - 1e-9:
            patience, heat = min(patience * 2.5, 60), _HOT
        elif is_checked and (missing := shortfall(layout)) > 0:
            if target >= reachable:
                layout = _without_weakest(problem, best)
            target = min(problem.covered(layout) + missing, reachable)
            heat = _WARM / 2
        else:
            best, layout, heat = layout, _without_weakest(problem, layout), _WARM
        yield best


def most_useful(
    problem: Problem,
    start: Ints,
    terms: Terms,
    budget: float,
    goal: float,
    seed: int,
    progress: Progress,
    warmth: float = 1.0,
) -> Ints:
    """Anneal from `start` to the layout within the budget that scores best on the terms."""
    while problem.cost(start) > budget + 1e-9:
        start = _without_weakest(problem, start)
    beyond_coverage = terms.overload + terms.partial + terms.handoff + terms.spare
    worth = terms.coverage if terms == Terms() else beyond_coverage
    scale = max(worth, 1e-6) * problem.covered(start) / max(len(start), 1) or 1.0
    heats = (3 * _HOT * warmth * scale, _COLD * scale)
    return anneal(problem, start, terms, budget, goal, heats, np.random.default_rng(seed), progress)


def _prove(problem: Problem, goal: float, start: Ints, progress: Progress, solver: str) -> Layout:
    bound = rounded_up(cost_bound(problem, goal, progress), problem.prices)
    is_small = problem.sees.nnz <= MAX_EXACT_ENTRIES
    if (is_small or solver != HIGHS) and bound < problem.cost(start):
        start, proven = solve_exactly(problem, goal, start, progress, solver)
        bound = max(bound, rounded_up(proven, problem.prices))
    return Layout(start, bound)


def _without_weakest(problem: Problem, chosen: Ints) -> Ints:
    sees = problem.sees[chosen]
    is_alone = np.bincount(sees.indices, minlength=len(problem.weights)) == 1
    losses = (sees @ (problem.weights * is_alone))[problem.existing :]
    if not len(losses):
        return chosen
    weakest = (losses / problem.prices[chosen[problem.existing :]]).argmin()
    return np.delete(chosen, problem.existing + weakest)
