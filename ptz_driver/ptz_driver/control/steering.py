"""Reaching a goal by velocity, for a head that takes no absolute moves."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats

# Degrees and zoom range: close enough.
CLOSE = np.array([0.15, 0.15, 0.001])
_SHORTEST_PULSE = 0.008
# A head that cannot make a step so small would hunt for ever.
_MOST_PULSES = 25
_MOST_PUSH = 0.3


class Steering:
    """Slows down in proportion to the error, and does the last bit in pulses, looking after each.

    It learns how fast the head really is at its slowest, since some heads have only one speed.
    """

    def __init__(self, speeds: Floats, steps: Floats) -> None:
        """`steps` are the smallest shares of the full `speeds` that the protocol can ask for."""
        self._speeds, self._least = speeds, steps.copy()
        self._crawl = speeds * steps
        self._shares: Floats = np.zeros(3)
        self._pulses_left, self._goal = _MOST_PULSES, np.full(3, math.inf)
        self._ways: Floats = np.zeros(3)  # from which side it last ran toward this goal
        self.is_late = False  # the last plan found that the head answers later than was thought

    def aim_at(self, goal: Floats) -> None:
        """Call it before each `plan`."""
        if (np.abs(goal - self._goal) > CLOSE).any():
            self._pulses_left, self._goal, self._ways = _MOST_PULSES, goal, np.zeros(3)

    def plan(self, error: Floats, velocity: Floats, lag: float) -> tuple[Floats, float]:
        """Shares of full speed, and their seconds: infinite for "until the next plan"."""
        has_overshot = (self._shares * error < 0) & (self._shares * velocity > 0)
        is_too_fast = np.abs(velocity) > 2 * np.abs(self._shares) * self._speeds
        self._crawl = np.where(has_overshot & is_too_fast, np.abs(velocity), self._crawl)

        distance = np.abs(error)
        is_past = (self._ways * error < 0) & (distance > 2 * CLOSE)
        self.is_late, self._ways = bool(is_past.any()), self._ways * ~is_past
        is_off = distance > np.clip(self._crawl * _SHORTEST_PULSE, CLOSE, 2 * CLOSE)
        is_far = is_off & (distance > self._crawl * lag)
        self._shares = np.where(is_far, np.sign(error), 0.0) * np.clip(
            distance / self._speeds / lag, self._least, 1
        )
        self._ways = np.where(is_far, np.sign(error), self._ways)
        if is_far.any() or not is_off.any() or not self._pulses_left:
            return self._shares, math.inf
        seconds = 0.85 * float(np.min(distance[is_off] / self._crawl[is_off]))
        return np.where(is_off, np.sign(error), 0.0) * self._least, seconds

    def pulsed(self, shares: Floats, seconds: float, moved: Floats) -> None:
        """What a pulse came to."""
        self._pulses_left = max(self._pulses_left - 1, 0)
        seen = np.clip(np.abs(moved) / max(seconds, 1e-3), self._crawl / 2, 2 * self._speeds)
        self._crawl = np.where(shares != 0, seen, self._crawl)
        self.push((shares != 0) & (moved == 0) & (seconds > 0.1))

    def push(self, is_stalled: Bools) -> None:
        """Some motors do not start at the slowest speeds."""
        least = np.clip(2 * np.maximum(self._least, np.abs(self._shares)), None, _MOST_PUSH)
        self._least = np.where(is_stalled, np.maximum(least, self._least), self._least)
        self._crawl = np.where(is_stalled, self._least * self._speeds, self._crawl)
