"""The time from a command to the start of motion, from where the head then reports itself."""

import math
from collections import deque

import numpy as np

from ptz_core.cameras.model import CameraModel, View
from ptz_core.cameras.pose_history import PoseHistory

MAX_LATENCY = 1.0
_TRIED = np.arange(0, MAX_LATENCY + 1e-9, 0.02)
# Rules of thumb.
_STEP, _BATCH = 0.025, 6.0  # seconds between the views that are compared, and in one comparison
_NOTICEABLE = 0.065  # seconds; the rate of the readings blurs a smaller difference
_LEAST_MOTION = math.radians(1)


class LatencyEstimator:
    """Compares the reported pan and tilt with those of a head that obeys at once, shifted."""

    def __init__(self, model: CameraModel, poses: PoseHistory) -> None:
        self.found: deque[float] = deque(maxlen=9)
        self._model, self._poses = model, poses
        self._commands: list[tuple[float, View]] = []

    @property
    def correction(self) -> float:
        """Seconds to add to the model's latency; 0 until a difference shows."""
        if len(self.found) < 2:
            return 0.0
        change = float(np.median(self.found)) - self._model.latency
        return round(change, 3) if abs(change) >= _NOTICEABLE else 0.0

    def note_command(self, goal: View | None, time: float) -> None:
        """Take in a goal. None is a stop, or anything after which the course is not known."""
        if goal is None or (self._commands and not 0 <= time - self._commands[-1][0] < 2):
            self._commands = []
        if goal is not None:
            self._commands.append((time, goal))
            if time - self._commands[0][0] >= _BATCH:
                self._compare()
                self._commands = []

    def _compare(self) -> None:
        model, (start, _), (end, _) = self._model, self._commands[0], self._commands[-1]
        oldest, newest = self._poses.span
        learned = self._poses.delay - model.position_delay  # the result must not depend on that
        if oldest > start or newest + self._poses.delay < end - 0.5:
            return
        times = np.arange(start, min(end, newest + learned), _STEP)
        prompt = np.empty((len(times), 3))
        view = model.clamp(self._poses.views_at(times[:1])[0])
        for (sent, goal), (until, _) in zip(self._commands, self._commands[1:], strict=False):
            during = (sent <= times) & (times < until)
            seconds = np.append(times[during], until)[:, None] - sent + model.latency
            course = model.view_after(view, model.clamp(goal), seconds)
            prompt[during], view = course[:-1], course[-1]
        # The first second is for the two to meet, and the last for the real head to catch up.
        counted = (times > start + MAX_LATENCY) & (times < times[-1] - MAX_LATENCY)
        if np.ptp(prompt[counted, :2], axis=0).max() < _LEAST_MOTION:
            return
        real = self._poses.views_at(times[counted] + _TRIED[:, None] - learned)
        residuals = np.abs(np.sin((real - prompt[counted])[..., :2] / 2)).mean(axis=(1, 2))
        if residuals.min() < 0.5 * np.median(residuals):  # a clear minimum
            self.found.append(float(_TRIED[residuals.argmin()]))
