"""Between points of a picture and rays."""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats


class Lens(NamedTuple):
    """A lens that turns about its own centre. Views (..., 3) broadcast with points and rays."""

    focal: float  # at the widest zoom, in picture widths
    distortion: float = 0.0  # of the division model, by a ray's slope, so that it fades with zoom
    roll: float = 0.0  # rad by which the sensor is turned against the tilt axis

    def focal_at(self, view: Floats) -> float:
        """In picture widths, which is also the widths by which a radian moves the picture."""
        return self.focal * math.exp(view[2])

    def own_rays(self, points: Floats, zoom: Floats) -> Floats:
        """Rays in the head's own frame: forward, left and up."""
        cosine, sine = math.cos(self.roll), math.sin(self.roll)
        right, down = np.moveaxis(points, -1, 0) / (self.focal * np.exp(zoom))
        ahead = 1 + self.distortion * (right**2 + down**2)
        rays = np.stack([ahead, sine * down - cosine * right, -sine * right - cosine * down], -1)
        return np.asarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True))

    def rays(self, points: Floats, views: Floats) -> Floats:
        """What those points show in those views."""
        pan, tilt, zoom = views[..., 0], views[..., 1], views[..., 2]
        ahead, left, up = np.moveaxis(self.own_rays(points, zoom), -1, 0)
        level, z = (
            ahead * np.cos(tilt) - up * np.sin(tilt),
            ahead * np.sin(tilt) + up * np.cos(tilt),
        )
        x, y = level * np.cos(pan) - left * np.sin(pan), level * np.sin(pan) + left * np.cos(pan)
        return np.stack([x, y, z], axis=-1)

    def points(self, rays: Floats, views: Floats) -> Floats:
        """Where those rays show. One from behind lands far outside the picture."""
        pan, tilt, zoom = views[..., 0], views[..., 1], views[..., 2]
        x, y, z = rays[..., 0], rays[..., 1], rays[..., 2]
        level, left = x * np.cos(pan) + y * np.sin(pan), y * np.cos(pan) - x * np.sin(pan)
        ahead, up = level * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - level * np.sin(tilt)
        root = np.sqrt(np.maximum(ahead**2 - 4 * self.distortion * (left**2 + up**2), 0))
        scale = 2 * self.focal * np.exp(zoom) / np.maximum(ahead + root, 1e-9)
        cosine, sine = math.cos(self.roll), math.sin(self.roll)
        return (
            np.stack([-cosine * left - sine * up, sine * left - cosine * up], -1) * scale[..., None]
        )


def to_points(pixels: Floats, shape: tuple[int, ...]) -> Floats:
    """From pixels (n, 2) of a picture with that many rows and columns."""
    return np.asarray((pixels - (np.array(shape[1::-1]) - 1) / 2) / shape[1])


def to_pixels(points: Floats, shape: tuple[int, ...]) -> Floats:
    """The inverse of `to_points`."""
    return np.asarray(points * shape[1] + (np.array(shape[1::-1]) - 1) / 2)
