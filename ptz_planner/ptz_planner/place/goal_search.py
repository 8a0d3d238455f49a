"""The cheapest layout that meets all three goals."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_planner.place.annealing import anneal, urgencies
from ptz_planner.place.goals import BLIND, OVERLOADED, STRANDED, Shortfalls
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.progress import Progress

Check = Callable[[Ints], Floats]  # a layout's misses, on points that it was not fitted to

MAX_CAMERAS = 5000
# Temperatures of the annealing, relative to what the layout's least useful camera is worth.
_HOT, _WARM, _COLD = 0.15, 0.05, 0.004
_BATCH = 64  # candidates whose gains are counted again at once


def by_usefulness(
    problem: Problem, chosen: Ints, allowed: Floats, limits: Floats, budget: float = math.inf
) -> Iterator[int]:
    """Further candidates, each the best value for money, until the misses are within `limits`.

    `allowed` misses say how much each goal matters.
    """
    lacks, prices = Shortfalls(problem, chosen), np.maximum(problem.prices, 1e-12)
    gains = lacks.gains(np.arange(len(prices)))
    gains[chosen] = 0
    budget -= problem.cost(chosen)
    for _ in range(MAX_CAMERAS - len(chosen)):
        worth = urgencies(allowed) * (lacks.misses > limits)
        values = gains @ worth / prices * (prices <= budget + 1e-9)
        # Gains only fall, so only those that lead need to be counted again.
        is_fresh = values <= 0
        while len(values) and not is_fresh[values.argmax()]:
            stale = np.flatnonzero(~is_fresh)
            leaders = stale[np.argpartition(-values[stale], min(_BATCH, len(stale) - 1))[:_BATCH]]
            gains[leaders] = lacks.gains(leaders)
            values[leaders], is_fresh[leaders] = gains[leaders] @ worth / prices[leaders], True
        if values.max(initial=0) <= 1e-12:
            return
        best = int(values.argmax())
        lacks.add(best)
        gains[best], budget = 0, budget - prices[best]
        yield best


class GoalSearch:
    """`best` starts as the greedy layout. A goal out of reach is eased to what can be had."""

    def __init__(self, problem: Problem, allowed: Floats, check: Check) -> None:
        self._problem, self._check, self._stated = problem, check, allowed
        least = self._fitted(np.arange(len(problem.prices)))
        least[BLIND] = 0  # coverage is never traded away
        self._allowed = np.where(least > allowed, least + 0.005, allowed)
        self.best, self._limits = np.arange(problem.existing), self._allowed
        while more := list(by_usefulness(problem, self.best, allowed, self._limits)):
            self.best = np.append(self.best, more)
            if self._passes(self.best):
                break
        self._allowed = np.maximum(self._allowed, check(self.best))
        self._passes(self.best)

    def shrink(self, seed: int, progress: Progress) -> Iterator[Ints]:
        """Yields the best layout after each attempt to do with less."""
        problem, random = self._problem, np.random.default_rng(seed)
        # Short, cool attempts first; each failure earns a longer, hotter one.
        patience, heat = min(progress.remaining / 40, 1.0), _WARM
        layout = self.best
        while len(self.best) > problem.existing and progress.remaining:
            if layout is self.best:
                layout, worth = self._without_weakest(layout)
            budget, heats = problem.cost(self.best) - 1e-6, (heat * worth, _COLD * worth)
            layout = self._anneal(layout, budget, heats, random, progress.within(patience))
            if (self._fitted(layout) > self._limits + 1e-9).any():
                patience, heat = min(patience * 2.5, 60), _HOT
            elif self._passes(layout):
                self.best, heat = layout, _WARM
            else:
                heat = _WARM / 2
            yield self.best

    def within(self, budget: float, seed: int, progress: Progress) -> Ints:
        """The layout within a budget that comes nearest to the goals, coverage first."""
        problem, layout = self._problem, self.best
        while problem.cost(layout) > budget + 1e-9:
            layout, worth = self._without_weakest(layout)
        heats, random = (_HOT * worth, _COLD * worth), np.random.default_rng(seed)
        return self._anneal(layout, budget, heats, random, progress, 30)

    def _anneal(
        self,
        start: Ints,
        budget: float,
        heats: tuple[float, float],
        random: np.random.Generator,
        progress: Progress,
        blind_factor: float = 1,
    ) -> Ints:
        goals = np.array([self._limits, urgencies(self._stated) * [blind_factor, 1, 1]])
        return anneal(self._problem, start, Terms(), budget, 0.0, heats, random, progress, goals)

    def _fitted(self, chosen: Ints) -> Floats:
        return Shortfalls(self._problem, chosen).misses

    def _passes(self, chosen: Ints) -> bool:
        """Also moves the limits on the fitted points by how much the check differs from them."""
        checked = self._check(chosen)
        self._limits = np.maximum(self._allowed - checked + self._fitted(chosen), 0)
        return bool((checked <= self._allowed + 1e-12).all())

    def _without_weakest(self, chosen: Ints) -> tuple[Ints, float]:
        """The layout less the camera that does least for its price, and what that one does."""
        problem = self._problem
        sees = problem.sees[chosen]
        owners, members = np.repeat(chosen, np.diff(sees.indptr)), sees.indices
        entries = [np.arange(*problem.sees.indptr[camera : camera + 2]) for camera in chosen]
        is_core = ~problem.in_margin[np.concatenate(entries)]
        traffic, full = problem.traffic[members], problem.full[owners]
        is_alone = np.bincount(members)[members] == 1
        losses = np.empty((3, len(members)))
        losses[BLIND] = problem.weights[members] / problem.weights.sum() * is_alone
        losses[STRANDED] = traffic * is_core * (np.bincount(members, is_core)[members] == 1)
        all_full = np.exp(np.bincount(members, np.log(full)))[members]
        losses[OVERLOADED] = traffic * all_full * (1 / full - 1) * ~is_alone
        new = chosen[problem.existing :]
        worth = np.bincount(owners, urgencies(self._stated) @ losses, len(problem.prices))[new]
        weakest = int((worth / problem.prices[new]).argmin())
        return np.delete(chosen, problem.existing + weakest), max(float(worth[weakest]), 1e-6)


def overload_bound(problem: Problem, allowed: Floats) -> float:
    """The least cost of the overload goal, by Jensen's inequality over the walking that is seen."""
    seen, limit = 1 - allowed[STRANDED], max(allowed[OVERLOADED], 1e-12)
    if seen <= limit:
        return 0.0
    reliefs = -np.log(problem.full) * (problem.sees @ problem.traffic)
    needed = seen * math.log(seen / limit) - reliefs[: problem.existing].sum()
    best = (reliefs[problem.existing :] / problem.prices[problem.existing :]).max(initial=0)
    return max(float(needed / best), 0.0) if best else 0.0
