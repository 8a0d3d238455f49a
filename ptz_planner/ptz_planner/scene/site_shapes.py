"""The parts of the scene that never move."""

from collections.abc import Iterable

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Mounted
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.geometry.solids import wall_triangles
from ptz_core.sites.site import Site
from ptz_planner.scene._draping import contour_lines, draped_lines, draped_triangles
from ptz_planner.scene.camera_shapes import frustum_lines
from ptz_planner.scene.shapes import YARD_PIXEL, Shape, faded, overview_of, pixel_size
from ptz_planner.scene.surfaces import filling_triangles, sharp_edges

_LABEL = (0.95, 0.95, 0.95, 1.0)
_STATIC = (0.7, 0.7, 0.75, 1.0)
_FLOOR = (0.2, 0.21, 0.24, 1.0)
_CONTOUR = (0.42, 0.4, 0.34, 1.0)
_OBSTACLE = (0.62, 0.68, 0.76, 0.16)
_OBJECT = (0.9, 0.65, 0.3, 0.25)
_WARNING = (1.0, 0.45, 0.35, 1.0)
_LETTER_PIXELS = 19
_UNCROWDED_LABELS = 16
_MAX_EDGES = 2000  # RViz rebuilds each line with every scene


def site_shapes(site: Site, pixel: float | None = None) -> list[Shape]:
    """The floor, its edge, the solids, the static cameras and the fixed cameras' names.

    `pixel` replaces the site's `pixel_size`.
    """
    pixel = pixel or pixel_size(site)
    shapes = _floor_shapes(site, pixel) + _solid_shapes(site, pixel)
    for index, static in enumerate(site.static_cameras.values()):
        lines = frustum_lines(static.pinhole, 28 * pixel)
        shapes.append(Shape("static_cameras", index, "lines", lines, _STATIC, 1.2 * pixel))
    fixed = [*site.located_cameras.values(), *site.static_cameras.values()]
    return shapes + name_shapes("names", fixed, pixel, site.ground)


def name_shapes(
    layer: str, cameras: Iterable[Mounted], pixel: float = YARD_PIXEL, ground: Ground = LEVEL
) -> list[Shape]:
    """A label above each camera, and a plumb line that shows where over the floor it is.

    `pixel` is the site's `pixel_size`.
    """
    cameras = list(cameras)
    if not cameras:
        return []
    crowding = float(np.clip(np.sqrt(len(cameras) / _UNCROWDED_LABELS), 1, 1.6))
    height = _LETTER_PIXELS * pixel / crowding
    above = np.array([0, 0, 2 * height])
    labels = [
        Shape(layer, index, "text", camera.position + above, _LABEL, height, camera.name)
        for index, camera in enumerate(cameras)
    ]
    positions = np.array([camera.position for camera in cameras])
    plumb_lines = np.stack([positions, ground.above(positions[:, :2])], axis=1)
    return [*labels, Shape(layer, len(labels), "lines", plumb_lines, faded(_LABEL, 0.35), pixel)]


def silence_shape(site: Site) -> Shape:
    """The notice over a site of which nothing live is known."""
    pixel = pixel_size(site)
    position = overview_of(site)[0] + [0, 0, 60 * pixel]
    height = 2 * _LETTER_PIXELS * pixel
    return Shape("status", 0, "text", position, _WARNING, height, "no live data")


def floor_level(site: Site) -> float:
    """Metres above the ground to draw the floor: negative, so that it hides nothing on it."""
    return -max(0.02, overview_of(site)[1] / 20_000)


def _floor_shapes(site: Site, pixel: float) -> list[Shape]:
    """RViz can pick only what is drawn, so the floor is there to be clicked on."""
    surface = draped_triangles(filling_triangles(site.floor), site.ground)
    floor = surface + np.array([0, 0, floor_level(site)])
    faces = wall_triangles(site.floor, 0.0, 1.0)
    outline = draped_lines(faces[faces[:, 1, 2] == 0][:, :2, :2], site.ground)
    corners = np.concatenate([outline, outline + np.array([0, 0, 0.4])], axis=1)
    walls = np.concatenate([corners[:, [0, 1, 3]], corners[:, [0, 3, 2]]])
    shapes = [
        Shape("floor", 0, "triangles", floor, _FLOOR),
        Shape("site", 0, "lines", outline, _LABEL, 2 * pixel),
    ]
    if site.has_walls:
        shapes.append(Shape("site", 1, "triangles", walls, faded(_LABEL, 0.3)))
    if not site.ground.is_level:
        shapes.append(Shape("site", 2, "lines", _longest(contour_lines(surface)), _CONTOUR, pixel))
    return shapes


def _solid_shapes(site: Site, pixel: float) -> list[Shape]:
    """Firm edges and bases, but faint faces through which aisles, walkers and samples show."""
    shapes = []
    for layer, solids, colour in (
        ("obstacles", site.obstacles, _OBSTACLE),
        ("objects", site.object_solids, _OBJECT),
    ):
        if solids:
            triangles = np.concatenate([solid.triangles for solid in solids])
            edges = _longest(np.concatenate([sharp_edges(solid.triangles) for solid in solids]))
            shapes.append(Shape(layer, 0, "triangles", triangles, colour))
            shapes.append(Shape(layer, 1, "lines", edges, faded(colour, 1.0), 1.4 * pixel))
            taken = shapely.union_all([solid.footprint_on(site.ground) for solid in solids])
            if taken.area:  # else they all hang overhead, or are thin as sheets
                base = draped_triangles(filling_triangles(taken.buffer(0)), site.ground)
                red, green, blue = (0.65 * part for part in colour[:3])
                shapes.append(Shape(layer, 2, "triangles", base, (red, green, blue, 1.0)))
    return shapes


def _longest(edges: Floats) -> Floats:
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    return edges[np.argsort(-lengths)[:_MAX_EDGES]]
