"""Which camera is best for a look at one point, and how one on a platform holds that look."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

_CLEARANCE = 0.05  # metres; a clicked point lies on a surface, which must not hide it


class Aim(NamedTuple):
    """A point of the site that stays in the middle of the picture, and at one size."""

    point: tuple[float, float, float]  # in metres
    pixels_per_metre: float

    @classmethod
    def at(cls, point: Floats, camera: Camera, focal_mm: float) -> "Aim":
        """The point, at the size that this zoom gives it from where the posed camera is now."""
        x, y, z = point.tolist()
        distance = max(math.dist(point, camera.position), _CLEARANCE)
        return cls((x, y, z), camera.model.focal_pixels(focal_mm)[0] / distance)

    def view_from(self, camera: Camera) -> View:
        """The view within its limits, for a camera that is posed in the site's frame."""
        return View(*camera.aim(np.array(self.point), self.pixels_per_metre).tolist())


def best_look(site: Site, views: Mapping[str, View], point: Floats) -> tuple[str, View]:
    """Of the cameras that can frame it: one that also resolves it, then the quickest there."""
    if not (np.abs(point) < 1e7).all():
        raise InputError("the point is not finite")
    looks, resolution = [], site.requirements.pixels_per_metre
    for name in views.keys() & site.located_cameras.keys():
        camera = site.cameras[name]
        back = camera.position - point
        near = point + _CLEARANCE * back / max(float(np.linalg.norm(back)), _CLEARANCE)
        view = View(*camera.aim(point, resolution).tolist())
        is_framed = camera.pinhole(view).contains(point)
        if is_framed and site.sight.is_clear(camera.position, near[None])[0]:
            is_coarse = not camera.resolves(view, point, resolution)
            looks.append((is_coarse, float(camera.model.move_time(views[name], view)), name, view))
    if not looks:
        raise InputError(f"no free camera can see ({point[0]:.1f}, {point[1]:.1f}, {point[2]:.1f})")
    return min(looks)[2:]
