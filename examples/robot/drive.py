"""Stands in for a Nav2 robot with a pan-tilt head, for `ptz up config/sites/robot.yaml`.

It drives a figure of eight at 1 m/s and 0.3 rad/s. Its TF comes late, its joints are noisy, its
tilt sags, and it tracks one walker in `odom`. It scores the head by where that truly points.
"""

import argparse
import json
import math
from contextlib import suppress

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from tf2_msgs.msg import TFMessage

from ptz_core import Site, Track, load_site
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.geometry.poses import Pose
from ptz_msgs.msg import TargetTrackArray
from ptz_planner.bringup import bundled_site
from ptz_ros.conversions import to_header, to_tracks, to_transform
from ptz_ros.qos import LATCHED

SPEED, TURN_RATE = 1.0, 0.3  # m/s and rad/s
TF_DELAY, SERVO_LAG, STEP = 0.05, 0.04, 0.02  # s
JOINT_NOISE, SAG = 0.001, 0.005  # rad
TRACK_NOISE = 0.05  # m, and twice that in m/s
MAST = np.array([0.2, 0.0, 1.2])
ODOM_YAW = 0.6
ODOM = Pose(np.array([10.0, 3.0, 0.0]), rotation_from_rpy(0, 0, ODOM_YAW))  # in `map`


def robot_at(seconds: float) -> Pose:
    """The pose of `base_link` in `map`: a circle to the left, then one to the right."""
    laps, angle = divmod(TURN_RATE * seconds, math.tau)
    side, radius = (-1 if laps % 2 else 1), SPEED / TURN_RATE
    position = [15 - side * radius * (1 - math.cos(angle)), 5 + radius * math.sin(angle), 0.0]
    return Pose(np.array(position), rotation_from_rpy(0, 0, math.pi / 2 + side * angle))


def walker_at(seconds: float) -> np.ndarray:
    """In `map`: round an oval beside the robot's path, at up to 1.4 m/s."""
    return np.array([15 + 6 * math.cos(seconds / 4.3), 19 + 2 * math.sin(seconds / 4.3), 0.0])


class Robot(Node):
    def __init__(self, site: Site, stamps_on_arrival: bool) -> None:
        super().__init__("robot")
        self.site, self.camera = site, site.cameras["head"]
        self.framed: list[bool] = []  # from the first command on
        self.framed_at_home: list[bool] = []  # had the head never moved
        self.view, self.setpoint = np.array(self.camera.home), None
        self._stamps_on_arrival, self._began = stamps_on_arrival, self._now()
        self._random = np.random.default_rng(0)
        driver = self.camera.driver
        self._tf_out = self.create_publisher(TFMessage, "/tf", 100)
        self._joints_out = self.create_publisher(JointState, driver.state_topic, 10)
        self._tracks_out = self.create_publisher(TargetTrackArray, "/ptz/tracks", 10)
        mast = to_transform(to_header(0, "base_link"), "mast", (0, 0, 0), MAST)
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
            TFMessage(transforms=[mast])
        )
        self.create_subscription(Float64MultiArray, driver.command_topic, self._on_command, 1)
        self.create_timer(STEP, self._move_head)
        self.create_timer(TF_DELAY / 2, self._publish_odometry)
        self.create_timer(0.1, self._localise_and_track)

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def _on_command(self, command: Float64MultiArray) -> None:
        self.setpoint = np.array([*command.data, self.camera.home.focal_mm][:3])

    def _move_head(self) -> None:
        now, names = self._now(), self.camera.driver.joints
        if self.setpoint is not None:
            self.view += (self.setpoint - [0, SAG, 0] - self.view) * STEP / SERVO_LAG
            self._score(now - self._began)
        measured = (self.view + self._random.normal(0, JOINT_NOISE, 3)).tolist()
        state = JointState(header=to_header(now, ""), name=names, position=measured[: len(names)])
        self._joints_out.publish(state)

    def _score(self, seconds: float) -> None:
        base = robot_at(seconds)
        camera = self.camera.carried_by(base.apply(MAST), base.rotation)
        views = np.array([self.view, self.camera.home])
        framed, at_home = self.site.requirements.shows(camera, views, walker_at(seconds)[:2])
        self.framed.append(bool(framed))
        self.framed_at_home.append(bool(at_home))

    def _publish_odometry(self) -> None:
        now = self._now()
        base = ODOM.inverse().then(robot_at(now - TF_DELAY - self._began))
        header = to_header(now if self._stamps_on_arrival else now - TF_DELAY, "odom")
        link = to_transform(header, "base_link", (0, 0, base.heading), base.position)
        self._tf_out.publish(TFMessage(transforms=[link]))

    def _localise_and_track(self) -> None:
        now, into_odom = self._now(), ODOM.inverse()
        # AMCL dates its correction a second ahead.
        link = to_transform(to_header(now + 1), "odom", (0, 0, ODOM_YAW), ODOM.position)
        self._tf_out.publish(TFMessage(transforms=[link]))
        before, here = (into_odom.apply(walker_at(now - self._began - ago)) for ago in (0.1, 0))
        noise = self._random.normal(0, [[TRACK_NOISE], [2 * TRACK_NOISE]], (2, 2))
        spread = np.diag(np.repeat([TRACK_NOISE, 2 * TRACK_NOISE], 2) ** 2)
        track = Track(1, now, here[:2] + noise[0], (here - before)[:2] / 0.1 + noise[1], spread)
        tracks = to_tracks([track], now)
        tracks.header.frame_id = "odom"
        self._tracks_out.publish(tracks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", default=bundled_site("robot"))
    parser.add_argument("--seconds", type=float, default=math.inf, help="from the first command")
    parser.add_argument("--stamp-on-arrival", action="store_true", help="hide that TF is late")
    flags = parser.parse_known_args()[0]  # the others are ROS's
    rclpy.init()
    robot = Robot(load_site(flags.site), flags.stamp_on_arrival)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        while len(robot.framed) * STEP < flags.seconds:
            rclpy.spin_once(robot)
    shares = {"percent_framed": robot.framed, "with_a_fixed_head": robot.framed_at_home}
    print(json.dumps({k: round(100 * sum(v) / max(len(v), 1), 1) for k, v in shares.items()}))
