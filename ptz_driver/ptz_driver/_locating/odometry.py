"""The view of each picture, from how the scenery has moved since an earlier one."""

import math

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.pictures._corner_flow import WINDOW, follow_corners, likely_shift, warped_back
from ptz_driver._locating.features import GRID, resized_mask
from ptz_driver._locating.lens import Lens, to_pixels, to_points
from ptz_driver._locating.view_fit import fit_view, near_to

# Chosen on the example panorama and on drawn pictures. Lengths are in pixels.
_SHADING = 31  # brightness that varies more slowly is taken out, since exposure changes it
_TOLERANCE = 0.7
_LEAST_LIKENESS = 0.6  # noise alone gives up to about 0.4
LEAST_CORNERS, _LEAST_TO_CONTRADICT = 10, 25
_LEAST_SHARE = 0.4  # of the corners that were found again, which must fit one view
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 4


def detail_of(grey: Image) -> Image:
    """The picture without its shading."""
    smooth = cv2.GaussianBlur(grey, (3, 3), 0)
    return np.asarray(
        cv2.addWeighted(smooth, 2, cv2.blur(grey, (_SHADING,) * 2), -2, 128), np.uint8
    )


def corners_of(detail: Image, mask: Image | None = None) -> Floats:
    """The best corner (n, 2) of each cell, in pixels, so that every part has the same vote."""
    strength = cv2.cornerMinEigenVal(detail, 5)
    if (usable := resized_mask(mask, detail)) is not None:
        strength[usable == 0] = 0
    edge = WINDOW // 2
    side = (detail.shape[1] - 2 * edge) // GRID[1]
    rows = (detail.shape[0] - 2 * edge) // side
    cells = strength[edge : edge + rows * side, edge : edge + GRID[1] * side]
    cells = cells.reshape(rows, side, GRID[1], side).swapaxes(1, 2).reshape(rows, GRID[1], -1)
    within = np.divmod(cells.argmax(axis=2), side)
    row, column = np.indices((rows, GRID[1])) * side + within + edge
    return np.stack([column, row], axis=-1)[cells.max(axis=2) > 0].astype(float)


class Anchor:
    """A picture whose view is known. Measuring from one, not from frame to frame, saves drift."""

    def __init__(self, lens: Lens, detail: Image, view: Floats, mask: Image, time: float) -> None:
        self.view, self.time = view, time
        # A caption's shading reaches two cells of the mask beyond it.
        clear = np.asarray(cv2.erode(mask, np.ones((5, 5), np.uint8)), np.uint8)
        self._lens, self._detail, self._corners = lens, detail, corners_of(detail, clear)

    def change_to(self, view: Floats) -> float:
        """The picture widths by which the scenery moves on the way to that view, at most."""
        pan, tilt, zoom = np.abs(view - self.view)
        return float(math.hypot(pan, tilt) * self._lens.focal_at(self.view) + zoom / 2)

    def view_of(self, detail: Image, guess: Floats, slack: float) -> Floats | None:
        """None if the two pictures share too little scenery.

        It takes more to contradict the guess by over `slack` radians: a few corners may all be on
        people whom the head follows, or on dirt.
        """
        if len(self._corners) < LEAST_CORNERS or detail.shape != self._detail.shape:
            return None
        square = self._lens.points(self._lens.rays(_SQUARE, self.view), guess)
        if np.abs(square).max() > 2:
            return None
        start, end = (
            to_pixels(each, detail.shape).astype(np.float32) for each in (_SQUARE, square)
        )
        homography = np.asarray(cv2.getPerspectiveTransform(start, end), float)
        view = self._fitted(detail, guess, slack, homography)
        if view is None:  # the head has not done as it was told
            shift = likely_shift(self._detail, warped_back(detail, homography))
            view = self._fitted(detail, guess, slack, homography @ shift)
        return view

    def _fitted(
        self, detail: Image, guess: Floats, slack: float, homography: Floats
    ) -> Floats | None:
        places, is_found, alike = follow_corners(self._detail, self._corners, detail, homography, 2)
        is_found &= alike > _LEAST_LIKENESS
        if (count := is_found.sum()) < LEAST_CORNERS:
            return None
        rays = self._lens.rays(to_points(self._corners[is_found], detail.shape), self.view)
        points, zooms = to_points(places[is_found], detail.shape), np.full(count, guess[2])
        fit = fit_view(self._lens, rays, points, zooms, _TOLERANCE / detail.shape[1], 16)
        if not fit:
            return None
        view = near_to(fit.view, guess)
        least = LEAST_CORNERS if np.abs(view - guess)[:2].max() < slack else _LEAST_TO_CONTRADICT
        return view if len(fit.rows) >= max(least, _LEAST_SHARE * count) else None
