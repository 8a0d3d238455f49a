"""`ptz up`"""

import json
import math
import os
import shutil
import signal
import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from ptz_core import _heartbeat as heartbeat
from ptz_core._stop_signals import catch_stop_signals
from ptz_core.errors import InputError
from ptz_core.extras import install_line, is_installed, missing_extra
from ptz_tools._status import StatusLog, describe
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_tools._keeper import Keeper

_RVIZ = "rviz"
_OF_WALKERS = ("percent_observed", "total")
# From rclpy, since each camera's move action has a timer. Nothing can be done about it.
_TIMERS_REMARK = ("Warning, the number of timers", "Management of this number of timers")


def up(
    site_file: options.OptionalSiteFile = None,
    trajectories: options.Trajectories = None,
    fps: options.Fps = None,
    duration: options.Duration = None,
    viewer: Annotated[
        bool, typer.Option(help="Serve the browser view and open RViz, if installed.")
    ] = True,
    cameras: Annotated[str, typer.Option(help="Use only these, separated by commas.")] = "",
    zones: Annotated[str, typer.Option(help="Use only the cameras of these zones.")] = "",
    groups: Annotated[
        str, typer.Option(help="Start only these: simulation, tracking, planning, drivers, view.")
    ] = "",
    speed: Annotated[float, typer.Option(help="Simulated seconds per wall second.")] = 1.0,
    seed: options.Seed = 0,
    namespace: Annotated[str, typer.Option(help="Namespace of every node.")] = "ptz",
    params_file: options.ParamsFile = None,
    isolated: Annotated[
        bool, typer.Option("--isolated", help="Use a ROS domain of its own, and keep no state.")
    ] = False,
    as_json: options.Json = False,
    truth: options.Truth = None,
    track_delay: options.TrackDelay = 0.0,
    knocks: options.Knocks = None,
    calibrate: options.Calibrate = True,
    learned_site: options.LearnedSite = None,
    rviz_config: Annotated[
        Optional[Path],  # noqa: UP045
        typer.Option(metavar="FILE", help="Open RViz with this layout."),
    ] = None,
    tracks: Annotated[
        str,
        typer.Option(help="own: from the PTZ cameras alone; all: with the static ones; or given."),
    ] = "auto",
    captures: options.Captures = None,
    policy: options.Policy = "",
    gazebo: Annotated[
        bool, typer.Option("--gazebo", help="Simulate every camera in Gazebo, in lockstep.")
    ] = False,
    use_sim_time: Annotated[
        bool, typer.Option("--use-sim-time", help="Go by /clock, as from your own Gazebo.")
    ] = False,
) -> None:
    """Run the site's ROS graph until Ctrl-C, the duration or the end of the trajectories."""
    from ptz_tools import _forking as forking
    from ptz_tools.ros_environment import discovery_settings, node_environment

    forking.enter_node_environment(node_environment)

    from ptz_core.formats._run_files import RunFiles
    from ptz_core.sites.loader import load_site
    from ptz_planner.bringup import (
        GROUPS,
        NodeSpec,
        bundled_site,
        check_outside_parts,
        names_in,
        nodes_for,
        simulated_site,
        uses_sim_time,
    )
    from ptz_planner.scene.rviz_layout import layout_file
    from ptz_sim._gazebo.installation import find_gazebo
    from ptz_tools.graph import running_graph

    run_files = RunFiles()
    with run_files.filling():
        site = load_site(site_file or bundled_site())
    scenario = options.scenario_from(trajectories, fps, seed, duration)
    scenario = options.with_truth(scenario, truth, track_delay, knocks)
    options.refuse_overwriting(learned_site, site.path, trajectories, truth, params_file)
    if gazebo:
        if "simulation" in (names_in(groups) or GROUPS):
            find_gazebo()
        if learned_site and not uses_sim_time(site):
            cause = "would describe Gazebo's stand-ins, and not the real cameras"
            raise InputError(cause, key="--learned-site")
        with run_files.filling():
            site = simulated_site(site)
    is_watched = use_sim_time and not site.is_simulated  # somebody else simulates it
    calibrator = {"learned_site": str(learned_site.absolute())} if learned_site else {}
    simulator = asdict(scenario) | {"speed": speed}
    can_serve = viewer and is_installed("viewer")
    part = names_in(cameras), names_in(zones)
    nodes = nodes_for(
        site,
        use_sim_time or None,
        simulator,
        *part,
        can_serve,
        calibrate=calibrate,
        calibrator=calibrator,
        tracks=tracks,
        captures=captures or "",
        policy=policy,
        gazebo=gazebo,
        score=is_watched,
    )
    chosen = set(names_in(groups) or GROUPS)
    if not chosen <= set(GROUPS):
        raise InputError(f"choose from {', '.join(GROUPS)}", key="--groups")
    nodes = [node for node in nodes if node.group in chosen]
    if "planning" in chosen:
        check_outside_parts(site, policy)
    if not 0.01 <= speed <= 100 or (speed != 1 and not uses_sim_time(site)):
        cause = "must be 0.01 to 100, and 1 if anything in the site is real"
        raise InputError(cause, key="--speed")
    if site.is_simulated or (is_watched and not knocks):
        with run_files.filling():
            scenario.world(site)  # refuses a bad file before any process starts
    elif trajectories or knocks:
        advice = "" if knocks else "; for a simulator of your own, add --use-sim-time"
        flag = "--knock" if knocks else "--trajectories"
        raise InputError(f"nothing in this site is simulated{advice}", key=flag)
    if learned_site and not any(node.name == "calibrator" for node in nodes):
        raise InputError("no calibrator runs, so nothing is learned", key="--learned-site")
    if learned_site and not os.access(learned_site.absolute().parent, os.W_OK):
        raise InputError("cannot be written: its folder is absent or closed", learned_site)
    opens_rviz = _opens_rviz(viewer and "view" in chosen, rviz_config)
    nodes.append(NodeSpec("view", "ptz_tools", "monitor", {"use_sim_time": False}))

    is_timed = any(node.name == "simulator" for node in nodes)  # it ends the run itself
    environment = dict(os.environ) if forking.is_in_node_environment() else node_environment()
    environment |= run_files.environment
    if any(node.name == "renderer" for node in nodes) and not is_installed("sim"):
        raise missing_extra("sim")
    has_gimbal = any(camera.driver.type == "mavlink" for camera in site.cameras.values())
    if has_gimbal and chosen & {"drivers", "simulation"} and not is_installed("mavlink"):
        raise missing_extra("mavlink")
    if viewer and "view" in chosen and not can_serve:
        warn(f"there is no browser view without viser. Run:\n  {install_line('viewer')}")
    signals = catch_stop_signals((signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
    with (
        closing(run_files),
        StatusLine() as status,
        discovery_settings(isolated) as discovery,
        running_graph(
            nodes, environment | discovery, namespace, params_file, isolated, site
        ) as graph,
    ):
        if opens_rviz:
            shown = site.part(*part) if any(part) else site
            layout = str(layout_file(shown, namespace, chosen=rviz_config, notify=status.log))
            prefix = f"__ns:=/{namespace.strip('/')}"
            # On wall time, so that live markers expire however the nodes end.
            graph.start(_RVIZ, ["rviz2", "-d", layout, "--ros-args", "-r", prefix])
        status.log(f"running {site.path.name} with ROS_DOMAIN_ID={discovery['ROS_DOMAIN_ID']}")
        status.log("Ctrl-C stops it")
        score = _watch(graph, status, math.inf if is_timed else duration or math.inf, signals)

    if is_watched and not score.get("total"):  # that simulator told of nobody
        score = {key: value for key, value in score.items() if key not in _OF_WALKERS}
    result = {
        "percent_observed": score.get("percent_observed"),
        "observed": score.get("observed", 0),
        "total": score.get("total", 0),
        "duration_s": score.get("elapsed"),
        "real_time_factor": score.get("real_time_factor"),
        "percent_confirmed": score.get("percent_confirmed"),
    }
    summary = "stopped"
    if "total" in score:
        summary = "observed {percent_observed:.1f}% of {total:,} walker samples in {elapsed:.1f} s"
    report(result, summary.format(**score), as_json)


def _opens_rviz(has_view: bool, layout: Path | None) -> bool:
    """A layout that was asked for is never passed over in silence."""
    from ptz_planner.scene.rviz_files import check_layout

    is_installed_here, has_display = bool(shutil.which("rviz2")), bool(os.environ.get("DISPLAY"))
    if layout:
        check_layout(layout)
        for is_met, cause in (
            (has_view, "--no-viewer or --groups leaves RViz out"),
            (is_installed_here, "rviz2 is not on the PATH; install and source ROS 2"),
            (has_display, "RViz needs a screen, and DISPLAY is not set"),
        ):
            if not is_met:
                raise InputError(cause, key="--rviz-config")
    return has_view and is_installed_here and has_display


def _watch(
    graph: "Keeper", status: StatusLine, seconds: float, signals: list[int]
) -> dict[str, Any]:
    """Look after the nodes and show progress, until the run ends. Returns the last score."""
    deadline, next_beat = time.monotonic() + seconds, 0.0
    score: dict[str, Any] = {}
    text, log = "starting", StatusLog()

    def relay(name: str, line: str) -> None:
        if not line.startswith(_TIMERS_REMARK) and graph.is_news(name, line):
            status.log(f"[{name}] {line}")

    try:
        while not (signals or score.get("finished") or time.monotonic() > deadline):
            for name, line in graph.lines(timeout=0.2):
                if not (news := _news_in(name, line)):
                    relay(name, line)
                    continue
                is_first_score = bool(news["score"]) and "total" not in score
                score = news["score"] | {"percent_confirmed": news["percent_confirmed"]}
                text = describe(news, "simulator" in graph.processes)
                if status.is_terminal or "simulator" in graph.processes:
                    status.show(text, is_first_score)
                elif text != "starting" and log.is_due(news["faults"], time.monotonic()):
                    status.log(text)
            for line in graph.tend():
                status.log(line)
            if graph.has_started and time.monotonic() >= next_beat:
                heartbeat.notify(heartbeat.READY, heartbeat.ALIVE, f"STATUS={text}")
                next_beat = time.monotonic() + heartbeat.BEAT_PERIOD
    finally:
        heartbeat.notify(heartbeat.STOPPING)
        for name, line in graph.stop():
            if name != "monitor" or not line.startswith("{"):
                relay(name, line)
    return score


def _news_in(name: str, line: str) -> dict[str, Any] | None:
    try:
        return json.loads(line) if name == "monitor" and line.startswith("{") else None
    except ValueError:  # it was killed while it printed
        return None
