"""What each camera's earlier pictures showed, to tell who has arrived from what never left."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import WAIST_HEIGHT, would_show
from ptz_tracker.detection import Detection

_KEPT, _APART = 300, 1.0  # pictures of each camera, and seconds between them
# A detector misses a poster now and then, but not in so many pictures running.
_EMPTY_RUN = 5
_NEAR = 1.0  # metres within which a box may be of the same thing
# In a much wider picture, a detector may have overlooked it.
_LEAST_ZOOM_SHARE = 0.6


class _Picture(NamedTuple):
    time: float
    pinhole: Pinhole
    boxes: Floats
    positions: Floats


class _PastPictures:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._pictures: dict[str, deque[_Picture]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(
        self, camera: str, time: float, pinhole: Pinhole, detections: Sequence[Detection]
    ) -> None:
        kept = self._pictures[camera]
        if not kept or abs(time - kept[-1].time) >= _APART:
            positions = np.reshape([found.position for found in detections], (-1, 2))
            kept.append(_Picture(time, pinhole, _boxes_of(detections), positions))

    def showed_empty(self, camera: str, place: Floats, before: float) -> bool:
        """Whether that camera saw for a while that nothing stood at the place."""
        kept, run = self._pictures[camera], 0
        for time, pinhole, boxes, positions in kept:
            is_close = (
                pinhole.focal_pixels[0] >= _LEAST_ZOOM_SHARE * kept[-1].pinhole.focal_pixels[0]
            )
            if time >= before or not is_close or not would_show(self._site, pinhole, place[None]):
                continue
            is_taken = (np.hypot(*(positions - place).T) < _NEAR).any()
            run = 0 if is_taken or _are_behind(boxes, pinhole, place[None]) else run + 1
            if run >= _EMPTY_RUN:
                return True
        return False


def _boxes_of(detections: Sequence[Detection]) -> Floats:
    return np.reshape([found.box for found in detections if found.box is not None], (-1, 4))


def _are_behind(boxes: Floats, pinhole: Pinhole, places: Floats) -> Bools:
    """Whether somebody's box covers a person at each place, or could hold them both."""
    pixels = pinhole.project(at_height(places, WAIST_HEIGHT))[:, None]
    is_within = (boxes[:, :2] <= pixels) & (pixels <= boxes[:, 2:])
    return np.asarray(np.any(is_within[..., 0] & is_within[..., 1], axis=1))
