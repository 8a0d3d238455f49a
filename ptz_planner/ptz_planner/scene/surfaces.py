"""Triangles that fill an area, and the edges by which a solid is recognised."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Floats

_CREASE = np.cos(np.radians(35))  # faces whose normals differ by more meet in a drawn edge


def filling_triangles(area: BaseGeometry) -> Floats:
    """Counter-clockwise triangles (n, 3, 2) that cover exactly the area, which may have holes.

    Shapely can do this by itself only from version 2.1.
    """
    triangles = shapely.get_parts(shapely.delaunay_triangles(area))
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area)))
    edges = shapely.linestrings(np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in rings]))
    is_cut = np.zeros(len(triangles), bool)
    is_cut[shapely.STRtree(edges).query(triangles, "crosses")[0]] = True
    middles = shapely.get_coordinates(shapely.centroid(triangles))
    whole = triangles[~is_cut & shapely.contains_xy(area, *middles.T)]
    # No corner of the area lies inside a triangle, so its edges cut one into convex pieces.
    pieces = shapely.get_parts(shapely.intersection(triangles[is_cut], area))
    cut = shapely.get_parts(shapely.delaunay_triangles(pieces[shapely.area(pieces) > 0]))
    corners = shapely.get_coordinates([*whole, *cut]).reshape(-1, 4, 2)[:, :3]
    is_clockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    return np.where(is_clockwise[:, None, None], corners[:, ::-1], corners)


def sharp_edges(triangles: Floats) -> Floats:
    """The segments (n, 2, 3) at which a surface of triangles (m, 3, 3) bends sharply or ends."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    has_area = areas[:, 0] > 0
    triangles, normals = triangles[has_area], normals[has_area] / areas[has_area]
    corners, numbers = np.unique(triangles.reshape(-1, 3).round(6), axis=0, return_inverse=True)
    numbers = numbers.reshape(-1, 3)
    sides = np.sort(np.stack([numbers, np.roll(numbers, 1, axis=1)], axis=-1).reshape(-1, 2))
    edges, first, edge_of_side, faces = np.unique(
        sides, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    edge_of_side, normals = edge_of_side.ravel(), np.repeat(normals, 3, axis=0)
    is_sharp = faces == 1
    is_sharp[edge_of_side[(normals * normals[first[edge_of_side]]).sum(axis=1) < _CREASE]] = True
    return np.asarray(corners[edges[is_sharp]])
