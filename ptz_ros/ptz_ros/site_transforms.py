"""Where any TF frame is in the site, at any recent time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.geometry.poses import IDENTITY, Pose
from ptz_ros._stopwatch import Stopwatch
from ptz_ros.conversions import from_stamp
from ptz_ros.frame_names import FrameNames
from ptz_ros.tf_buffer import TfBuffer

# Best effort matches any publisher, and does not make one wait for us.
_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# In seconds.
_CLOCK_RESET = 0.5  # a longer step back is a new clock
_WAIT_FOR_TF = 2.0
_RETRY_EVERY = 0.05
_MAX_WAITING = 100  # messages


class SiteTransforms:
    """A node's one listener to TF. It starts to listen when it is first needed."""

    def __init__(
        self,
        node: Node,
        names: FrameNames | None = None,
        on_late: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`on_late` is told of a late transform that is used all the same."""
        self.names = names or FrameNames()
        self._node, self._on_late = node, on_late
        self._stopwatch = Stopwatch(node)
        self._buffer: TfBuffer | None = None
        self._latest = -math.inf
        self._waiting: list[Callable[[], bool]] = []
        self._retry_timer: Any = None

    def listen(self) -> TfBuffer:
        """Subscribe to /tf and /tf_static, under whatever names they are remapped to."""
        if self._buffer is None:
            self._buffer = TfBuffer(self._on_late)
            subscribe = self._node.create_subscription
            subscribe(TFMessage, "/tf", lambda message: self._store(message, False), _MOVING)
            subscribe(TFMessage, "/tf_static", lambda message: self._store(message, True), _STATIC)
        return self._buffer

    def pose_at(self, frame: str, seconds: float, predict: bool = True, within: str = "") -> Pose:
        """The pose of a TF frame in the site. Raises `InputError` if it is unknown or stale.

        Where TF has not reached that time yet, the frame keeps its velocity, or without
        `predict` its pose. `within` names a frame to use in place of the site's.
        """
        if self.names.is_site(frame) and not within:
            return IDENTITY
        self._now()  # notices a step back of the clock
        return self.listen().lookup(within or self.names.site, frame.lstrip("/"), seconds, predict)

    def root_apart_from_site(self, one: str, other: str) -> str:
        """The frame that carries two frames of one robot without the help of a map; else empty.

        That is their `odom`, or the root that they share if TF does not link it to the site.
        """
        buffer, now, site = self.listen(), self._now(), self.names.site
        one, other = one.lstrip("/"), other.lstrip("/")
        odom = buffer.odom_above(one, other, now)
        if odom and not buffer.odom_above(one, site, now):
            return odom
        roots = [buffer.root_of(frame, now) for frame in (one, other, site)]
        return roots[0] if roots[0] == roots[1] != roots[2] else ""

    def pose_for(self, header: Header, within: str = "") -> Pose:
        """`pose_at`, of a message's frame and stamp. A stamp of zero means now."""
        return self.pose_at(header.frame_id, from_stamp(header.stamp) or self._now(), True, within)

    def when_known(
        self,
        header: Header,
        use: Callable[[Pose], None],
        on_error: Callable[[InputError], None],
        within: Callable[[], str] = str,
    ) -> None:
        """Call `use` with `pose_for` the header, waiting for TF for up to two seconds.

        `on_error` gets the `InputError` of the last look-up, or one that `use` raises. `within` is
        asked before each look-up for a frame to use in place of the site's.
        """
        deadline = self._stopwatch() + _WAIT_FOR_TF

        def attempt() -> bool:
            pose = None
            try:
                pose = self.pose_for(header, within())
                use(pose)
            except InputError as error:
                may_wait = self._stopwatch() < deadline and len(self._waiting) < _MAX_WAITING
                if pose is None and may_wait:
                    return False
                on_error(error)
            return True

        self._retry()  # what came earlier goes first
        if not attempt():
            self._waiting.append(attempt)
            if self._retry_timer is None:
                steady = Clock(clock_type=ClockType.STEADY_TIME)
                self._retry_timer = self._node.create_timer(_RETRY_EVERY, self._retry, clock=steady)

    def with_point(
        self,
        message: PointStamped,
        use: Callable[[Floats], None],
        on_error: Callable[[InputError], None],
        within: Callable[[], str] = str,
    ) -> None:
        """`when_known`, for a point, which `use` gets in metres in the site or `within`."""
        point = np.array([message.point.x, message.point.y, message.point.z])
        if (np.abs(point) < 1e9).all():
            self.when_known(message.header, lambda pose: use(pose.apply(point)), on_error, within)
        else:
            on_error(InputError("the point is not finite"))

    def _retry(self) -> None:
        waiting, self._waiting = self._waiting, []
        self._waiting = [attempt for attempt in waiting if not attempt()]

    def _store(self, message: TFMessage, is_static: bool) -> None:
        now = self._now()
        for transform in message.transforms:
            self.listen().add(transform, is_static, now)

    def _now(self) -> float:
        now: float = self._node.get_clock().now().nanoseconds / 1e9
        if self._buffer and now < self._latest - _CLOCK_RESET:
            self._buffer.forget_moving()
        self._latest = now
        return now
