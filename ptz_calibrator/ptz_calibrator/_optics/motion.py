"""How the scenery should move between two views."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel, optical_axes

STAMP_SIGMA = 0.012  # seconds, of a picture's stamp against a reading's; an estimate
SHIFT_SIGMA, ZOOM_SIGMA = 0.001, 0.004  # of a measured motion, in picture widths and as a share


def expected_motion(model: CameraModel, before: Floats, after: Floats) -> Floats:
    """(..., 3): the shift in pixels and the log of the zoom, as `SceneryMotion` has them."""
    x, y, z = np.moveaxis(optical_axes(before), -1, 0)
    pan, tilt, focal = np.moveaxis(after, -1, 0)
    level = x * np.cos(pan) + y * np.sin(pan)
    depth = np.maximum(level * np.cos(tilt) + z * np.sin(tilt), 0.1)
    across, down = model.focal_pixels(1.0)
    right = (x * np.sin(pan) - y * np.cos(pan)) * across * focal / depth
    lower = (level * np.sin(tilt) - z * np.cos(tilt)) * down * focal / depth
    return np.stack([right, lower, np.log(focal / before[..., 2] / depth**1.5)], axis=-1)
