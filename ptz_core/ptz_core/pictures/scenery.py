"""How the scenery moves from one picture of a PTZ camera to the next."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats


class SceneryMotion(NamedTuple):
    """Where the middle of the earlier picture is in the later one. Both are stamped on arrival."""

    camera: str
    time: float
    earlier: float  # the stamp of the earlier picture
    shift: tuple[float, float]  # from the middle, rightward and downward, in the model's pixels
    zoom: float  # by which the scenery there has grown


def motion_at_middle(homography: Floats, middle: Floats) -> tuple[Floats, float]:
    """The shift and the zoom that a homography between two pictures gives that pixel."""
    moved = homography @ [*middle, 1.0]
    area = np.linalg.det(homography) / moved[2] ** 3
    return moved[:2] / moved[2] - middle, float(np.sqrt(max(area, 0.0)))
