"""Meshes from a few numbers. x is forward, y to the left and z up, in metres."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptz_core.arrays import Floats
from ptz_core.geometry.solids import box_triangles
from ptz_core.geometry.surface_samples import area_vectors

_SIDES = 10  # of a tube; more are slow to draw without a GPU


class Model(NamedTuple):
    """A figure of a usual `size`. For each bone and material, it has a list of meshes.

    A mesh is (2, n, 3, 3): counter-clockwise triangles, and the normal at each of their corners.
    """

    size: tuple[float, float, float]
    meshes: dict[tuple[int, str], list[Floats]]

    def add(self, material: str, *meshes: Floats, bone: int = 0) -> None:
        """Add meshes."""
        self.meshes.setdefault((bone, material), []).extend(meshes)

    def add_pair(self, material: str, *meshes: Floats, bone: int = 0) -> None:
        """Add meshes of the left side, and their mirror images."""
        self.add(material, *meshes, *(m[:, :, ::-1] * [1, -1, 1] for m in meshes), bone=bone)


def skin(rings: Floats) -> Floats:
    """Smooth quads (2, rings - 1, points, 2, 3, 3) between closed rings (rings, points, 3).

    Each ring runs counter-clockwise, as seen from the next one.
    """
    around = np.roll(rings, -1, axis=1) - np.roll(rings, 1, axis=1)
    along = np.gradient(rings, axis=0)
    normals = np.cross(around, along)
    for end, sign in ((0, -1), (-1, 1)):  # a ring that has shrunk to a tip
        normals[end] += 1e-9 * sign * along[end].mean(axis=0)
    normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-30)
    grid = np.stack([rings, normals])
    onward = np.roll(grid, -1, axis=2)
    a, b, c, d = grid[:, :-1], onward[:, :-1], onward[:, 1:], grid[:, 1:]
    return np.stack([np.stack([a, b, c], axis=-2), np.stack([a, c, d], axis=-2)], axis=-3)


def tube(*rows: Sequence[float], y: float = 0.0, splay: float = 0.0) -> Floats:
    """A limb with round ends, through rows of x, z, a radius and perhaps another across y.

    Its middle goes from `y` to `y + splay`.
    """
    table = np.array([(*row, row[-1])[:4] for row in rows], float)
    ways = np.gradient(table[:, :2], axis=0)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    caps = [
        [[*table[end, :2] + sign * ways[end] * table[end, 2] * out, *table[end, 2:] * size]]
        for end, sign in ((0, -1), (-1, 1))
        for out, size in ((0.9, 0), (0.62, 0.7))[::-sign]
    ]
    table, ways = np.vstack([*caps[:2], table, *caps[2:]]), np.pad(ways, ((2, 2), (0, 0)), "edge")
    across = np.pad(np.linspace(y, y + splay, len(rows)), 2, "edge")
    angles = np.arange(_SIDES) * math.tau / _SIDES
    x, z, radius, half_width = table.T[..., None]
    up = radius * np.sin(angles)
    sideways = across[:, None] + half_width * np.cos(angles)
    rings = np.stack([x - up * ways[:, 1:], sideways, z + up * ways[:, :1]], axis=-1)
    return skin(rings).reshape(2, -1, 3, 3)


def blob(centre: ArrayLike, radii: ArrayLike) -> Floats:
    """An ellipsoid."""
    rises, angles = np.linspace(0, math.pi, 6)[:, None], np.arange(8) * math.tau / 8
    flat = np.sin(rises) * np.exp(1j * angles)
    ball = np.stack([flat.real, flat.imag, np.broadcast_to(-np.cos(rises), flat.shape)], axis=-1)
    return skin(np.add(centre, ball * np.asarray(radii))).reshape(2, -1, 3, 3)


def box(centre: ArrayLike, size: ArrayLike) -> Floats:
    """A box with flat faces."""
    triangles = box_triangles(np.asarray(centre, float), np.asarray(size, float), 0)
    normals = area_vectors(triangles)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.stack([triangles, np.broadcast_to(normals[:, None], triangles.shape)])


def wheel(centre: ArrayLike, radius: float, width: float, hole: float = 0.0) -> Floats:
    """A disc about the y axis or, with a hole of that radius, a ring."""
    edge = max(radius - width / 4, hole)
    profile = [(hole, -1), (edge, -1), (radius, -0.6), (radius, 0.6), (edge, 1), (hole, 1)]
    radii, sides = np.array(profile + profile[:1] * bool(hole)).T[..., None]
    flat = radii * np.exp(1j * np.arange(16) * math.tau / 16)
    rings = np.stack([flat.imag, np.broadcast_to(sides * width / 2, flat.shape), flat.real], -1)
    return skin(rings + np.asarray(centre)).reshape(2, -1, 3, 3)
