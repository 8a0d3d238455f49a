"""What training needs from a learner, and the simplest one: a table."""

from typing import NamedTuple, Protocol

import numpy as np

from ptz_core.arrays import Floats
from ptz_planner.dispatch.learning.environment import Observation
from ptz_planner.dispatch.learning.settings import LearningSettings


class Transition(NamedTuple):
    """One step of an episode."""

    before: Observation
    action: int
    reward: float
    after: Observation


class Agent(Protocol):
    """Anything that values actions, and learns from what they bring."""

    def values(self, observation: Observation) -> Floats:
        """The estimated value of every action."""

    def learn(self, transition: Transition) -> None:
        """Take in one step."""

    def remember_success(self, episode: list[Transition]) -> None:
        """Take in a whole episode that was as good as any so far."""


class QTable:
    """Tabular Q-learning, with a row for each state that it has met."""

    def __init__(self, settings: LearningSettings) -> None:
        self._settings = settings
        self._table: dict[int, dict[int, float]] = {}

    def values(self, observation: Observation) -> Floats:
        """The state's row; zero for an action that was never tried."""
        values = np.zeros(len(observation.allowed))
        for action, value in self._table.get(hash(observation.state.tobytes()), {}).items():
            values[action] = value
        return values

    def learn(self, transition: Transition) -> None:
        """Move the action's value toward its one-step target."""
        before, action, reward, after = transition
        target = reward + self._settings.discount * self.values(after)[after.allowed].max(initial=0)
        row = self._table.setdefault(hash(before.state.tobytes()), {})
        old = row.get(action, 0.0)
        row[action] = old + self._settings.learning_rate * (target - old)

    def remember_success(self, episode: list[Transition]) -> None:
        """A table has no replay memory."""
