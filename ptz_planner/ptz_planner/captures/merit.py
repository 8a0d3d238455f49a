"""How good a picture of a target is: whole, sharp, large, unhidden and from the front."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.framing import Outline
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.target_class import PERSON
from ptz_core.pictures.boxes import intersection_over_union, shared_area
from ptz_core.sites.corrections import Uncertainty
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, classes_and_headings

# Past these limits, which were chosen by eye, a track may be of somebody else or of nobody.
_MAX_POSITION_SIGMA = 0.5  # metres
_LEAST_OVERLAP = 0.4  # of a track's box with the detector's, as intersection over union
_MOST_HIDDEN = 0.1  # the share of a box that nearer targets may cover
_HEADINGS = np.radians(np.arange(0, 180, 15))
_SHARP = 0.2  # the least `_sharpness` of a picture that counts as sharp


class Merit(NamedTuple):
    """How good a picture of a target is. Of two, the first field that differs decides."""

    is_whole: bool
    is_sharp: bool
    facing: int  # 2 heading toward the camera, 1 standing with no known front, 0 otherwise
    score: float

    def beats(self, other: "Merit | None") -> bool:
        """Whether it is better by enough to be worth another file. A score must rise by 10%."""
        return other is None or self > other._replace(score=1.1 * other.score)

    def seen_in(self, picture: Image, box: Floats) -> "Merit":
        """This merit with the picture's sharpness, which until now was taken as perfect."""
        sharpness = _sharpness(picture, box)
        score = self.score * min(sharpness / (2 * _SHARP), 1)
        return self._replace(is_sharp=sharpness >= _SHARP, score=score)


class Subject(NamedTuple):
    """A tracked target in one picture, and how good a close-up that would make."""

    track: int
    box: Floats  # left, top, right and bottom, in the model's pixels
    merit: Merit


def subjects_of(
    site: Site,
    camera: Camera,
    view: View,
    tracks: Sequence[Track],
    uncertainty: Uncertainty,
    found: Floats | None,
    classes: Sequence[str] = (),
) -> list[Subject]:
    """The targets of which this view is a close-up.

    `found` has a detector's boxes, if one looked, and `classes` theirs, unless all are the first's.
    """
    pinhole = camera.pinhole(view)
    bodies = track_boxes(site, pinhole, tracks, found)
    positions = np.reshape([track.position for track in tracks], (-1, 2))
    names = np.array([site.target_of(track.class_name).name for track in tracks])
    distances, is_close = np.zeros(len(tracks)), np.zeros(len(tracks), bool)
    for name in site.targets:
        wanted, rows = site.for_class(name).requirements, np.flatnonzero(names == name)
        distances[rows] = np.linalg.norm(
            wanted.points_at(positions[rows]) - camera.position, axis=1
        )
        # Follow zooms in no further than it must, so a picture may fall a hair short.
        focal, resolution = np.asarray(view.focal_mm), 0.98 * wanted.pixels_per_metre
        is_close[rows] = camera.model.is_in_range(focal, distances[rows], resolution)
    # By form, since a detector's label may flicker between car and truck.
    forms = np.array([site.target_of(name).form for name in classes] or [site.target.form])
    size, subjects = np.array(camera.model.pixels), []
    touches_picture = (bodies[:, 2:] > 0).all(axis=1) & (bodies[:, :2] < size).all(axis=1)
    for index in np.flatnonzero(is_close & touches_picture).tolist():
        track, predicted = tracks[index], bodies[index]
        target, wanted = site.targets[names[index]], site.for_class(names[index]).requirements
        scale = pinhole.focal_pixels[0] / distances[index]  # pixels per metre
        sigma = math.sqrt(max(np.trace(track.covariance[:2, :2]) / 2, 0))
        most_sigma = _MAX_POSITION_SIGMA
        if target.is_long:  # a bus cannot be mistaken for its neighbour as soon
            most_sigma *= max(target.apparent_size / PERSON.height, 1)
        if sigma > most_sigma or not (track.priority and target.priority):
            continue
        box: Floats | None = predicted
        if found is not None:
            box = _own_box(index, bodies, found[np.broadcast_to(forms == target.form, len(found))])
        if box is None:
            continue
        margin = 0.01 * size[1]
        if found is None:  # a predicted box is only as good as the track and the camera's aim
            margin += scale * (0.05 + math.hypot(sigma, uncertainty.aim * distances[index]))
        # A detector's box ends at the picture's edge, so the predicted one must fit too.
        is_whole = _fits(box, size, margin) and _fits(predicted, size, 0)
        # Only the middle of a long one is tested for obstacles, since its ends lie in depth.
        shown = target.outline(0.0 if target.is_long else None) if is_whole else wanted.outline
        if not is_whole:  # the part that the site requires will do
            part = boxes_of(pinhole, shown, track.position[None], site.ground)[0]
            if wanted.framing == "body" or wanted.frames_a_box or not _fits(part, size, margin):
                continue
        nearer = bodies[touches_picture & (distances < distances[index])]
        hidden = shared_area(predicted, nearer).sum() / shared_area(predicted, predicted)
        if hidden > _MOST_HIDDEN or not _is_in_sight(site, camera, shown, track):
            continue
        if is_whole and target.is_long and not _are_ends_in_sight(site, camera, track):
            continue
        facing, cosine = _facing(site, track, camera)
        score = min(scale / wanted.pixels_per_metre, 3) * (2 + cosine)
        merit = Merit(is_whole, True, facing, float(score / (1 + sigma / most_sigma)))
        subjects.append(Subject(track.id, box.clip(0, np.tile(size, 2)), merit))
    return subjects


def track_boxes(
    site: Site, pinhole: Pinhole, tracks: Sequence[Track], found: Floats | None = None
) -> Floats:
    """The box around each track, by its class and heading. It is NaN behind the camera.

    A long one of unknown heading takes the heading that best fits a box that a detector `found`.
    """
    positions = np.reshape([track.position for track in tracks], (-1, 2))
    names, headings = classes_and_headings(tracks)
    boxes = np.zeros((len(tracks), 4))
    for target in site.targets.values():
        rows = np.flatnonzero([site.target_of(name) is target for name in names])
        if not target.is_long:
            boxes[rows] = boxes_of(pinhole, target.outline(), positions[rows], site.ground)
            continue
        boxes[rows] = _around(pinhole, target.corners(positions[rows], headings[rows], site.ground))
        if found is None or not len(found):
            continue
        for row in rows[np.isnan(headings[rows])]:
            trials = _around(pinhole, target.corners(positions[row], _HEADINGS, site.ground))
            boxes[row] = trials[
                intersection_over_union(trials[:, None], found).max(axis=1).argmax()
            ]
    return boxes


def boxes_of(
    pinhole: Pinhole, outline: Outline, positions: Floats, ground: Ground = LEVEL
) -> Floats:
    """The box around the outline at each position (n, 2). It is NaN behind the camera."""
    return _around(pinhole, outline.corners(pinhole.position, positions, ground))


def _around(pinhole: Pinhole, corners: Floats) -> Floats:
    pixels = pinhole.project(corners) + 0.5
    return np.hstack([pixels.min(axis=1), pixels.max(axis=1)])


def _fits(box: Floats, size: Floats, margin: float) -> bool:
    return bool((box[:2] >= margin).all() and (box[2:] <= size - margin).all())


def _own_box(index: int, bodies: Floats, found: Floats) -> Floats | None:
    """The detector's box of this target, unless it could as well be another's."""
    overlaps = intersection_over_union(bodies[index], found)
    if overlaps.max(initial=0) < _LEAST_OVERLAP:
        return None
    box = found[overlaps.argmax(), :4]
    rivals = np.delete(intersection_over_union(box, bodies), index)
    return box if rivals.max(initial=0) < overlaps.max() / 2 else None


def _is_in_sight(site: Site, camera: Camera, outline: Outline, track: Track) -> bool:
    """Its corners are drawn in a little, so that the floor and a wall beside it do not count."""
    corners = outline.corners(camera.position, track.position, site.ground)
    points = corners.mean(axis=0) + 0.8 * (corners - corners.mean(axis=0))
    is_clear: Bools = site.sight.is_clear(camera.position, np.vstack([points, points.mean(axis=0)]))
    return bool(is_clear.all())


def _are_ends_in_sight(site: Site, camera: Camera, track: Track) -> bool:
    heading = classes_and_headings([track])[1][0]
    corners = site.target_of(track.class_name).corners(track.position, heading, site.ground)
    points = corners.mean(axis=0) + 0.7 * (corners - corners.mean(axis=0))
    return bool(np.isnan(heading) or site.sight.is_clear(camera.position, points).all())


def _facing(site: Site, track: Track, camera: Camera) -> tuple[int, float]:
    """`Merit.facing`, and the cosine of the angle between their heading and the camera."""
    offset, speed = camera.position[:2] - track.position, math.hypot(*track.velocity)
    target, ahead = site.target_of(track.class_name), track.velocity
    if target.is_long and math.isfinite(track.heading):  # it may be parked, or reversing
        ahead, speed = np.array([math.cos(track.heading), math.sin(track.heading)]), 1.0
    elif speed < target.standing_speed:
        return 1, 0.0
    cosine = float(offset @ ahead / max(math.hypot(*offset) * speed, 1e-9))
    return 2 * (cosine >= math.cos(site.requirements.max_view_angle)), cosine


def _sharpness(picture: Image, box: Floats) -> float:
    """From 0 to 1: the share of its contrast that more blur would take away, along the worse axis.

    This is the measure of Crete, Dolmiere, Ladret and Nicolas, "The blur effect" (2007).
    """
    left, top, right, bottom = box.round().astype(int)
    person = picture[top:bottom, left:right]
    if min(person.shape[:2]) < 4:
        return 0.0
    grey = person if person.ndim == 2 else cv2.cvtColor(person, cv2.COLOR_BGR2GRAY)
    # At one height for all, so that more pixels never count as more blur.
    shrink = min(200 / len(grey), 1)
    size = max(round(grey.shape[1] * shrink), 4), round(len(grey) * shrink)
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    shares = []
    for axis, window in ((0, (1, 9)), (1, (9, 1))):
        steps = np.abs(np.diff(small, axis=axis))
        blurred = np.abs(np.diff(cv2.blur(small, window), axis=axis))
        # Steps as small as a sensor's noise would make any picture look sharp.
        shares.append((steps - blurred - 2).clip(0).sum() / max(steps.sum(), 1e-9))
    return float(min(shares))
