"""The paper's three baselines. Each takes one view at a time and never goes back."""

from collections.abc import Callable

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_planner.dispatch.problem import Problem


class PartialPlan:
    """A plan being built, and what each view would still add to it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._views_of_sample = problem.covers.tocsc()
        self._full_gains = problem.covers @ problem.weights
        self.clear()

    def clear(self) -> None:
        """Start again with no view."""
        self.views: list[int] = []
        self.value = 0
        self.uncovered: Bools = np.ones(len(self.problem.weights), bool)
        self.gains: Ints = self._full_gains.copy()  # zero or less once a camera is used

    @property
    def is_finished(self) -> bool:
        """Whether the budget is spent, the goal is met, or no view adds anything."""
        problem = self.problem
        is_enough = len(self.views) >= problem.budget or self.value >= problem.goal
        return is_enough or self.gains.max(initial=0) <= 0

    def take(self, view: int) -> Ints:
        """Add a view. Returns the samples that it newly covers."""
        problem, columns = self.problem, self._views_of_sample
        new = problem.members(view)
        new = new[self.uncovered[new]]
        self.uncovered[new] = False
        self.views.append(view)
        self.value += int(self.gains[view])
        for sample in new.tolist():
            others = columns.indices[columns.indptr[sample] : columns.indptr[sample + 1]]
            self.gains[others] -= problem.weights[sample]
        camera = problem.slots[view]
        self.gains[problem.first_view[camera] : problem.first_view[camera + 1]] = 0
        return new

    def left_in_range(self) -> Ints:
        """For each view, the uncovered weight that its camera could see with any view."""
        return (self.problem.reaches @ (self.problem.weights * self.uncovered))[self.problem.slots]


# Each scores every view. docs/dispatch.md describes them.
RULES: dict[str, Callable[[PartialPlan], Floats | Ints]] = {
    "cga": lambda plan: plan.gains,
    "cfa": lambda plan: plan.gains / np.maximum(plan.left_in_range(), 1),
    "isa": PartialPlan.left_in_range,
}


def solve_greedily(problem: Problem, rule: str = "cga") -> Ints:
    """The views that one of `RULES` chooses, in the order taken."""
    plan = PartialPlan(problem)
    while not plan.is_finished:
        scores = np.where(plan.gains > 0, RULES[rule](plan), -np.inf)
        tied = np.flatnonzero(scores == scores.max())
        plan.take(int(tied[plan.gains[tied].argmax()]))
    return np.array(plan.views, dtype=np.int64)
