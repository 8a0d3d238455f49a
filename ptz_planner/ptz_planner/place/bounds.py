"""The least that any layout of the candidates must cost, and exact answers to small problems."""

import math

import numpy as np
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_planner.integer_program import HIGHS, Program, maximise
from ptz_planner.place.problem import Problem
from ptz_planner.progress import Progress

# HiGHS does not finish even its first relaxation of a larger one in useful time.
MAX_EXACT_ENTRIES = 400_000
# PuLP makes a Python object of each entry.
MAX_PULP_ENTRIES = 5_000_000


def program_of(problem: Problem, goal: float) -> Program:
    """The cheapest layout for the goal: a variable for each candidate, then one for each point."""
    candidates, points = problem.sees.shape
    blocks = [
        [-problem.sees.T, sparse.identity(points)],
        [None, -sparse.csr_matrix(problem.weights)],
    ]
    free = problem.covered(np.arange(problem.existing))
    limits = np.append(np.zeros(points), min(1e-7 - goal, -free + 1e-7))
    gain = np.append(-problem.prices, np.zeros(points))
    is_binary = np.arange(candidates + points) < candidates
    return Program(gain, sparse.bmat(blocks, format="csr", dtype=float), limits, is_binary)


def solve_exactly(
    problem: Problem, goal: float, start: Ints, progress: Progress, solver: str = HIGHS
) -> tuple[Ints, float]:
    """The cheapest layout that the solver finds for the goal, and its bound."""
    candidates, points = problem.sees.shape
    hint = np.zeros(candidates + points)
    hint[start] = hint[candidates + problem.sees[start].indices] = 1
    answer = maximise(program_of(problem, goal), progress, 1e-6, hint, solver)
    if answer.x is None:
        return start, 0.0
    chosen = np.union1d(np.flatnonzero(answer.x[:candidates] > 0.5), np.arange(problem.existing))
    return chosen, max(-answer.bound, 0.0)


def cost_bound(
    problem: Problem, goal: float, progress: Progress, shares: Floats | None = None
) -> float:
    """A dual bound. A point counts once the `shares` of its cameras, 1 each by default, sum to 1.

    Put any value on the points. No candidate holds more value for its price than the best one, and
    the goal needs at least the cheapest points' value. The values are then tuned.
    """
    shares = np.ones(len(problem.prices)) if shares is None else np.minimum(shares, 1)
    given = problem.sees[: problem.existing].T @ shares[: problem.existing]
    need, weights = np.maximum(1 - given, 0), problem.weights
    sees = problem.sees.astype(np.float32)
    per_price = np.divide(shares, problem.prices, np.zeros(len(shares)), where=problem.prices > 0)
    values = 1 / np.maximum(sees.T @ np.ones(len(shares), np.float32), 1)
    best = 0.0
    for iteration in range(300):
        loads = (sees @ values.astype(np.float32)) * per_price
        if not loads.max(initial=0) or not progress.remaining:
            break
        order = np.argsort(values * need / np.maximum(weights, 1e-12))
        before = np.cumsum(weights[order]) - weights[order]
        counted = np.zeros(len(values))
        used_share = np.clip((goal - before) / np.maximum(weights[order], 1e-12), 0, 1)
        counted[order] = used_share * need[order]
        bound = float(counted @ values / loads.max())
        best = max(best, bound)
        # Spend the bound on the richest candidates, and cheapen the points that they over-cover.
        spending = np.exp((loads / loads.max() - 1) * min(8 + iteration / 3, 60)) * (loads > 0)
        supply = sees.T @ (spending * per_price * bound / spending.sum()).astype(np.float32)
        values *= np.exp(np.clip(counted - supply, -1, 1) * 2 / (12 + iteration / 3))
    return best * (1 - 1e-5)  # for single precision


def rounded_up(bound: float, prices: Floats) -> float:
    """With one price, a layout costs a whole multiple of it."""
    distinct = np.unique(prices[prices > 0])
    if len(distinct) != 1:
        return bound
    return float(math.ceil(bound / distinct[0] - 1e-6) * distinct[0])
