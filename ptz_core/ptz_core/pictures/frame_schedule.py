"""When a camera takes its next picture."""

import math


class FrameSchedule:
    """Says when something that happens `fps` times a second is due."""

    def __init__(self, fps: float, phase: float = 0.0) -> None:
        """`phase`, from 0 to 1, keeps several cameras from all being due at once."""
        self._fps, self._phase = fps, phase
        self._last_frame: int | None = None

    def is_due(self, time: float) -> bool:
        """True once for each frame period. Periods that were missed are skipped."""
        frame = math.floor(time * self._fps + self._phase + 1e-3)
        is_new, self._last_frame = frame != self._last_frame, frame
        return is_new


class Pace:
    """Lets through at most `rate` pictures a second on average, however unevenly they come."""

    def __init__(self, rate: float) -> None:
        self._period, self._due = 1 / rate, -math.inf

    def is_due(self, time: float) -> bool:
        """Whether a picture may be taken now. After the clock has stepped back, it may."""
        # One may be early by most of a period, or 7 a second would leave 3.5, and not 5.
        return not 0.8 * self._period < self._due - time <= 2 * self._period

    def take(self, time: float) -> bool:
        """As `is_due`, and counts the picture if it is."""
        if not self.is_due(time):
            return False
        is_early = 0 < self._due - time < self._period
        self._due = (self._due if is_early else time) + self._period
        return True
