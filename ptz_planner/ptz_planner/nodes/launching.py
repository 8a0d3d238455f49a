"""What the launch files share: their arguments, and one group of nodes as launch actions."""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_planner.bringup import (
    ENVIRONMENT,
    bundled_site,
    names_in,
    nodes_for,
    uses_sim_time,
)
from ptz_planner.scene.rviz_layout import layout_file

_SWITCHES = ("rviz", "viewer", "joystick", "calibrate", "respawn")
_BOOLEANS = ["true", "false", "True", "False"]


def arguments() -> list[DeclareLaunchArgument]:
    """The declarations of the launch arguments that all our launch files take."""
    described = (
        ("site", str(bundled_site()), "The site file.", None),
        ("namespace", "ptz", "Namespace of every node.", None),
        ("params_file", "", "ROS parameters file for the nodes.", None),
        ("rviz", "false", "Start RViz.", _BOOLEANS),
        ("viewer", "false", "Serve the browser view.", _BOOLEANS),
        ("joystick", "false", "Steer cameras from the joy topic.", _BOOLEANS),
        ("cameras", "", "Use only these cameras, separated by commas.", None),
        ("zones", "", "Use only the cameras of these zones, separated by commas.", None),
        ("truth", "", "Site file of how things really are, for the simulator alone.", None),
        ("track_delay", "0", "Seconds by which the simulator's tracks come late.", None),
        ("calibrate", "true", "Correct the cameras by their own pictures.", _BOOLEANS),
        ("respawn", "true", "Start a node again when it dies.", _BOOLEANS),
        ("use_sim_time", "auto", "auto: when nothing in the site is real.", [*_BOOLEANS, "auto"]),
    )
    return [
        DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)
        for name, default, description, choices in described
    ]


def describe_group(group: str) -> LaunchDescription:
    """The launch description of one of `bringup.GROUPS`."""
    return LaunchDescription([*arguments(), OpaqueFunction(function=_actions, args=[group])])


def _actions(context: LaunchContext, group: str) -> list[Node]:
    given = context.launch_configurations
    site = load_site(Path(given["site"]).expanduser())
    use_sim_time = {"auto": uses_sim_time(site), "true": True}.get(
        given["use_sim_time"].lower(), False
    )
    overrides = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    if overrides and not overrides[0].is_file():
        raise InputError("no such file", overrides[0], key="params_file")
    is_on = {name: given[name].lower() == "true" for name in _SWITCHES}
    nodes = nodes_for(
        site,
        use_sim_time,
        _simulator_parameters(given),
        cameras=names_in(given["cameras"]),
        zones=names_in(given["zones"]),
        viewer=is_on["viewer"],
        joystick=is_on["joystick"],
        calibrate=is_on["calibrate"],
    )
    actions = [
        Node(
            package=node.package,
            executable=node.executable,
            name=node.name if node.name != node.executable else None,
            namespace=given["namespace"],
            parameters=[{k: _literal(v) for k, v in node.parameters.items()}, *overrides],
            additional_env=ENVIRONMENT,
            output="screen",
            respawn=is_on["respawn"],
            respawn_delay=1.0,
        )
        for node in nodes
        if node.group == group
    ]
    if group == "view" and is_on["rviz"]:
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=["-d", str(layout_file(site, given["namespace"]))],
                parameters=[{"use_sim_time": use_sim_time}],
            )
        )
    return actions


def _simulator_parameters(given: dict[str, str]) -> dict[str, Any]:
    truth = str(Path(given["truth"]).expanduser().absolute()) if given["truth"] else ""
    if truth and not Path(truth).is_file():
        raise InputError("no such file", Path(truth), key="truth")
    try:
        delay = float(given["track_delay"])
    except ValueError:
        delay = -1.0
    if not 0 <= delay <= 10:
        raise InputError(
            f"must be 0 to 10 seconds, not {given['track_delay']!r}", key="track_delay"
        )
    return {"truth": truth, "track_delay": delay}


def _literal(value: Any) -> Any:
    """Keep launch from reading a path or a name as YAML."""
    if isinstance(value, list):
        return ParameterValue(
            [[TextSubstitution(text=item)] for item in value], value_type=list[str]
        )
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
