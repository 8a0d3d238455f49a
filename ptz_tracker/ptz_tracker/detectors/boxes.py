"""Boxes from any detector, put on the floor."""

import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_tracker.box_geometry import BoxGeometry
from ptz_tracker.detection import Detection, colours_in, size_of
from ptz_tracker.scores import Grades, ScoreScale
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.stature_check import StatureCheck

MAX_BOXES = 500


class BoxReader:
    """Turns one camera's boxes into detections, and watches their scores and heights."""

    def __init__(self, pinhole: Pinhole, settings: TrackerSettings, scale: ScoreScale) -> None:
        self.fault = ""  # of the latest image's boxes
        self._pinhole = pinhole
        self._settings = settings
        self._scale = scale
        self._statures = StatureCheck(settings.person_height)

    @property
    def warnings(self) -> dict[str, str]:
        """Why the detections are not to be trusted, by subject."""
        found = {"scores": self._scale.warning, "calibration": self._statures.warning}
        return {subject: text for subject, text in found.items() if text}

    def read(
        self, boxes: Floats, time: float, image: Image | None = None, pinhole: Pinhole | None = None
    ) -> list[Detection]:
        """The detections, in the site frame, of an image stamped at `time` in seconds.

        The rows are left, top, right and bottom in pixels, and a score. A BGR image adds colours.
        A camera that moves gives its `pinhole` at the exposure.
        """
        pinhole = pinhole or self._pinhole
        is_valid = are_valid(boxes)
        boxes = best_first(boxes[is_valid])
        grades = self._scale.grade(boxes[:, 4], time)
        boxes = boxes[grades.can_continue]
        grades = Grades(*(grade[grades.can_continue] for grade in grades))
        geometry = BoxGeometry(pinhole, boxes, self._settings)
        self._statures.add(geometry.statures()[grades.is_confident & geometry.shows_stature])
        detections = _detections(pinhole, boxes, geometry, grades, self._settings, image)
        is_any_lost = sum(detection.can_start for detection in detections) < grades.can_start.sum()
        self.fault = ""
        if is_any_lost or not is_valid.all():
            self.fault = "a box is above the horizon, empty or not finite"
        return detections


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
    usable = best_first(boxes[are_valid(boxes)])
    geometry = BoxGeometry(pinhole, usable, settings)
    is_sure = usable[:, 4] >= sure
    grades = Grades(np.ones_like(is_sure), is_sure, is_sure)
    detections = _detections(pinhole, usable, geometry, grades, settings, image)
    return detections, len(boxes) - len(detections)


def are_valid(boxes: Floats) -> Bools:
    """Which rows of left, top, right, bottom and score are finite, and not empty."""
    is_finite = (np.abs(boxes) < 1e6).all(axis=1)
    return np.asarray(is_finite & (boxes[:, 2:4] > boxes[:, :2] + 1e-3).all(axis=1))


def best_first(boxes: Floats) -> Floats:
    """Those rows by falling score, and at most `MAX_BOXES` of them."""
    return boxes[np.argsort(-boxes[:, 4], kind="stable")[:MAX_BOXES]].astype(float)


def _detections(
    pinhole: Pinhole,
    boxes: Floats,
    geometry: BoxGeometry,
    grades: Grades,
    settings: TrackerSettings,
    image: Image | None,
) -> list[Detection]:
    places = geometry.places()
    by_head = geometry.places_without_feet()
    detections = []
    for index in np.flatnonzero((np.abs(places.positions) < 1e7).all(axis=1)):
        box, position = boxes[index, :4], places.positions[index]
        size = size_of(pinhole, box, position, settings.person_height)
        detections.append(
            Detection(
                position,
                places.covariances[index],
                size,
                colours=None if image is None else colours_in(image, box),
                can_start=bool(grades.can_start[index]),
                is_doubtful=not grades.is_confident[index],
                is_at_edge=bool(geometry.is_at_edge[index]),
                box=box,
                without_feet=Detection(by_head.positions[index], by_head.covariances[index], size),
            )
        )
    return detections
