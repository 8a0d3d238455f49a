"""The nodes that a site needs. The launch files and `ptz up` both start this list."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ptz_core.errors import InputError, PtzError
from ptz_core.site import Site

GROUPS = ("simulation", "tracking", "planning", "drivers", "view")

# Each process is small, and thread pools that spin while idle would starve the others.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}


@dataclass(frozen=True)
class NodeSpec:
    group: str
    package: str
    name: str  # of the node, of its executable, and of its module in `nodes/`
    parameters: dict[str, Any] = field(default_factory=dict)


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
    return config_folder() / "sites" / f"{name}.yaml"


def uses_sim_time(site: Site) -> bool:
    """Simulated time suits a site in which nothing is real."""
    kinds = {camera.driver.type for camera in site.cameras.values()}
    return kinds | {camera.source.type for camera in site.static_cameras.values()} == {"sim"}


def names_in(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def nodes_for(
    site: Site,
    use_sim_time: bool | None = None,
    simulator: dict[str, Any] | None = None,
    cameras: Collection[str] = (),
    zones: Collection[str] = (),
    viewer: bool = False,
    joystick: bool = False,
) -> list[NodeSpec]:
    """`simulator` holds extra parameters for that node. `cameras` and `zones` choose a part."""
    shared: dict[str, Any] = {
        "site": str(site.path.absolute()),
        "use_sim_time": uses_sim_time(site) if use_sim_time is None else use_sim_time,
    }
    if cameras or zones:
        site = site.part(cameras, zones)
        shared["site_cameras"] = [*site.cameras, *site.static_cameras]
    if not (site.cameras or site.static_cameras):
        raise InputError("the site has no cameras to run", site.path, key="cameras")
    nodes = [
        NodeSpec("planning", "ptz_planner", "follow"),
        NodeSpec("planning", "ptz_planner", "coordinator"),
        NodeSpec("view", "ptz_planner", "markers"),
        NodeSpec("planning", "ptz_planner", "dispatcher"),
    ]
    if site.coverage.tags:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "tag_finder"))
    if site.cameras:
        nodes.append(NodeSpec("planning", "ptz_planner", "cover"))
        nodes.append(NodeSpec("drivers", "ptz_driver", "driver"))
    if site.static_cameras:
        nodes.append(NodeSpec("tracking", "ptz_tracker", "tracker"))
    if site.is_simulated:
        nodes.append(NodeSpec("simulation", "ptz_sim", "renderer"))
        settings = {
            "publish_tracks": not site.static_cameras,
            "wait_for": [node.name for node in nodes if node.group != "view"],
        }
        nodes.append(NodeSpec("simulation", "ptz_sim", "simulator", settings | (simulator or {})))
    if viewer:
        nodes.append(NodeSpec("view", "ptz_tools", "viewer"))
    if joystick:
        nodes.append(NodeSpec("drivers", "ptz_driver", "joystick"))
    for node in nodes:
        node.parameters.update(shared)
    return nodes
