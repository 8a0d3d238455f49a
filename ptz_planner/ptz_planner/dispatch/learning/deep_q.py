"""DQN, double DQN, and double DQN with a second memory of successful episodes (FPE)."""

import copy
from itertools import pairwise

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.extras import missing_extra
from ptz_planner.dispatch.learning.agent import Transition
from ptz_planner.dispatch.learning.environment import Observation
from ptz_planner.dispatch.learning.settings import LearningSettings

try:
    import torch
except ImportError:
    raise missing_extra("learn") from None


class DeepQ:
    """A small Q-network. `double` gives it equation 22, and `imitate` the second memory."""

    def __init__(
        self,
        example: Observation,
        settings: LearningSettings,
        random: np.random.Generator,
        double: bool,
        imitate: bool,
    ) -> None:
        self._settings, self._random = settings, random
        self._double, self._imitate = double, imitate
        self._memory: list[Transition] = []
        self._successes: list[Transition] = []
        self._steps = 0

        torch.set_num_threads(1)  # the network is too small to share out
        torch.manual_seed(int(random.integers(2**63)))
        # A state with a row for each action is valued row by row.
        outputs = 1 if example.state.ndim == 2 else len(example.allowed)
        sizes = (example.state.shape[-1], *settings.hidden_layers, outputs)
        linear = [torch.nn.Linear(*pair) for pair in pairwise(sizes)]
        layers = [layer for weights in linear for layer in (weights, torch.nn.ReLU())][:-1]
        self._network = torch.nn.Sequential(*layers, torch.nn.Flatten())
        self._target = copy.deepcopy(self._network)
        self._optimiser = torch.optim.Adam(
            self._network.parameters(), settings.learning_rate, fused=True
        )
        # Views of the same weights: for a single state NumPy is several times quicker.
        self._weights = [(f.weight.detach().numpy().T, f.bias.detach().numpy()) for f in linear]

    def values(self, observation: Observation) -> Floats:
        """The network's estimate for every action."""
        signal = observation.state
        for weight, bias in self._weights[:-1]:
            signal = np.maximum(signal @ weight + bias, 0)
        weight, bias = self._weights[-1]
        return (signal @ weight + bias).ravel()

    def learn(self, transition: Transition) -> None:
        """Remember the step, and train on a batch when one is due."""
        settings = self._settings
        self._memory.append(transition)
        del self._memory[: -settings.memory_size]
        self._steps += 1
        if self._steps % settings.steps_per_update == 0 and self._steps >= settings.batch_size:
            imitated = settings.batch_size // 2 if self._successes else 0
            ordinary = self._draw(self._memory, settings.batch_size - imitated)
            self._update(ordinary + self._draw(self._successes, imitated))
        if self._steps % settings.target_update_steps == 0:
            self._target.load_state_dict(self._network.state_dict())

    def remember_success(self, episode: list[Transition]) -> None:
        """Add the episode to the second memory, if there is one."""
        if self._imitate:
            self._successes = (self._successes + episode)[-self._settings.success_memory_size :]

    def _draw(self, memory: list[Transition], count: int) -> list[Transition]:
        return [memory[index] for index in self._random.integers(max(len(memory), 1), size=count)]

    def _update(self, batch: list[Transition]) -> None:
        states = torch.from_numpy(np.array([t.before.state for t in batch]))
        next_states = torch.from_numpy(np.array([t.after.state for t in batch]))
        allowed = torch.from_numpy(np.array([t.after.allowed for t in batch]))
        actions = torch.tensor([[t.action] for t in batch])
        rewards = torch.tensor([t.reward for t in batch])
        with torch.no_grad():
            later = self._target(next_states)
            chooser = self._network(next_states) if self._double else later  # equation 22
            best = chooser.masked_fill(~allowed, -torch.inf).argmax(dim=1, keepdim=True)
            future = (later.gather(1, best) * allowed.gather(1, best)).squeeze(1)
        estimates = self._network(states).gather(1, actions).squeeze(1)
        loss = torch.nn.functional.mse_loss(estimates, rewards + self._settings.discount * future)
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
