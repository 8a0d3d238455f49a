"""The network that is trained afresh for each incident: a small perceptron."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_planner.dispatch.learning._double_dqn import DoubleDQN, Replay, Steps, torch
from ptz_planner.dispatch.learning.agent import Transition
from ptz_planner.dispatch.learning.environment import Observation
from ptz_planner.dispatch.learning.settings import LearningSettings

_RELU = partial(np.maximum, 0)


class DeepQ(DoubleDQN):
    """An `Agent`. `double` gives it equation 22, and `imitate` the memory of successes (FPE)."""

    is_fused = True

    def __init__(
        self,
        example: Observation,
        settings: LearningSettings,
        random: np.random.Generator,
        double: bool,
        imitate: bool,
    ) -> None:
        self._settings, self._steps = settings, 0
        self._replay = Replay(settings.memory_size, settings.success_memory_size * imitate, random)
        torch.manual_seed(int(random.integers(2**63)))
        # A state with a row for each action is valued row by row.
        outputs = 1 if example.state.ndim == 2 else len(example.allowed)
        sizes = (example.state.shape[-1], *settings.hidden_layers, outputs)
        layers = torch.nn.ModuleList(torch.nn.Linear(*pair) for pair in pairwise(sizes))
        weights = {name: tensor.numpy() for name, tensor in layers.state_dict().items()}
        super().__init__(weights, settings.discount, double)

    def values(self, observation: Observation) -> Floats:
        """The network's estimate for every action."""
        return np.asarray(_perceptron(self.weights, observation.state))

    def learn(self, transition: Transition) -> None:
        """Remember the step, and train on a batch when one is due."""
        settings = self._settings
        self._replay.ordinary.append(transition)
        self._steps += 1
        if self._steps % settings.steps_per_update == 0 and self._steps >= settings.batch_size:
            self.update(*self._replay.draw(settings.batch_size), settings.learning_rate)
        if self._steps % settings.target_update_steps == 0:
            self.refresh_target()

    def remember_success(self, episode: list[Transition]) -> None:
        """Add the episode to the memory of successes, if there is one."""
        self._replay.successful.extend(episode)

    def join(self, states: Sequence[Observation]) -> tuple[Observation, Ints]:
        batch = Observation(*map(np.array, zip(*states, strict=True)))
        batch = batch._replace(state=batch.state.reshape(-1, batch.state.shape[-1]))
        return batch, np.arange(len(states)) * batch.allowed.shape[1]

    def evaluate(self, weights: Mapping[str, Any], batch: Observation) -> Floats:
        return np.where(batch.allowed.ravel(), _perceptron(weights, batch.state), -np.inf)

    def backpropagate(self, ordinary: Steps, successful: Steps) -> None:
        steps = [*ordinary, *successful]
        batch, starts = self.join([step.before for step in steps])
        values = _perceptron(self.tensors, torch.from_numpy(batch.state), torch.relu)
        estimates = values[starts + [step.action for step in steps]]
        torch.nn.functional.mse_loss(estimates, self.targets(steps)).backward()


def _perceptron(weights: Mapping[str, Any], signal: Any, rectify: Any = _RELU) -> Any:
    """Works on arrays of torch and of NumPy, which is several times quicker for a single state."""
    first, bias, *others = weights.values()
    signal = signal @ first.T + bias
    for weight, bias in zip(others[::2], others[1::2], strict=True):
        signal = rectify(signal) @ weight.T + bias
    return signal.ravel()
