"""A camera at one pose and one zoom."""

import math
from dataclasses import dataclass, replace

import numpy as np
from transforms3d.euler import euler2mat

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.lens import Distortion
from ptz_core.descriptions.ground import LEVEL

# REP 103: a body has x forward and z up; its optical frame has z forward and y down.
OPTICAL_AXES = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
OPTICAL_RPY = (-math.pi / 2, 0.0, -math.pi / 2)  # the same rotation


def rotation_from_rpy(roll: float, pitch: float, yaw: float) -> Floats:
    """Turn about the fixed x, y and z axes in that order, as URDF does."""
    return np.asarray(euler2mat(roll, pitch, yaw, "sxyz"))


@dataclass(frozen=True, eq=False)
class Pinhole:
    """Projects between points, in metres, and the pixels of one picture.

    Pixel (0, 0) is the centre of the top left pixel, as in ROS and OpenCV.
    """

    position: Floats
    rotation: Floats  # columns are the optical axes in the site frame
    pixels: tuple[int, int]
    focal_pixels: tuple[float, float]
    principal_point: tuple[float, float] | None = None  # the middle by default
    distortion: Distortion | None = None

    @property
    def centre(self) -> Floats:
        """The principal point, in pixels."""
        return np.array(self.principal_point or (np.array(self.pixels) - 1) / 2)

    @property
    def matrix(self) -> Floats:
        """The intrinsic matrix K, in pixels."""
        (fx, fy), (cx, cy) = self.focal_pixels, self.centre
        return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)

    @property
    def field_of_view(self) -> tuple[float, float]:
        """Horizontal and vertical angle of view in radians."""
        (width, height), (fx, fy) = self.pixels, self.focal_pixels
        return 2 * math.atan(width / 2 / fx), 2 * math.atan(height / 2 / fy)

    def depth(self, points: Floats) -> Floats:
        """Metres along the optical axis to points (..., 3); negative behind the camera."""
        return (points - self.position) @ self.rotation[:, 2]

    def project(self, points: Floats) -> Floats:
        """Pixel coordinates (..., 2) of points (..., 3); NaN behind the camera."""
        local = (points - self.position) @ self.rotation
        depth = np.where(local[..., 2:] > 0, local[..., 2:], np.nan)
        plane = local[..., :2] / depth
        plane = self.distortion.apply(plane) if self.distortion else plane
        return np.asarray(plane * self.focal_pixels + self.centre)

    def contains(self, points: Floats) -> Bools:
        """Which points (..., 3) fall inside the picture. Ignores occlusion."""
        offset = np.abs(self.project(points) - (np.array(self.pixels) - 1) / 2)
        return np.asarray((offset <= np.array(self.pixels) / 2).all(axis=-1))

    def rays(self, pixels: Floats) -> Floats:
        """Unit directions (..., 3) through pixel coordinates (..., 2)."""
        plane = (pixels - self.centre) / self.focal_pixels
        plane = self.distortion.remove(plane) if self.distortion else plane
        local = np.concatenate([plane, np.ones_like(plane[..., :1])], axis=-1)
        return np.asarray((local / np.linalg.norm(local, axis=-1, keepdims=True)) @ self.rotation.T)

    def on_plane(self, pixels: Floats, height: float = 0.0) -> Floats:
        """x and y where the pixels' rays reach that z; NaN above the horizon."""
        return LEVEL.meet(self.position, self.rays(pixels), height)

    def resized(self, pixels: tuple[int, int]) -> "Pinhole":
        """The same camera, for its picture scaled to that width and height."""
        scale = np.divide(pixels, self.pixels)
        fx, fy = scale * self.focal_pixels
        cx, cy = scale * (self.centre + 0.5) - 0.5
        return replace(self, pixels=pixels, focal_pixels=(fx, fy), principal_point=(cx, cy))
