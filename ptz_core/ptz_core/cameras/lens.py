"""Lens distortion in the models of ROS and OpenCV, on the image plane at distance 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptz_core.arrays import Floats


@dataclass(frozen=True)
class Distortion:
    """k1, k2, p1, p2, k3, k4, k5, k6; or, for a fisheye, its four coefficients."""

    coefficients: tuple[float, ...]
    is_fisheye: bool = False

    def apply(self, plane: Floats) -> Floats:
        """Distort points (..., 2). NaN beyond the radius at which the polynomial folds back."""
        radius = np.linalg.norm(plane, axis=-1, keepdims=True)
        radius = np.where(radius <= self._table[0][-1], radius, np.nan)
        return plane * self._scale(radius) + self._tangential(plane)

    def remove(self, plane: Floats) -> Floats:
        """Undo `apply`, for points (..., 2). NaN where no ray lands."""
        straight, bent = self._table
        result = np.zeros_like(plane)
        for _ in range(8):
            radial = plane - self._tangential(result)
            radius = np.maximum(np.linalg.norm(radial, axis=-1, keepdims=True), 1e-12)
            result = radial * np.interp(radius, bent, straight, right=np.nan) / radius
        return result

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        straight = np.tan(np.linspace(0, 1.5, 6000))
        bent = straight * self._scale(straight)
        usable = int(np.append(np.diff(bent) > 0, False).argmin()) + 1
        return straight[:usable], bent[:usable]

    def _scale(self, radius: Floats) -> Floats:
        k = (*self.coefficients, *[0.0] * 8)
        if self.is_fisheye:
            angle = np.arctan(radius + 1e-12)
            return np.polyval([k[3], k[2], k[1], k[0], 1], angle**2) * angle / (radius + 1e-12)
        numerator = np.polyval([k[4], k[1], k[0], 1], radius**2)
        return numerator / np.polyval([k[7], k[6], k[5], 1], radius**2)

    def _tangential(self, plane: Floats) -> Floats:
        p1, p2 = (0.0, 0.0) if self.is_fisheye else (*self.coefficients, 0.0, 0.0, 0.0, 0.0)[2:4]
        x, y = plane[..., 0], plane[..., 1]
        along_x = 2 * p1 * x * y + p2 * (3 * x * x + y * y)
        return np.stack([along_x, 2 * p2 * x * y + p1 * (x * x + 3 * y * y)], axis=-1)
