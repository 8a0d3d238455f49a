"""Things that block sight, as triangles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.descriptions.ground import LEVEL, Ground

# Metres. Anything that starts higher than this is walked under.
HEADROOM = 2.0
# Metres between the places at which a wall is fitted to the ground, and by which it may miss that.
_DRAPE_STEP, _DRAPE_ERROR = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Solid:
    """Something that blocks sight and walkers, in metres in the site frame."""

    name: str
    triangles: Floats  # (n, 3 corners, xyz), counter-clockwise seen from outside

    @cached_property
    def footprint(self) -> BaseGeometry:
        """The part of a floor at z = 0 that a walker cannot enter."""
        return self._footprint_on(LEVEL)

    def footprint_on(self, ground: Ground) -> BaseGeometry:
        """The part of that ground that a walker cannot enter."""
        return self.footprint if ground == LEVEL else self._footprint_on(ground)

    def _footprint_on(self, ground: Ground) -> BaseGeometry:
        heights = ground.height_of(self.triangles)
        in_the_way = (heights.min(axis=1) < HEADROOM) & (heights.max(axis=1) >= 0)
        outlines = shapely.convex_hull(shapely.multipoints(self.triangles[in_the_way][..., :2]))
        flat = shapely.union_all(outlines)
        # A solid that passes through the floor leaves only its walls' outline there.
        rings = shapely.get_parts(shapely.polygonize([shapely.node(flat)] if flat.length else []))
        inner = shapely.get_coordinates(shapely.point_on_surface(rings))
        is_solid = [self.encloses(point) for point in ground.above(inner, 0.01)]
        return shapely.union_all([flat, *rings[np.array(is_solid, bool)]])

    def encloses(self, point: Floats) -> bool:
        """Whether the point is strictly inside, by the solid angle that the surface fills."""
        corners = self.triangles - point
        if (corners.min(axis=(0, 1)) >= 0).any() or (corners.max(axis=(0, 1)) <= 0).any():
            return False
        a, b, c = np.moveaxis(corners, 1, 0)
        la, lb, lc = np.linalg.norm(corners, axis=2).T
        volume = (a * np.cross(b, c)).sum(axis=1)
        spread = la * lb * lc + (a * b).sum(1) * lc + (b * c).sum(1) * la + (c * a).sum(1) * lb
        angles = 2 * np.arctan2(volume, spread)[np.abs(volume) > 1e-9]
        return bool(abs(angles.sum()) > 3.9 * np.pi)  # a closed surface fills 4π


def wall_triangles(area: BaseGeometry | None, bottom: float, top: float) -> Floats:
    """Vertical walls on every edge of the area, facing away from it."""
    walls = [np.empty((0, 3, 3))]
    for polygon in map(orient, shapely.get_parts(area)):
        for ring in (polygon.exterior, *polygon.interiors):
            corners = shapely.get_coordinates(ring)
            low, high = at_height(corners, bottom), at_height(corners, top)
            walls.append(np.stack([low[:-1], low[1:], high[1:]], axis=1))
            walls.append(np.stack([low[:-1], high[1:], high[:-1]], axis=1))
    return np.concatenate(walls)


def prism_triangles(outline: shapely.Polygon, bottom: float, top: float) -> Floats:
    """The outline drawn out between two heights, with its lid and its base."""
    lid = triangulate(shapely.get_coordinates(orient(outline).exterior)[:-1])
    sides = wall_triangles(outline, bottom, top)
    return np.concatenate([sides, at_height(lid, top), at_height(lid[:, ::-1], bottom)])


def standing_triangles(outline: shapely.Polygon, height: float, ground: Ground) -> Floats:
    """A prism whose top is `height` above the ground all round, and whose base is sunk into it."""
    if ground.is_level:
        return prism_triangles(outline, ground.level, ground.level + height)
    corners, tops = shapely.get_coordinates(orient(outline).exterior), []
    for start, end in pairwise(corners):
        length = float(np.linalg.norm(end - start))
        along = np.linspace(0, length, int(min(length / _DRAPE_STEP, 500)) + 2)
        heights = ground.height_at(start + np.outer(along / length, end - start))
        profile = shapely.LineString(np.column_stack([along, heights])).simplify(_DRAPE_ERROR)
        along, heights = shapely.get_coordinates(profile)[:-1].T
        tops.append(np.column_stack([start + np.outer(along / length, end - start), heights]))
    top = np.vstack(tops) + np.array([0, 0, height])
    bottom = float(top[:, 2].min()) - height
    low, next_top = at_height(top[:, :2], bottom), np.roll(top, -1, axis=0)
    next_low, lid = np.roll(low, -1, axis=0), triangulate(top, is_draped=True)
    sides = [np.stack([low, next_low, next_top], 1), np.stack([low, next_top, top], 1)]
    return np.concatenate([*sides, lid, at_height(lid[:, ::-1, :2], bottom)])


def cut_along(triangles: Floats, faces: shapely.STRtree) -> Floats:
    """The parts of flat triangles (n, 3, 2) that lie on convex `faces`, each within one face.

    They are triangles (m, 3, 2) too, and turn counter-clockwise.
    """
    patches = shapely.polygons(triangles.reshape(-1, 3, 2))
    patches = patches[shapely.area(patches) > 1e-9]
    patch, face = faces.query(patches, "intersects")
    pieces = shapely.intersection(patches[patch], faces.geometries[face])
    corners, piece = shapely.get_coordinates(pieces[shapely.area(pieces) > 1e-9], return_index=True)
    # Each piece is convex, so a fan from its first corner fills it. Its last repeats that one.
    first = np.searchsorted(piece, piece)
    rows = np.flatnonzero(piece[:-2] == piece[2:])
    rows = rows[rows > first[rows]]
    fans = corners[np.column_stack([first[rows], rows, rows + 1])]
    is_clockwise = np.linalg.det(fans[:, 1:] - fans[:, :1]) < 0
    return np.where(is_clockwise[:, None, None], fans[:, ::-1], fans)


def box_triangles(center: Floats, size: Floats, yaw: float) -> Floats:
    """An upright box, turned by `yaw` radians about its centre."""
    return np.asarray((_UNIT_CUBE * size) @ rotation_from_rpy(0, 0, yaw).T + center)


def at_height(points: Floats, z: float) -> Floats:
    """Lift floor points (..., 2) to (..., 3)."""
    return np.concatenate([points, np.full((*points.shape[:-1], 1), z)], axis=-1)


def triangulate(corners: Floats, is_draped: bool = False) -> Floats:
    """Clip ears off a counter-clockwise outline. Shapely can do this only from version 2.1.

    Columns after x and y are carried along. With `is_draped`, short cuts come first, so that
    the triangles stay near the heights of the outline beside them.
    """
    triangles = []
    while len(corners) > 3:
        ears = np.stack([np.roll(corners, 1, 0), corners, np.roll(corners, -1, 0)], axis=1)
        turns = _turn(ears[:, 0], ears[:, 1], ears[:, 2])
        tip = int(np.abs(turns).argmin())
        order = np.flatnonzero(turns > 0)
        if is_draped:
            order = order[np.argsort(np.hypot(*(ears[order, 0] - ears[order, 2]).T[:2]))]
        for candidate in order:
            a, b, c = ears[candidate]
            others = np.roll(corners, 1 - candidate, 0)[3:]
            # An outline that is cut through to a hole passes some corners twice.
            others = others[~(others[:, None] == ears[candidate]).all(axis=2).any(axis=1)]
            sides = [_turn(a, b, others), _turn(b, c, others), _turn(c, a, others)]
            if (np.min(sides, axis=0) < 0).all():
                tip = int(candidate)
                break
        triangles.append(ears[tip])
        corners = np.delete(corners, tip, axis=0)
    return np.array([*triangles, corners])


def _turn(a: Floats, b: Floats, c: Floats) -> Floats:
    ab, ac = b - a, c - a
    return np.asarray(ab[..., 0] * ac[..., 1] - ab[..., 1] * ac[..., 0])


_UNIT_CUBE = prism_triangles(shapely.box(-0.5, -0.5, 0.5, 0.5), -0.5, 0.5)
