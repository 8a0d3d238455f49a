"""Lays lines and patches on the ground, cut wherever it bends, so that no rise covers them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import Ground
from ptz_core.descriptions.terrain import Terrain
from ptz_core.geometry.solids import cut_along

_MOST_SPOTS = 600  # RViz is sent the whole floor with every scene
_NEAR = 0.1  # metres; the edge of the floor may pass just outside the spot heights
_CONTOURS = 12  # at most


class _Surface(NamedTuple):
    ground: Ground
    faces: shapely.STRtree
    edges: shapely.STRtree
    edge_ends: Floats


def draped_lines(lines: Floats, ground: Ground, lift: float = 0.0) -> Floats:
    """Segments (m, 2, 3) that run `lift` metres over the ground, along segments (n, 2, 2)."""
    if ground.is_level or not len(lines):
        return ground.above(lines, lift)
    surface, spans = _surface_of(ground), lines[:, 1] - lines[:, 0]
    line, edge = surface.edges.query(shapely.linestrings(lines), "dwithin", _NEAR)
    start, end = np.moveaxis(surface.edge_ends[edge], 1, 0)
    sides = np.linalg.det(np.stack([start - lines[line, 0], end - start], axis=1))
    turns = np.linalg.det(np.stack([spans[line], end - start], axis=1))
    shares = np.divide(sides, turns, out=np.zeros(len(line)), where=turns != 0).clip(0, 1)
    line = np.concatenate([line, np.tile(np.arange(len(lines)), 2)])
    shares = np.concatenate([shares, np.repeat([0, 1], len(lines))])
    order = np.lexsort((shares, line))
    line, shares = line[order], shares[order]
    points = surface.ground.above(lines[line, 0] + shares[:, None] * spans[line], lift)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[np.diff(line) == 0])


def draped_triangles(triangles: Floats, ground: Ground, lift: float = 0.0) -> Floats:
    """Triangles (m, 3, 3) that lie `lift` metres over the ground, and cover triangles (n, 3, 2).

    They turn counter-clockwise as the given ones do, and end at the outermost spot heights.
    """
    if ground.is_level or not len(triangles):
        return ground.above(triangles, lift)
    surface = _surface_of(ground)
    return surface.ground.above(cut_along(triangles, surface.faces), lift)


def contour_lines(faces: Floats) -> Floats:
    """Segments (m, 2, 3) at round heights on triangles (n, 3, 3). They show the relief."""
    low, high = faces[..., 2].min(), faces[..., 2].max()
    least = max(float(high - low) / _CONTOURS, 0.05)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)
    ends, lines = np.roll(faces, 1, axis=1), [np.empty((0, 2, 3))]
    for level in np.arange(math.ceil(low / step), high / step) * step + 1e-6:
        is_cut = (faces[..., 2] < level) != (ends[..., 2] < level)  # two edges of a face, or none
        start, span = faces[is_cut], (ends - faces)[is_cut]
        lines.append((start + span * (level - start[:, 2:]) / span[:, 2:]).reshape(-1, 2, 3))
    return np.concatenate(lines)


@lru_cache(maxsize=2)
def _surface_of(ground: Ground) -> _Surface:
    drawn = _thinned(ground)
    corners = drawn.triangles[..., :2]
    ends = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    ends = shapely.get_coordinates(shapely.normalize(shapely.linestrings(ends))).reshape(-1, 2, 2)
    ends = np.unique(ends, axis=0)
    trees = map(shapely.STRtree, (shapely.polygons(corners), shapely.linestrings(ends)))
    return _Surface(drawn, next(trees), next(trees), ends)


def _thinned(ground: Ground) -> Ground:
    """The ground through its rim, and through those spots that it would otherwise miss most."""
    from scipy.spatial import ConvexHull

    spots = np.unique(ground.triangles.reshape(-1, 3), axis=0)
    if len(spots) <= _MOST_SPOTS:
        return ground
    kept = ConvexHull(spots[:, :2] - spots[0, :2]).vertices
    while len(kept) < _MOST_SPOTS:
        errors = np.abs(Terrain(spots[kept]).height_of(spots))
        # One from each cell of a grid, since the worst are all on one hill.
        cells = (spots[:, :2] - spots[0, :2]) // (np.ptp(spots[:, :2], axis=0) / len(kept) ** 0.5)
        order = np.argsort(-errors)
        worst = order[np.sort(np.unique(cells[order] @ [1, 1j], return_index=True)[1])]
        if not len(worst := worst[errors[worst] > 0.01]):
            break
        kept = np.append(kept, worst[: len(kept) // 3 + 1])
    return Terrain(spots[kept])
