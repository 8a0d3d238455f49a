"""Flies the frame `uav` in a circle, for `ptz up config/sites/uav.yaml`."""

import math
from contextlib import suppress

import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.parameter import Parameter
from tf2_msgs.msg import TFMessage


def pose_at(seconds: float) -> TransformStamped:
    angle, link = seconds / 8, TransformStamped(child_frame_id="uav")
    link.header.frame_id = "map"
    place, turn = link.transform.translation, link.transform.rotation
    place.x, place.y, place.z = 30 + 14 * math.cos(angle), 20 + 14 * math.sin(angle), 20.0
    heading = angle + math.pi / 2
    turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
    return link


def publish_pose() -> None:
    now = node.get_clock().now()
    link = pose_at(now.nanoseconds / 1e9)
    link.header.stamp = now.to_msg()
    poses_out.publish(TFMessage(transforms=[link]))


if __name__ == "__main__":
    rclpy.init()
    node = Node("uav", parameter_overrides=[Parameter("use_sim_time", value=True)])
    poses_out = node.create_publisher(TFMessage, "/tf", 10)
    node.create_timer(0.05, publish_pose)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
