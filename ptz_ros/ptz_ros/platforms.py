"""The latest poses of moving platforms, from TF. The embedded ROS 2 has no tf2_ros."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage
from transforms3d.quaternions import quat2mat

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.errors import InputError
from ptz_ros.conversions import from_stamp

_MAX_AGE = 2.0
_MAX_DEPTH = 64


class Platforms:
    """Places cameras on moving platforms in the site's frame, by TF."""

    def __init__(self, node: Node, cameras: Iterable[Camera]) -> None:
        """It listens only if one of the cameras rides on a platform."""
        self._links: dict[str, tuple[TransformStamped, float]] = {}
        self.carry(cameras)
        if not self._riders:
            return
        every_static = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "/tf", lambda m: self._store(m, _MAX_AGE), 100)
        node.create_subscription(
            TFMessage, "/tf_static", lambda m: self._store(m, math.inf), every_static
        )

    def carry(self, cameras: Iterable[Camera]) -> None:
        """Take these cameras' mounts and lenses from now on, as after a correction."""
        self._riders = [camera for camera in cameras if camera.frame != SITE_FRAME]

    def posed(self, camera: Camera, now: float) -> Camera:
        """The camera in the site's frame. Raises as `pose_of` does."""
        if camera.frame == SITE_FRAME:
            return camera
        return camera.carried_by(*self.pose_of(camera.frame, now))

    def riders(self, now: float, on_fault: Callable[[str], None] = lambda _: None) -> list[Camera]:
        """The cameras on platforms whose pose is known, in the site's frame."""
        found = []
        for camera in self._riders:
            try:
                found.append(self.posed(camera, now))
            except InputError as error:
                on_fault(f"{camera.name}: {error}")
        return found

    def pose_of(self, frame: str, now: float) -> tuple[Floats, Floats]:
        """Position and rotation in the site. Raises `InputError` if they are unknown or stale."""
        root, position, rotation = self._from_root(frame, now)
        site_root, site_position, site_rotation = self._from_root(SITE_FRAME, now)
        if root != site_root:
            raise InputError(f"unknown frame {frame[:60]!r}: TF does not link it to {SITE_FRAME!r}")
        return (position - site_position) @ site_rotation, site_rotation.T @ rotation

    def _store(self, message: TFMessage, lifetime: float) -> None:
        self._links |= {t.child_frame_id.lstrip("/"): (t, lifetime) for t in message.transforms}

    def _from_root(self, frame: str, now: float) -> tuple[str, Floats, Floats]:
        position, rotation = np.zeros(3), np.eye(3)
        for _ in range(_MAX_DEPTH):
            if frame not in self._links:
                return frame, position, rotation
            link, lifetime = self._links[frame]
            t, q = link.transform.translation, link.transform.rotation
            if not all(abs(value) < 1e9 for value in (t.x, t.y, t.z, q.w, q.x, q.y, q.z)):
                raise InputError(f"the transform of frame {frame[:60]!r} is not finite")
            if abs(now - from_stamp(link.header.stamp)) > lifetime:
                raise InputError(f"the transform of frame {frame[:60]!r} is stale")
            turn = quat2mat([q.w, q.x, q.y, q.z])
            position, rotation = turn @ position + np.array([t.x, t.y, t.z]), turn @ rotation
            frame = link.header.frame_id.lstrip("/")
        raise InputError(f"TF has a loop through frame {frame[:60]!r}")
