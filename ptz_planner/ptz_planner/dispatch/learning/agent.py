"""What training needs from a learner, and the simplest one: a table."""

from typing import NamedTuple, Protocol

import numpy as np

from ptz_core.arrays import Floats
from ptz_planner.dispatch.learning.environment import Observation
from ptz_planner.dispatch.learning.settings import LearningSettings


class Transition(NamedTuple):
    before: Observation
    action: int
    reward: float
    after: Observation


class Agent(Protocol):
    def values(self, observation: Observation) -> Floats:
        """The estimated value of every action."""

    def learn(self, transition: Transition) -> None: ...

    def remember_success(self, episode: list[Transition]) -> None: ...


class QTable:
    def __init__(self, settings: LearningSettings) -> None:
        self._settings = settings
        self._table: dict[int, dict[int, float]] = {}

    def values(self, observation: Observation) -> Floats:
        values = np.zeros(len(observation.allowed))
        for action, value in self._table.get(hash(observation.state.tobytes()), {}).items():
            values[action] = value
        return values

    def learn(self, transition: Transition) -> None:
        before, action, reward, after = transition
        target = reward + self._settings.discount * self.values(after)[after.allowed].max(initial=0)
        row = self._table.setdefault(hash(before.state.tobytes()), {})
        old = row.get(action, 0.0)
        row[action] = old + self._settings.learning_rate * (target - old)

    def remember_success(self, episode: list[Transition]) -> None:
        """A table has no replay memory."""
