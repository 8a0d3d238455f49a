"""Things whose surfaces a dispatch can ask to see."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.geometry.solids import Solid, at_height, box_triangles
from ptz_core.geometry.surface_samples import (
    Samples,
    area_vectors,
    cell_centres,
    cell_count,
    face_samples,
    joined,
    mesh_samples,
)

_CYLINDER_SIDES = 64


class Shape(Protocol):
    """A surface in the site frame, in metres."""

    def triangles(self) -> Floats:
        """The surface as triangles (n, 3, 3), counter-clockwise from outside."""

    def samples(self, spacing: float) -> Samples:
        """Points on the surface, about `spacing` metres apart, with their normals."""


@dataclass(frozen=True, eq=False)
class Box:
    """An upright box, turned by `yaw` radians about its centre."""

    center: Floats
    size: Floats
    yaw: float = 0.0

    def triangles(self) -> Floats:
        """Two for each face."""
        return box_triangles(self.center, self.size, self.yaw)

    def samples(self, spacing: float) -> Samples:
        """A grid on each face, with cells at most `spacing` metres wide."""
        centres = [cell_centres(side, spacing) for side in self.size]
        faces = []
        for axis in range(3):
            first, second = (axis + 1) % 3, (axis + 2) % 3
            points, normals = np.zeros((2, 2, len(centres[first]), len(centres[second]), 3))
            normals[0, ..., axis], normals[1, ..., axis] = 1, -1
            points[..., first], points[..., second] = centres[first][:, None], centres[second]
            points += normals * self.size[axis] / 2
            faces.append(Samples(points.reshape(-1, 3), normals.reshape(-1, 3)))
        points, normals = joined(faces)
        turn = rotation_from_rpy(0, 0, self.yaw).T
        return Samples(points @ turn + self.center, normals @ turn)


@dataclass(frozen=True, eq=False)
class Cylinder:
    """An upright cylinder, whose `center` is at half its height."""

    center: Floats
    radius: float
    height: float

    def triangles(self) -> Floats:
        """A prism of 64 sides."""
        low, high = self._rims()
        next_low, next_high = np.roll([low, high], -1, axis=1)
        sides = [np.stack([low, next_low, next_high], 1), np.stack([low, next_high, high], 1)]
        return np.concatenate([*sides, _fan(high), _fan(low[::-1])])

    def samples(self, spacing: float) -> Samples:
        """Rings round the side and a grid on each lid, about `spacing` metres apart."""
        around = at_height(_circle(max(cell_count(math.tau * self.radius, spacing), 6)), 0.0)
        heights = cell_centres(self.height, spacing)
        normals = np.tile(around, (len(heights), 1))
        points = self.center + self.radius * normals
        points[:, 2] += np.repeat(heights, len(around))
        low, high = self._rims()
        lids = face_samples(high, spacing), face_samples(low[::-1], spacing)
        return joined([Samples(points, normals), *lids])

    def _rims(self) -> tuple[Floats, Floats]:
        rim = self.radius * _circle(_CYLINDER_SIDES)
        half = self.height / 2
        return self.center + at_height(rim, -half), self.center + at_height(rim, half)


@dataclass(frozen=True, eq=False)
class Pyramid:
    """A regular base, stretched to fill the box of `center` and `size`."""

    center: Floats
    size: Floats
    yaw: float = 0.0
    sides: int = 4

    def triangles(self) -> Floats:
        """Those of the base, and one for each slope."""
        base, slopes = self._faces()
        return np.concatenate([_fan(base), slopes])

    def samples(self, spacing: float) -> Samples:
        """A grid on each face, with cells at most `spacing` metres wide."""
        base, slopes = self._faces()
        return joined(face_samples(face, spacing) for face in (base, *slopes))

    def _faces(self) -> tuple[Floats, Floats]:
        ring = _circle(self.sides)
        corners = at_height(np.vstack([ring, [0, 0]]) - ring.min(axis=0), 0.0)
        corners[-1, 2] = 1
        corners = (corners / corners.max(axis=0) - 0.5) * self.size
        corners = corners @ rotation_from_rpy(0, 0, self.yaw).T + self.center
        base, apex = corners[:-1], np.tile(corners[-1], (self.sides, 1))
        return base[::-1], np.stack([base, np.roll(base, -1, axis=0), apex], axis=1)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Any triangles (n, 3, 3), already placed in the site."""

    faces: Floats

    def triangles(self) -> Floats:
        """The faces as they were given."""
        return self.faces

    def samples(self, spacing: float) -> Samples:
        """Samples about `spacing` metres apart, however fine the mesh."""
        return mesh_samples(self.faces, spacing)


@dataclass(frozen=True, eq=False)
class Points:
    """Loose points to be seen. They block nothing."""

    given: Samples

    def triangles(self) -> Floats:
        """None, since points have no surface."""
        return np.empty((0, 3, 3))

    def samples(self, spacing: float) -> Samples:
        """The points as they were given, whatever the spacing."""
        return self.given


@dataclass(frozen=True, eq=False)
class SiteObject:
    """A named thing in the site that a dispatch can be asked to see."""

    name: str
    shape: Shape
    priority: float = 1.0  # of each of its samples

    @cached_property
    def solid(self) -> Solid:
        """The object as something that blocks sight."""
        return Solid(self.name, self.shape.triangles())

    def samples(self, spacing: float, ground: Ground = LEVEL) -> Samples:
        """Its samples, about `spacing` metres apart, less any face that lies on the ground."""
        points, normals = self.shape.samples(spacing)
        heights, is_underside = ground.height_of(points), normals[:, 2] <= -0.999
        keep = (heights > 1e-6) | ~is_underside
        if not ground.is_level and len(faces := self.solid.triangles):
            # On a slope it is partly buried, and its base is partly in the air.
            is_base = is_underside & (points[:, 2] <= faces[..., 2].min() + 1e-6)
            keep &= (heights >= 0) & ~(is_base & (ground.height_of(faces).min() <= 1e-6))
        return Samples(points[keep], normals[keep])

    def estimated_samples(self, spacing: float) -> float:
        """A quick count, so that too fine a spacing is refused before any memory is spent."""
        triangles = self.solid.triangles
        if not len(triangles):
            return len(self.samples(spacing).points)
        area = np.linalg.norm(area_vectors(triangles), axis=1).sum()
        return max(area / spacing**2, np.ptp(triangles, axis=(0, 1)).max() / spacing)


def _circle(corners: int) -> Floats:
    angles = (np.arange(corners) + 0.5) / corners * math.tau
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _fan(corners: Floats) -> Floats:
    return np.stack([np.tile(corners[0], (len(corners) - 2, 1)), corners[1:-1], corners[2:]], 1)
