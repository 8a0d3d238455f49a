"""Boxes from any detector, put on the floor."""

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_tracker.detection import Detection, colours_in, floor_covariance, size_of
from ptz_tracker.settings import TrackerSettings

MAX_BOXES = 500
_ERROR = 0.1  # metres
# The error grows by this factor times the relative error of a box's height.
_HEIGHT_PENALTY = 3.0


def boxes_to_detections(
    pinhole: Pinhole,
    boxes: Floats,
    settings: TrackerSettings,
    image: Image | None = None,
    sure: float = 0.8,
) -> tuple[list[Detection], int]:
    """The boxes as detections in the site frame, and the count of those with no place there.

    The rows are left, top, right and bottom in pixels, and a score. A box scoring under `sure` can
    continue a track but not start one. A BGR image adds the colours.
    """
    usable = boxes[(np.abs(boxes) < 1e6).all(axis=1)]
    usable = usable[(usable[:, 2:4] > usable[:, :2]).all(axis=1)]
    usable = usable[np.argsort(-usable[:, 4], kind="stable")[:MAX_BOXES]]
    height = settings.person_height
    detections = []
    for box, place in zip(usable, _places_of(pinhole, usable, height), strict=True):
        if not (np.abs(place) < 1e7).all():
            continue
        size = size_of(pinhole, box, place, height)
        distance = float(np.linalg.norm(at_height(place, 0) - pinhole.position))
        # A box of the wrong height holds part of a target, or parts of two.
        inflation = 1 + _HEIGHT_PENALTY * min(abs(size[1] / height - 1), 0.5)
        across = (_ERROR + distance / pinhole.focal_pixels[0]) * inflation
        covariance = floor_covariance(pinhole, place, across)
        colours = None if image is None else colours_in(image, box[:4])
        detections.append(Detection(place, covariance, size, colours, box[4] >= sure))
    return detections, len(boxes) - len(detections)


def _places_of(pinhole: Pinhole, boxes: Floats, height: float) -> Floats:
    middle = (boxes[:, 0] + boxes[:, 2]) / 2
    if pinhole.position[2] < 2 * height:
        return pinhole.on_plane(np.column_stack([middle, boxes[:, 3]]))
    # From well above, the middle of a box is steadier than its bottom, which is not under the feet.
    return pinhole.on_plane(np.column_stack([middle, (boxes[:, 1] + boxes[:, 3]) / 2]), height / 2)
