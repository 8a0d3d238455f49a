"""`config/ptz.rviz`, fitted to one site."""

import math
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import yaml

from ptz_core.formats.state_file import state_folder
from ptz_core.sites.site import Site
from ptz_planner.bringup import config_folder
from ptz_planner.scene.rviz_docks import Panel, window_state
from ptz_planner.scene.rviz_files import Notify, check_layout, offer_layout
from ptz_planner.scene.shapes import bounds_of, landmarks_of, overview_of, pixel_size
from ptz_planner.scene.site_shapes import floor_level

_LISTED_PICTURES = 8
_FIELD_OF_VIEW = math.radians(45)  # vertical, and fixed in RViz
_GRID_CELLS = 40  # at most, along the site
# In pixels.
_DOCK_WIDTH = 400
_PICTURE_HEIGHT = 255
_WINDOW_TRIM = (40, 90)  # the docks' handles; the menu, tool and status bars
_LABEL_LIFT = 40
_LABEL_MARGIN = (70, 30)


def layout_file(
    site: Site,
    namespace: str = "ptz",
    frame_prefix: str = "",
    chosen: Path | None = None,
    notify: Notify = lambda _: None,
) -> Path:
    """The layout to open: `chosen`, else the one saved for this site, else `fitted_layout`.

    Raises `InputError` if `chosen` is no layout. `notify` is told what the user should know.
    """
    if chosen:
        check_layout(chosen)
        return chosen.absolute()
    text = yaml.safe_dump(fitted_layout(site, namespace, frame_prefix), sort_keys=False)
    path = state_folder(site.path, "/" + namespace.strip("/")) / "ptz.rviz"
    return offer_layout(path, text, notify)


def fitted_layout(site: Site, namespace: str = "ptz", frame_prefix: str = "") -> dict[str, Any]:
    """A layout that frames the site, lists its pictures and opens the first."""
    layout: dict[str, Any] = yaml.safe_load((config_folder() / "ptz.rviz").read_bytes())
    manager, window = layout["Visualization Manager"], layout["Window Geometry"]
    frame = site.frame.replace("{prefix}", frame_prefix.lstrip("/"))
    manager["Global Options"]["Fixed Frame"] = frame
    width, height = np.subtract((window["Width"] - _DOCK_WIDTH, window["Height"]), _WINDOW_TRIM)
    manager["Views"]["Current"] |= _view(site, manager["Views"]["Current"], width, height)
    displays = {display["Name"]: display for display in manager["Displays"]}
    displays["Grid"] |= _grid(site)

    pictures = _pictures(site, namespace, {panel["Name"] for panel in layout["Panels"]})
    manager["Displays"] += pictures
    left = [Panel(picture["Name"], picture["Enabled"], _PICTURE_HEIGHT) for picture in pictures]
    left.append(Panel("Displays", True, int(height) - _PICTURE_HEIGHT))
    right = [Panel("Views", False, int(height))]
    window["QMainWindow State"] = window_state(left, right, _DOCK_WIDTH)
    return layout


def _view(site: Site, orbit: dict[str, Any], width: float, height: float) -> dict[str, Any]:
    """The nearest orbit from which the site fits in so many pixels, with its long side across."""
    middle = overview_of(site)[0]
    low, high = bounds_of(site)
    east_west, north_south = (high - low)[:2]
    yaw = orbit["Yaw"] - (math.pi / 2 if north_south > 1.3 * east_west else 0)
    pitch = orbit["Pitch"]
    back = np.append(math.cos(pitch) * np.array([math.cos(yaw), math.sin(yaw)]), math.sin(pitch))
    right = np.array([-math.sin(yaw), math.cos(yaw), 0])
    points = landmarks_of(site) - middle
    points = np.vstack([points, points + np.array([0, 0, _LABEL_LIFT * pixel_size(site)])])
    off_axis = np.abs(points @ np.stack([right, np.cross(back, right)], axis=1))
    focal_pixels = height / 2 / math.tan(_FIELD_OF_VIEW / 2)
    room = np.array([width, height]) / 2 - _LABEL_MARGIN
    distance = float((points @ back + (focal_pixels * off_axis / room).max(axis=1)).max())
    return {
        "Distance": distance,
        "Focal Point": dict(zip("XYZ", middle.tolist(), strict=True)),
        "Yaw": yaw,
        # Any nearer, and the depth buffer cannot tell the floor from what lies on it.
        "Near Clip Distance": 10 * pixel_size(site),
    }


def _grid(site: Site) -> dict[str, Any]:
    """Cells of 1, 2 or 5 times a power of ten metres, with lines on round coordinates."""
    low, high = np.reshape(site.floor.bounds, (2, 2))
    least = float((high - low).max()) / _GRID_CELLS
    decade = 10.0 ** math.floor(math.log10(least))
    cell = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
    centre = np.round((low + high) / 2 / cell) * cell
    cells_each_way = math.ceil(np.abs([low - centre, high - centre]).max() / cell) + 1
    x, y, z = site.ground.above(centre, floor_level(site) / 2).tolist()
    lowest = site.ground.triangles[..., 2].min(initial=np.inf) + floor_level(site) / 2
    offset = {"X": x, "Y": y, "Z": min(z, float(lowest))}  # or it would cut through a slope
    return {"Cell Size": cell, "Plane Cell Count": 2 * cells_each_way, "Offset": offset}


def _pictures(site: Site, namespace: str, panel_names: set[str]) -> list[dict[str, Any]]:
    pictures = []
    for index, camera in enumerate(list(site.cameras.values())[:_LISTED_PICTURES]):
        # Absolute, because image_transport cuts the namespace's length off whatever it is given.
        topic = str(PurePosixPath("/", namespace, camera.ros_name, "image_raw/compressed"))
        pictures.append(
            {
                "Class": "rviz_default_plugins/Image",
                # Qt tells panels apart by their names.
                "Name": f"{camera.name} (picture)" if camera.name in panel_names else camera.name,
                "Enabled": index == 0,  # each open picture costs rendering or decoding
                "Value": index == 0,
                "Topic": {"Value": topic, "Depth": 1, "Reliability Policy": "Best Effort"},
            }
        )
    return pictures
