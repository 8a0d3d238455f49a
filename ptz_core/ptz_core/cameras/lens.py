"""Lens distortion in the models of ROS and OpenCV, on the image plane at distance 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from transforms3d.euler import euler2mat

from ptz_core.arrays import Floats


@dataclass(frozen=True)
class Distortion:
    """The first 4, 5, 8, 12 or 14 of OpenCV's coefficients or, for a fisheye, its four.

    They are k1, k2, p1, p2, k3, k4, k5, k6, the thin prism's s1 to s4, and the sensor's two tilts.
    """

    coefficients: tuple[float, ...]
    is_fisheye: bool = False

    def apply(self, plane: Floats) -> Floats:
        """Distort points (..., 2). NaN beyond the radius at which the polynomial folds back."""
        radius = np.linalg.norm(plane, axis=-1, keepdims=True)
        radius = np.where(radius <= self._table[0][-1], radius, np.nan)
        return self._tilted(plane * self._scale(radius) + self._tangential(plane), 1)

    def remove(self, plane: Floats) -> Floats:
        """Undo `apply`, for points (..., 2). NaN where no ray lands."""
        straight, bent = self._table
        plane = self._tilted(plane, -1)
        result = np.zeros_like(plane)
        for _ in range(8):  # a fixed-point iteration for the small tangential part
            radial = plane - self._tangential(result)
            radius = np.maximum(np.linalg.norm(radial, axis=-1, keepdims=True), 1e-12)
            result = radial * np.interp(radius, bent, straight, right=np.nan) / radius
        return result

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        straight = np.tan(np.linspace(0, 1.5, 6000))  # rays up to 86° from the axis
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
        shift = np.stack([along_x, 2 * p2 * x * y + p1 * (x * x + 3 * y * y)], axis=-1)
        if len(self.coefficients) < 12:
            return shift
        s1, s2, s3, s4 = self.coefficients[8:12]
        squared = (x * x + y * y)[..., None]
        return shift + squared * [s1, s3] + squared**2 * [s2, s4]

    def _tilted(self, plane: Floats, power: int) -> Floats:
        """Onto a sensor that is not square to the lens or, with a power of -1, back."""
        if len(self.coefficients) < 14:
            return plane
        turn = euler2mat(-self.coefficients[12], -self.coefficients[13], 0, "sxyz")
        onto_sensor = [[turn[2, 2], 0, -turn[0, 2]], [0, turn[2, 2], -turn[1, 2]], [0, 0, 1]]
        matrix = np.linalg.matrix_power(onto_sensor @ turn, power)
        points = plane @ matrix[:, :2].T + matrix[:, 2]
        return np.asarray(points[..., :2] / points[..., 2:])
