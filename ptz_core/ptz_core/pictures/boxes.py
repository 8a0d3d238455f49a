"""What a detector found in one picture of a PTZ camera."""

from typing import NamedTuple

from ptz_core.arrays import Floats


class Boxes(NamedTuple):
    """The people that a detector found in one picture of one camera."""

    camera: str
    time: float  # the picture's stamp, which is when it arrived
    # Rows of left, top, right, bottom and score, in the model's pixels from the top left corner.
    rows: Floats
