"""Plans in one pass: always the view that the network values most, and never a step back."""

from collections.abc import Iterator

import numpy as np

from ptz_core.arrays import Ints
from ptz_planner.dispatch.greedy import PartialPlan
from ptz_planner.dispatch.problem import Problem
from ptz_planner.dispatch.trained.network import Weights, action_values, shipped_weights
from ptz_planner.dispatch.trained.state import Observer, State
from ptz_planner.progress import Progress

# To save time on a large site, one evaluation may send this share of the remaining cameras.
_SHARE_AT_ONCE = 0.04  # a rule of thumb


def plan_in_one_pass(problem: Problem, progress: Progress, weights: Weights | None = None) -> Ints:
    """The chosen views, in the order taken. `weights` are the shipped ones by default.

    Once time is up, the rest are taken by the values that the network last gave them.
    """
    weights = weights or shipped_weights()
    problem = problem.restricted_to(np.arange(len(problem.cameras)))
    plan, observer = PartialPlan(problem), Observer(problem)
    while not plan.is_finished:
        progress.report(f"choosing views: {len(plan.views)} cameras sent")
        state = observer.observe(plan)
        ranked = np.argsort(-action_values(weights, state), kind="stable")
        for view in state.views[list(_surest(state, ranked)) if progress.remaining else ranked]:
            if plan.gains[view] > 0 and not plan.is_finished:
                plan.take(int(view))
    return np.array(plan.views, np.int64)


def _surest(state: State, ranked: Ints) -> Iterator[int]:
    """The best view, and those of the next few cameras that compete with none of the earlier."""
    cameras = state.view_camera.indices
    tops = ranked[np.sort(np.unique(cameras[ranked], return_index=True)[1])]
    count = int(_SHARE_AT_ONCE * (state.allowance.item() or len(tops)))
    if count <= 1:
        yield int(tops[0])
        return
    wanted = (state.view_camera.T @ state.view_claim @ state.claim_sample).tocsr()
    is_contested = np.zeros(len(state.weights), bool)
    for view in tops[:count].tolist():
        samples = wanted.indices[wanted.indptr[cameras[view]] : wanted.indptr[cameras[view] + 1]]
        if not is_contested[samples].any():
            yield view
        is_contested[samples] = True
