"""What the pictures of a camera can tell: where it looks, and whom a detector would find there."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site

# The prefix of the `source` of tracks made from PTZ pictures. Such tracks calibrate no camera.
PTZ_SOURCE = "ptz:"


class Look(NamedTuple):
    """A PTZ camera whose pictures make tracks, as its tracker last knew it."""

    camera: str
    view: View  # as the camera reports it
    fault: str = ""  # why it has no usable pictures


def would_show(site: Site, pinhole: Pinhole, positions: Floats) -> Bools:
    """Whether a detector would find a person at each floor position (n, 2) in that picture."""
    # It finds somebody of whom about half is in the picture, which then holds their middle.
    waists = site.ground.above(positions, site.target.middle_height)
    reach = pinhole.focal_pixels[0] / site.requirements.detection_pixels_per_metre
    shown = pinhole.contains(waists) & (np.linalg.norm(waists - pinhole.position, axis=1) <= reach)
    if shown.any() and not site.is_open:
        shown[shown] = site.sight.is_clear(pinhole.position, waists[shown])
    return shown
