"""The shape of a long target, such as a car or a dog, as far as its box depends on it."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import Ground
from ptz_core.descriptions.target_class import TargetClass

# Three rectangles, each a share of the length, of the width and of the height: where it touches
# the ground, where it is largest, and its top. These are estimates, between a slim body and a box.
_RINGS = np.array([(0.82, 0.95, 0.0), (1.0, 1.0, 0.55), (0.7, 0.8, 1.0)])
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]) / 2
# The share by which the length of one target may differ from its class's. It is an estimate.
LENGTH_SPREAD = 0.1


def body_offsets(target: TargetClass, ground: Ground, places: Floats, ways: Floats) -> Floats:
    """From the ground under each target to the points of its body, as the sum of three parts.

    They are (3, targets, 12, 3): a usual body without its height, what each metre of height adds,
    and what it would take to fill its box. `ways` (targets, 2) point ahead, with any length.
    """
    ahead = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    axes = np.stack([ahead * target.length, ahead[:, ::-1] * [-1, 1] * target.width], axis=1)
    slopes = ground.slope_at(places, target.length)
    axes = np.concatenate([axes, axes @ slopes[..., None]], axis=2)  # it leans with the ground
    usual, rest = (
        (s[:, None] * _CORNERS).reshape(-1, 2) for s in (_RINGS[:, :2], 1 - _RINGS[:, :2])
    )
    ups = np.column_stack([-slopes * target.is_steered, np.ones(len(places))])
    ups /= np.linalg.norm(ups, axis=1, keepdims=True)
    return np.stack([usual @ axes, np.repeat(_RINGS[:, 2], 4)[:, None] * ups[:, None], rest @ axes])
