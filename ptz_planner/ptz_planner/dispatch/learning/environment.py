"""Dispatch as a decision process: each action gives one unused camera one view."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.dispatch.greedy import PartialPlan
from ptz_planner.dispatch.problem import Problem

SHORTLIST = 16
FEATURES = 8
# Columns of the local state. The first five sum the weight that a view would newly cover.
_GAIN = 0
_GAIN_SHARED = 1  # each sample's weight divided among all cameras that can see it
_GAIN_SHARED_NOW = 2  # divided among those that have not yet chosen
_GAIN_LAST_CHANCE = 3  # of the samples that no other camera is left to cover
_GAIN_FROM_NEXT = 4  # of the samples that the next camera's best view wants
_NEXT_REWARD = 5
_SHARES = slice(6, 8)  # of the samples covered, and of the cameras used


class Observation(NamedTuple):
    """What an agent sees before it acts."""

    state: NDArray[np.float32]
    allowed: Bools  # one for each action; none once the episode is over


class PaperEnvironment:
    """The state is (covered samples, selected cameras), and any view is an action."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.problem = problem
        self.plan = PartialPlan(problem)
        self._random = random
        self._rarity = problem.weights / np.maximum(problem.chances, 1) / problem.weights.mean()
        self._total = float(problem.weights.sum())

    def reset(self) -> Observation:
        """Start an episode with no camera chosen."""
        self.plan.clear()
        return self._observe()

    def step(self, action: int) -> tuple[float, Observation]:
        """Take an action. Returns its reward, by equation 19, and the next observation."""
        new = self._take(action)
        covered, selected = self._shares()
        reward = covered * (1 - selected) + float(self._rarity[new].sum())
        return reward, self._observe()

    def _shares(self) -> tuple[float, float]:
        return self.plan.value / self._total, len(self.plan.views) / self.problem.camera_count

    def _take(self, action: int) -> Ints:
        return self.plan.take(action)

    def _observe(self) -> Observation:
        # Action pruning: a view that adds nothing is not offered.
        allowed = (self.plan.gains > 0) & (not self.plan.is_finished)
        return Observation(np.array(self._shares(), np.float32), allowed)


class LocalEnvironment(PaperEnvironment):
    """The same actions and reward, but the state describes each view on offer.

    Cameras take turns, each followed by a rival for its samples, so that the next reward shows
    what a choice has cost. Under a budget or a goal, the richest views of any camera are offered.
    """

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        super().__init__(problem, random)
        self._rivals = (problem.reaches @ problem.reaches.T).tocsr()
        richest = np.maximum.reduceat(problem.covers @ problem.weights, problem.first_view[:-1])
        self._weights = problem.weights / richest.mean()
        self._is_limited = problem.is_limited
        self._offered = np.empty(0, np.int64)
        self._turns: list[int] = []
        self._chances_left = problem.chances.copy()

    def reset(self) -> Observation:
        """Start an episode, with the cameras in a new order."""
        draws = self._random.random(self._rivals.nnz) * self._rivals.data
        starts = self._random.permutation(self.problem.camera_count)
        self._turns = _turn_order(self._rivals.indptr, self._rivals.indices, draws, starts).tolist()
        self._chances_left = self.problem.chances.copy()
        return super().reset()

    def _take(self, action: int) -> Ints:
        view, reaches = int(self._offered[action]), self.problem.reaches
        camera = self.problem.slots[view]
        in_reach = reaches.indices[reaches.indptr[camera] : reaches.indptr[camera + 1]]
        self._chances_left[in_reach] -= 1
        return self.plan.take(view)

    def _observe(self) -> Observation:
        gains, covers = self.plan.gains, self.problem.covers
        next_view = -1
        if self._is_limited:
            first = 0
            last = 0 if self.plan.is_finished else len(gains)
        else:
            first, last = self._next_camera()
            self._turns = self._turns[:-1]
            next_first, next_last = self._next_camera()
            if next_last:
                next_view = next_first + int(gains[next_first:next_last].argmax())
        offered = np.argsort(-gains[first:last], kind="stable")[:SHORTLIST] + first
        self._offered = offered[gains[offered] > 0]

        state = np.zeros((SHORTLIST, FEATURES), np.float32)
        samples = (self._weights * self.plan.uncovered, self.problem.chances, self._chances_left)
        _describe(self._offered, next_view, covers.indptr, covers.indices, *samples, state)
        state[:, _SHARES] = self._shares()
        return Observation(state, np.arange(SHORTLIST) < len(self._offered))

    def _next_camera(self) -> tuple[int, int]:
        """The range of views of the next camera in turn that can still add something."""
        while self._turns:
            first, last = self.problem.first_view[self._turns[-1] : self._turns[-1] + 2].tolist()
            if self.plan.gains[first:last].max() > 0:
                return first, last
            self._turns.pop()
        return 0, 0


@njit(cache=True)
def _turn_order(starts: Ints, rivals: Ints, affinity: Floats, fresh_starts: Ints) -> Ints:
    """Walks from each camera to its closest waiting rival. The first turn is last in the result."""
    waiting = np.ones(len(fresh_starts), np.bool_)
    order = fresh_starts.copy()
    left = len(fresh_starts)
    for camera in fresh_starts:
        while waiting[camera]:
            left -= 1
            waiting[camera] = False
            order[left] = camera
            closest = 0.0
            for entry in range(starts[order[left]], starts[order[left] + 1]):
                if waiting[rivals[entry]] and affinity[entry] > closest:
                    camera, closest = rivals[entry], affinity[entry]
    return order


@njit(cache=True)
def _describe(
    views: Ints,
    next_view: int,
    starts: Ints,
    members: Ints,
    open_weight: Floats,
    chances: Ints,
    chances_left: Ints,
    state: NDArray[np.float32],
) -> None:
    wanted_next = (
        members[starts[next_view] : starts[next_view + 1]] if next_view >= 0 else members[:0]
    )
    is_wanted_next = np.zeros(len(open_weight), np.bool_)
    next_reward = 0.0
    for sample in wanted_next:
        is_wanted_next[sample] = True
        next_reward += open_weight[sample] / chances[sample]
    for row, view in enumerate(views):
        for sample in members[starts[view] : starts[view + 1]]:
            weight = open_weight[sample]
            state[row, _GAIN] += weight
            state[row, _GAIN_SHARED] += weight / chances[sample]
            state[row, _GAIN_SHARED_NOW] += weight / chances_left[sample]
            if chances_left[sample] == 1:
                state[row, _GAIN_LAST_CHANCE] += weight
            if is_wanted_next[sample]:
                state[row, _GAIN_FROM_NEXT] += weight / chances[sample]
        state[row, _NEXT_REWARD] = next_reward
