"""The targets in the detections of `vision_msgs`, which are read by their fields alone."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON, TargetClass, has_classes
from ptz_core.geometry.poses import Pose
from ptz_core.sites.schema import VisionInputSection
from ptz_tracker.measurements._labels import classes_of
from ptz_tracker.measurements.detection import Detection


def boxes_in(detections: Iterable[Any], spec: VisionInputSection) -> Floats:
    """Rows (n, 5) of left, top, right, bottom and score, of the people in `Detection2D`s."""
    return classified_boxes_in(detections, spec, [PERSON])[0]


def classified_boxes_in(
    detections: Iterable[Any], spec: VisionInputSection, targets: Sequence[TargetClass]
) -> tuple[Floats, list[str]]:
    """The same for a site's classes and those like them, with the name of each row's.

    A box that is turned becomes the upright one around it.
    """
    rows, names = [], []
    for box, _, score, kind in _targets(detections, spec, targets):
        names.append(kind.name)
        middle, turn = box.center.position, box.center.theta
        cos, sin = (abs(math.cos(turn)), abs(math.sin(turn))) if math.isfinite(turn) else (1, 0)
        across = (box.size_x * cos + box.size_y * sin) / 2
        down = (box.size_x * sin + box.size_y * cos) / 2
        rows.append([middle.x - across, middle.y - down, middle.x + across, middle.y + down, score])
    return np.reshape(rows, (-1, 5)), names


def places_in(
    detections: Iterable[Any],
    spec: VisionInputSection,
    frame: Pose,
    on_fault: Callable[[str], None] = lambda _: None,
    target: TargetClass = PERSON,
    other_targets: Sequence[TargetClass] = (),
) -> list[Detection]:
    """The places on the floor under `Detection3D`s, whose frame has that pose in the site.

    Any that is not finite is left out, and `on_fault` is told.
    """
    places, targets = [], [target, *other_targets]
    for box, result, _, label in _targets(detections, spec, targets):
        pose = box.center
        if result and not _array_of(pose.position).any():  # some fill in only the hypothesis's
            pose = result.pose.pose
        if not (np.abs(middle := _array_of(pose.position)) < 1e7).all():
            on_fault(f"{spec.topic}: a detection's place is not finite, or out of range")
            continue
        # A class that the site does not follow only continues tracks of one like it.
        kind = next(
            (each for each in (label, *targets) if each in targets and each.form == label.form),
            label,
        )
        covariance = _covariance_of(result, frame) + spec.sigma**2 * np.eye(2)
        size = np.array([2 * kind.radius, kind.height])
        found = Detection(frame.apply(middle)[:2], covariance, size, can_start=label in targets)
        if has_classes(targets):
            found = replace(found, kind=kind, heading=_heading_of(pose.orientation, frame))
        places.append(found)
    return places


def _targets(
    detections: Iterable[Any], spec: VisionInputSection, targets: Sequence[TargetClass]
) -> Iterator[tuple[Any, Any, float, TargetClass]]:
    """Box, best result, score and class. One without results is surely of the first class."""
    listed = {name.casefold() for name in spec.classes}
    for detection in detections:
        if not detection.results:
            yield detection.bbox, None, 1.0, targets[0]
            continue
        best = max(detection.results, key=lambda result: result.hypothesis.score)
        name, score = best.hypothesis.class_id, best.hypothesis.score
        kind = classes_of([name], targets)[0] if name else None
        if spec.given("classes") is not None:  # it lists all that count, whatever they are called
            is_listed = not listed or name.casefold() in listed
            kind = (kind if kind in targets else targets[0]) if is_listed else None
        if kind and score >= spec.min_score:
            yield detection.bbox, best, min(score, 1.0), kind


def _heading_of(orientation: Any, frame: Pose) -> float:
    """Where a box's x axis points. NaN for the default orientation, which says nothing."""
    quaternion = np.array([orientation.w, *_array_of(orientation)])
    if not (quaternion[1:].any() and 0.5 < np.abs(quaternion).sum() < 4):
        return math.nan
    x, y, z = frame.rotation @ quat2mat(quaternion)[:, 0]
    return math.atan2(y, x) if abs(z) < math.hypot(x, y) else math.nan


def _covariance_of(result: Any, frame: Pose) -> Floats:
    """A result's covariance on the floor, in the site frame; zero if it has no usable one."""
    given = np.reshape(result.pose.covariance, (6, 6))[:3, :3] if result else np.zeros((3, 3))
    if not (np.abs(given) < 1e6).all():
        return np.zeros((2, 2))
    covariance = (frame.rotation @ (given + given.T) / 2 @ frame.rotation.T)[:2, :2]
    return covariance if np.linalg.eigvalsh(covariance)[0] >= 0 else np.zeros((2, 2))


def _array_of(point: Any) -> Floats:
    return np.array([point.x, point.y, point.z])
