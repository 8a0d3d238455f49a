"""Builds the floor, obstacles and objects from their sections of a site file."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.errors import InputError
from ptz_core.formats.mesh_file import read_mesh
from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.geometry.objects import Box, Cylinder, Mesh, Points, Pyramid, Shape, SiteObject
from ptz_core.geometry.solids import Solid, standing_triangles
from ptz_core.geometry.surface_samples import Samples
from ptz_core.sites.schema import (
    FloorSection,
    ObjectSection,
    ObstacleSection,
    Pair,
    PlacedMeshSection,
)

MAX_OBSTACLE_CORNERS = 1000
_SHAPES = ("box", "cylinder", "pyramid", "mesh", "points")


def build_floor(document: YamlDocument, spec: FloorSection) -> BaseGeometry:
    """The floor as polygons in metres, from its outline or its map, less its holes."""
    if spec.polygon is not None and spec.map is None:
        floor = valid_polygon(document, ("floor", "polygon"), spec.polygon)
    elif spec.map is not None and spec.polygon is None:
        from ptz_core.formats.floor_map import read_floor_map  # loads Pillow

        try:
            floor = read_floor_map(document.path.parent / spec.map)
        except InputError as error:
            raise document.error(("floor", "map"), str(error)) from None
    else:
        raise document.error(("floor",), "give either `polygon` or `map`")
    for index, hole in enumerate(spec.holes):
        floor = floor.difference(valid_polygon(document, ("floor", "holes", index), hole))
    if floor.is_empty:
        raise document.error(("floor", "holes"), "leave no floor")
    shapely.prepare(floor)
    return floor


def build_obstacle(
    document: YamlDocument, index: int, spec: ObstacleSection, ground: Ground = LEVEL
) -> Solid:
    """Check the entry of `obstacles` at `index`, and make its solid."""
    key = ("obstacles", index)
    if spec.mesh is not None and spec.polygon is None and spec.height is None:
        return _placed_mesh(document, key, spec)
    if spec.mesh is not None or spec.polygon is None or spec.height is None:
        raise document.error(key, "give either `polygon` and `height`, or `mesh`")
    _refuse_mesh_keys(document, key)
    if len(spec.polygon) > MAX_OBSTACLE_CORNERS:
        raise document.error((*key, "polygon"), f"has more than {MAX_OBSTACLE_CORNERS} corners")
    outline = valid_polygon(document, (*key, "polygon"), spec.polygon)
    return Solid(spec.name, standing_triangles(outline, spec.height, ground))


def build_object(document: YamlDocument, index: int, spec: ObjectSection) -> SiteObject:
    """Check the entry of `objects` at `index`, and make its object."""
    key = ("objects", index)
    given = [kind for kind in _SHAPES if getattr(spec, kind)]
    if len(given) != 1:
        raise document.error(key, f"give exactly one of {', '.join(_SHAPES)}")
    if not 0.01 <= spec.priority <= 1000:
        raise document.error((*key, "priority"), "must be 0.01 to 1000")
    if not spec.mesh:
        _refuse_mesh_keys(document, key)
    return SiteObject(spec.name, _shape(document, key, spec), spec.priority)


def _shape(document: YamlDocument, key: Key, spec: ObjectSection) -> Shape:
    if box := spec.box:
        return Box(np.array(box.center), np.array(box.size), math.radians(box.yaw_deg))
    if cylinder := spec.cylinder:
        return Cylinder(np.array(cylinder.center), cylinder.radius, cylinder.height)
    if pyramid := spec.pyramid:
        if not 3 <= pyramid.sides <= 64:
            raise document.error((*key, "pyramid", "sides"), "must be 3 to 64")
        yaw = math.radians(pyramid.yaw_deg)
        return Pyramid(np.array(pyramid.center), np.array(pyramid.size), yaw, pyramid.sides)
    if spec.points:
        for index, point in enumerate(spec.points):
            if point.normal and math.hypot(*point.normal) < 1e-9:
                raise document.error((*key, "points", index, "normal"), "must not be zero")
        normals = np.array([point.normal or (0.0, 0.0, 0.0) for point in spec.points])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        return Points(Samples(np.array([point.position for point in spec.points]), normals))
    return Mesh(_placed_mesh(document, key, spec).triangles)


def _placed_mesh(document: YamlDocument, key: Key, spec: PlacedMeshSection) -> Solid:
    try:
        triangles = read_mesh(document.path.parent / str(spec.mesh))
    except InputError as error:
        raise document.error((*key, "mesh"), str(error)) from None
    rotation = rotation_from_rpy(*np.radians(spec.rpy_deg))
    return Solid(spec.name, spec.scale * triangles @ rotation.T + spec.position)


def _refuse_mesh_keys(document: YamlDocument, key: tuple[str, int]) -> None:
    section, index = key
    for name in ("position", "rpy_deg", "scale"):
        if name in document.data[section][index]:
            raise document.error((*key, name), "applies only to a `mesh`")


def valid_polygon(document: YamlDocument, key: Key, corners: Sequence[Pair]) -> shapely.Polygon:
    """The polygon of these corners. One that crosses itself is refused at `key`."""
    if len(set(corners)) < 3:
        raise document.error(key, "needs at least three different corners")
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        where = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise document.error(key, f"the outline crosses or touches itself at ({where})")
    return shapely.simplify(polygon, 0)
