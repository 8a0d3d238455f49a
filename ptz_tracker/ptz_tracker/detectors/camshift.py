"""Follows targets of known colours with CamShift, as the paper behind follow tracks its robots."""

from collections.abc import Sequence

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_tracker.detectors.base import SIZE_LABELS, BoxDetector, DetectorSetup
from ptz_tracker.measurements._labels import check_sizes_differ
from ptz_tracker.settings import TrackerSettings

# The thresholds were set once, and not tuned. Saturation and brightness run from 0 to 255.
_HUE_TOLERANCE_DEG, _MIN_SATURATION, _MIN_BRIGHTNESS = 20, 100, 50
_MIN_PIXELS, _MAX_NEW_BLOBS = 12, 100
_CONVERGED = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 10, 1)


class CamShiftDetector(BoxDetector):
    """Finds vivid patches of the given hues, in degrees: 0 is red, 120 green and 240 blue."""

    labels = SIZE_LABELS

    def __init__(
        self, pinhole: Pinhole, hues_deg: Sequence[float], settings: TrackerSettings
    ) -> None:
        super().__init__(pinhole, settings)
        # OpenCV stores a hue as half its degrees.
        offsets = [(2 * np.arange(256) - hue + 180) % 360 - 180 for hue in hues_deg]
        self._tables = [
            (255 * np.maximum(1 - (o / _HUE_TOLERANCE_DEG) ** 2, 0)).astype(np.uint8)
            for o in offsets
        ]
        self._windows: list[list[Sequence[int]]] = [[] for _ in hues_deg]

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> BoxDetector:
        check_sizes_differ(setup.settings.targets.values(), "`camshift`")
        return cls(setup.pinhole, setup.section.hues_deg, setup.settings)

    def boxes(self, image: Image, time: float = 0.0) -> Floats:
        hsv = cv2.cvtColor(image, cv2.COLOR_BGR2HSV)
        vivid = cv2.inRange(hsv, (0, _MIN_SATURATION, _MIN_BRIGHTNESS), (255, 255, 255))
        for table, windows in zip(self._tables, self._windows, strict=True):
            back_projection = table[hsv[..., 0]] & vivid
            windows[:] = _converge(back_projection, windows)
            blobs = cv2.connectedComponentsWithStats(back_projection)[2][1:]
            large = blobs[blobs[:, cv2.CC_STAT_AREA] >= _MIN_PIXELS]
            windows += _converge(back_projection, large[:_MAX_NEW_BLOBS, :4].tolist())
        rows = [[x, y, x + w, y + h, 1.0] for windows in self._windows for x, y, w, h in windows]
        return self._of_unknown_class(np.reshape(rows, (-1, 5)))


def _converge(back_projection: np.ndarray, windows: Sequence[Sequence[int]]) -> list[Sequence[int]]:
    """Move each window onto its target, and erase that, so that no two windows share one."""
    converged: list[Sequence[int]] = []
    for window in windows:
        x, y, width, height = cv2.CamShift(back_projection, tuple(window), _CONVERGED)[1]
        target = back_projection[y : y + height, x : x + width]
        if np.count_nonzero(target) >= _MIN_PIXELS:
            left, top, width, height = cv2.boundingRect(target)
            converged.append((x + left, y + top, width, height))
            target[:] = 0
    return converged
