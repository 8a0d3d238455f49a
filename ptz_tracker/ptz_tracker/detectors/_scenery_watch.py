"""Measures how the scenery moves between a PTZ camera's pictures.

A head turns about its lens, or nearly, so one homography fits all corners that are not on people.
"""

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.pictures._corner_flow import WIDTH, follow_corners, likely_shift
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.scenery import SceneryMotion, motion_at_middle

# Rules of thumb. Lengths are in pixels of the shrunken picture.
_CORNERS, _LEAST_CORNERS, _LEAST_SHARE = 80, 15, 0.4  # sought, and those that must fit
_TOLERANCE = 0.7
_LEAST_SPREAD = 0.1  # of the fitting corners, as a share of the picture; a caption has less
_LONGEST_GAP = 1.0  # seconds


class SceneryWatch:
    """Keeps the last picture of one camera."""

    def __init__(self, camera: Camera) -> None:
        width, height = camera.model.pixels
        self._size = WIDTH, max(round(WIDTH * height / width), 1)
        self._scale = width / WIDTH
        self._last: tuple[Image, Boxes] | None = None

    def motion_in(self, image: Image, picture: Boxes) -> SceneryMotion | None:
        """From the last BGR picture to this one; None if they share too little scenery."""
        grey = cv2.resize(
            cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), self._size, None, 0, 0, cv2.INTER_AREA
        )
        last, self._last = self._last, (np.asarray(grey, np.uint8), picture)
        if not (last and 0 < picture.time - last[1].time <= _LONGEST_GAP):
            return None
        if (homography := self._homography(*last, self._last[0])) is None:
            return None
        shift, zoom = motion_at_middle(homography, (np.array(self._size) - 1) / 2)
        right, down = (shift * self._scale).tolist()
        return SceneryMotion(picture.camera, picture.time, last[1].time, (right, down), zoom)

    def _homography(self, before: Image, people: Boxes, after: Image) -> Floats | None:
        mask = np.full_like(before, 255)
        for left, top, right, bottom in (people.rows[:, :4] / self._scale).clip(0, WIDTH * 9):
            mask[max(int(top) - 4, 0) : int(bottom) + 5, max(int(left) - 4, 0) : int(right) + 5] = 0
        corners = cv2.goodFeaturesToTrack(before, _CORNERS, 0.01, WIDTH / 25, mask=mask)
        if corners is None or len(corners) < _LEAST_CORNERS:
            return None
        corners, homography = corners[:, 0], likely_shift(before, after)
        # The second round starts from the first's result, which takes out the zoom.
        for levels in (3, 1):
            found, is_kept, _ = follow_corners(before, corners, after, homography, levels)
            if is_kept.sum() < _LEAST_CORNERS:
                return None
            start, tolerance = corners[is_kept], _TOLERANCE * levels
            fitted, fits = cv2.findHomography(
                start, found[is_kept], cv2.RANSAC, tolerance, maxIters=200
            )
            if fitted is None or not 0.1 < np.linalg.det(fitted) < 10:
                return None
            homography, start = np.asarray(fitted, float), start[fits[:, 0] > 0]
        if len(start) < max(_LEAST_CORNERS, _LEAST_SHARE * is_kept.sum()):
            return None
        return (
            homography if (start.std(axis=0) > _LEAST_SPREAD * np.array(self._size)).all() else None
        )
