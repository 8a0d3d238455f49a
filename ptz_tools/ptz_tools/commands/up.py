"""`ptz up`"""

import json
import math
import os
import shutil
import signal
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ptz_core.errors import InputError, PtzError
from ptz_core.extras import install_line, is_installed, missing_extra
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn
from ptz_tools.supervisor import Supervisor

_RVIZ = "rviz"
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
        Path | None, typer.Option(metavar="FILE", help="Open RViz with this layout.")
    ] = None,
    tracks: Annotated[
        str,
        typer.Option(help="own: from the PTZ cameras alone; all: with the static ones; or given."),
    ] = "auto",
    captures: options.Captures = None,
) -> None:
    """Run the site's ROS graph until Ctrl-C, the duration or the end of the trajectories."""
    from ptz_core.sites.loader import load_site
    from ptz_planner.bringup import (
        GROUPS,
        NodeSpec,
        bundled_site,
        names_in,
        nodes_for,
        uses_sim_time,
    )
    from ptz_planner.scene.rviz_layout import layout_file
    from ptz_tools.graph import running_graph
    from ptz_tools.ros_environment import discovery_settings, node_environment

    site = load_site(site_file or bundled_site())
    scenario = options.scenario_from(trajectories, fps, seed, duration)
    scenario = options.with_truth(scenario, truth, track_delay, knocks)
    options.refuse_overwriting(learned_site, site.path, trajectories, truth, params_file)
    calibrator = {"learned_site": str(learned_site.absolute())} if learned_site else {}
    simulator = asdict(scenario) | {"speed": speed}
    can_serve = viewer and is_installed("viewer")
    part = names_in(cameras), names_in(zones)
    nodes = nodes_for(
        site,
        None,
        simulator,
        *part,
        can_serve,
        calibrate=calibrate,
        calibrator=calibrator,
        tracks=tracks,
        captures=captures or "",
    )
    chosen = set(names_in(groups) or GROUPS)
    if not chosen <= set(GROUPS):
        raise InputError(f"choose from {', '.join(GROUPS)}", key="--groups")
    nodes = [node for node in nodes if node.group in chosen]
    if not 0.01 <= speed <= 100 or (speed != 1 and not uses_sim_time(site)):
        raise InputError(
            "must be 0.01 to 100, and 1 if anything in the site is real", key="--speed"
        )
    if site.is_simulated:
        scenario.world(site)  # refuses a bad file before any process starts
    elif trajectories or knocks:
        flag = "--trajectories" if trajectories else "--knock"
        raise InputError("nothing in this site is simulated", key=flag)
    if learned_site and not any(node.name == "calibrator" for node in nodes):
        raise InputError("no calibrator runs, so nothing is learned", key="--learned-site")
    if learned_site and not os.access(learned_site.absolute().parent, os.W_OK):
        raise InputError("cannot be written: its folder is absent or closed", learned_site)
    opens_rviz = _opens_rviz(viewer and "view" in chosen, rviz_config)
    nodes.append(NodeSpec("view", "ptz_tools", "monitor", {"use_sim_time": False}))

    is_timed = any(node.name == "simulator" for node in nodes)  # it ends the run itself
    environment = node_environment()
    if any(node.name == "renderer" for node in nodes) and not is_installed("sim"):
        raise missing_extra("sim")
    has_gimbal = any(camera.driver.type == "mavlink" for camera in site.cameras.values())
    if has_gimbal and chosen & {"drivers", "simulation"} and not is_installed("mavlink"):
        raise missing_extra("mavlink")
    if viewer and "view" in chosen and not can_serve:
        warn(f"there is no browser view without viser. Run:\n  {install_line('viewer')}")
    with (
        discovery_settings(isolated) as discovery,
        running_graph(nodes, environment | discovery, namespace, params_file, isolated) as graph,
        StatusLine() as status,
    ):
        if opens_rviz:
            shown = site.part(*part) if any(part) else site
            layout = str(layout_file(shown, namespace, chosen=rviz_config, notify=status.log))
            prefix = f"__ns:=/{namespace.strip('/')}"
            # On wall time, so that live markers expire however the nodes end.
            graph.start(_RVIZ, ["rviz2", "-d", layout, "--ros-args", "-r", prefix])
        status.log(f"running {site.path.name} with ROS_DOMAIN_ID={discovery['ROS_DOMAIN_ID']}")
        status.log("Ctrl-C stops it")
        score = _watch(graph, status, math.inf if is_timed else duration or math.inf)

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


def _watch(graph: Supervisor, status: StatusLine, seconds: float) -> dict[str, Any]:
    """Show progress until the run ends or is interrupted. Returns the last score."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    deadline = time.monotonic() + seconds
    score: dict[str, Any] = {}
    while not (signals or score.get("finished") or time.monotonic() > deadline):
        for name, line in graph.lines(timeout=0.1):
            if name == "monitor" and line.startswith("{"):
                news = json.loads(line)
                is_first_score = news["score"] and "total" not in score
                score = news["score"] | {"percent_confirmed": news["percent_confirmed"]}
                status.show(_describe(news, "simulator" in graph.processes), is_first_score)
            elif not line.startswith(_TIMERS_REMARK):
                status.log(f"[{name}] {line}")
        for name, code in graph.ended().items():
            if name == _RVIZ or signals:
                continue
            # Bad input would fail again, and a new simulator would be another run.
            if code != InputError.exit_code and name != "simulator" and graph.restart(name):
                status.log(f"{name} ended with code {code}; starting it again")
                continue
            for source, line in graph.stop():
                if source != "monitor" or name == "monitor":
                    status.log(f"[{source}] {line}")
            raise (InputError if code == 2 else PtzError)(f"{name} ended with code {code}")
    return score


def _describe(news: dict[str, Any], is_simulated: bool) -> str:
    # Until simulated time starts, every camera is offline and that is no news.
    waiting = [fault for fault in news["faults"] if fault.startswith("simulator: waiting")]
    faults = [fault for fault in news["faults"] if fault not in waiting]
    if waiting and not news["score"]:
        return f"starting; {waiting[0].removeprefix('simulator: ')}"
    if is_simulated and not (news["has_simulator"] or news["score"]):
        return "starting"
    parts = []
    if news["score"]:
        template = (
            "{elapsed:6.1f} s | observed {percent_observed:.1f}%, now {walkers_observed}/{walkers}"
        )
        parts.append(template.format(**news["score"]))
    if news["percent_confirmed"] is not None:
        parts.append("confirmed {percent_confirmed:.0f}%".format(**news))
    if news["coordinator"]:
        parts.append("{tracks} tracks".format(**news["coordinator"]))
    if news["owners"]:
        parts.append(", ".join(f"{count} {owner}" for owner, count in news["owners"].items()))
    return " | ".join(filter(None, [*parts, *faults[:2], news["corrections"]])) or "starting"
