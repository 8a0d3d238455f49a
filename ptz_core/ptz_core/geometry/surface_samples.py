"""Cuts surfaces into cells, and samples each at its centre."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from ptz_core.arrays import Floats


class Samples(NamedTuple):
    """Points (n, 3) on a surface, in metres, and the way that each faces."""

    points: Floats
    normals: Floats  # unit, outward; zero for a point that may be seen from any side


def joined(parts: Iterable[Samples]) -> Samples:
    """All the parts' samples, in order."""
    points, normals = zip(*parts, strict=True)
    return Samples(np.concatenate(points), np.concatenate(normals))


def cell_count(length: float, spacing: float) -> int:
    """The fewest cells, none longer than `spacing`, that fill the length."""
    return max(math.ceil(length / spacing - 1e-9), 1)


def cell_centres(length: float, spacing: float) -> Floats:
    """The middles of the cells along a side that is centred on zero."""
    count = cell_count(length, spacing)
    return ((np.arange(count) + 0.5) / count - 0.5) * length


def face_samples(corners: Floats, spacing: float) -> Samples:
    """Sample a flat convex face, given counter-clockwise. The grid follows its first edge."""
    normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    axes = np.array([corners[1] - corners[0], np.cross(normal, corners[1] - corners[0]), normal])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    flat = (corners - corners[0]) @ axes[:2].T
    u, v = (np.linspace(t.min(), t.max(), cell_count(np.ptp(t), spacing) + 1) for t in flat.T)
    grid = shapely.box(u[:-1, None], v[:-1], u[1:, None], v[1:])
    cells = shapely.intersection(grid.ravel(), shapely.Polygon(flat))
    cells = cells[shapely.area(cells) > 1e-6 * shapely.area(grid[0, 0])]
    points = corners[0] + shapely.get_coordinates(shapely.centroid(cells)) @ axes[:2]
    return Samples(points, np.tile(axes[2], (len(points), 1)))


def area_vectors(triangles: Floats) -> Floats:
    """Each triangle's normal, as long as its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def mesh_samples(triangles: Floats, spacing: float) -> Samples:
    """One sample for each cube of space and each of six ways to face, however fine the mesh."""
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    count = max(math.ceil(24 * areas.sum() / spacing**2), 2000)  # about 24 draws for each cell
    draws = np.arange(count) + 0.5
    face = np.searchsorted(np.cumsum(areas), draws / count * areas.sum())
    weights = draws[:, None] * [0.754877666, 0.569840291] % 1  # Roberts's even sequence
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    origins = triangles[face, 0]
    points = origins + np.einsum("nk,nkd->nd", weights, triangles[face, 1:] - origins[:, None])
    normals = vectors[face] / areas[face, None]

    low = triangles.min(axis=(0, 1))
    size = np.maximum(np.ptp(triangles, axis=(0, 1)), 1e-9)
    counts = np.array([cell_count(side, spacing) for side in size])
    cubes = np.clip(((points - low) / size * counts).astype(np.int64), 0, counts - 1)
    facing = np.column_stack([normals, -normals]).argmax(axis=1)
    keys = np.ravel_multi_index((*cubes.T, facing), (*counts, 6))
    cell = np.unique(keys, return_inverse=True)[1]
    means = np.column_stack([np.bincount(cell, axis) / np.bincount(cell) for axis in points.T])
    order = np.lexsort((np.linalg.norm(points - means[cell], axis=1), cell))
    central = order[np.diff(cell[order], prepend=-1) > 0]
    return Samples(points[central], normals[central])
