"""What the pictures of a camera can tell: where it looks, and whom a detector would find there."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site

# The `source` of tracks that PTZ pictures helped to make starts so. They calibrate no camera.
PTZ_SOURCE = "ptz:"
# A detector finds somebody of whom about half is in the picture, which then holds this height.
WAIST_HEIGHT = 0.9


class Look(NamedTuple):
    """A PTZ camera whose pictures make tracks, as its tracker last knew it."""

    camera: str
    view: View  # as the camera reports it
    fault: str = ""  # why it has no usable pictures


def would_show(site: Site, pinhole: Pinhole, positions: Floats) -> Bools:
    """Whether a detector would find a person at each floor position (n, 2) in that picture."""
    waists = at_height(positions, WAIST_HEIGHT)
    reach = pinhole.focal_pixels[0] / site.requirements.detection_pixels_per_metre
    shown = pinhole.contains(waists) & (np.linalg.norm(waists - pinhole.position, axis=1) <= reach)
    if shown.any() and not site.is_open:
        shown[shown] = site.sight.is_clear(pinhole.position, waists[shown])
    return shown
