"""Where a camera has been looking lately, so that a late picture gets the pose at its exposure."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.geometry.poses import IDENTITY

_CAPACITY = 1024
# Seconds. Readings closer together replace each other, so that the history stays long enough.
_SPACING = 0.03
_CLOCK_RESET = 1.0  # seconds; a longer step back is a new clock, and empties the history
_READING = np.dtype(
    [
        ("time", float),
        ("view", float, 3),  # with its pan unwrapped
        ("position", float, 3),  # of the platform
        ("rotation", float, 9),
    ]
)


class PoseHistory:
    """At least the last 15 seconds of readings. It interpolates between them, and holds beyond."""

    def __init__(self) -> None:
        self.delay = 0.0  # seconds by which each reading's view is older than its stamp
        self._readings = np.empty(_CAPACITY, _READING)
        self._count = 0

    @property
    def span(self) -> tuple[float, float]:
        """The times of the oldest and the newest view."""
        if not self._count:
            return math.inf, -math.inf
        times = self._readings["time"]
        return float(times[0]) - self.delay, float(times[self._count - 1]) - self.delay

    def add(self, time: float, view: View, platform: tuple[Floats, Floats] | None = None) -> None:
        """Keep a reading. `platform` is the position and rotation of what carries the camera."""
        readings, times = self._readings, self._readings["time"]
        pan, tilt, focal = view
        if self._count:
            last_time = float(times[self._count - 1])
            last_pan = float(readings["view"][self._count - 1, 0])
            if time < last_time - _CLOCK_RESET:
                self._count = 0
            elif time <= last_time:
                return
            pan -= math.tau * round((pan - last_pan) / math.tau)
        if self._count > 1 and times[self._count - 1] - times[self._count - 2] < _SPACING:
            self._count -= 1
        if self._count == _CAPACITY:
            self._count //= 2
            readings[: self._count] = readings[self._count :]
        position, rotation = platform or IDENTITY
        readings[self._count] = time, (pan, tilt, focal), position, rotation.ravel()
        self._count += 1

    def views_at(self, times: Floats) -> Floats:
        """The views (..., 3) at those times. The pan may lie whole turns outside its limits."""
        return self._field_at(times + self.delay, "view")

    def platform_at(self, times: Floats) -> tuple[Floats, Floats]:
        """The platform's positions (..., 3) and rotations (..., 3, 3) at those times."""
        rotations = self._field_at(times, "rotation").reshape(*times.shape, 3, 3)
        return self._field_at(times, "position"), rotations

    def _field_at(self, times: Floats, name: str) -> Floats:
        readings = self._readings[: self._count]
        columns = [np.interp(times, readings["time"], column) for column in readings[name].T]
        return np.stack(columns, axis=-1)
