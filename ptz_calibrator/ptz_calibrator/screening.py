"""Keeps faulty pictures away from the calibration."""

import math

import numpy as np

from ptz_calibrator._boxes import valid_rows
from ptz_calibrator.evidence import Sources
from ptz_core.arrays import Floats
from ptz_core.pictures.boxes import Boxes

MAX_BOXES = 150
FROZEN = "its picture is frozen: the boxes stay the same while the camera turns"
FLOOD = "its detector reports far more boxes than there are people"
# Rules of thumb: the pixels by which boxes may vary on one and the same picture, and how many
# pictures in a row must be that alike to count as frozen.
_SAME, _MANY = 3.0, 8


class Screening:
    """Drops impossible boxes, and notices a frozen picture or a flood of boxes."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._still: tuple[Floats, Floats] = np.empty((0, 4)), np.zeros(3)  # boxes, and the view
        self._repeats = 0

    def screened(self, picture: Boxes) -> tuple[Boxes | None, str]:
        """The picture without its impossible boxes, or None if it is no evidence; and any fault."""
        rows = valid_rows(self._sources.camera, picture.rows)
        if len(rows) > min(MAX_BOXES, 8 + 3 * self._sources.tracks.count):
            return None, FLOOD

        exposure = picture.time - self._sources.camera.model.video_delay
        view = self._sources.poses.views_at(np.array(exposure))
        before, then = self._still
        change = _difference(rows[:, :4], before)
        if change > _SAME:
            self._still, self._repeats = (rows[:, :4], view), 0
            return picture._replace(rows=rows), ""
        self._repeats += 1
        # Standing people give the same boxes too, but not to a camera that has moved.
        turn = np.abs(view - then)[:2].max() * self._sources.camera.model.focal_pixels(view[2])[0]
        has_zoomed = abs(view[2] / then[2] - 1) > 0.1
        # One walker who is followed well can stay in the same place of the picture.
        if (has_zoomed or turn > 10 * _SAME) and (change == 0 or self._repeats >= _MANY):
            return None, FROZEN
        return (picture._replace(rows=rows) if change else None), ""


def _difference(boxes: Floats, others: Floats) -> float:
    """Pixels by which the box that moved most has moved, whatever their order."""
    if not len(boxes) or len(boxes) != len(others):
        return math.inf
    return float(np.abs(boxes[:, None] - others).max(axis=2).min(axis=1).max())
