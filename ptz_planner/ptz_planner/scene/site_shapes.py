"""The parts of the scene that never move."""

from collections.abc import Iterable

import numpy as np

from ptz_core.cameras.camera import Mounted
from ptz_core.geometry.solids import wall_triangles
from ptz_core.sites.site import Site
from ptz_planner.scene.camera_shapes import frustum_lines
from ptz_planner.scene.shapes import Shape

_LABEL = (0.95, 0.95, 0.95, 1.0)
_STATIC = (0.7, 0.7, 0.75, 1.0)


def site_shapes(site: Site) -> list[Shape]:
    """The floor's edge, the solids, the static cameras and the fixed cameras' names."""
    walls = wall_triangles(site.floor, 0.0, 0.4)
    outline = walls[walls[:, 1, 2] == 0][:, :2]
    shapes = [
        Shape("site", 0, "lines", outline, _LABEL, 0.06),
        Shape(
            "site", 1, "triangles", np.concatenate([walls, walls[:, ::-1]]), (0.8, 0.8, 0.8, 0.5)
        ),
    ]
    layers = (
        ("obstacles", site.obstacles, (0.55, 0.6, 0.66, 1.0)),
        ("objects", site.object_solids, (0.8, 0.58, 0.28, 1.0)),
    )
    for layer, solids, colour in layers:
        if solids:
            triangles = np.concatenate([solid.triangles for solid in solids])
            shapes.append(Shape(layer, 0, "triangles", triangles, colour))
    for index, static in enumerate(site.static_cameras.values()):
        lines = frustum_lines(static.pinhole, 1.0)
        shapes.append(Shape("static_cameras", index, "lines", lines, _STATIC, 0.03))
    fixed = [*site.located_cameras.values(), *site.static_cameras.values()]
    return shapes + name_shapes("names", fixed)


def name_shapes(layer: str, cameras: Iterable[Mounted]) -> list[Shape]:
    """A label above each camera."""
    above = np.array([0, 0, 0.6])
    return [
        Shape(layer, index, "text", camera.position + above, _LABEL, 0.5, camera.name)
        for index, camera in enumerate(cameras)
    ]
