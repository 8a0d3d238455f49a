"""The floor of a site that has no plan: level ground around its cameras."""

from collections.abc import Collection

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.formats.yaml_document import YamlDocument

# The floor ends where a camera's view of it is too shallow to place anybody: at so many times
# the camera's height, but within these limits in metres.
_REACH_PER_HEIGHT, _REACH = 10.0, (30.0, 100.0)
_SQUARE = np.array([(-1.0, -1), (1, -1), (1, 1), (-1, 1)])


def open_ground(document: YamlDocument, cameras: Collection[Camera]) -> shapely.Geometry:
    """A floor for a site that gives none: the ground around its cameras."""
    if not any(camera.detector for camera in cameras):
        raise document.error(("floor",), "this key is required, unless a camera has a `detector`")
    floor = shapely.multipoints(np.vstack([_corners(camera) for camera in cameras])).convex_hull
    if floor.area < 1:
        cause = "the footage shows no ground; tilt its `home` down, or give a `floor`"
        raise document.error(("cameras",), cause)
    shapely.prepare(floor)
    return floor


def _corners(camera: Camera) -> Floats:
    """Of a square around it or, for a virtual camera, of the ground that its footage shows."""
    if camera.frame != SITE_FRAME:  # a platform starts at the origin
        return _REACH[0] * _SQUARE
    foot, height = camera.position[:2], camera.position[2]
    reach = float(np.clip(_REACH_PER_HEIGHT * height, *_REACH))
    if camera.driver.type != "virtual":
        return np.asarray(foot + reach * _SQUARE)
    home = camera.pinhole(camera.home)
    rays = home.rays(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * np.array(home.pixels, float))
    if rays[:, 2].min() >= 0:
        return foot[None]
    least_dips = height / reach * np.hypot(*rays[:, :2].T) + 1e-9
    return np.asarray(foot + rays[:, :2] * (height / np.maximum(-rays[:, 2], least_dips))[:, None])
