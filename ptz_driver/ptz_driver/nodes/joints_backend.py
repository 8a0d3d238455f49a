"""A gimbal or pan-tilt unit run by ros2_control's forward position controller."""

import math

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_driver.backend import Reading
from ptz_ros.qos import MERGED
from ptz_ros.site_node import SiteNode


class JointsBackend:
    """That controller jumps to whatever it is sent, so setpoints advance at the rated speeds."""

    fault = ""

    def __init__(self, node: SiteNode, camera: Camera) -> None:
        self._node, self._camera, spec = node, camera, camera.driver
        self._signs = np.array([-1 if spec.reverse_pan else 1, -1 if spec.reverse_tilt else 1, 1])
        self._measured: np.ndarray | None = None
        self._setpoint = np.zeros(3)
        self._reading: Reading | None = None
        self._goal: View | None = None
        self._rates: View | None = None
        self._time = 0.0
        try:
            self._out = node.create_publisher(Float64MultiArray, spec.command_topic, 1)
            node.create_subscription(JointState, spec.state_topic, self._on_state, MERGED)
        except Exception:  # rclpy has several classes for a wrong name
            raise InputError(
                f"camera {camera.name!r}: a topic of its driver is not a ROS name"
            ) from None

    def move_to(self, view: View) -> None:
        """Head for a view, in rad and mm, abandoning any earlier command."""
        self._goal, self._rates = view, None

    def drive(self, rates: View) -> None:
        """Move at these rates, in rad/s and mm/s, until told otherwise."""
        self._goal, self._rates = None, rates

    def stop(self) -> None:
        """Hold the joints where they are."""
        self._goal = self._rates = None
        if self._measured is not None:
            self._send(self._measured)

    def close(self) -> None:
        """The topics belong to the node."""

    def read(self) -> Reading | None:
        """The measurement that arrived since the last call, if any."""
        reading, self._reading = self._reading, None
        return reading

    def _on_state(self, state: JointState) -> None:
        positions, camera = dict(zip(state.name, state.position, strict=False)), self._camera
        values = [positions.get(joint, math.nan) for joint in camera.driver.joints]
        if not all(map(math.isfinite, values)):
            return
        now, model = self._node.seconds(), camera.model
        elapsed, self._time = min(max(now - self._time, 0), 0.1), now
        is_first, self._measured = (
            self._measured is None,
            self._signs * [*values, camera.home.focal_mm][:3],
        )
        self._reading = Reading(now, View(*model.clamp(self._measured).tolist()))
        furthest = np.array([axis.speed for axis in model.axes]) * elapsed
        if is_first or not (self._goal or self._rates):
            self._setpoint = self._measured
        elif self._goal:
            self._send(
                self._setpoint
                + np.clip(model.travel(self._setpoint, self._goal), -furthest, furthest)
            )
        elif self._rates:
            ahead = self._setpoint + np.array(self._rates) * elapsed
            self._send(self._setpoint + model.travel(self._setpoint, model.clamp(ahead)))

    def _send(self, setpoint: np.ndarray) -> None:
        self._setpoint = setpoint
        values = (self._signs * setpoint)[: len(self._camera.driver.joints)]
        self._out.publish(Float64MultiArray(data=values.tolist()))
