"""Moves a fitted view, whose samples touch its edges, to the middle of them."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View

# A rule of thumb: where the picture has room, zoom in this much more, in case the lens is short.
_SPARE_ZOOM = 1.02


def centred(camera: Camera, view: View, points: Floats) -> View:
    """Never leaves less room at the tightest edge than the view had."""
    best = trial = np.array(view)
    most_room, shift = _room(camera, trial, points)
    fitted_room = most_room
    for _ in range(4):
        trial = camera.model.clamp(trial + shift)
        room, shift = _room(camera, trial, points)
        if room > most_room:
            best, most_room = trial, room
        if np.abs(shift).max() < 1e-4:
            break
    closer = camera.model.clamp(best * [1, 1, _SPARE_ZOOM])
    if _room(camera, closer, points)[0] >= (most_room + fitted_room) / 2:
        best = closer
    return View(*best.tolist())


def _room(camera: Camera, view: Floats, points: Floats) -> tuple[float, Floats]:
    """The least angle from a point to an edge, and the turn that would even the edges out."""
    seen = (points - camera.position) @ camera.pinhole(View(*view)).rotation
    angles = np.arctan2(seen[:, :2], seen[:, 2:])
    low, high = angles.min(axis=0), angles.max(axis=0)
    half = np.arctan(np.divide(camera.model.sensor_mm, 2 * view[2]))
    right, down = (low + high) / 2
    cosine = np.cos(view[1])  # near the vertical, a pan hardly moves the picture
    shift = -np.array([right * cosine / max(cosine**2, 0.05), down, 0])
    return float((half - np.maximum(high, -low)).min()), shift
