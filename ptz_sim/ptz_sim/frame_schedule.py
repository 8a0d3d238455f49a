"""When a camera takes its next picture."""

import math


class FrameSchedule:
    def __init__(self, fps: float) -> None:
        self._fps = fps
        self._last_frame: int | None = None

    def is_due(self, time: float) -> bool:
        """True once for each frame period. Periods that were missed are skipped."""
        frame = math.floor(time * self._fps + 1e-3)
        is_new, self._last_frame = frame != self._last_frame, frame
        return is_new
