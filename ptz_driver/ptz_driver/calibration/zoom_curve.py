"""Focal lengths, from how far the picture moves when the camera turns by a known angle."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_driver.session import Session

_POSITIONS = np.linspace(0, 1, 9)
_WIDEST_TURNS = (0.0, 0.0, 0.6, -0.6)  # rad of pan; a passer-by or a late picture can spoil a try
_WIDTH = 320
_MIN_CORRELATION = 0.9


@dataclass(frozen=True)
class ZoomCurve:
    """Measured focal lengths in mm, and whether the picture moved as the site file says."""

    rows: list[tuple[float, float]]  # zoom position and focal length
    is_pan_reversed: bool  # against what the site says
    is_tilt_reversed: bool


def measure_zoom_curve(session: Session, grab: Callable[[], Image]) -> ZoomCurve:
    """Measure the focal length at several zoom positions, by small turns.

    The camera should start out facing something still, with detail at every zoom.
    """
    camera, model = session.camera, session.camera.model
    start = session.view()
    rows: list[tuple[float, float]] = []
    signs = list(itertools.product((1, -1), repeat=2))
    guess = model.zoom.low
    positions = _POSITIONS if model.zoom.high > model.zoom.low else _POSITIONS[:1]
    # Without its first row the lens would lose its widest view, so that one gets further tries.
    for attempt, position in enumerate([0.0] * len(_WIDEST_TURNS) + positions[1:].tolist()):
        if rows and not position:
            continue
        aside = _WIDEST_TURNS[attempt] if not position else 0.0
        before = session.move(
            View(*model.clamp([start.pan + aside, start.tilt, model.focal_at(position)]))
        )
        first = grab()
        # Turn toward the middle of each range, by about a tenth of the picture.
        step = [0.1 * side / guess for side in model.sensor_mm]
        turn = [
            math.copysign(s, a.low + a.high - 2 * v)
            for s, a, v in zip(step, model.axes, before, strict=False)
        ]
        after = session.move(View(*model.clamp(np.add(before, [*turn, 0]))))
        second = grab()
        pictures = [_small_grey(picture) for picture in (first, second)]
        fits = [
            (*_best_focal(camera, before, after, pictures, guess, sign), sign) for sign in signs
        ]
        correlation, focal, sign = max(fits)
        if correlation >= _MIN_CORRELATION and (not rows or focal > rows[-1][1]):
            rows.append((model.zoom_position_for(before.focal_mm), focal))
            guess, signs = focal, [sign]
    session.move(start)
    if not rows:
        raise PtzError(
            "the picture did not move as the camera turned; face it at something with detail"
        )
    return ZoomCurve(rows, signs[0][0] < 0, signs[0][1] < 0)


def signs_of_turn(
    camera: Camera, before: View, after: View, pictures: list[Image]
) -> tuple[int, int] | None:
    """1 for an axis that turned as reported, and -1 for a mirrored one. None if it is not clear."""
    small = [_small_grey(picture) for picture in pictures]
    signs = [(pan, tilt) for pan in (1, -1) for tilt in (1, -1)]
    fits = sorted(
        (_best_focal(camera, before, after, small, before.focal_mm, s)[0], s) for s in signs
    )
    (second, _), (best, sign) = fits[-2:]
    return sign if best >= _MIN_CORRELATION and 1 - best < (1 - second) / 2 else None


def _small_grey(image: Image) -> np.ndarray:
    size = (_WIDTH, round(_WIDTH * image.shape[0] / image.shape[1]))
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), size, interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1.0)


def _best_focal(
    camera: Camera,
    before: View,
    after: View,
    pictures: list[np.ndarray],
    guess: float,
    sign: tuple[int, ...],
) -> tuple[float, float]:
    """The correlation, and the focal length, at which one picture is best warped onto the other."""
    size = pictures[0].shape[::-1]

    def correlation(focal: float) -> float:
        old, new = (
            camera.pinhole(View(sign[0] * v.pan, sign[1] * v.tilt, focal)).resized(size)
            for v in (before, after)
        )
        warp = new.matrix @ new.rotation.T @ old.rotation @ np.linalg.inv(old.matrix)
        warped = cv2.warpPerspective(pictures[0], warp, size, borderValue=math.nan)
        shared = np.isfinite(warped)
        if shared.mean() < 0.3 or min(warped[shared].std(), pictures[1][shared].std()) < 0.5:
            return -1.0
        return float(np.corrcoef(warped[shared], pictures[1][shared])[0, 1])

    best = (-1.0, guess)
    for spread in (2.6, 1.08, 1.01):
        best = max(
            (correlation(f), float(f)) for f in best[1] * np.geomspace(1 / spread, spread, 33)
        )
    return best
