"""Starts the planners and the coordinator."""

from launch import LaunchDescription

from ptz_planner.nodes.launching import describe_group


def generate_launch_description() -> LaunchDescription:
    return describe_group("planning")
