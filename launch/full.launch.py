"""Starts everything that a site needs."""

from launch import LaunchDescription

from ptz_planner.nodes.launching import describe_all


def generate_launch_description() -> LaunchDescription:
    return describe_all()
