"""What each camera's earlier pictures showed, to tell a newcomer who stands from a statue."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import would_show
from ptz_tracker.measurements.detection import Detection

# These are rules of thumb.
_KEPT, _APART = 300, 1.0  # pictures of each camera, and seconds between them
_EMPTY_RUN = 5  # a detector misses a poster now and then, but not in so many pictures running
_NEAR = 1.0  # metres within which a box may be of the same thing
_LEAST_ZOOM = 0.6  # of the present zoom; in a wider picture, a detector may overlook a statue


class _Picture(NamedTuple):
    time: float
    pinhole: Pinhole
    boxes: Floats
    places: Floats


class PastPictures:
    """The cameras' recent pictures: where each looked, and the boxes in it."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._pictures: dict[str, deque[_Picture]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(
        self, camera: str, time: float, pinhole: Pinhole, detections: Sequence[Detection]
    ) -> None:
        """Keep a picture, unless it follows the camera's last one closely."""
        kept = self._pictures[camera]
        if not kept or abs(time - kept[-1].time) >= _APART:
            places = np.reshape([found.position for found in detections], (-1, 2))
            kept.append(_Picture(time, pinhole, boxes_of(detections), places))

    def showed_empty(self, camera: str, place: Floats, before: float) -> bool:
        """Whether that camera saw for a while that nothing stood at the place."""
        kept, run = self._pictures[camera], 0
        for time, pinhole, boxes, places in kept:
            zoom = pinhole.focal_pixels[0] / kept[-1].pinhole.focal_pixels[0]
            is_useful = time < before and zoom >= _LEAST_ZOOM
            if not (is_useful and would_show(self._site, pinhole, place[None])):
                continue
            is_taken = (np.hypot(*(places - place).T) < _NEAR).any()
            run = 0 if is_taken or are_behind(self._site, boxes, pinhole, place[None]) else run + 1
            if run >= _EMPTY_RUN:
                return True
        return False


def boxes_of(detections: Sequence[Detection]) -> Floats:
    """The boxes (n, 4) of those detections that have one."""
    return np.reshape([found.box for found in detections if found.box is not None], (-1, 4))


def are_behind(site: Site, boxes: Floats, pinhole: Pinhole, places: Floats) -> Bools:
    """Whether one of the boxes covers the middle of a person at each place (n, 2)."""
    pixels = pinhole.project(site.ground.above(places, site.target.middle_height))[:, None]
    is_within = (boxes[:, :2] <= pixels) & (pixels <= boxes[:, 2:])
    return np.asarray(np.any(is_within[..., 0] & is_within[..., 1], axis=1))
