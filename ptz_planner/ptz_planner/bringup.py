"""The nodes that a site needs. The launch files and `ptz up` both start this list."""

import json
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ptz_core._parts import is_ours, load_part
from ptz_core.descriptions.target_class import PersonSettings
from ptz_core.discovery import FRUGAL_LIBRARIES
from ptz_core.errors import InputError, InputWarning, PtzError
from ptz_core.formats._overrides import Overrides
from ptz_core.formats.files import atomic_output
from ptz_core.formats.state_file import state_folder
from ptz_core.sites._stand_ins import stand_in_text
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_planner._wiring import wiring
from ptz_planner.follow.settings import POLICY_CLASSES, FollowSettings
from ptz_planner.planners import planners_for
from ptz_planner.track_sources import has_other_tracks, tracking_ptz_cameras

GROUPS = ("simulation", "tracking", "planning", "drivers", "view")
ENVIRONMENT = FRUGAL_LIBRARIES


@dataclass(frozen=True)
class NodeSpec:
    """One node to start, with its parameters. `group` is the launch file that starts it."""

    group: str
    package: str
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    program: str = ""  # if one executable serves nodes of several names

    @property
    def executable(self) -> str:
        """Its name for `ros2 run`, which is also that of its module in `nodes/`."""
        return self.program or self.name


def parameters_text(parameters: dict[str, Any]) -> str:
    """A ROS parameters file that gives these values to any node that reads it."""
    lines = ["/**:", "  ros__parameters:"]
    lines += [f"    {k}: {json.dumps(v, ensure_ascii=False)}" for k, v in parameters.items()]
    return "\n".join(lines) + "\n"


def share_person(nodes: Collection[NodeSpec], overrides: Overrides, namespace: str) -> None:
    """Give every node the `person_height` and `person_width` that the user's file gives to any."""
    given: dict[str, Any] = {}
    for node in nodes:
        given |= overrides.of_node(f"{namespace.rstrip('/')}/{node.name}")
    for key in given.keys() & {spec.name for spec in fields(PersonSettings)}:
        with suppress(TypeError, ValueError):  # the node to which it was given refuses it
            for node in nodes:
                node.parameters[key] = float(given[key])


def check_outside_parts(site: Site, policy: str = "") -> None:
    """Refuse a policy or a planner that cannot be imported, before any node starts."""
    path = POLICY_CLASSES[FollowSettings(policy or FollowSettings.policy).policy]
    if not is_ours(path):
        load_part("policy", path, "decide")
    for entry in planners_for(site).values():
        if not is_ours(entry.path):
            entry.load()


def config_folder() -> Path:
    """`config/` in a wheel, a checkout or a colcon install."""
    here = Path(__file__).resolve().parent
    places = [here / "share" / "config", here.parents[1] / "config"]
    places += [prefix / "share" / "ptz_planner" / "config" for prefix in here.parents]
    for place in places:
        if (place / "ptz.rviz").exists():
            return place
    raise PtzError("the config folder of ptz_planner is not installed")


def bundled_site(name: str = "courtyard") -> Path:
    """The path of one of the site files that come with the project."""
    return config_folder() / "sites" / f"{name}.yaml"


def uses_sim_time(site: Site) -> bool:
    """Simulated time suits a site in which nothing is real."""
    kinds = {camera.driver.type for camera in site.cameras.values()}
    return kinds | {camera.source.type for camera in site.static_cameras.values()} == {"sim"}


def simulated_site(site: Site) -> Site:
    """The site or, if anything in it is real, a copy in which nothing is.

    The copy has a file of its own, so that what the nodes learn in it is kept from the real site.
    """
    if uses_sim_time(site) or not (site.cameras or site.static_cameras):
        return site
    path = state_folder(site.path, "simulated") / site.path.name
    with suppress(OSError):  # writing then says why
        path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(path) as draft:
        draft.write_text(stand_in_text(site, path), "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the original gave the same
        return load_site(path)


def names_in(text: str) -> list[str]:
    """The names in a list that is separated by commas."""
    return [name.strip() for name in text.split(",") if name.strip()]


def nodes_for(
    site: Site,
    use_sim_time: bool | None = None,
    simulator: dict[str, Any] | None = None,
    cameras: Collection[str] = (),
    zones: Collection[str] = (),
    viewer: bool = False,
    joystick: bool = False,
    calibrate: bool = True,
    calibrator: dict[str, Any] | None = None,
    tracks: str = "auto",
    captures: str | Path = "",
    policy: str = "",
    gazebo: bool = False,
    score: bool = False,
) -> list[NodeSpec]:
    """The nodes that the site needs, or the part of it that `cameras` and `zones` choose.

    `simulator` and `calibrator` hold extra parameters for those nodes. `tracks` is one of
    `track_sources.TRACK_SOURCES`, `captures` a folder for pictures, and `policy` that of follow.
    `gazebo` needs a site from `simulated_site`. `score` is for one that somebody else simulates.
    """
    # An empty list cannot be a ROS parameter.
    simulator = {name: value for name, value in (simulator or {}).items() if value != ()}
    of_the_truth = {
        name: simulator[name] for name in ("truth", "track_delay") if simulator.get(name)
    }
    score = score and not site.is_simulated
    needless = of_the_truth.keys() - ({"truth"} if score else set())
    if needless and not site.is_simulated:
        raise InputError("nothing in this site is simulated", site.path, key=min(needless))
    if gazebo and use_sim_time is False:
        raise InputError("cannot be false, since Gazebo runs in lockstep", key="use_sim_time")
    shared: dict[str, Any] = {
        "site": str(site.path.absolute()),
        "use_sim_time": uses_sim_time(site) if use_sim_time is None else use_sim_time,
    }
    # On a machine with part of a site, the tracks may well come from another's static cameras.
    flaws = [name for name in ("track_delay", "track_noise", "dropout") if simulator.get(name)]
    tracks = "given" if tracks == "auto" and (has_other_tracks(site) or flaws) else tracks
    if cameras or zones:
        site = site.part(cameras, zones)
    own = tracking_ptz_cameras(site, tracks)
    if cameras or zones or (tracks == "own" and site.static_cameras):
        site = site.part(site.cameras) if tracks == "own" else site
        shared["site_cameras"] = [*site.cameras, *site.static_cameras]
    if not (site.cameras or site.static_cameras):
        raise InputError("the site has no cameras to run", site.path, key="cameras")
    if own and "track_delay" in of_the_truth and not site.static_cameras:
        cause = "the cameras make the tracks, so give their model a `video_delay_s` in the truth"
        raise InputError(cause, site.path, key="track_delay")
    wired = wiring(site, own, bool(captures))
    if policy:
        wired["follow"]["policy"] = policy
    nodes = [
        NodeSpec("planning", "ptz_planner", "follow", wired["follow"]),
        NodeSpec("planning", "ptz_planner", "coordinator"),
        NodeSpec("view", "ptz_planner", "markers"),
        NodeSpec("planning", "ptz_planner", "dispatcher"),
    ]
    if captures:
        folder = {"folder": str(Path(captures).expanduser().absolute())}
        nodes.append(NodeSpec("planning", "ptz_planner", "captures", folder))
    if site.coverage.tags:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "tag_finder"))
    for name, entry in planners_for(site).items():
        nodes.append(NodeSpec("planning", "ptz_planner", name, program=entry.node))
    if site.cameras:
        nodes.append(NodeSpec("drivers", "ptz_driver", "driver"))
    if site.static_cameras or own:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "tracker", wired["tracker"]))
    if site.vision_inputs:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "vision_input"))
    # Made-up boxes show the simulator's walkers, whom a real static camera does not track.
    makes_up_boxes = all(camera.source.type == "sim" for camera in site.static_cameras.values())
    if any(camera.detects_itself for camera in site.cameras.values()):
        nodes.append(NodeSpec("tracking", "ptz_tracker", "detector"))
    has_boxes = (c.detector or (c.is_simulated and makes_up_boxes) for c in site.cameras.values())
    if calibrate and (any(has_boxes) or site.has_rough_static):
        parameters = wired["calibrator"] | (calibrator or {})
        nodes.append(NodeSpec("planning", "ptz_calibrator", "calibrator", parameters))
    if site.is_simulated and not gazebo:  # Gazebo's process holds a renderer node of its own
        looks = {"seed": simulator["seed"]} if simulator.get("seed") else {}
        nodes.append(NodeSpec("simulation", "ptz_sim", "renderer", of_the_truth | looks))
    if site.is_simulated or score:
        settings = {
            "publish_boxes": makes_up_boxes,
            "publish_tracks": not (has_other_tracks(site) or own),
            **({"own_tracks": True} if own else {}),
            "wait_for": [node.name for node in nodes if node.group != "view"],
        }
        program = "gazebo" if gazebo else "scorer" if score else ""
        nodes.append(NodeSpec("simulation", "ptz_sim", "simulator", settings | simulator, program))
    if viewer:
        nodes.append(NodeSpec("view", "ptz_tools", "viewer"))
    if joystick:
        nodes.append(NodeSpec("drivers", "ptz_driver", "joystick"))
    for node in nodes:
        node.parameters.update(shared)
    return nodes
