"""Moves a fitted view, whose samples touch its edges, to the middle of them."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View

# Zoom beyond the bare need, where the picture has room, for a lens that falls a little short.
_SPARE_ZOOM = 1.02


def centred(camera: Camera, view: View, points: Floats) -> View:
    """Never leaves less room at the tightest edge than the view had."""
    local = camera.to_mount(points)
    best = trial = np.array(view)
    most_room, shift = _room(camera, trial, local)
    fitted_room = most_room
    for _ in range(4):
        trial = camera.model.clamp(trial + shift)
        room, shift = _room(camera, trial, local)
        if room > most_room:
            best, most_room = trial, room
        if np.abs(shift).max() < 1e-4:
            break
    closer = camera.model.clamp(best * [1, 1, _SPARE_ZOOM])
    if _room(camera, closer, local)[0] >= (most_room + fitted_room) / 2:
        best = closer
    return View(*best.tolist())


def _room(camera: Camera, view: Floats, local: Floats) -> tuple[float, Floats]:
    """The least angle from a point to an edge, and the turn that would even the edges out."""
    cos_pan, cos_tilt = np.cos(view[:2])
    sin_pan, sin_tilt = np.sin(view[:2])
    axes = [
        [-sin_pan, cos_pan, 0],
        [-cos_pan * sin_tilt, -sin_pan * sin_tilt, cos_tilt],
        [cos_pan * cos_tilt, sin_pan * cos_tilt, sin_tilt],
    ]
    seen = local @ np.array(axes).T
    angles = np.arctan2(seen[:, :2], seen[:, 2:])
    low, high = angles.min(axis=0), angles.max(axis=0)
    half = np.arctan(np.divide(camera.model.sensor_mm, 2 * view[2]))
    left, up = (low + high) / 2
    shift = np.array([left * cos_tilt / max(cos_tilt**2, 0.05), up, 0])
    return float((half - np.maximum(high, -low)).min()), shift
