"""When a camera that reports a fault is planned around, and when it gets another try."""

import math

_FIRST_REST, _LONGEST_REST = 1.0, 120.0  # seconds
# Seconds that a camera has to show that it works. Many faults end only with a command that works.
_TRIAL = 5.0
# Seconds without a fault after which the earlier ones are forgotten.
_FORGIVEN_AFTER = 30.0


class FaultBackoff:
    """A faulty camera rests, and is then tried. Each rest is twice as long as the one before."""

    def __init__(self) -> None:
        self._rest = _FIRST_REST
        self._rests_until = self._tried_until = self._last_faulty = self._latest = -math.inf

    def report(self, is_faulty: bool, now: float) -> None:
        """Take in one state of the camera."""
        if now < self._latest - _FIRST_REST or now - self._last_faulty > _FORGIVEN_AFTER:
            self._rest, self._last_faulty = _FIRST_REST, -math.inf
            self._rests_until = self._tried_until = -math.inf
        self._latest = now
        if not is_faulty:
            # It works, so its rest is cut short, and a new fault gets no trial period.
            self._rests_until = self._tried_until = min(self._rests_until, now + _FIRST_REST)
            return
        self._last_faulty = now
        if now >= self._tried_until:
            self._rests_until = now + self._rest
            self._tried_until = self._rests_until + _TRIAL
            self._rest = min(2 * self._rest, _LONGEST_REST)

    def is_resting(self, now: float) -> bool:
        """Whether to plan around it."""
        return now < self._rests_until
