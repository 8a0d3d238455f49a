"""An upper bound that needs no solver: the Lagrangian relaxation of "a sample counts once"."""

import math

import numpy as np

from ptz_planner.dispatch.problem import Problem
from ptz_planner.progress import Progress


def relaxed_bound(problem: Problem, achieved: int, progress: Progress, rounds: int = 400) -> float:
    """Any price on each sample gives a bound: each camera's dearest view, plus the unpriced weight.

    Polyak's steps toward `achieved` tighten it while there is time. The factors are rules of thumb.
    """
    weights = problem.weights.astype(float)
    covers = problem.covers.astype(float)
    budget = int(min(problem.budget, problem.camera_count))
    prices = weights / np.maximum(problem.chances, 1) ** 0.5 * (problem.chances > 0)
    weights = weights * (problem.chances > 0)
    best, step_size, stalled = weights.sum(), 0.3, 0
    direction = np.zeros(len(weights))
    for _ in range(rounds):
        view_prices = covers @ prices
        tops = np.maximum.reduceat(view_prices, problem.first_view[:-1])
        is_top = np.flatnonzero(view_prices == tops[problem.slots])
        picks = is_top[np.diff(problem.slots[is_top], prepend=-1) > 0]
        picks = picks[np.argsort(-tops)[:budget]]
        bound = view_prices[picks].sum() + (weights - prices).sum()
        stalled = 0 if bound < best else stalled + 1
        best = min(best, bound)
        if best < achieved + 1 - 1e-6 or not progress.remaining:
            break
        if stalled and stalled % 10 == 0:
            step_size *= 0.7
        subgradient = np.bincount(covers[picks].indices, minlength=len(weights)) - 1.0
        direction = 0.7 * direction + 0.3 * subgradient
        direction[((prices <= 0) & (direction > 0)) | ((prices >= weights) & (direction < 0))] = 0
        step = step_size * (bound - achieved) / max(direction @ direction, 1e-9)
        prices = np.clip(prices - step * direction, 0, weights)
    return math.floor(best + 1e-6)
