"""The one learner: double DQN with the paper's two replay memories.

Its two networks are in `learning/deep_q.py` and `trained/learner.py`.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ptz_core.arrays import Ints
from ptz_core.extras import missing_extra

try:
    import torch as torch  # the networks import it from here, for the error below
except ImportError:
    raise missing_extra("learn") from None

# A step has the fields `before`, `action`, `reward` and `after`.
# At the end of an episode, `after` is None or forbids every action.
Steps = Sequence[Any]


class Replay:
    """One memory of all recent steps, and one of the steps of successful episodes."""

    def __init__(self, size: int, success_size: int, random: np.random.Generator) -> None:
        self.ordinary, self.successful = deque[Any](maxlen=size), deque[Any](maxlen=success_size)
        self._random = random

    def draw(self, count: int) -> tuple[Steps, Steps]:
        """A batch: half from each memory, or all from one while the other is empty."""
        successes = (count // 2 if self.ordinary else count) if self.successful else 0
        return self._draw(self.ordinary, count - successes), self._draw(self.successful, successes)

    def _draw(self, memory: Steps, count: int) -> Steps:
        return [memory[index] for index in self._random.integers(max(len(memory), 1), size=count)]


class DoubleDQN(ABC):
    """Trains `weights`, which are NumPy arrays, in place. Without `double` it is plain DQN."""

    is_fused = False  # Adam's quicker kernel, which rounds otherwise than the shipped weights did

    def __init__(self, weights: Mapping[str, Any], discount: float, double: bool = True) -> None:
        torch.set_num_threads(1)  # the networks are too small to gain from more
        self.weights, self._discount, self._double = weights, discount, double
        self.tensors = {name: torch.from_numpy(w).requires_grad_() for name, w in weights.items()}
        self._optimiser = torch.optim.Adam(self.tensors.values(), fused=self.is_fused)
        self.refresh_target()

    @abstractmethod
    def join(self, states: Sequence[Any]) -> tuple[Any, Ints]:
        """The states as one batch, and the index of each one's first action in it."""

    @abstractmethod
    def evaluate(self, weights: Mapping[str, Any], batch: Any) -> Any:
        """The value of every action of a batch, in one row. A forbidden one has minus infinity."""

    @abstractmethod
    def backpropagate(self, ordinary: Steps, successful: Steps) -> None:
        """Give `tensors` the gradient of the loss on these steps."""

    def refresh_target(self) -> None:
        """Copy the network to the target network."""
        self._target = {name: array.copy() for name, array in self.weights.items()}

    def update(self, ordinary: Steps, successful: Steps, rate: float) -> None:
        """One step of Adam, at this learning rate."""
        self._optimiser.zero_grad()
        self.backpropagate(ordinary, successful)
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()

    def targets(self, steps: Steps) -> Any:
        """Equations 21 and 22: the network chooses the next action, and its target values it."""
        targets = np.array([step.reward for step in steps], np.float32)
        if later := [step.after for step in steps if step.after]:
            batch, starts = self.join(later)
            values = self.evaluate(self._target, batch)
            chooser = self.evaluate(self.weights, batch) if self._double else values
            best = starts + [chooser[a:b].argmax() for a, b in pairwise([*starts.tolist(), None])]
            future = np.where(values[best] > -np.inf, values[best], 0)
            targets[[step.after is not None for step in steps]] += self._discount * future
        return torch.from_numpy(targets)
