"""Starts everything that a site needs."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from ptz_planner.bringup import GROUPS
from ptz_planner.nodes.launching import arguments


def generate_launch_description() -> LaunchDescription:
    files = [Path(__file__).with_name(f"{group}.launch.py") for group in GROUPS]
    parts = [IncludeLaunchDescription(PythonLaunchDescriptionSource(str(file))) for file in files]
    return LaunchDescription([*arguments(), *parts])
