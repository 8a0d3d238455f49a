"""Ground that is not level: flat triangles between spot heights."""

import hashlib
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import Ground

if TYPE_CHECKING:
    from ptz_core.geometry.raycast import TriangleIndex

_REACH = 5000.0  # metres: how far the ground goes on beyond the spots, and a ray is followed


class Terrain(Ground):
    """The Delaunay triangles of `spots` (n, 3), which must not all lie on one line.

    Beyond the outermost spots, the ground keeps the height of the nearest edge. `level` is the
    spots' mean height.
    """

    def __init__(self, spots: Floats) -> None:
        from scipy.interpolate import LinearNDInterpolator

        self.spots = np.unique(np.array(spots, float), axis=0)  # in one order, however given
        super().__init__(float(self.spots[:, 2].mean()))
        self._middle = self.spots[:, :2].mean(axis=0)  # Qhull is inexact far from the origin
        self._heights = LinearNDInterpolator(self.spots[:, :2] - self._middle, self.spots[:, 2])
        self._digest = hashlib.sha256(self.spots.tobytes()).hexdigest()[:16]
        rim = self.spots[np.unique(self._heights.tri.convex_hull)]
        rim = rim[np.argsort(np.arctan2(*(rim[:, :2] - self._middle).T[::-1]))]
        self._rim = np.vstack([rim, rim[:1]])  # counter-clockwise
        self._rim_line = shapely.LineString(self._rim[:, :2])
        self._along_rim = np.append(0, np.hypot(*np.diff(self._rim[:, :2], axis=0).T).cumsum())

    def __repr__(self) -> str:
        return f"Terrain({self._digest})"

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def triangles(self) -> Floats:
        """The surface (n, 3, 3) between the spots, counter-clockwise seen from above."""
        return np.asarray(self.spots[self._heights.tri.simplices])

    def height_at(self, places: Floats) -> Floats:
        """The z (...) of the ground at places (..., 2)."""
        flat = np.reshape(places, (-1, 2))
        heights = self._heights(flat - self._middle)
        if np.isnan(heights).any():
            is_beyond = np.isnan(heights) & (np.abs(flat) < 1e12).all(axis=1)
            along = shapely.line_locate_point(self._rim_line, shapely.points(flat[is_beyond]))
            heights[is_beyond] = np.interp(along, self._along_rim, self._rim[:, 2])
        return np.asarray(heights.reshape(places.shape[:-1]))

    def meet(self, origin: Floats, rays: Floats, height: float = 0.0) -> Floats:
        """The places (..., 2) where rays (..., 3) from a point first come `height` over the ground.

        A ray that never gets there gives NaN.
        """
        start = origin - np.array([0, 0, height])
        spans = _REACH * rays / np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-12)
        shares = self._index.first_hit(start, start + spans)[..., None]
        return np.asarray(origin[:2] + spans[..., :2] * np.where(shares < 1, shares, np.nan))

    @cached_property
    def _index(self) -> "TriangleIndex":
        from ptz_core.geometry.raycast import TriangleIndex  # loads Numba

        return TriangleIndex(self.surface)

    @cached_property
    def surface(self) -> Floats:
        """The `triangles`, and those that carry the ground on for kilometres beyond them."""
        starts, ends = self._rim[:-1], self._rim[1:]
        outward = np.cross((ends - starts) * [1, 1, 0], [0, 0, 1])
        outward *= 2 * _REACH / np.linalg.norm(outward, axis=1, keepdims=True)
        next_outward = np.roll(outward, -1, axis=0)
        between = outward + next_outward  # halves each corner, which may be sharp
        between *= 2 * _REACH / np.maximum(np.linalg.norm(between, axis=1, keepdims=True), 1e-9)
        beyond = [
            (starts, starts + outward, ends + outward),
            (starts, ends + outward, ends),
            (ends, ends + outward, ends + between),
            (ends, ends + between, ends + next_outward),
        ]
        return np.vstack([self.triangles, *(np.stack(t, axis=1) for t in beyond)])
