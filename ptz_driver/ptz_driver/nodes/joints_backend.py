"""A gimbal or pan-tilt unit run by a position or trajectory controller of ros2_control."""

import math
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError, MissingDependency
from ptz_driver.backend import Reading
from ptz_driver.control.joint_servo import JointServo
from ptz_driver.joint_feedback import JointFeedback
from ptz_ros.conversions import from_stamp
from ptz_ros.qos import MERGED
from ptz_ros.site_node import SiteNode


class JointsBackend:
    """Connects a `JointServo` to the joint states and to the controller's command topic."""

    fault = ""

    def __init__(self, node: SiteNode, camera: Camera) -> None:
        self._node, self._camera, spec = node, camera, camera.driver
        self._signs = np.array([-1 if spec.reverse_pan else 1, -1 if spec.reverse_tilt else 1, 1])
        self._servo = JointServo(camera.model)
        command_topic = node.frames.with_prefix(spec.command_topic)
        is_named_trajectory = command_topic.endswith("joint_trajectory")
        self._is_trajectory = spec.command_type == "trajectory" or (
            is_named_trajectory and not spec.command_type
        )
        kind = _trajectory_types()[0] if self._is_trajectory else Float64MultiArray
        try:
            self._out = node.create_publisher(kind, command_topic, 1)
            states = node.create_subscription(
                JointState, node.frames.with_prefix(spec.state_topic), self._on_state, MERGED
            )
        except Exception:  # rclpy has several classes for a wrong name
            raise InputError(
                f"camera {camera.name!r}: a topic of its driver is not a ROS name"
            ) from None
        self.state_topic: str = states.topic_name
        self.command_topic: str = self._out.topic_name
        self._feedback = JointFeedback(spec.joints, self.state_topic, node.stopwatch())

    def move_to(self, view: View) -> None:
        """Head for a view, in rad and mm, abandoning any earlier command."""
        self._servo.move_to(view)

    def drive(self, rates: View) -> None:
        """Move at these rates, in rad/s and mm/s, until told otherwise."""
        self._servo.drive(rates)

    def stop(self) -> None:
        """Hold the joints where they are. A head at rest is sent nothing."""
        self._send(self._servo.stop())

    def close(self) -> None:
        """The topics belong to the node."""

    def read(self) -> Reading | None:
        """Send the next setpoint, and return the measurement since the last call, if any."""
        steady_now, reading = self._node.stopwatch(), None
        if news := self._feedback.take(steady_now):
            measured, joints = news
            position = self._signs * [*joints, self._camera.home.focal_mm][:3]
            self._servo.measure(position)
            reading = Reading(measured, self._view_at(position), self._servo.is_moving)
        self._send(self._servo.step(self._node.seconds()))
        self.fault = self._feedback.fault(steady_now) or self._servo.fault
        return reading

    def _on_state(self, state: JointState) -> None:
        stamp, now = from_stamp(state.header.stamp), self._node.seconds()
        self._feedback.add(state.name, state.position, stamp, now, self._node.stopwatch())

    def _view_at(self, position: Floats) -> View:
        """An angle beyond the model's limits is reported as it is, so that TF stays true."""
        pan, tilt, focal = position.tolist()
        model = self._camera.model
        middle = (model.pan.low + model.pan.high) / 2
        pan -= math.tau * round((pan - middle) / (math.tau + 1e-6))
        return View(pan, tilt, min(max(focal, model.zoom.low), model.zoom.high))

    def _send(self, setpoint: Floats | None) -> None:
        if setpoint is None:
            return
        if not self._is_trajectory:
            self._out.publish(Float64MultiArray(data=self._positions(setpoint)))
            return
        # The first point is due at once. Until it is, the controller starts again from the measured
        # position, and Humble's stays there if each of its cycles brings a new trajectory.
        trajectory_type, point_type = _trajectory_types()
        points = [point_type(positions=self._positions(setpoint))]
        if self._servo.ramp:  # a fast controller then moves smoothly from setpoint to setpoint
            start, seconds = self._servo.ramp
            points[0].time_from_start.nanosec = math.ceil(seconds * 1e9)
            points.insert(0, point_type(positions=self._positions(start)))
        # With a stamp of zero it starts on arrival, whatever the controller's clock says.
        self._out.publish(trajectory_type(joint_names=self._camera.driver.joints, points=points))

    def _positions(self, setpoint: Floats) -> list[float]:
        return list((self._signs * setpoint)[: len(self._camera.driver.joints)].tolist())


def _trajectory_types() -> tuple[Any, Any]:
    try:
        from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
    except ImportError:
        raise MissingDependency("trajectory commands need ROS's trajectory_msgs package") from None
    return JointTrajectory, JointTrajectoryPoint
