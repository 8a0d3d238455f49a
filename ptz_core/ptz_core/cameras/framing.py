"""What of a walker must lie inside a picture: a point, the head, or the whole body."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats


class Outline(NamedTuple):
    """An upright rectangle that faces the camera. Heights are metres above the floor."""

    half_width: float
    bottom: float
    top: float

    @property
    def middle(self) -> float:
        """The height of its centre above the floor, in metres."""
        return (self.bottom + self.top) / 2

    def corners(self, eyes: Floats, positions: Floats) -> Floats:
        """Its corners (..., 4, 3), for walkers at positions (..., 2) and cameras at `eyes`."""
        away = positions - eyes[..., :2]
        bearing = np.arctan2(away[..., 1], away[..., 0])[..., None]
        sideways = self.half_width * np.array([-1, 1, 1, -1])
        x = positions[..., :1] - sideways * np.sin(bearing)
        y = positions[..., 1:] + sideways * np.cos(bearing)
        z = np.broadcast_to([self.bottom, self.bottom, self.top, self.top], x.shape)
        return np.stack([x, y, z], axis=-1)


OUTLINES = {"body": Outline(0.25, 0.0, 1.8), "head": Outline(0.25, 1.3, 1.8)}
