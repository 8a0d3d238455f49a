"""An upper bound that needs no solver: the Lagrangian relaxation of "a sample counts once"."""

import math

import numpy as np

from ptz_planner.dispatch.problem import Problem
from ptz_planner.progress import Progress


def relaxed_bound(problem: Problem, achieved: int, progress: Progress, rounds: int = 400) -> float:
    """Any prices give a bound: each camera takes its dearest view, and each sample keeps the rest.

    Subgradient steps toward `achieved` tighten it, for as long as there is time.
    """
    weights = problem.weights.astype(float)
    covers = problem.covers.astype(float)
    budget = int(min(problem.budget, problem.camera_count))
    prices = weights / np.maximum(problem.chances, 1) ** 0.5 * (problem.chances > 0)
    weights = weights * (problem.chances > 0)
    best = weights.sum()
    boldness = 1.0
    stalled = 0
    direction = np.zeros(len(weights))
    for _ in range(rounds):
        worth = covers @ prices
        tops = np.maximum.reduceat(worth, problem.first_view[:-1])
        is_top = np.flatnonzero(worth == tops[problem.slots])
        picks = is_top[np.diff(problem.slots[is_top], prepend=-1) > 0]
        picks = picks[np.argsort(-tops)[:budget]]
        bound = worth[picks].sum() + (weights - prices).sum()
        stalled = 0 if bound < best else stalled + 1
        best = min(best, bound)
        if best < achieved + 1 - 1e-6 or not progress.remaining:
            break
        if stalled and stalled % 10 == 0:
            boldness *= 0.7
        slope = np.bincount(covers[picks].indices, minlength=len(weights)) - 1.0
        direction = 0.7 * direction + 0.3 * slope
        direction[((prices <= 0) & (direction > 0)) | ((prices >= weights) & (direction < 0))] = 0
        step = boldness * 0.3 * (bound - achieved) / max(direction @ direction, 1e-9)
        prices = np.clip(prices - step * direction, 0, weights)
    return math.floor(best + 1e-6)
