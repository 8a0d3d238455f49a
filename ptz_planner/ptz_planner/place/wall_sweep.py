"""Line of sight past walls from thousands of places, by a depth buffer around each.

It is right to about 0.1°. Layouts are checked afterwards with exact rays.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Floats, Ints
from ptz_core.geometry.solids import wall_triangles
from ptz_core.kernels import njit
from ptz_planner.place.floor_points import FloorPoints

_BINS = 2048


class WallSweep:
    """Finds the floor points that the floor's own walls leave in sight of a place."""

    def __init__(self, floor: object, points: FloorPoints) -> None:
        faces = wall_triangles(floor, 0, 1)
        self._walls = np.ascontiguousarray(faces[faces[:, 1, 2] == 0][:, :2, :2].reshape(-1, 4))
        self._points = points
        turns = (np.arange(_BINS) + 0.5) * 4 / _BINS
        self._rays = np.column_stack([np.abs(turns - 2) - 1, 1 - np.abs((turns + 1) % 4 - 2)])

    def visible(self, eyes: Floats, radius: float) -> list[NDArray[np.int32]]:
        """For each eye, the points within the radius that no wall hides. Eyes should be close."""
        low, high = eyes.min(axis=0) - radius, eyes.max(axis=0) + radius
        ends = self._walls.reshape(-1, 2, 2)
        is_near = ((ends[:, 0] >= low) | (ends[:, 1] >= low)) & (
            (ends[:, 0] <= high) | (ends[:, 1] <= high)
        )
        walls, floor = self._walls[is_near[:, 0] & is_near[:, 1]], self._points
        grid = (floor.points, floor.index, floor.corner, floor.cell)
        return [_sweep(x, y, radius, walls, self._rays, *grid) for x, y in eyes.tolist()]


@njit(cache=True, inline="always")
def _bin_of(x: float, y: float) -> float:
    """Grows with the bearing, like an angle, but needs no trigonometry."""
    share = x / (abs(x) + abs(y) + 1e-300)
    return (1 - share if y >= 0 else 3 + share) * (_BINS / 4)


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    x: float,
    y: float,
    radius: float,
    walls: Floats,
    rays: Floats,
    points: Floats,
    index: Ints,
    corner: Floats,
    cell: float,
) -> NDArray[np.int32]:
    depth = np.full(_BINS, np.inf)  # in steps of |x| + |y|
    for wall in range(len(walls)):
        ax = walls[wall, 0] - x
        ay = walls[wall, 1] - y
        bx = walls[wall, 2] - x
        by = walls[wall, 3] - y
        facing = ax * by - ay * bx
        if facing > 0:  # the floor is on a wall's left, and so is the eye
            first, last = int(_bin_of(ax, ay) + 0.5), int(_bin_of(bx, by) + 0.5)
            for turn in range(first, last + _BINS * (last < first)):
                ray = turn & (_BINS - 1)
                closing = rays[ray, 0] * (by - ay) - rays[ray, 1] * (bx - ax)
                if closing > 0:
                    depth[ray] = min(depth[ray], facing / closing)

    found = np.empty(min((int(2 * radius / cell) + 3) ** 2, len(points)), np.int32)
    count = 0
    west = max(int((x - radius - corner[0]) / cell), 0)
    for column in range(west, min(int((x + radius - corner[0]) / cell) + 1, index.shape[0])):
        gap = max(abs(corner[0] + (column + 0.5) * cell - x) - cell / 2, 0.0)
        half = math.sqrt(max(radius * radius - gap * gap, 0.0))
        south = max(int((y - half - corner[1]) / cell), 0)
        for row in range(south, min(int((y + half - corner[1]) / cell) + 1, index.shape[1])):
            point = index[column, row]
            if point >= 0:
                dx, dy = points[point, 0] - x, points[point, 1] - y
                is_clear = abs(dx) + abs(dy) < depth[int(_bin_of(dx, dy)) & (_BINS - 1)]
                if is_clear and dx * dx + dy * dy <= radius * radius:
                    found[count] = point
                    count += 1
    return found[:count].copy()
