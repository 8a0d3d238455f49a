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
