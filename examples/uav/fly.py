"""Flies the frame `uav` in a circle, rocking as in gusts, for `ptz up config/sites/uav.yaml`.

With `--wall-clock` it suits `uav-mavlink.yaml`, whose nodes do not run on simulated time.
"""

import argparse
import math
from contextlib import suppress

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.parameter import Parameter
from tf2_msgs.msg import TFMessage

from ptz_ros.conversions import to_header, to_transform


def pose_at(seconds: float) -> tuple[tuple[float, float, float], np.ndarray]:
    """Roll, pitch and yaw in radians, and the position in metres, in `map`."""
    angle = seconds / 8 % math.tau
    rpy = 0.12 * math.sin(1.9 * seconds), 0.08 * math.sin(1.3 * seconds), angle + math.pi / 2
    return rpy, np.array([30 + 14 * math.cos(angle), 20 + 14 * math.sin(angle), 20.0])


def publish_pose() -> None:
    then = max(node.get_clock().now().nanoseconds / 1e9 - flags.late, 0.0)
    link = to_transform(to_header(then, "map"), "uav", *pose_at(then))
    poses_out.publish(TFMessage(transforms=[link]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wall-clock", action="store_true", help="do not use simulated time")
    parser.add_argument("--late", type=float, default=0.0, help="seconds by which TF is late")
    flags = parser.parse_known_args()[0]  # the others are ROS's
    rclpy.init()
    node = Node("uav", parameter_overrides=[Parameter("use_sim_time", value=not flags.wall_clock)])
    poses_out = node.create_publisher(TFMessage, "/tf", 10)
    node.create_timer(0.05, publish_pose)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
