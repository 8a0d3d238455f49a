"""How large each target really is, and how it stands on the ground."""

import math
from functools import lru_cache

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import Ground
from ptz_core.descriptions.target_class import TargetClass
from ptz_core.tracking.tracks import MAX_TRACKS, Track

# Real targets are a little lower than the estimators assume, so that no score rests on a match.
_TRUE_HEIGHT_SHARE = 1.7 / 1.75
# Standard deviations. A class's spread may be so wide that three would leave nothing of a target.
_MOST_DEVIATION = 1.5
_AXLE = 0.3  # of the length, before and behind the middle: where wheels or feet touch the ground
_TALLEST_CAR = 2.3  # metres; a taller vehicle is a box on wheels
_SHORTEST_BUS = 3.4  # lengths per height


def shape_of(target: TargetClass) -> str:
    """Its form or, for a vehicle, whichever of `car`, `truck` and `bus` its size suggests."""
    if target.form != "vehicle":
        return target.form
    if target.name in ("car", "truck", "bus"):
        return target.name
    if target.height <= _TALLEST_CAR:
        return "car"
    return "bus" if target.length > _SHORTEST_BUS * target.height else "truck"


@lru_cache(maxsize=4 * MAX_TRACKS)
def _deviate(walker: int, seed: int) -> float:
    return float(np.clip(np.random.default_rng([seed, 3, abs(walker)]).normal(), -3, 3))


def true_height(walker: int, target: TargetClass, seed: int) -> float:
    """How tall this walker really is, in metres."""
    deviate = _deviate(walker, seed)
    if target.form != "person":
        deviate = min(max(deviate, -_MOST_DEVIATION), _MOST_DEVIATION)
    return _TRUE_HEIGHT_SHARE * target.height + target.height_sigma * deviate


def true_size(walker: int, target: TargetClass, seed: int) -> Floats:
    """Its length, width and height. What is steered fits within its class's length and width."""
    height = true_height(walker, target, seed)
    share = 0.94 + 0.02 * _deviate(walker, seed) if target.is_steered else height / target.height
    return np.array([share * target.length, share * target.width, height])


def heading_of(walker: Track) -> float:
    """Its heading or else its course. One that has never moved faces a way of its own."""
    if not math.isnan(walker.heading):
        return walker.heading
    return math.atan2(*walker.velocity[::-1]) if walker.velocity.any() else walker.id * 2.4


def stance(
    place: Floats, heading: float, size: Floats, target: TargetClass, ground: Ground
) -> tuple[Floats, Floats]:
    """The point beneath its middle, and its forward, left and upward axes as columns.

    It is pitched to the slope. What has legs or two wheels does not lean sideways.
    """
    cos, sin = math.cos(heading), math.sin(heading)
    ahead, aside = _AXLE * size[0] * np.array([cos, sin]), size[1] / 2 * np.array([-sin, cos])
    feet = ground.above(
        place + np.array([ahead + aside, ahead - aside, aside - ahead, -ahead - aside])
    )
    forward, left = np.array([[1, 1, -1, -1], [1, -1, 1, -1]]) @ feet
    left[2] *= target.form in ("vehicle", "boat")
    up = np.cross(forward, left)
    axes = np.column_stack([forward, np.cross(up, forward), up])
    return feet.mean(axis=0), axes / np.linalg.norm(axes, axis=0)
