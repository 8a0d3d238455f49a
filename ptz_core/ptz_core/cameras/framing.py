"""The part of a target that must lie inside a picture."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import LEVEL, Ground


class Outline(NamedTuple):
    """An upright rectangle that faces the camera. Heights are metres above the ground."""

    half_width: float
    bottom: float
    top: float

    @property
    def middle(self) -> float:
        """The height of its centre above the ground, in metres."""
        return (self.bottom + self.top) / 2

    def corners(self, eyes: Floats, positions: Floats, ground: Ground = LEVEL) -> Floats:
        """Its corners (..., 4, 3), for targets at positions (..., 2) and cameras at `eyes`."""
        away = positions - eyes[..., :2]
        bearing = np.arctan2(away[..., 1], away[..., 0])[..., None]
        sideways = self.half_width * np.array([-1, 1, 1, -1])
        x = positions[..., :1] - sideways * np.sin(bearing)
        y = positions[..., 1:] + sideways * np.cos(bearing)
        heights = [self.bottom, self.bottom, self.top, self.top]
        z = np.broadcast_to(ground.height_at(positions)[..., None] + heights, x.shape)
        return np.stack([x, y, z], axis=-1)
