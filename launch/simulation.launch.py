"""Starts the simulator and the renderer, if the site has anything simulated."""

from launch import LaunchDescription

from ptz_planner.nodes.launching import describe_group


def generate_launch_description() -> LaunchDescription:
    return describe_group("simulation")
