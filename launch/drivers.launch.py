"""Starts the camera driver."""

from launch import LaunchDescription

from ptz_planner.nodes.launching import describe_group


def generate_launch_description() -> LaunchDescription:
    return describe_group("drivers")
