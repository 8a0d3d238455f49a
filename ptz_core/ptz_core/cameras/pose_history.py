"""Where a camera has been looking lately, so that a late picture gets the pose at its exposure."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import View

_CAPACITY = 1024
# Readings closer together than this replace each other, so that the history stays long enough.
_SPACING = 0.03
_CLOCK_RESET = 1.0
_STANDING = (0.0, 0.0, 0.0, *np.eye(3).ravel())


class PoseHistory:
    """Holds at least the last 15 seconds. Between readings it interpolates; beyond, it holds."""

    def __init__(self) -> None:
        # Time, the view with its pan unwrapped, and the platform's position and rotation.
        self._rows = np.empty((_CAPACITY, 16))
        self._count = 0

    @property
    def span(self) -> tuple[float, float]:
        """The times of the oldest and the newest reading."""
        if not self._count:
            return math.inf, -math.inf
        return float(self._rows[0, 0]), float(self._rows[self._count - 1, 0])

    def add(self, time: float, view: View, platform: tuple[Floats, Floats] | None = None) -> None:
        """`platform` is the position and rotation in the site of what carries the camera."""
        rows, pan = self._rows, view[0]
        if self._count:
            last_time, last_pan = rows[self._count - 1, :2].tolist()
            if time < last_time - _CLOCK_RESET:
                self._count = 0
            elif time <= last_time:
                return
            pan -= math.tau * round((pan - last_pan) / math.tau)
        if self._count > 1 and rows[self._count - 1, 0] - rows[self._count - 2, 0] < _SPACING:
            self._count -= 1
        if self._count == _CAPACITY:
            self._count //= 2
            rows[: self._count] = rows[self._count :]
        carrier = _STANDING if platform is None else (*platform[0], *platform[1].ravel())
        rows[self._count] = time, pan, view[1], view[2], *carrier
        self._count += 1

    def views_at(self, times: Floats) -> Floats:
        """(..., 3). The pan may lie whole turns outside its limits."""
        return self._columns_at(times, range(1, 4))

    def platform_at(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions (..., 3) and rotations (..., 3, 3)."""
        columns = self._columns_at(times, range(4, 16))
        return columns[..., :3], columns[..., 3:].reshape(*times.shape, 3, 3)

    def _columns_at(self, times: Floats, columns: range) -> Floats:
        rows = self._rows[: self._count]
        return np.stack([np.interp(times, rows[:, 0], rows[:, c]) for c in columns], axis=-1)
