"""Joins boxes into walks, in the picture alone, since there is no calibration yet."""

from dataclasses import dataclass, field

import numpy as np

from ptz_calibrator.static_camera import STEP
from ptz_core.arrays import Bools, Floats
from ptz_tracker.measurements.box_reader import are_valid, best_first
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.tracking.association import areas, intersections, overlaps
from ptz_tracker.tracking.box_filter import BoxFilter

# These were tuned on PETS and Stadtmitte.
_MIN_OVERLAP = 0.3  # the intersection over union with a walk's predicted box that continues it
_MAX_GAP = 0.5  # seconds without a box that end a walk
_MAX_SHARED = 0.25  # a box with a larger share inside nearer ones has unreliable edges
_ABREAST = 0.05  # box heights within which two people's feet are level, so each may hide the other
_ASPECTS = (0.2, 0.7)  # width over height of somebody upright and whole
_BORDER = 0.01  # a box within this share of the picture's edge may be cut off
_MIN_STEPS = 3


@dataclass(eq=False)
class _Walk:
    box_filter: BoxFilter
    rows: list[list[float]] = field(default_factory=list)  # time, left, top, right and bottom


class WalkCollector:
    """Keeps the boxes that show one whole person, in a picture of `pixels`, width and height."""

    def __init__(self, pixels: tuple[int, int], scale: ScoreScale) -> None:
        self._pixels = np.array(pixels)
        self._scale = scale
        self._time = -np.inf
        self._current: list[_Walk] = []
        self._ended: list[_Walk] = []

    def add(self, boxes: Floats, time: float) -> Floats:
        """Take a frame's rows of left, top, right, bottom and score, at `time` in seconds.

        Returns the boxes that were kept, without their scores.
        """
        boxes = best_first(boxes[are_valid(boxes)])
        boxes = boxes[self._scale.grade(boxes[:, 4], time).is_confident, :4]
        is_recent = {walk: self._time - walk.box_filter.seen < _MAX_GAP for walk in self._current}
        self._ended += [w for w in self._current if not is_recent[w] and len(w.rows) >= _MIN_STEPS]
        self._current = known = [walk for walk in self._current if is_recent[walk]]
        self._time = time
        for walk in known:
            walk.box_filter.predict(time)
        fits = overlaps(boxes, np.reshape([walk.box_filter.box for walk in known], (-1, 4)))
        is_clear = self._are_clear(boxes)
        for row, box in enumerate(boxes):
            best = fits[row].argmax() if fits.size else -1
            if fits.size and fits[row, best] >= _MIN_OVERLAP and fits[:, best].argmax() == row:
                walk = known[best]
                walk.box_filter.correct(box, is_confident=True)
            else:
                walk = _Walk(BoxFilter(box, time))
                self._current.append(walk)
            if is_clear[row]:
                walk.rows.append([time, *box])
        return boxes[is_clear]

    def walks(self) -> list[Floats]:
        """For each walk, a row a step: the time in seconds, and left, top, right and bottom."""
        walks = [_averaged(np.array(w.rows)) for w in self._ended + self._current if w.rows]
        return [walk for walk in walks if len(walk) >= _MIN_STEPS]

    def _are_clear(self, boxes: Floats) -> Bools:
        low, high = boxes[:, :2] / self._pixels, boxes[:, 2:] / self._pixels
        is_inside = ((low > _BORDER) & (high < 1 - _BORDER)).all(axis=1)
        aspects = (boxes[:, 2] - boxes[:, 0]) / (boxes[:, 3] - boxes[:, 1])
        # Whoever stands lower in the picture is nearer, and is not hidden by the other.
        is_in_front = boxes[:, 3] > boxes[:, 3:] - _ABREAST * (boxes[:, 3:] - boxes[:, 1:2])
        np.fill_diagonal(is_in_front, False)
        shared = (intersections(boxes, boxes) * is_in_front).sum(axis=1) / areas(boxes)
        is_upright = (aspects > _ASPECTS[0]) & (aspects < _ASPECTS[1])
        return np.asarray(is_inside & is_upright & (shared <= _MAX_SHARED))


def _averaged(rows: Floats) -> Floats:
    steps = ((rows[:, 0] - rows[0, 0]) / STEP + 1e-6).astype(int)
    return np.array([rows[steps == step].mean(axis=0) for step in np.unique(steps)])
