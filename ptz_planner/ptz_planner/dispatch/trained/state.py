"""What the network sees of a half-made plan: the views on offer, and who competes for what."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_planner.dispatch.greedy import PartialPlan
from ptz_planner.dispatch.problem import Problem

Singles = NDArray[np.float32]
VIEW_FEATURES = 8


@dataclass(frozen=True, eq=False)
class State:
    """The views that would still add something, in one plan or in several side by side.

    A claim pairs a camera with an uncovered sample that both it and another camera could cover.
    Weights are in the unit of `Observer`.
    """

    views: Ints  # their indices in the problem
    features: Singles  # views × `VIEW_FEATURES`
    own_gain: Singles  # views × 1: the weight that no rival could cover
    best_gain: Singles  # views × 1: the most that any view of the same camera would add
    view_counts: Ints  # of each camera
    camera_counts: Ints  # of each plan
    allowance: Singles  # plans × 1: the cameras that may still be sent; 0 without a limit
    claim_counts: Ints  # of each view
    claims: Ints  # those of each view in turn
    claimed: Ints  # the sample of each claim
    weights: Singles  # samples × 1

    @cached_property
    def view_camera(self) -> sparse.csr_matrix:
        """Views × cameras: whose each view is."""
        return _membership(_owners(self.view_counts), len(self.view_counts))

    @cached_property
    def view_plan(self) -> sparse.csr_matrix:
        """Views × plans: which plan each view is offered to."""
        plans = np.repeat(_owners(self.camera_counts), self.view_counts)
        return _membership(plans, len(self.camera_counts))

    @cached_property
    def view_claim(self) -> sparse.csr_matrix:
        """Views × claims: which claims each view would cover."""
        starts = np.append(0, np.cumsum(self.claim_counts))
        rows = (np.ones(len(self.claims), np.float32), self.claims, starts)
        return sparse.csr_matrix(rows, (len(self.views), len(self.claimed)))

    @cached_property
    def claim_sample(self) -> sparse.csr_matrix:
        """Claims × samples: what each claim is for."""
        return _membership(self.claimed, len(self.weights))


def side_by_side(states: Sequence[State]) -> State:
    """Several states as one, which the network values as it would each alone."""
    joined = {
        name: np.concatenate([getattr(state, name) for state in states])
        for name in State.__dataclass_fields__
    }
    for name, target in (("claims", "claimed"), ("claimed", "weights")):
        offsets = np.cumsum([0, *(len(getattr(state, target)) for state in states[:-1])])
        joined[name] += np.repeat(offsets, [len(getattr(state, name)) for state in states])
    return State(**joined)


class Observer:
    """Describes plans for one problem. `unit` is a tenth of a usual camera's richest view."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        covers, samples = problem.covers, len(problem.weights)
        richest = np.maximum.reduceat(covers @ problem.weights, problem.first_view[:-1])
        self.unit = float(richest.mean()) / 10
        self._entry_view = _owners(np.diff(covers.indptr))
        keys = problem.slots[self._entry_view] * samples + covers.indices
        claims, self._entry_claim = np.unique(keys, return_inverse=True)
        self._claim_camera, self._claim_sample = np.divmod(claims, samples)

    def observe(self, plan: PartialPlan) -> State:
        """The state of a plan that is not finished."""
        problem, is_open = self._problem, plan.gains > 0
        views = np.flatnonzero(is_open)
        view_counts = np.bincount(problem.slots[views], minlength=problem.camera_count)
        is_alive = (view_counts > 0)[self._claim_camera] & plan.uncovered[self._claim_sample]
        chances = np.bincount(self._claim_sample[is_alive], minlength=len(problem.weights))
        is_shared = chances > 1
        is_claim = is_alive & is_shared[self._claim_sample]
        is_entry = is_claim[self._entry_claim]
        view_counts = view_counts[view_counts > 0]

        weights = problem.weights * plan.uncovered / self.unit
        shares = np.stack([weights * ~is_shared, weights / np.maximum(chances, 1)], axis=1)
        own, divided = (problem.covers @ shares)[views].T
        gain = plan.gains[views] / self.unit
        tops = np.maximum.reduceat(gain, np.cumsum(view_counts) - view_counts)
        best = np.repeat(tops, view_counts)
        allowance, price = self._allowance(plan, tops)
        features = (
            gain / best,
            own / best,
            divided / best,
            np.log(best / 10),
            np.log(np.repeat(view_counts, view_counts)) / 3,
            np.full(len(views), allowance > 0),
            np.full(len(views), allowance and 1 / allowance),
            np.arcsinh(gain - price) * (allowance > 0),
        )
        return State(
            views=views,
            features=np.stack(features, axis=1).astype(np.float32),
            own_gain=own[:, None].astype(np.float32),
            best_gain=best[:, None].astype(np.float32),
            view_counts=view_counts,
            camera_counts=np.array([len(view_counts)]),
            allowance=np.array([[allowance]], np.float32),
            claim_counts=np.bincount(self._entry_view[is_entry], minlength=len(is_open))[views],
            claims=(np.cumsum(is_claim) - 1)[self._entry_claim[is_entry]],
            claimed=(np.cumsum(is_shared) - 1)[self._claim_sample[is_claim]],
            weights=weights[is_shared, None].astype(np.float32),
        )

    def _allowance(self, plan: PartialPlan, tops: Floats) -> tuple[int, float]:
        """The cameras left by the budget or needed for the goal, and what the last would add."""
        problem, ranked = self._problem, np.sort(tops)[::-1]
        needed = np.searchsorted(np.cumsum(ranked), (problem.goal - plan.value) / self.unit) + 1
        count = int(min(problem.budget - len(plan.views), int(needed)))
        return (count, float(ranked[count - 1])) if count < len(tops) else (0, 0.0)


def _owners(counts: Ints) -> Ints:
    return np.repeat(np.arange(len(counts)), counts)


def _membership(groups: Ints, count: int) -> sparse.csr_matrix:
    rows = (np.ones(len(groups), np.float32), groups, np.arange(len(groups) + 1))
    return sparse.csr_matrix(rows, (len(groups), count))
