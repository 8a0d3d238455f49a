"""What the launch files share: their arguments, and one group of nodes as launch actions."""

import os
import posixpath
import shlex
import sys
import threading
import time
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, LogInfo, OpaqueFunction
from launch.event_handlers import OnProcessStart
from launch.events import matches_action
from launch.events.process import ProcessExited, ProcessStarted, ShutdownProcess
from launch.logging import get_logger
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from ptz_core._heartbeat import Watchdog, patience_with
from ptz_core.errors import InputError, InputWarning, MissingDependency
from ptz_core.formats._overrides import Overrides
from ptz_core.formats._run_files import MemoryFile, RunFiles
from ptz_core.formats.files import read_text
from ptz_core.formats.yaml_document import MAX_MEGABYTES
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_planner import tether
from ptz_planner.bringup import (
    ENVIRONMENT,
    GROUPS,
    NodeSpec,
    bundled_site,
    check_outside_parts,
    names_in,
    nodes_for,
    parameters_text,
    share_person,
    simulated_site,
    uses_sim_time,
)
from ptz_planner.scene.rviz_layout import layout_file
from ptz_planner.track_sources import TRACK_SOURCES

_SWITCHES = ("rviz", "viewer", "joystick", "calibrate", "respawn", "gazebo", "score")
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
        ("policy", "", "The policy of follow: a name, or module:Class.", None),
        ("gazebo", "false", "Simulate every camera in Gazebo.", _BOOLEANS),
        ("score", "false", "Send walkers to your own simulator, and score it.", _BOOLEANS),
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
    return _described([group])


def describe_all() -> LaunchDescription:
    """The launch description of every group. Nothing starts unless everything can."""
    return _described(GROUPS)


def _described(groups: Collection[str]) -> LaunchDescription:
    """Outside a `GroupAction`, our defaults would replace those of files included after ours."""
    nodes = OpaqueFunction(function=_actions, args=[groups])
    return LaunchDescription([GroupAction([*arguments(), nodes])])


def _actions(context: LaunchContext, groups: Collection[str]) -> list[Node]:
    given = context.launch_configurations
    is_on = {name: given[name] in _TRUE for name in _SWITCHES}
    # Like the other files in memory, it lasts as long as launch does.
    run_files = RunFiles()
    with warnings.catch_warnings(), run_files.filling():
        warnings.simplefilter("ignore", InputWarning)
        site = load_site(Path(given["site"]).expanduser())
    for warning in site.warnings:
        get_logger("ptz").warning(warning)
    if is_on["gazebo"]:
        with run_files.filling():
            site = simulated_site(site)
    clock = given["use_sim_time"]
    use_sim_time = uses_sim_time(site) if clock == "auto" else clock in _TRUE
    overrides = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    if overrides and not overrides[0].is_file():
        raise InputError("no such file", overrides[0], key="params_file")
    copies = [MemoryFile(read_text(path, MAX_MEGABYTES)).path for path in overrides]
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
        policy=given["policy"],
        gazebo=is_on["gazebo"],
        score=is_on["score"],
    )
    for path in overrides:
        with suppress(InputError):  # it is for ROS to judge the file, which may well be empty
            share_person(nodes, Overrides(path), _full_namespace(given))
    if "planning" in groups:
        check_outside_parts(site, given["policy"])
    prefix = {"frame_prefix": given["frame_prefix"]} if given["frame_prefix"] else {}
    watchdogs = {n.name: Watchdog(patience_with(n.name)) for n in nodes if n.group in groups}
    actions = [
        _watched(
            context,
            node,
            watchdogs[node.name],
            parameters=[MemoryFile(parameters_text(node.parameters | prefix)).path, *copies],
            additional_env=ENVIRONMENT | run_files.environment | watchdogs[node.name].environment,
            respawn=is_on["respawn"],
        )
        for node in nodes
        if node.group in groups
    ]
    # A node in a debugger may stand still, and one that is not started again is better kept.
    if is_on["respawn"] and not given.get("launch-prefix"):
        threading.Thread(target=_replace_hung, args=(watchdogs,), daemon=True).start()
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


def _watched(context: LaunchContext, spec: NodeSpec, watchdog: Watchdog, **options: Any) -> Node:
    """A node that is started again whenever it ends, unless it refuses its input at once."""
    starts = 0

    def on_start(started: ProcessStarted, _: LaunchContext) -> None:
        nonlocal starts
        starts += 1
        watchdog.watch(started.pid)

    def on_exit(ended: ProcessExited, _: LaunchContext) -> list[Any]:
        watchdog.listen()
        would_fail_again = starts == 1 and watchdog.ended_by_refusing(ended.returncode)
        watchdog.watch(None)
        if not would_fail_again:
            return []
        # Other nodes go on, since they may be the rest of a robot.
        return [
            LogInfo(msg=f"{ended.process_name} refused its input, and is not started again"),
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(ended.action))),
        ]

    node = _tethered(
        context,
        spec.package,
        spec.executable,
        name=spec.name if spec.name != spec.executable else None,
        ros_arguments=["--disable-external-lib-logs"],  # launch has the same lines in its own log
        output="screen",
        respawn_delay=1.0,
        on_exit=on_exit,
        **options,
    )
    context.register_event_handler(OnProcessStart(target_action=node, on_start=on_start))
    return node


def _replace_hung(watchdogs: dict[str, Watchdog]) -> None:
    while True:
        time.sleep(0.2)
        for name, watchdog in watchdogs.items():
            had_hung = watchdog.has_hung
            watchdog.check()
            if watchdog.has_hung and not had_hung:
                get_logger("ptz").error(f"{name} does not answer, and is replaced")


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
        cause = f"must be 0 to 10 seconds, not {given['track_delay']!r}"
        raise InputError(cause, key="track_delay")
    return {"truth": truth, "track_delay": delay}
