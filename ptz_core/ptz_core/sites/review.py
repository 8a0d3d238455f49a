"""How much of a site its cameras can reach, and what in it is probably not meant."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.formats.yaml_document import name_of
from ptz_core.sites.joint_sections import lacks_zoom_joint
from ptz_core.sites.plausibility import site_warnings
from ptz_core.sites.site import Site

_GRID_SIDE = 100


@dataclass(frozen=True)
class Review:
    """How much of a site its cameras can reach, and what in it looks like a mistake."""

    percent_reachable: float  # of the walkable floor, by some view of some camera
    warnings: list[str]
    percent_by_class: dict[str, float] = field(default_factory=dict)  # the same, for each class


class Reach(NamedTuple):
    """Which parts of the floor each camera can observe."""

    places: Floats  # a grid (rows, columns, 2) over the floor
    is_walkable: Bools
    by_camera: dict[str, Bools]  # where some view of each fixed camera observes a walker

    @property
    def camera_count(self) -> Floats:
        """How many cameras can observe each place."""
        return np.asarray(sum(self.by_camera.values(), np.zeros(self.is_walkable.shape)))


def review(site: Site) -> Review:
    """Test each fixed camera against a grid of places on the walkable floor."""
    warnings = list(site.warnings)
    mistakes = list(site_warnings(site))
    # A site that was changed after loading may have new warnings.
    warnings += [
        f"{name_of(key)}: {cause}"
        for key, cause in mistakes
        if not any(given.endswith(cause) for given in site.warnings)
    ]
    reaches = {name: reach_of(site.for_class(name), _GRID_SIDE) for name in site.targets}
    explained = {key[:2] for key, _ in mistakes}
    for index, (name, camera) in enumerate(site.cameras.items()):
        is_own_model = camera.model is not site.models.get(camera.model.name)
        if lacks_zoom_joint(camera.driver) and is_own_model:
            warnings.append(
                f"cameras[{index}].driver.joints: camera {name!r} has no zoom joint, so it is "
                f"planned for at {camera.home.focal_mm:g} mm; `home.focal_mm` sets that"
            )
        is_blind = name in site.located_cameras
        is_blind = is_blind and not any(reach.by_camera[name].any() for reach in reaches.values())
        if is_blind and ("cameras", index) not in explained:
            warnings.append(
                f"cameras[{index}]: no view of camera {name!r} was found to observe a walker; "
                "check its `position`, its lens and the resolution in `requirements`"
            )
    percents = {}
    for name, reach in reaches.items():
        reached = reach.camera_count[reach.is_walkable] > 0
        percents[name] = 100 * float(reached.mean()) if len(reached) else 0.0
        # A camera on a platform may be carried to where it can.
        if site.has_classes and not reached.any() and 0 < len(reach.by_camera) == len(site.cameras):
            resolution = site.for_class(name).requirements.pixels_per_metre
            warnings.append(
                f"targets: no camera can show the class {name!r} anywhere at {resolution:g} pixels "
                "per metre; check its `size` and its resolution"
            )
    return Review(percents[site.target.name], warnings, percents)


def reach_of(site: Site, side: int) -> Reach:
    """The reach of every fixed camera for the first class, on a grid of `side` by `side` places."""
    site = site.for_class()
    west, south, east, north = site.floor.bounds
    steps = (np.arange(side) + 0.5) / side
    grid = np.stack(np.meshgrid(west + steps * (east - west), south + steps * (north - south)), -1)
    is_walkable = shapely.contains_xy(site.walkable, grid[..., 0], grid[..., 1])
    points = site.requirements.points_at(grid[is_walkable])
    by_camera = {}
    for name, camera in site.located_cameras.items():
        by_camera[name] = np.zeros_like(is_walkable)
        if not site.solid_around(camera.position):
            by_camera[name][is_walkable] = _reachable(site, camera, points)
    return Reach(grid, is_walkable, by_camera)


def _reachable(site: Site, camera: Camera, points: Floats) -> Bools:
    resolution = site.requirements.pixels_per_metre
    reach = camera.model.reach(camera.model.zoom.high, resolution)
    result = np.linalg.norm(points - camera.position, axis=1) <= reach
    near = points[result]
    framed = site.requirements.can_show(camera, near[:, :2])
    result[result] = framed & site.sight.is_clear(camera.position, near)
    return result
