"""What a real camera does to a picture: distortion, motion blur and noise."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole

# A blurred picture is the mean of at most so many sharp ones, which are this many pixels apart.
_MOST_MOMENTS, _PIXELS_APART = 4, 2.0


def warp_of(pinhole: Pinhole) -> tuple[float, np.ndarray | None]:
    """The focal length of an ideal picture that holds the lens's, and where each pixel is in it."""
    if not pinhole.principal_point:
        return pinhole.focal_pixels[0], None
    pixels = np.indices(pinhole.pixels).T.astype(float)
    rays = pinhole.rays(pixels) @ pinhole.rotation
    plane = rays[..., :2] / rays[..., 2:]
    middle = (np.array(pinhole.pixels) - 1) / 2
    focal = float((middle / np.minimum(np.nanmax(np.abs(plane), axis=(0, 1)), 3)).min())
    places = np.nan_to_num(plane * focal + middle, nan=-9)
    return focal, np.ascontiguousarray(np.moveaxis(places, -1, 0), np.float32)


def exposed(draw: Callable[[float], Image], seconds: float, flow: Floats, fastest: float) -> Image:
    """The mean of what `draw` shows over an exposure that is centred on its time 0.

    `flow` is the scenery's velocity in the picture, and `fastest` the greatest speed of anything
    there, both in pixels a second.
    """
    count = min(math.ceil(fastest * seconds / _PIXELS_APART), _MOST_MOMENTS)
    if count <= 1:
        return draw(0.0)
    moments = ((np.arange(count) + 0.5) / count - 0.5) * seconds
    mean = np.add.reduce([draw(moment) for moment in moments], dtype=np.float32) / count
    # The scenery is smeared over the way that it goes between those moments.
    way = np.clip(flow * seconds / count, -len(mean), len(mean))
    reach = round(float(np.abs(way).max()) / 2)
    if reach:
        steps = np.rint(np.linspace(-way / 2, way / 2, 4 * reach + 1)).astype(int) + reach
        kernel = np.zeros((2 * reach + 1,) * 2, np.float32)
        np.add.at(kernel, (steps[:, 1], steps[:, 0]), 1 / len(steps))
        mean = cv2.filter2D(mean, -1, kernel)
    return np.asarray(cv2.convertScaleAbs(mean), np.uint8)


def noisy(image: Image, sigma: float, random: np.random.Generator) -> Image:
    """The picture with Gaussian noise of `sigma` grey levels in each colour."""
    if not sigma:
        return image
    noise = sigma * random.standard_normal(image.shape, np.float32)
    return np.asarray(cv2.add(image, noise, dtype=cv2.CV_8U), np.uint8)
