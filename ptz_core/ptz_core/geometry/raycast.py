"""Where segments first meet a set of triangles.

Double precision matters here: samples lie exactly on surfaces, up to kilometres from the origin.
"""

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit

# A hit this close to an end of the segment is the surface that the end lies on.
TOUCH = 1e-6
_LEAF_SIZE = 4


class TriangleIndex:
    """A complete binary tree of bounding boxes over triangles sorted along a Morton curve."""

    def __init__(self, triangles: Floats) -> None:
        centres = (triangles.min(axis=1) + triangles.max(axis=1)) / 2
        self._triangles = np.ascontiguousarray(triangles[_morton_order(centres)])
        leaves = 1 << ((len(triangles) - 1) // _LEAF_SIZE).bit_length()
        starts = np.arange(0, len(triangles), _LEAF_SIZE)
        used = slice(leaves, leaves + len(starts))
        self._low = np.full((2 * leaves, 3), np.inf)
        self._high = np.full((2 * leaves, 3), -np.inf)
        self._boxes = np.hstack(
            [self._triangles.min(axis=1) - TOUCH, self._triangles.max(axis=1) + TOUCH]
        )
        self._low[used] = np.minimum.reduceat(self._boxes[:, :3], starts)
        self._high[used] = np.maximum.reduceat(self._boxes[:, 3:], starts)
        while leaves > 1:
            parents = slice(leaves // 2, leaves)
            children = slice(leaves, 2 * leaves)
            self._low[parents] = self._low[children].reshape(-1, 2, 3).min(axis=1)
            self._high[parents] = self._high[children].reshape(-1, 2, 3).max(axis=1)
            leaves //= 2

    def first_hit(self, starts: Floats, ends: Floats) -> Floats:
        """The fraction of each segment before its first hit; 1 where there is none."""
        segments = np.empty((2, *np.broadcast_shapes(starts.shape, ends.shape)))
        segments[0], segments[1] = starts, ends - starts
        origins, spans = segments.reshape(2, -1, 3)
        hits = _first_hits(origins, spans, self._triangles, self._boxes, self._low, self._high)
        return hits.reshape(segments.shape[1:-1])


def _morton_order(points: Floats) -> Ints:
    extent = max(float(np.ptp(points, axis=0).max()), TOUCH)
    cells = ((points - points.min(axis=0)) / extent * (2**20 - 1)).astype(np.int64)
    code = np.zeros(len(points), dtype=np.int64)
    for bit in range(20):
        code |= (((cells >> bit) & 1) @ np.array([1, 2, 4])) << (3 * bit)
    return np.argsort(code, kind="stable")


@njit(cache=True, nogil=True, error_model="numpy")
def _first_hits(
    origins: Floats, spans: Floats, triangles: Floats, boxes: Floats, low: Floats, high: Floats
) -> Floats:
    first_leaf = len(low) // 2
    hits = np.ones(len(origins))
    stack = np.empty(64, np.int64)
    for ray in range(len(origins)):
        origin = (origins[ray, 0], origins[ray, 1], origins[ray, 2])
        span = (spans[ray, 0], spans[ray, 1], spans[ray, 2])
        length = np.sqrt(_dot(span, span))
        if not length > 2 * TOUCH:
            continue
        nearest, furthest = TOUCH / length, 1 - TOUCH / length
        pace = (1 / span[0], 1 / span[1], 1 / span[2])
        west = min(origin[0], origin[0] + span[0])
        east = max(origin[0], origin[0] + span[0])
        south = min(origin[1], origin[1] + span[1])
        north = max(origin[1], origin[1] + span[1])
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _meets_box(origin, pace, furthest, low, high, node):
                continue
            if node < first_leaf:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            first = (node - first_leaf) * _LEAF_SIZE
            for triangle in range(first, min(first + _LEAF_SIZE, len(triangles))):
                if boxes[triangle, 0] > east or boxes[triangle, 3] < west:
                    continue
                if boxes[triangle, 1] > north or boxes[triangle, 4] < south:
                    continue
                fraction = _crossing(origin, span, triangles, triangle)
                if nearest < fraction < furthest:
                    hits[ray] = furthest = fraction
    return hits


Vector = tuple[float, float, float]


@njit(cache=True, inline="always")
def _meets_box(
    origin: Vector, pace: Vector, leave: float, low: Floats, high: Floats, node: int
) -> bool:
    """`pace` is one over the span, and infinite along an axis that the segment does not move on."""
    enter = 0.0
    for axis in range(3):
        to_low = (low[node, axis] - origin[axis]) * pace[axis]
        to_high = (high[node, axis] - origin[axis]) * pace[axis]
        near, far = (to_low, to_high) if pace[axis] > 0 else (to_high, to_low)
        enter = near if near > enter else enter
        leave = far if far < leave else leave
    return enter <= leave


@njit(cache=True, inline="always")
def _crossing(origin: Vector, span: Vector, triangles: Floats, index: int) -> float:
    """Möller and Trumbore's test. Edges count as hits, so no ray slips between two triangles."""
    corner = (triangles[index, 0, 0], triangles[index, 0, 1], triangles[index, 0, 2])
    side = _minus((triangles[index, 1, 0], triangles[index, 1, 1], triangles[index, 1, 2]), corner)
    other = _minus((triangles[index, 2, 0], triangles[index, 2, 1], triangles[index, 2, 2]), corner)
    normal = _cross(side, other)
    facing = _dot(span, normal)
    if facing * facing <= 1e-20 * _dot(normal, normal) * _dot(span, span):
        return -1.0
    offset = _minus(corner, origin)
    sweep = _cross(offset, span)
    u, v = _dot(other, sweep) / facing, -_dot(side, sweep) / facing
    if u < -1e-10 or v < -1e-10 or u + v > 1 + 1e-10:
        return -1.0
    return _dot(offset, normal) / facing


@njit(cache=True)
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@njit(cache=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
