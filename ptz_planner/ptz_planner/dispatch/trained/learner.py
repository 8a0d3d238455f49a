"""How the network of `network.py` learns: by double DQN, and by imitating successful episodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Ints
from ptz_planner.dispatch.learning._double_dqn import DoubleDQN, Steps, torch
from ptz_planner.dispatch.trained.network import Arithmetic, Weights, action_values
from ptz_planner.dispatch.trained.state import State, side_by_side

# Rules of thumb: the temperature of the softmax in the imitation loss, and the weight of the
# temporal-difference loss beside it.
_TEMPERATURE, _TD_WEIGHT = 0.25, 4


class Step(NamedTuple):
    """One action. `action` and `is_in_plan` refer to the views of `before`."""

    before: State
    action: int
    reward: float
    after: State | None  # None once the plan is finished
    is_in_plan: Bools  # whether the episode went on to take each view


class Learner(DoubleDQN):
    """An update without ordinary steps only imitates the successful ones."""

    def join(self, states: Sequence[State]) -> tuple[State, Ints]:
        return side_by_side(states), np.cumsum([0, *(len(state.views) for state in states[:-1])])

    def evaluate(self, weights: Weights, batch: State) -> Any:
        return action_values(weights, batch)

    def backpropagate(self, ordinary: Steps, successful: Steps) -> None:
        steps = [*ordinary, *successful]
        batch, starts = self.join([step.before for step in steps])
        values = action_values(self.tensors, batch, Arithmetic(torch, _SparseProduct.apply))
        is_imitated = [step.is_in_plan & (n >= len(ordinary)) for n, step in enumerate(steps)]
        loss = _imitation_loss(values, batch, np.concatenate(is_imitated))
        if ordinary:
            estimates = values[starts + [step.action for step in steps]]
            loss += _TD_WEIGHT * torch.nn.functional.huber_loss(estimates, self.targets(steps))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.tensors.values(), 1.0)


def _imitation_loss(values: Any, state: State, is_in_plan: Bools) -> Any:
    """Cross-entropy: each view of a plan should be its camera's best, and one the best of all."""
    odds = torch.exp((values / _TEMPERATURE).clip(-40, 40))[:, None]
    chosen = odds * torch.from_numpy(is_in_plan)[:, None]
    loss = 0.0
    for groups in (state.view_camera.T, state.view_plan.T):
        has_choice = groups @ is_in_plan > 0
        part, whole = (_SparseProduct.apply(groups, x)[has_choice] for x in (chosen, odds))
        loss = loss + (whole.log() - part.log()).mean()
    return loss


class _SparseProduct(torch.autograd.Function):
    """SciPy's product, which is quicker on a processor than torch's own."""

    @staticmethod
    def forward(context: Any, matrix: Any, array: Any) -> Any:
        context.matrix = matrix
        return torch.from_numpy(matrix @ array.detach().numpy())

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return None, torch.from_numpy(context.matrix.T @ gradient.numpy())
