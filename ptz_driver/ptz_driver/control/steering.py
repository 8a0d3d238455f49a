"""Reaching a goal by velocity, for a head that takes no absolute moves."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats

# For pan and tilt in degrees, and for zoom as a share of its range.
GOAL_TOLERANCE = np.array([0.15, 0.15, 0.001])
_SHORTEST_PULSE = 0.008
# A head that cannot make a step so small would hunt for ever.
_MAX_PULSES = 25
_MAX_BREAKAWAY_SHARE = 0.3


class Steering:
    """Slows down in proportion to the error, and does the last bit in pulses, looking after each.

    It learns how fast the head really is at its slowest, since some heads have only one speed.
    """

    def __init__(self, speeds: Floats, steps: Floats, are_measured: bool = False) -> None:
        """`steps` are the smallest shares of the full `speeds` that the protocol can ask for.

        If they `are_measured` as what the head really does, nothing is learned.
        """
        self._are_measured = are_measured
        self._speeds, self._min_shares = speeds, steps.copy()
        self._min_speeds = speeds * steps
        self._shares: Floats = np.zeros(3)
        self._pulses_left = _MAX_PULSES
        self._goal = np.full(3, math.inf)
        self._directions: Floats = np.zeros(3)  # from which side it last ran toward this goal
        self.is_late = False  # the last plan found that the head answers later than was thought

    def aim_at(self, goal: Floats) -> None:
        """Set the goal, as a device's pose. Call it before each `plan`."""
        if (np.abs(goal - self._goal) > GOAL_TOLERANCE).any():
            self._pulses_left = _MAX_PULSES
            self._goal = goal
            self._directions = np.zeros(3)

    def plan(self, error: Floats, velocity: Floats, lag: float) -> tuple[Floats, float]:
        """The next velocity in shares of full speed, and for how many seconds to hold it.

        Infinite seconds mean until the next plan. `error` and `velocity` are in the device's units,
        and `lag` is the seconds from a command to the reading that shows it.
        """
        has_overshot = (self._shares * error < 0) & (self._shares * velocity > 0)
        is_too_fast = np.abs(velocity) > 2 * np.abs(self._shares) * self._speeds
        is_too_fast &= not self._are_measured
        self._min_speeds = np.where(has_overshot & is_too_fast, np.abs(velocity), self._min_speeds)

        distance = np.abs(error)
        is_past = (self._directions * error < 0) & (distance > 2 * GOAL_TOLERANCE)
        self.is_late = bool(is_past.any())
        self._directions = np.where(is_past, 0.0, self._directions)
        is_off = distance > np.clip(
            self._min_speeds * _SHORTEST_PULSE, GOAL_TOLERANCE, 2 * GOAL_TOLERANCE
        )
        is_far = is_off & (distance > self._min_speeds * lag)
        proportional = np.clip(distance / self._speeds / lag, self._min_shares, 1)
        self._shares = np.where(is_far, np.sign(error), 0.0) * proportional
        self._directions = np.where(is_far, np.sign(error), self._directions)
        if is_far.any() or not is_off.any() or not self._pulses_left:
            return self._shares, math.inf
        seconds = 0.85 * float(np.min(distance[is_off] / self._min_speeds[is_off]))
        return np.where(is_off, np.sign(error), 0.0) * self._min_shares, seconds

    def pulsed(self, shares: Floats, seconds: float, moved: Floats) -> None:
        """Learn the slowest speeds from how far a pulse has `moved` the head."""
        self._pulses_left = max(self._pulses_left - 1, 0)
        if self._are_measured:
            return
        seen = np.clip(np.abs(moved) / max(seconds, 1e-3), self._min_speeds / 2, 2 * self._speeds)
        self._min_speeds = np.where(shares != 0, seen, self._min_speeds)
        self.raise_min_speed((shares != 0) & (moved == 0) & (seconds > 0.1))

    def raise_min_speed(self, is_stalled: Bools) -> None:
        """Ask more of these axes from now on: some motors do not start at the slowest speeds."""
        least = np.clip(
            2 * np.maximum(self._min_shares, np.abs(self._shares)), None, _MAX_BREAKAWAY_SHARE
        )
        self._min_shares = np.where(
            is_stalled, np.maximum(least, self._min_shares), self._min_shares
        )
        self._min_speeds = np.where(is_stalled, self._min_shares * self._speeds, self._min_speeds)
