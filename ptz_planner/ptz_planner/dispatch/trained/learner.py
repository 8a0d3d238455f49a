"""Double DQN with the paper's two memories, for the network of `network.py`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Ints
from ptz_core.extras import missing_extra
from ptz_planner.dispatch.trained.network import Arithmetic, Weights, action_values
from ptz_planner.dispatch.trained.state import State, side_by_side

try:
    import torch
except ImportError:
    raise missing_extra("learn") from None

# The imitation loss reads values this far apart as odds of e to 1.
_TEMPERATURE = 0.25


class Step(NamedTuple):
    """One action. `action` and `is_in_plan` refer to the views of `before`."""

    before: State
    action: int
    reward: float
    after: State | None  # None once the plan is finished
    is_in_plan: Bools  # whether the episode went on to take each view


class Learner:
    """The network under training, and its target. `weights` follows every update."""

    def __init__(self, weights: Weights, discount: float) -> None:
        torch.set_num_threads(1)  # the network is too small to share out
        self.weights, self._discount = weights, discount
        self._tensors = {name: torch.from_numpy(w).requires_grad_() for name, w in weights.items()}
        self._optimiser = torch.optim.Adam(self._tensors.values())
        self.refresh_target()

    def refresh_target(self) -> None:
        """Copy the network to its target."""
        self._target = {name: array.copy() for name, array in self.weights.items()}

    def update(self, ordinary: Sequence[Step], successful: Sequence[Step], rate: float) -> None:
        """One step of Adam. Without ordinary steps, it only imitates the successful ones."""
        steps = [*ordinary, *successful]
        state = side_by_side([step.before for step in steps])
        values = action_values(self._tensors, state, Arithmetic(torch, _SparseProduct.apply))
        starts = _starts([step.before for step in steps])
        is_in_plan = np.concatenate([step.is_in_plan for step in steps])
        is_in_plan[: starts[len(ordinary)]] = False
        loss = _imitation_loss(values, state, is_in_plan)
        if ordinary:
            estimates = values[starts[:-1] + [step.action for step in steps]]
            loss = loss + 4 * torch.nn.functional.huber_loss(estimates, self._targets(steps))
        self._optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._tensors.values(), 1.0)
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()

    def _targets(self, steps: Sequence[Step]) -> Any:
        """Equations 21 and 22: the network chooses the next action, and its target values it."""
        targets = np.array([step.reward for step in steps], np.float32)
        if later := [step.after for step in steps if step.after]:
            state, starts = side_by_side(later), _starts(later)
            choices = np.split(action_values(self.weights, state), starts[1:-1])
            best = starts[:-1] + [values.argmax() for values in choices]
            goes_on = [step.after is not None for step in steps]
            targets[goes_on] += self._discount * action_values(self._target, state)[best]
        return torch.from_numpy(targets)


def _imitation_loss(values: Any, state: State, is_in_plan: Bools) -> Any:
    """A successful plan's view should be its camera's best, and one of them the best of all."""
    odds = torch.exp((values / _TEMPERATURE).clip(-40, 40))[:, None]
    chosen = odds * torch.from_numpy(is_in_plan)[:, None]
    loss = 0.0
    for groups in (state.view_camera.T, state.view_plan.T):
        has_choice = groups @ is_in_plan > 0
        part, whole = (_SparseProduct.apply(groups, x)[has_choice] for x in (chosen, odds))
        loss = loss + (whole.log() - part.log()).mean()
    return loss


def _starts(states: Sequence[State]) -> Ints:
    return np.cumsum([0, *(len(state.views) for state in states)])


class _SparseProduct(torch.autograd.Function):
    """SciPy's product, which is quicker on a processor than torch's own."""

    @staticmethod
    def forward(context: Any, matrix: Any, array: Any) -> Any:
        context.matrix = matrix
        return torch.from_numpy(matrix @ array.detach().numpy())

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return None, torch.from_numpy(context.matrix.T @ gradient.numpy())
