"""Boxes from any detector, put on the floor."""

import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_tracker.health.stature_check import StatureCheck
from ptz_tracker.measurements.box_geometry import BoxGeometry
from ptz_tracker.measurements.detection import Detection, colours_in, size_of
from ptz_tracker.measurements.scores import Grades, ScoreScale
from ptz_tracker.settings import TrackerSettings

MAX_BOXES = 500


class BoxReader:
    """Turns one camera's boxes into detections, and watches their scores and heights."""

    def __init__(self, pinhole: Pinhole, settings: TrackerSettings, scale: ScoreScale) -> None:
        self.fault = ""  # why some of the latest image's boxes were dropped
        self.malformed = ""  # the same, but without boxes that merely lie above the horizon
        self._pinhole, self._settings, self._scale = pinhole, settings, scale
        self._statures = StatureCheck(settings.target.height)

    @property
    def warnings(self) -> dict[str, str]:
        """Reasons to distrust the detections, by subject."""
        found = {"scores": self._scale.warning, "calibration": self._statures.warning}
        return {subject: text for subject, text in found.items() if text}

    def read(
        self, boxes: Floats, time: float, image: Image | None = None, pinhole: Pinhole | None = None
    ) -> list[Detection]:
        """The detections, in the site frame, of an image stamped at `time` in seconds.

        The rows are left, top, right and bottom in pixels, and a score. A BGR image adds colours.
        A camera that moves gives its `pinhole` at the exposure.
        """
        pinhole, settings = pinhole or self._pinhole, self._settings
        is_valid = are_valid(boxes)
        boxes = best_first(boxes[is_valid])
        is_kept, can_start, is_confident = self._scale.grade(boxes[:, 4], time)
        boxes, can_start, is_confident = boxes[is_kept], can_start[is_kept], is_confident[is_kept]
        geometry = BoxGeometry(pinhole, boxes, settings)
        self._statures.add(geometry.statures()[is_confident & geometry.shows_stature])
        places, by_head = geometry.places(), geometry.places_without_feet()
        sizes = size_of(pinhole, boxes, places.positions, settings.target.height, settings.ground)
        is_placed = (np.abs(places.positions) < 1e7).all(axis=1)
        self.malformed = "" if is_valid.all() else "a box is empty or not finite"
        is_any_lost = self.malformed or (can_start & ~is_placed).any()
        self.fault = "a box is above the horizon, empty or not finite" if is_any_lost else ""
        return [
            Detection(
                places.positions[n],
                places.covariances[n],
                sizes[n],
                colours=None if image is None else colours_in(image, boxes[n, :4]),
                can_start=bool(can_start[n]),
                is_doubtful=not is_confident[n],
                is_at_edge=bool(geometry.is_at_edge[n]),
                box=boxes[n, :4],
                without_feet=Detection(by_head.positions[n], by_head.covariances[n], sizes[n]),
            )
            for n in np.flatnonzero(is_placed)
        ]


def boxes_to_detections(
    pinhole: Pinhole,
    boxes: Floats,
    settings: TrackerSettings,
    image: Image | None = None,
    sure: float = 0.8,
) -> tuple[list[Detection], int]:
    """As `BoxReader.read`, and also the count of the boxes that have no place on the floor.

    A box that scores under `sure` can continue a track but not start one.
    """

    class FixedScale(ScoreScale):
        def grade(self, scores: Floats, time: float) -> Grades:
            return Grades(np.ones(len(scores), bool), scores >= sure, scores >= sure)

    detections = BoxReader(pinhole, settings, FixedScale()).read(boxes, 0.0, image)
    return detections, len(boxes) - len(detections)


def are_valid(boxes: Floats) -> Bools:
    """Which rows of left, top, right, bottom and score are finite, and not empty."""
    is_finite = (np.abs(boxes) < 1e6).all(axis=1)
    return np.asarray(is_finite & (boxes[:, 2:4] > boxes[:, :2] + 1e-3).all(axis=1))


def best_first(boxes: Floats) -> Floats:
    """Those rows by falling score, and at most `MAX_BOXES` of them."""
    return boxes[np.argsort(-boxes[:, 4], kind="stable")[:MAX_BOXES]].astype(float)
