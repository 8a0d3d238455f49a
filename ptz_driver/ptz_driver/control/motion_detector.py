"""Tells motion from the noise of a position sensor."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean, median

# Motion is judged over so many seconds, and at least so many readings.
_WINDOW, _MIN_READINGS = 0.3, 6
_NOISE_READINGS = 50
# For Gaussian noise, the median size of a second difference in standard deviations.
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * math.sqrt(6)
_SIGMAS = 4.5


class MotionDetector:
    """Compares the older half of the recent readings with the newer half, axis by axis.

    The noise is estimated from second differences, to which a steady motion adds nothing.
    Positions may be in any unit, and must not wrap around.
    """

    def __init__(self) -> None:
        self._readings: deque[tuple[float, Sequence[float]]] = deque(maxlen=200)
        self._second_differences: deque[list[float]] = deque(maxlen=_NOISE_READINGS)

    def add(self, time: float, position: Sequence[float]) -> None:
        """Take in a reading. `time` is in seconds, on a clock that never goes back."""
        readings = self._readings
        if len(readings) >= 2:
            triples = zip(readings[-2][1], readings[-1][1], position, strict=True)
            self._second_differences.append([abs(a - 2 * b + c) for a, b, c in triples])
        readings.append((time, position))
        while len(readings) > _MIN_READINGS and readings[0][0] < time - _WINDOW:
            readings.popleft()

    def mean(self) -> list[float]:
        """The mean of the recent positions, which is the best estimate for a head at rest."""
        return [fmean(axis) for axis in self._axes()]

    @property
    def can_tell(self) -> bool:
        """Whether it has had enough readings."""
        return len(self._readings) >= _MIN_READINGS

    def is_moving(self, min_travel: float) -> bool:
        """Whether some axis has lately moved by more than its noise, and than `min_travel`."""
        if not self.can_tell:
            return False
        half = len(self._readings) // 2
        noises = zip(*self._second_differences, strict=True)
        for axis, noise in zip(self._axes(), noises, strict=True):
            travel = abs(fmean(axis[-half:]) - fmean(axis[:half]))
            sigma = median(noise) / _MEDIAN_SECOND_DIFFERENCE
            if travel > max(_SIGMAS * sigma * math.sqrt(2 / half), min_travel):
                return True
        return False

    def _axes(self) -> list[tuple[float, ...]]:
        return list(zip(*(position for _, position in self._readings), strict=True))
