"""What is valid in a site but probably not meant."""

from dataclasses import dataclass

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera
from ptz_core.geometry.solids import at_height
from ptz_core.sites.joint_sections import lacks_zoom_joint
from ptz_core.sites.site import Site

_GRID_SIDE = 100


@dataclass(frozen=True)
class Review:
    """How much of a site its cameras can reach, and what in it looks like a mistake."""

    percent_reachable: float  # of the walkable floor, by some view of some camera
    warnings: list[str]


def review(site: Site) -> Review:
    """Test each fixed camera against a grid of places on the walkable floor."""
    west, south, east, north = site.floor.bounds
    steps = (np.arange(_GRID_SIDE) + 0.5) / _GRID_SIDE
    grid = np.stack(np.meshgrid(west + steps * (east - west), south + steps * (north - south)), -1)
    places = grid[shapely.contains_xy(site.walkable, grid[..., 0], grid[..., 1])]
    points = at_height(places, site.requirements.target_height)
    extents = [[s.triangles.min(axis=(0, 1)), s.triangles.max(axis=(0, 1))] for s in site.solids]
    low, high = np.reshape(extents, (-1, 2, 3)).transpose(1, 0, 2)

    warnings = [
        f"camera {name!r} has no zoom joint, so it is planned for at {ptz.home.focal_mm:g} mm"
        for name, ptz in site.cameras.items()
        if lacks_zoom_joint(ptz.driver) and ptz.model is not site.models.get(ptz.model.name)
    ]
    reached = np.zeros(len(points), dtype=bool)
    cameras: list[Camera | StaticCamera] = [*site.cameras.values(), *site.static_cameras.values()]
    for camera in cameras:
        around = np.flatnonzero(((low < camera.position) & (camera.position < high)).all(axis=1))
        inside = [site.solids[i].name for i in around if site.solids[i].encloses(camera.position)]
        if camera.frame != SITE_FRAME:
            continue
        if inside:
            warnings.append(f"camera {camera.name!r} is inside {inside[0]!r} and sees nothing")
        elif isinstance(camera, Camera):
            own = _reachable(site, camera, points)
            reached |= own
            if not own.any():
                warnings.append(f"no view of camera {camera.name!r} was found to observe a walker")
        elif not camera.pinhole.contains(points).any():
            warnings.append(
                f"static camera {camera.name!r} sees no floor; positive pitch looks down"
            )
    return Review(100 * float(reached.mean()) if len(points) else 0.0, warnings)


def _reachable(site: Site, camera: Camera, points: Floats) -> Bools:
    resolution = site.requirements.pixels_per_metre
    reach = camera.model.reach(camera.model.zoom.high, resolution)
    result = np.linalg.norm(points - camera.position, axis=1) <= reach
    near = points[result]
    framed = site.requirements.can_show(camera, near[:, :2])
    result[result] = framed & site.sight.is_clear(camera.position, near)
    return result
