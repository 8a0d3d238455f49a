"""Cameras as records that compiled code can read, and their motion."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.kernels import njit
from ptz_core.sites.site import Requirements

CameraRecord = Any  # one record of CAMERA_RECORD
Pose = tuple[float, float, float]  # pan, tilt, focal length

CAMERA_RECORD = np.dtype(
    [
        ("position", float, 2),
        ("drop", float),  # the height of the point to resolve, less the camera's
        ("rotation", float, (3, 3)),
        ("low", float, 3),
        ("high", float, 3),
        ("speed", float, 3),
        ("acceleration", float, 3),
        ("half_sensor", float, 2),
        ("reach_per_mm", float),
        ("min_distance", float),
        ("latency", float),
        ("wraps", np.int64),
        ("pose", float, 3),
        ("half_width", float),  # of the outline that must be framed
        ("outline_drops", float, 2),  # the heights of its bottom and top, less the camera's
        ("margin", float),  # the tangent of the angle to keep free at each edge of the picture
    ]
)


def make_camera_records(cameras: Sequence[Camera], requirements: Requirements) -> np.ndarray:
    """One `CAMERA_RECORD` for each camera, at its home view.

    Where the ground is not level, they describe a target that stands at its mean height.
    """
    outline = requirements.outline
    rows = [
        (
            camera.position[:2],
            requirements.target_height - height,
            camera.mount_rotation,
            *zip(
                *((a.low, a.high, a.speed, a.acceleration) for a in camera.model.axes), strict=True
            ),
            np.divide(camera.model.sensor_mm, 2),
            camera.model.reach(1.0, requirements.pixels_per_metre),
            camera.model.min_focus_distance,
            camera.model.latency,
            camera.model.pan_wraps,
            camera.home,
            outline.half_width,
            (outline.bottom - height, outline.top - height),
            math.tan(camera.model.backlash / 2),
        )
        for camera in cameras
        for height in [float(camera.position[2] - requirements.ground.level)]
    ]
    return np.array(rows, dtype=CAMERA_RECORD)


@njit(cache=True)
def clamp(record: CameraRecord, pan: float, tilt: float, focal: float) -> Pose:
    """`CameraModel.clamp`, for compiled code."""
    from_middle = pan - (record.low[0] + record.high[0]) / 2
    if abs(from_middle) > math.pi + 1e-12:
        pan -= math.tau * round(from_middle / math.tau)
    return (
        min(max(pan, record.low[0]), record.high[0]),
        min(max(tilt, record.low[1]), record.high[1]),
        min(max(focal, record.low[2]), record.high[2]),
    )


@njit(cache=True)
def aim(record: CameraRecord, x: float, y: float, lift: float = 0.0, rise: float = 0.0) -> Pose:
    """Pan and tilt of the middle of a target's outline, and the distance that sets its zoom.

    That middle is `lift` metres higher than the record's, and the point to resolve `rise` metres.
    """
    dx = x - record.position[0]
    dy = y - record.position[1]
    r = record.rotation
    drop = (record.outline_drops[0] + record.outline_drops[1]) / 2 + lift
    ahead = r[0, 0] * dx + r[1, 0] * dy + r[2, 0] * drop
    left = r[0, 1] * dx + r[1, 1] * dy + r[2, 1] * drop
    up = r[0, 2] * dx + r[1, 2] * dy + r[2, 2] * drop
    level = math.sqrt(ahead * ahead + left * left)
    pan, tilt = math.atan2(left, ahead), math.atan2(up, level)
    # A head that tilts past the vertical reaches into its own dead zone backward.
    over = math.copysign(math.pi, tilt) - tilt
    if (
        record.low[1] <= over <= record.high[1]
        and math.cos(clamp(record, pan, 0.0, 0.0)[0] - pan) < 1 - 1e-9
    ):
        pan, tilt = pan + math.pi, over
    return pan, tilt, math.sqrt(dx * dx + dy * dy + (record.drop + rise) * (record.drop + rise))


@njit(cache=True)
def advance(record: CameraRecord, start: Pose, goal: Pose, seconds: float) -> tuple[Pose, float]:
    """`CameraModel.view_after`, without the latency. Also returns the motors' running time."""
    turn = goal[0] - start[0]
    if record.wraps:
        turn -= math.tau * round(turn / math.tau)
    pan, pan_time = _drive(turn, record.speed[0], record.acceleration[0], seconds)
    tilt, tilt_time = _drive(goal[1] - start[1], record.speed[1], record.acceleration[1], seconds)
    zoom, zoom_time = _drive(goal[2] - start[2], record.speed[2], record.acceleration[2], seconds)
    return (start[0] + pan, start[1] + tilt, start[2] + zoom), pan_time + tilt_time + zoom_time


@njit(cache=True)
def _drive(motion: float, speed: float, acceleration: float, seconds: float) -> tuple[float, float]:
    distance = abs(motion)
    if distance == 0:
        return 0.0, 0.0
    peak = min(speed, math.sqrt(distance * acceleration))
    ramp = peak / acceleration
    duration = distance / peak + ramp
    if seconds >= duration:
        return motion, duration
    if seconds < ramp:
        covered = acceleration * seconds**2 / 2
    elif seconds > duration - ramp:
        covered = distance - acceleration * (duration - seconds) ** 2 / 2
    else:
        covered = peak * (seconds - ramp / 2)
    return math.copysign(covered, motion), seconds


@njit(cache=True)
def set_poses(rigs: np.ndarray, views: np.ndarray) -> None:
    """Put each record at its view, within its limits."""
    for camera in range(len(rigs)):
        pose = clamp(rigs[camera], views[camera, 0], views[camera, 1], views[camera, 2])
        for axis in range(3):
            rigs[camera].pose[axis] = pose[axis]
