"""Between messages and the types of `ptz_core`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header
from transforms3d.euler import euler2quat

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import CameraView, TargetTrack, TargetTrackArray


def to_stamp(seconds: float) -> Time:
    """Seconds as a ROS time."""
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def from_stamp(stamp: Time) -> float:
    """A ROS time in seconds."""
    return stamp.sec + stamp.nanosec / 1e9


def to_header(seconds: float, frame: str = SITE_FRAME) -> Header:
    """A header for a time in seconds, and a TF frame."""
    return Header(stamp=to_stamp(seconds), frame_id=frame)


def view_fields(view: View) -> dict[str, float]:
    """`pan` and `tilt` in rad and `focal_mm`, as keywords for a message."""
    return {name: float(value) for name, value in view._asdict().items()}


def to_view(name: str, view: View) -> CameraView:
    """The message for a camera's view, in rad and mm."""
    return CameraView(name=name, **view_fields(view))


def from_view(message: Any) -> View:
    """The view in any message that has `pan`, `tilt` and `focal_mm`."""
    return View(message.pan, message.tilt, message.focal_mm)


def to_track(track: Track) -> TargetTrack:
    """The message for one track, in m and m/s."""
    # Filled in place: the constructor makes a point and a vector even when it is given them.
    message = TargetTrack(
        id=int(track.id), covariance=track.covariance.ravel(), priority=float(track.priority)
    )
    position, velocity = message.position, message.velocity
    position.x, position.y = track.position.tolist()
    velocity.x, velocity.y = track.velocity.tolist()
    return message


def from_track(message: TargetTrack, time: float) -> Track:
    """The track in a message, valid at `time` seconds. Heights are dropped."""
    return Track(
        id=message.id,
        time=time,
        position=np.array([message.position.x, message.position.y]),
        velocity=np.array([message.velocity.x, message.velocity.y]),
        covariance=np.reshape(message.covariance, (4, 4)),
        priority=message.priority,
    )


def to_tracks(tracks: Iterable[Track], time: float, source: str = "") -> TargetTrackArray:
    """The message for tracks in the site's frame, stamped `time` seconds."""
    messages = [to_track(track) for track in tracks]
    return TargetTrackArray(header=to_header(time), tracks=messages, source=source)


def from_tracks(message: TargetTrackArray, time: float) -> list[Track]:
    """The tracks of a message, valid at `time`. Raises as `require_site_frame` does."""
    require_site_frame(message.header)
    return [from_track(track, time) for track in message.tracks]


def require_site_frame(header: Header) -> None:
    """Raise `InputError` unless the header names the site's frame, or none."""
    if header.frame_id.lstrip("/") not in ("", SITE_FRAME):
        raise InputError(f"unknown frame {header.frame_id[:60]!r}; use {SITE_FRAME!r}")


def to_camera_info(pinhole: Pinhole, header: Header) -> CameraInfo:
    """The intrinsics and distortion of a pinhole camera, in pixels."""
    matrix, lens = pinhole.matrix, pinhole.distortion
    coefficients = [float(value) for value in lens.coefficients] if lens else []
    if lens and lens.is_fisheye:
        model = "equidistant"
    elif len(coefficients) > 5:
        model = "rational_polynomial"
    else:
        model = "plumb_bob"
        coefficients += [0.0] * (5 - len(coefficients))
    return CameraInfo(
        header=header,
        width=pinhole.pixels[0],
        height=pinhole.pixels[1],
        distortion_model=model,
        d=coefficients,
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([matrix, np.zeros(3)]).ravel(),
    )


def to_transform(
    header: Header, child: str, rpy: tuple[float, float, float], position: Floats | None = None
) -> TransformStamped:
    """The pose of `child` in the header's frame: roll, pitch and yaw in rad, and metres."""
    message = TransformStamped(header=header, child_frame_id=child)
    w, x, y, z = euler2quat(*rpy, "sxyz").tolist()
    message.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
    if position is not None:
        x, y, z = position.tolist()
        message.transform.translation = Vector3(x=x, y=y, z=z)
    return message
