"""What the launch files share: their arguments, and one group of nodes as launch actions."""

import os
import posixpath
import shlex
import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, LogInfo, OpaqueFunction
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch.logging import get_logger
from launch.substitutions import SubstitutionFailure, TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from ptz_core.errors import InputError, InputWarning, MissingDependency
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_planner import tether
from ptz_planner.bringup import (
    ENVIRONMENT,
    GROUPS,
    bundled_site,
    names_in,
    nodes_for,
    uses_sim_time,
)
from ptz_planner.scene.rviz_layout import layout_file
from ptz_planner.track_sources import TRACK_SOURCES

_SWITCHES = ("rviz", "viewer", "joystick", "calibrate", "respawn")
_BOOLEANS = ["true", "false", "True", "False", "1", "0"]
_TRUE = ("true", "True", "1")


def arguments() -> list[DeclareLaunchArgument]:
    """The declarations of the launch arguments that all our launch files take."""
    described = (
        ("site", str(bundled_site()), "The site file.", None),
        ("namespace", "ptz", "Namespace of every node.", None),
        ("frame_prefix", "", "Put before every TF frame that the nodes publish.", None),
        ("params_file", "", "ROS parameters file for the nodes.", None),
        ("rviz", "false", "Start RViz.", _BOOLEANS),
        ("rviz_config", "", "Layout for RViz, in place of the one fitted to the site.", None),
        ("viewer", "false", "Serve the browser view.", _BOOLEANS),
        ("joystick", "false", "Steer cameras from the joy topic.", _BOOLEANS),
        ("cameras", "", "Use only these cameras, separated by commas.", None),
        ("zones", "", "Use only the cameras of these zones, separated by commas.", None),
        ("truth", "", "Site file of how things really are, for the simulator alone.", None),
        ("track_delay", "0", "Seconds by which the simulator's tracks come late.", None),
        ("tracks", "auto", "own: from the PTZ cameras; all: and static ones.", [*TRACK_SOURCES]),
        ("captures", "", "Folder in which to save close-ups and dispatched views.", None),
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
    return _scoped(OpaqueFunction(function=_actions, args=[[group]]))


def describe_all() -> LaunchDescription:
    """The launch description of every group. Nothing starts unless everything can."""
    return _scoped(OpaqueFunction(function=_actions, args=[GROUPS]))


def _scoped(action: OpaqueFunction) -> LaunchDescription:
    """Outside a group, our defaults would replace those of launch files included after ours."""
    return LaunchDescription([GroupAction([*arguments(), action])])


def _actions(context: LaunchContext, groups: Collection[str]) -> list[Node]:
    given = context.launch_configurations
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        site = load_site(Path(given["site"]).expanduser())
    for warning in site.warnings:
        get_logger("ptz").warning(warning)
    clock = given["use_sim_time"]
    use_sim_time = uses_sim_time(site) if clock == "auto" else clock in _TRUE
    overrides = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    if overrides and not overrides[0].is_file():
        raise InputError("no such file", overrides[0], key="params_file")
    is_on = {name: given[name] in _TRUE for name in _SWITCHES}
    nodes = nodes_for(
        site,
        use_sim_time,
        _simulator_parameters(given),
        cameras=names_in(given["cameras"]),
        zones=names_in(given["zones"]),
        viewer=is_on["viewer"],
        joystick=is_on["joystick"],
        calibrate=is_on["calibrate"],
        tracks=given["tracks"],
        captures=given["captures"],
    )
    prefix = {"frame_prefix": given["frame_prefix"]} if given["frame_prefix"] else {}
    actions = [
        _tethered(
            context,
            node.package,
            node.executable,
            name=node.name if node.name != node.executable else None,
            parameters=[_literals(node.parameters | prefix), *overrides],
            additional_env=ENVIRONMENT,
            output="screen",
            respawn=is_on["respawn"],
            respawn_delay=1.0,
            on_exit=_give_up_on_bad_input,
        )
        for node in nodes
        if node.group in groups
    ]
    if "view" in groups and is_on["rviz"]:
        actions.append(_rviz(context, site, use_sim_time))
    return actions


def _rviz(context: LaunchContext, site: Site, use_sim_time: bool) -> Node:
    given = context.launch_configurations
    part = names_in(given["cameras"]), names_in(given["zones"])
    layout = layout_file(
        site.part(*part) if any(part) else site,
        _full_namespace(given),
        given["frame_prefix"],
        chosen=Path(given["rviz_config"]).expanduser() if given["rviz_config"] else None,
        notify=get_logger("rviz").info,
    )
    # Our simulator's clock stops with the graph, and live markers would then never expire.
    clock = {"use_sim_time": use_sim_time and not site.is_simulated}
    return _tethered(context, "rviz2", "rviz2", arguments=["-d", str(layout)], parameters=[clock])


def _tethered(context: LaunchContext, package: str, executable: str, **options: Any) -> Node:
    """A node that ends with launch. One that is not installed is refused before any starts."""
    try:
        ExecutableInPackage(executable, package).perform(context)
    except (KeyError, SubstitutionFailure):
        raise MissingDependency(
            f"{executable} of the package {package} is not installed, so nothing was started. "
            "Run `rosdep install --from-paths src --ignore-src` and `colcon build`."
        ) from None
    given = context.launch_configurations
    if not given.get("launch-prefix"):  # the user's debugger takes its place
        command = [sys.executable, "-IS", tether.__file__, str(os.getpid())]
        options["prefix"] = shlex.join(command if package == "rviz2" else [*command, "--node"])
    return Node(
        package=package,
        executable=executable,
        exec_name=executable,
        namespace=given["namespace"],
        **options,
    )


def _give_up_on_bad_input(ended: ProcessExited, _: LaunchContext) -> list[Any]:
    """It would fail again. Other nodes go on, since they may be the rest of a robot."""
    if ended.returncode != InputError.exit_code:
        return []
    return [
        LogInfo(msg=f"{ended.process_name} refused its input, and is not started again"),
        EmitEvent(event=ShutdownProcess(process_matcher=matches_action(ended.action))),
    ]


def _full_namespace(given: dict[str, str]) -> str:
    """The namespace, below any that the including file has pushed."""
    return posixpath.join("/", given.get("ros_namespace") or "", given["namespace"]).rstrip("/")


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


def _literals(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: _literal(value) for name, value in parameters.items()}


def _literal(value: Any) -> Any:
    """Keep launch from reading a path or a name as YAML."""
    if isinstance(value, list):
        return ParameterValue(
            [[TextSubstitution(text=item)] for item in value], value_type=list[str]
        )
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
