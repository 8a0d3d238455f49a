"""Simulated annealing over layouts: move, add or remove one camera at a time."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.progress import Progress

# Each unit of weight short of the goal costs this many times what covering it is worth.
_SHORTFALL = 5.0
# Entries of `_Tally.totals`, an array so that compiled code can change it in place.
_UTILITY, _COVERED, _COST, _CARRIED, _OVERLOADED = range(5)


class _Graph(NamedTuple):
    starts: Ints
    members: Ints
    in_margin: Bools
    relief: Floats
    prices: Floats
    weights: Floats
    point_starts: Ints
    watchers: Ints
    neighbours: Ints
    traffic: Floats
    full: Floats
    goals: Floats
    total_weight: float


class _Tally(NamedTuple):
    seen: NDArray[np.int32]  # by how many chosen cameras
    margins: NDArray[np.int32]
    relief: Floats
    all_full: Floats
    totals: Floats


def urgencies(allowed: Floats) -> Floats:
    """What a unit of each miss costs, so that doubling any allowed miss costs about the same."""
    return 1 / np.maximum(allowed, 0.01)


def anneal(
    problem: Problem,
    start: Ints,
    terms: Terms,
    budget: float,
    goal: float,
    heats: tuple[float, float],
    random: np.random.Generator,
    progress: Progress,
    goals: Floats | None = None,
) -> Ints:
    """The best layout met while cooling. With coverage as the only term, it stops at the goal.

    `goals`, in place of the terms, has a row of limits on the three misses and a row of their
    urgencies. It then stops once all are kept.
    """
    sees = problem.sees
    seen_by = problem.seen_by
    points = len(problem.weights)
    graph = _Graph(
        *(sees.indptr, sees.indices, problem.in_margin, problem.relief, problem.prices),
        *(problem.weights, seen_by.indptr, seen_by.indices, problem.neighbours),
        *(problem.traffic, problem.full, np.empty((0, 3)) if goals is None else goals),
        float(problem.weights.sum()),
    )
    seen, margins = np.zeros((2, points), np.int32)
    tally = _Tally(seen, margins, np.zeros(points), np.ones(points), np.zeros(5))
    chosen, best = np.full((2, len(problem.prices) + 1), -1)
    chosen[: len(start)] = best[: len(start)] = start
    for camera in start.tolist():
        _apply(graph, tally, terms, camera, 1)
    record = _score(graph, tally.totals, terms, goal)
    steps = 200
    seconds = progress.remaining
    stop_at = goal - 1e-9 if terms == Terms() else math.inf
    while record < stop_at and (left := progress.remaining):
        heat = heats[1] * (heats[0] / heats[1]) ** (left / seconds)
        limits = (problem.existing, budget, goal)
        draws = random.random((steps, 5))
        began = time.monotonic()
        record = _wander(graph, tally, terms, *limits, heat, draws, chosen, best, record)
        steps = int(np.clip(steps * min(0.02, seconds / 50) / (time.monotonic() - began), 20, 1e5))
    return best[: best.argmin()].copy()


@njit(cache=True)
def _score(graph: _Graph, totals: Floats, terms: Terms, goal: float) -> float:
    if len(graph.goals):
        blind = 1 - totals[_COVERED] / graph.total_weight
        excess = 0.0
        for index, miss in enumerate((blind, 1 - totals[_CARRIED], totals[_OVERLOADED])):
            excess += max(miss - graph.goals[0, index], 0.0) * graph.goals[1, index]
        return -excess
    has_more_terms = terms.handoff or terms.overlap or terms.overload or terms.core or terms.spare
    worth = terms.coverage + terms.handoff + terms.overload + terms.partial + terms.core
    shortfall = max(goal - totals[_COVERED], 0.0) * _SHORTFALL * worth if has_more_terms else 0.0
    return totals[_UTILITY] - terms.price * totals[_COST] - shortfall


@njit(cache=True, inline="always")
def utility(terms: Terms, seen: int, margins: int, relief: float) -> float:
    """Equation 2 for one point."""
    value = terms.coverage * (seen > 0) + terms.handoff * (margins == 2)
    value += terms.overload * (relief >= 1 - 1e-9) - terms.overlap * (seen - margins > 1)
    value += terms.core * (seen > margins)
    return value + terms.partial * min(relief, 1.0) + terms.spare * seen / (seen + 1)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _apply(graph: _Graph, tally: _Tally, terms: Terms, camera: int, sign: int) -> None:
    if len(graph.goals):
        _apply_to_goals(graph, tally, camera, sign)
        return
    seen, margins, relief, _, totals = tally
    members, weights = graph.members, graph.weights
    is_plain = not (len(graph.relief) or terms.spare)
    own_relief = graph.relief[camera] * sign if len(graph.relief) else 0.0
    gained = covered = 0.0
    for entry in range(graph.starts[camera], graph.starts[camera + 1]):
        point = np.uint32(members[np.uint32(entry)])
        before = seen[point]
        seen[point] = before + sign
        covered += weights[point] * (before == (sign < 0))
        if not is_plain:
            gained -= weights[point] * utility(terms, before, margins[point], relief[point])
            in_margin = len(graph.in_margin) > 0 and graph.in_margin[entry]
            margins[point] += sign * in_margin
            # A camera that is about to lose a target cannot take it over.
            relief[point] += own_relief * (not in_margin)
            gained += weights[point] * utility(terms, before + sign, margins[point], relief[point])
    totals[_UTILITY] += sign * covered if is_plain else gained
    totals[_COVERED] += sign * covered
    totals[_COST] += sign * graph.prices[camera]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _apply_to_goals(graph: _Graph, tally: _Tally, camera: int, sign: int) -> None:
    seen, margins, _, all_full, totals = tally
    members, weights, traffic = graph.members, graph.weights, graph.traffic
    factor = graph.full[camera] if sign > 0 else 1 / graph.full[camera]
    covered = carried = overloaded = 0.0
    for entry in range(graph.starts[camera], graph.starts[camera + 1]):
        point = np.uint32(members[np.uint32(entry)])
        before, in_margin = seen[point], graph.in_margin[np.uint32(entry)]
        covered += weights[point] * (before == (sign < 0))
        carried += traffic[point] * ((before - margins[point] == (sign < 0)) & (not in_margin))
        overloaded += traffic[point] * all_full[point] * (factor * (before > -sign) - (before > 0))
        seen[point] = before + sign
        margins[point] += sign * in_margin
        all_full[point] *= factor
    totals[_COVERED] += sign * covered
    totals[_CARRIED] += sign * carried
    totals[_OVERLOADED] += overloaded
    totals[_COST] += sign * graph.prices[camera]


@njit(cache=True)
def _propose(
    graph: _Graph, tally: _Tally, old: int, kind: float, where: float, which: float
) -> int:
    """A neighbour of the old camera, one that shares a point with it, or one on an unseen point."""
    if old >= 0 and kind < 0.6 and graph.neighbours.shape[1]:
        return graph.neighbours[old, int(which * graph.neighbours.shape[1])]
    size = graph.starts[old + 1] - graph.starts[old] if old >= 0 else 0
    point = int(where * len(tally.seen))
    if size and kind < 0.8:
        point = graph.members[graph.starts[old] + int(where * size)]
    else:
        for _ in range(600):
            is_stranded = len(graph.goals) and tally.seen[point] == tally.margins[point]
            if not tally.seen[point] or (is_stranded and graph.traffic[point]):
                break
            point = (point + 7919) % len(tally.seen)
    first, last = graph.point_starts[point], graph.point_starts[point + 1]
    return graph.watchers[first + int(which * (last - first))] if last > first else -1


@njit(cache=True, nogil=True)
def _wander(
    graph: _Graph,
    tally: _Tally,
    terms: Terms,
    existing: int,
    budget: float,
    goal: float,
    heat: float,
    draws: Floats,
    chosen: Ints,
    best: Ints,
    record: float,
) -> float:
    count, totals = int(chosen.argmin()), tally.totals
    score = _score(graph, totals, terms, goal)
    for step in range(len(draws)):
        pick, kind, where, which, luck = draws[step]
        # One move in twenty adds a camera, and one in twenty only removes one.
        slot = existing + int(pick / 0.95 * (count - existing)) if pick < 0.95 else count
        old = chosen[slot] if slot < count else -1
        new = -1 if old >= 0 and kind > 0.95 else _propose(graph, tally, old, kind, where, which)
        extra = (graph.prices[new] if new >= 0 else 0.0) - (graph.prices[old] if old >= 0 else 0.0)
        if old == new or (extra > 0 and totals[_COST] + extra > budget + 1e-9):
            continue
        if new >= 0 and new in chosen[:count]:
            continue
        if old >= 0:
            _apply(graph, tally, terms, old, -1)
        if new >= 0:
            _apply(graph, tally, terms, new, 1)
        trial = _score(graph, totals, terms, goal)
        if trial < score + heat * math.log(luck + 1e-300):
            if new >= 0:
                _apply(graph, tally, terms, new, -1)
            if old >= 0:
                _apply(graph, tally, terms, old, 1)
            continue
        score = trial
        if old < 0:
            count += 1
        if new < 0:
            count -= 1
        chosen[slot] = new if new >= 0 else chosen[count]
        chosen[count] = -1
        if score > record + 1e-9:
            record = score
            for index in range(count + 1):
                best[index] = chosen[index]
    return record
