"""The nodes that a site needs. The launch files and `ptz up` both start this list."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ptz_core.errors import InputError, PtzError
from ptz_core.sites.site import Site
from ptz_planner.planners import planners_for
from ptz_planner.track_sources import has_other_tracks, tracking_ptz_cameras

GROUPS = ("simulation", "tracking", "planning", "drivers", "view")

# Each process is small, and thread pools that spin while idle would starve the others.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}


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
) -> list[NodeSpec]:
    """The nodes that the site needs, or the part of it that `cameras` and `zones` choose.

    `simulator` and `calibrator` hold extra parameters for those nodes. `tracks` is one of
    `track_sources.TRACK_SOURCES`. `captures` is a folder in which to save pictures.
    """
    # An empty list cannot be a ROS parameter.
    simulator = {name: value for name, value in (simulator or {}).items() if value != ()}
    of_the_truth = {
        name: simulator[name] for name in ("truth", "track_delay") if simulator.get(name)
    }
    if of_the_truth and not site.is_simulated:
        raise InputError("nothing in this site is simulated", site.path, key=min(of_the_truth))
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
    of_own = {"own_tracks": True} if own else {}
    of_captures = {"by_captures": True} if captures else {}
    nodes = [
        NodeSpec("planning", "ptz_planner", "follow", of_own | of_captures),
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
        chosen = {"cameras": [*site.static_cameras, *own]} if own else {}
        nodes.append(NodeSpec("tracking", "ptz_tracker", "tracker", chosen))
    if site.vision_inputs:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "vision_input"))
    # Made-up boxes show the simulator's walkers, whom a real static camera does not track.
    makes_up_boxes = all(camera.source.type == "sim" for camera in site.static_cameras.values())
    if any(camera.detects_itself for camera in site.cameras.values()):
        nodes.append(NodeSpec("tracking", "ptz_tracker", "detector"))
    if calibrate and any(
        camera.detector or (camera.is_simulated and makes_up_boxes)
        for camera in site.cameras.values()
    ):
        alone = {} if has_other_tracks(site) else of_own
        nodes.append(NodeSpec("planning", "ptz_planner", "calibrator", alone | (calibrator or {})))
    if site.is_simulated:
        nodes.append(NodeSpec("simulation", "ptz_sim", "renderer", of_the_truth))
        settings = {
            "publish_boxes": makes_up_boxes,
            "publish_tracks": not (has_other_tracks(site) or own),
            **of_own,
            "wait_for": [node.name for node in nodes if node.group != "view"],
        }
        nodes.append(NodeSpec("simulation", "ptz_sim", "simulator", settings | simulator))
    if viewer:
        nodes.append(NodeSpec("view", "ptz_tools", "viewer"))
    if joystick:
        nodes.append(NodeSpec("drivers", "ptz_driver", "joystick"))
    for node in nodes:
        node.parameters.update(shared)
    return nodes
