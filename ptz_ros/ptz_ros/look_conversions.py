"""Between a tracker's `Look` of each PTZ camera and the message on `looks`."""

import math
from collections.abc import Iterable

from ptz_core.tracking.looks import Look
from ptz_msgs.msg import CameraState, CameraStateArray
from ptz_ros.conversions import from_view, to_header, view_fields


def to_looks(looks: Iterable[Look], now: float) -> CameraStateArray:
    """The message at `now` seconds. A camera is `online` while its pictures can be used."""
    cameras = [
        CameraState(
            header=to_header(now, ""),
            name=look.camera,
            online=not look.fault,
            fault=look.fault,
            **view_fields(look.view),
        )
        for look in looks
    ]
    return CameraStateArray(cameras=cameras)


def from_looks(message: CameraStateArray) -> list[Look]:
    """The looks in a message, less any whose view is impossible."""
    looks = [Look(state.name, from_view(state), state.fault) for state in message.cameras]
    return [k for k in looks if all(map(math.isfinite, k.view)) and k.view.focal_mm > 0]
