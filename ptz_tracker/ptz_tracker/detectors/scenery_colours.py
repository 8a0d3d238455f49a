"""Finds people in the pictures of a camera that moves, as what has no colour of the scenery.

A moving camera has no picture of the empty scene to subtract. But the border of its pictures is
mostly scenery, so any colour that is common there counts as scenery. This needs plain surroundings.
The thresholds are rules of thumb, tried on the simulator's pictures.
"""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_tracker.detectors.base import SIZE_LABELS, BoxDetector
from ptz_tracker.settings import TrackerSettings

_WORKING_WIDTH = 640
_LEVELS = 32  # of the share of red in a colour, and of green
_DARK = 45  # the sum of red, green and blue below which a colour cannot be told
# A colour is scenery while its share of the border, which halves in so many seconds, is this high.
_BORDER_SHARE, _HALF_LIFE = 0.1, 60.0
_LEAST_HEIGHT, _LEAST_FILL = 12, 0.25  # of a blob: in pixels, and as a share of its box
_NECK = 0.7  # a blob is split at a column with under this share of the tallest on either side
# Width over height: of the thinnest person, of one alone, and of the widest group.
_THINNEST, _ALONE, _WIDEST = 0.12, 0.45, 1.6
_LYING = 0.8  # at a site with other classes, a wider blob is one of those, if it has the size
_SQUARE = np.ones((3, 3), np.uint8)


class SceneryColourDetector(BoxDetector):
    """The `background` detector of a PTZ camera."""

    width_used, labels = _WORKING_WIDTH, SIZE_LABELS

    def __init__(self, pinhole: Pinhole, settings: TrackerSettings) -> None:
        super().__init__(pinhole, settings)
        self._shares = np.zeros((_LEVELS, _LEVELS), np.float32)
        self._time = math.nan

    def boxes(self, image: Image, time: float) -> Floats:
        step = max(round(image.shape[1] / _WORKING_WIDTH), 1)
        small = np.ascontiguousarray(image[step // 2 :: step, step // 2 :: step])
        blue, green, red = (channel.astype(np.float32) for channel in cv2.split(small))
        total = blue + green + red
        scale = (_LEVELS - 0.01) / np.maximum(total, 1)
        colours = (red * scale).astype(np.int16) * _LEVELS + (green * scale).astype(np.int16)
        is_scenery = self._learn(colours, time)
        mask = (~is_scenery.take(colours) & (total > _DARK)).view(np.uint8)
        cleaned = cv2.morphologyEx(mask, cv2.MORPH_OPEN, _SQUARE)
        cleaned = cv2.morphologyEx(cleaned, cv2.MORPH_CLOSE, np.ones((5, 1), np.uint8))

        _, labels, blobs, _ = cv2.connectedComponentsWithStats(cleaned)
        rows, others = [], []
        has_people, has_others = self.settings.target.name == "person", self.settings.has_classes
        for label, (x, y, width, height, area) in enumerate(blobs.tolist()):
            is_upright = _THINNEST * height <= width <= _WIDEST * height
            is_solid = height >= _LEAST_HEIGHT and area > _LEAST_FILL * width * height
            if label and is_solid and has_others and (width > _LYING * height or not has_people):
                others.append((x, y, x + width, y + height))
            elif label and is_upright and is_solid:
                blob = labels[y : y + height, x : x + width] == label
                rows += [np.add(box, (x, y, x, y)) for box in _people_in(blob)]
        boxes = np.reshape([*rows, *others], (-1, 4)) * step
        is_other = np.arange(len(boxes)) >= len(rows)
        return self._of_unknown_class(np.column_stack([boxes, np.ones(len(boxes))]), is_other)

    def _learn(self, colours: np.ndarray, time: float) -> np.ndarray:
        border = np.concatenate([colours[0], colours[-1], colours[:, 0], colours[:, -1]])
        shares = np.bincount(border, minlength=_LEVELS**2).reshape(_LEVELS, _LEVELS) / len(border)
        elapsed, self._time = time - self._time, time
        fade = 0.5 ** (elapsed / _HALF_LIFE) if elapsed > 0 else 1.0
        self._shares = np.maximum(self._shares * fade, shares)
        # Compression and shading spill a colour into its neighbours.
        return np.asarray(cv2.dilate((self._shares >= _BORDER_SHARE).view(np.uint8), _SQUARE) > 0)


def _people_in(blob: np.ndarray) -> Iterator[tuple[int, int, int, int]]:
    """A blob that is too wide for one person is split where it is thinnest."""
    rows, columns = np.flatnonzero(blob.any(axis=1)), np.flatnonzero(blob.any(axis=0))
    if not len(rows) or rows[-1] - rows[0] < _LEAST_HEIGHT:
        return
    top, bottom = int(rows[0]), int(rows[-1]) + 1
    left, right = int(columns[0]), int(columns[-1]) + 1
    least = round(_THINNEST * (bottom - top))
    if right - left > _ALONE * (bottom - top):
        thickness = blob[:, left:right].sum(axis=0)
        gap = least + int(thickness[least:-least].argmin())
        if thickness[gap] < _NECK * min(thickness[:gap].max(), thickness[gap:].max()):
            for start, end in ((left, left + gap), (left + gap, right)):
                for box in _people_in(blob[:, start:end]):
                    yield box[0] + start, box[1], box[2] + start, box[3]
            return
    yield left, top, right, bottom
