"""Simulated annealing by Gibbs sampling, which keeps improving a plan until it is stopped."""

import math
import time
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.dispatch.problem import Problem
from ptz_planner.progress import Progress

_HOT, _COLD = 0.06, 0.018  # rules of thumb, relative to the weight that a camera adds


def anneal(problem: Problem, start: Ints, seed: int, progress: Progress) -> Ints:
    """Never returns less than `start`. Toward a goal, it tries ever fewer cameras."""
    best = start
    while problem.goal <= problem.value(best) and len(best) > 1 and progress.remaining:
        fewer = replace(problem, budget=len(best) - 1)
        trial = _cool(
            fewer, _without_weakest(problem, best), seed, progress.within(progress.remaining / 3)
        )
        if problem.value(trial) < problem.goal:
            break
        best = trial
    if problem.goal <= problem.value(best):
        problem = replace(problem, budget=len(best), goal=math.inf)
    return max(best, _cool(problem, best, seed, progress), key=problem.rank)


def _without_weakest(problem: Problem, views: Ints) -> Ints:
    covers = problem.covers[views]
    is_alone = np.bincount(covers.indices, minlength=len(problem.weights)) == 1
    return np.delete(views, (covers @ (problem.weights * is_alone)).argmin())


def _cool(problem: Problem, start: Ints, seed: int, progress: Progress) -> Ints:
    choice = np.full(problem.camera_count, -1)
    choice[problem.slots[start]] = start
    best, random = choice.copy(), np.random.default_rng(seed)
    scale = max(problem.value(start), 1) / max(len(start), 1)
    # Large views differ by about the root of their weight, so they need less heat.
    scale = min(scale, math.sqrt(scale * problem.weights.mean()) * 4)
    budget = int(min(problem.budget, problem.camera_count))
    covers, seconds = problem.covers, progress.remaining
    arrays = (problem.first_view, covers.indptr, covers.indices, problem.weights.astype(np.float32))
    score, steps = -1.0, 50
    while True:
        left = progress.remaining
        is_last = not left or score >= problem.goal
        heat = 0.0 if is_last else scale * _COLD * (_HOT / _COLD) ** (left / seconds)
        if is_last:  # settle the best plan
            choice, steps = best.copy(), 3 * problem.camera_count
        began = time.monotonic()
        score = _gibbs(*arrays, budget, choice, best, score, heat, random.random((steps, 3)))
        if is_last:
            return best[best >= 0]
        # Look at the clock about every 20 ms.
        steps = int(np.clip(steps * min(0.02, seconds / 30) / (time.monotonic() - began), 5, 1e5))


@njit(cache=True, nogil=True, fastmath=True)
def _gibbs(
    first_view: Ints,
    starts: Ints,
    members: Ints,
    weights: Floats,
    budget: int,
    choice: Ints,
    best: Ints,
    best_score: float,
    heat: float,
    draws: Floats,
) -> float:
    """Each step redraws one camera's view, in proportion to exp(gain / heat)."""
    cameras = len(choice)
    price = 0.5 / cameras  # all cameras together cost less than one sample
    watchers, open_weight = np.zeros(len(weights), np.int64), weights.copy()
    score, used = 0.5, 0
    for view in choice:
        if view >= 0:
            score += _mark(view, 1, starts, members, weights, watchers, open_weight) - price
            used += 1
    gains = np.empty(len(starts))
    for step in range(len(draws)):
        camera = int(draws[step, 0] * cameras) if heat else step % cameras
        # With the budget spent, a camera must win its place from another.
        loser = camera
        if choice[camera] < 0 and used == budget:
            loser = int(draws[step, 1] * cameras)
            while choice[loser] < 0:
                loser = (loser + 1) % cameras
        fallback, fallback_gain = -1, 0.0
        if choice[loser] >= 0:
            lost = _mark(choice[loser], -1, starts, members, weights, watchers, open_weight) - price
            if loser != camera:
                fallback, fallback_gain = choice[loser], lost
            score, used, choice[loser] = score - lost, used - 1, -1

        first = first_view[camera]
        last = first_view[camera + 1]
        top = fallback_gain
        pick = -1
        for view in range(first, last):
            gain = np.float32(0)
            for entry in range(starts[view], starts[view + 1]):
                gain += open_weight[np.uint32(members[np.uint32(entry)])]
            gains[view] = gain - price
            if gains[view] > top:
                top, pick = gains[view], view
        if heat:
            total = math.exp((fallback_gain - top) / heat)
            for view in range(first, last):
                behind = (top - gains[view]) / heat
                gains[view] = math.exp(-behind) if behind < 12 else 0.0
                total += gains[view]
            total, pick = total * draws[step, 2], -1
            for view in range(first, last):
                total -= gains[view]
                if total < 0:
                    pick = view
                    break
        if pick < 0:
            camera, pick = loser, fallback
        if pick >= 0:
            score += _mark(pick, 1, starts, members, weights, watchers, open_weight) - price
            choice[camera], used = pick, used + 1
        if score > best_score + price / 2:
            best_score = score
            for index in range(cameras):
                best[index] = choice[index]
    return best_score


@njit(cache=True)
def _mark(
    view: int,
    change: int,
    starts: Ints,
    members: Ints,
    weights: Floats,
    watchers: Ints,
    free: Floats,
) -> float:
    """Add or remove a view. Returns the weight that only it covers."""
    alone = 0.0
    for sample in members[starts[view] : starts[view + 1]]:
        watchers[sample] += change
        if watchers[sample] == max(change, 0):
            alone += weights[sample]
            free[sample] = 0 if change > 0 else weights[sample]
    return alone
