"""Notices a frozen picture by its boxes, for a detector whose pixels we never see."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera

_MOVED = 30.0  # pixels by which the view must shift; far more than a detector's noise
_REPEATS_FOR = 1.0  # seconds, as a rule of thumb


class RepeatedBoxes:
    """Tells a frozen picture from people who stand still.

    Identical boxes mean a frozen picture if the camera has moved, or the scores used to vary.
    """

    def __init__(self, camera: Camera) -> None:
        self.frozen_since = math.inf
        self._camera = camera
        self._rows: Floats = np.empty((0, 5))
        self._view: Floats = np.zeros(3)
        self._time = math.inf
        self._has_noise = False

    def is_frozen(self, rows: Floats, view: Floats, time: float) -> bool:
        """Take a picture's boxes, its pan, tilt and focal length, and its time in seconds."""
        if not len(rows) or not np.array_equal(rows, self._rows):
            # Our own detectors compare the pixels instead, and may see noiseless drawn pictures.
            if len(rows) and len(self._rows) and not self._camera.detects_itself:
                self._has_noise = not np.isin(rows[:, 4], self._rows[:, 4]).any()
            self._rows, self._view, self._time, self.frozen_since = rows, view, time, math.inf
            return False
        model = self._camera.model
        turn = np.abs(view - self._view)[:2].max() * model.focal_pixels(view[2])[0]
        zoom = abs(view[2] / self._view[2] - 1) * model.pixels[0] / 2
        if max(turn, zoom) > _MOVED or (self._has_noise and time - self._time >= _REPEATS_FOR):
            self.frozen_since = min(self.frozen_since, time)
        return math.isfinite(self.frozen_since)
