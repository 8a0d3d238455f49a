"""The true ranges of a camera that counts pan and tilt only from -1 to 1, as many on ONVIF do.

Perspective shows how far a picture has turned, whatever the lens. The axis about which it pans
shows where the vertical is, and so which tilt is level.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.model import CameraModel, View
from ptz_core.errors import PtzError
from ptz_core.pictures._corner_flow import small_grey
from ptz_driver._locating.features import features_of, pairs_between
from ptz_driver.session import Session

_TURNS = np.radians([(0, 0), (18, 0), (18, 12), (0, 12), (-18, 0)])
# Each try's pan from the first, in radians, and its seconds of extra waiting for the video.
# A passer-by, a bare wall or a late picture can spoil one.
_TRIES = ((0.0, 0.0), (0.5, 0.6), (-0.5, 1.5))
_WIDTH = 960
_FEATURES = 2000
_WORST_PIXELS = 1.5
_LARGEST_SIGMA = 0.015  # as a share of a range's length


class Ranges(NamedTuple):
    """The measured limits of a head."""

    pan_deg: list[float]
    tilt_deg: list[float]


class _Matches(NamedTuple):
    """Points (n, 2) of the same things in two pictures, in half widths from the centre."""

    views: tuple[View, View]
    points: tuple[Floats, Floats]


def measure_ranges(session: Session, grab: Callable[[], Image]) -> Ranges:
    """Turns about the middle of its ranges at the widest zoom, and returns to where it was."""
    start = session.view()
    for turn, wait in _TRIES[:-1]:
        views, pictures = _look_around(session, grab, start, turn, wait)
        with suppress(PtzError):  # only the last try's cause is told
            return _fit_ranges(session.camera.model, views, pictures)
    return _fit_ranges(session.camera.model, *_look_around(session, grab, start, *_TRIES[-1]))


def _look_around(
    session: Session, grab: Callable[[], Image], start: View, pan_turn: float, wait: float
) -> tuple[list[View], list[Image]]:
    model = session.camera.model
    # Keep clear of the ends, where a camera that is taken to wrap may have a stop.
    pan = np.clip(start.pan, model.pan.low / 2, model.pan.high / 2) + pan_turn
    middle = np.array([pan, (model.tilt.low + model.tilt.high) / 2])
    views, pictures = [], []
    for turn in _TURNS:
        views.append(session.move(View(*model.clamp(np.append(middle + turn, model.zoom.low)))))
        time.sleep(wait)
        pictures.append(grab())
    session.move(start)
    return views, pictures


def _fit_ranges(model: CameraModel, views: Sequence[View], pictures: Sequence[Image]) -> Ranges:
    """`views` are as reported, under the ranges of `model`. Raises `PtzError` if it is unsure."""
    features = [features_of(small_grey(picture, _WIDTH), _FEATURES) for picture in pictures]
    pairs = [
        _Matches((views[one], views[other]), (2 * points[0], 2 * points[1]))
        for one, other in itertools.combinations(range(len(views)), 2)
        if len((points := pairs_between(features[one], features[other]).moved)[0])
    ]
    if len(pairs) < 3:
        raise PtzError("the pictures have too little detail in common")
    pixel = 2 / min(_WIDTH, pictures[0].shape[1])

    def fit(pairs: list[_Matches]) -> Any:
        def errors(unknowns: Floats) -> Floats:
            return np.concatenate([_errors(unknowns, pair).ravel() for pair in pairs]) / pixel

        return least_squares(errors, [1, 1, 0, 1.7, 0], loss="cauchy", max_nfev=100)

    # Tiles and fences also match where they should not.
    found = fit(pairs)
    pairs = [p for p in pairs if np.median(np.abs(_errors(found.x, p))) < _WORST_PIXELS * pixel]
    if len(pairs) < 3:
        raise PtzError("the pictures did not move as those of a turning camera do")
    found = fit(pairs)
    pan_scale, tilt_scale, tilt_offset = found.x[:3]
    information = found.jac.T @ found.jac + 1e-9 * np.eye(len(found.x))
    sigmas = np.sqrt(np.diag(np.linalg.inv(information)) * max(np.mean(found.fun**2), 0.1))
    pan = np.degrees([model.pan.low, model.pan.high]) * pan_scale
    tilt = np.degrees(np.array([model.tilt.low, model.tilt.high]) * tilt_scale + tilt_offset)
    is_possible = 0 < pan[1] - pan[0] < 375 and -185 < tilt[0] < tilt[1] < 185
    if not (is_possible and (sigmas[:3] < _LARGEST_SIGMA).all()):
        raise PtzError("the pictures leave them unsure")
    return Ranges(_rounded(pan), _rounded(tilt))


def _rounded(ends: Floats) -> list[float]:
    """Data sheets give multiples of 5°, so a near miss of one is our error."""
    nearest = 5 * np.round(ends / 5)
    is_near = np.abs(ends - nearest) < 1 + 0.005 * np.abs(ends)
    return [int(end) for end in np.where(is_near, nearest, ends.round()).clip(-180, 180)]


def _errors(unknowns: Floats, pair: _Matches) -> Floats:
    """How far apart the two rays to each thing are, as a length in the picture."""
    pan_scale, tilt_scale, tilt_offset, focal, bend = unknowns
    rays = []
    for view, points in zip(pair.views, pair.points, strict=True):
        ahead = focal * (1 + bend * (points**2).sum(axis=1))
        own = np.column_stack([ahead, -points])
        angles = [pan_scale * view.pan, -tilt_scale * view.tilt - tilt_offset]
        rays.append((own, Rotation.from_euler("ZY", angles)))
    (first, first_turn), (second, second_turn) = rays
    moved = (second_turn.inv() * first_turn).apply(first)
    return np.asarray(moved[:, 1:] * second[:, :1] / moved[:, :1] - second[:, 1:])
