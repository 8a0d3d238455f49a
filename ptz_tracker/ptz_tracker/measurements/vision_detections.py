"""The people in the detections of `vision_msgs`, which are read by their fields alone."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.geometry.poses import Pose
from ptz_core.sites.schema import VisionInputSection
from ptz_tracker.measurements.detection import Detection


def boxes_in(detections: Iterable[Any], spec: VisionInputSection) -> Floats:
    """Rows (n, 5) of left, top, right, bottom and score, from `Detection2D`s.

    A box that is turned becomes the upright one around it.
    """
    rows = []
    for box, _, score in _people(detections, spec):
        middle, turn = box.center.position, box.center.theta
        cos, sin = (abs(math.cos(turn)), abs(math.sin(turn))) if math.isfinite(turn) else (1, 0)
        across = (box.size_x * cos + box.size_y * sin) / 2
        down = (box.size_x * sin + box.size_y * cos) / 2
        rows.append([middle.x - across, middle.y - down, middle.x + across, middle.y + down, score])
    return np.reshape(rows, (-1, 5))


def places_in(
    detections: Iterable[Any],
    spec: VisionInputSection,
    frame: Pose,
    on_fault: Callable[[str], None] = lambda _: None,
    target: TargetClass = PERSON,
) -> list[Detection]:
    """The places on the floor under `Detection3D`s, whose frame has that pose in the site.

    Any that is not finite is left out, and `on_fault` is told.
    """
    places, size = [], np.array([2 * target.radius, target.height])
    for box, result, _ in _people(detections, spec):
        middle = _array_of(box.center.position)
        if result and not middle.any():  # some detectors fill in only the hypothesis's pose
            middle = _array_of(result.pose.pose.position)
        if (np.abs(middle) < 1e7).all():
            covariance = _covariance_of(result, frame) + spec.sigma**2 * np.eye(2)
            places.append(Detection(frame.apply(middle)[:2], covariance, size))
        else:
            on_fault(f"{spec.topic}: a detection's place is not finite, or out of range")
    return places


def _people(
    detections: Iterable[Any], spec: VisionInputSection
) -> Iterator[tuple[Any, Any, float]]:
    """Box, best result and score. A detection without results counts as a sure person."""
    classes = {name.casefold() for name in spec.classes}
    for detection in detections:
        if not detection.results:
            yield detection.bbox, None, 1.0
            continue
        best = max(detection.results, key=lambda result: result.hypothesis.score)
        name, score = best.hypothesis.class_id, best.hypothesis.score
        if score >= spec.min_score and (not classes or name.casefold() in classes):
            yield detection.bbox, best, min(score, 1.0)


def _covariance_of(result: Any, frame: Pose) -> Floats:
    """A result's covariance on the floor, in the site frame; zero if it has no usable one."""
    given = np.reshape(result.pose.covariance, (6, 6))[:3, :3] if result else np.zeros((3, 3))
    if not (np.abs(given) < 1e6).all():
        return np.zeros((2, 2))
    covariance = (frame.rotation @ (given + given.T) / 2 @ frame.rotation.T)[:2, :2]
    return covariance if np.linalg.eigvalsh(covariance)[0] >= 0 else np.zeros((2, 2))


def _array_of(point: Any) -> Floats:
    return np.array([point.x, point.y, point.z])
