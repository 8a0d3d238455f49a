"""How good a picture of a person is: whole, sharp, large, unhidden and from the front."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.framing import OUTLINES, Outline
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.corrections import Uncertainty
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, faces

_BODY = OUTLINES["body"]
# Beyond these, a track may be of somebody else or of nobody. Metres, and shares of a box.
_MOST_DOUBT = 0.5
_LEAST_OVERLAP, _MOST_HIDDEN = 0.4, 0.1
_SHARP = 0.2


class _Merit(NamedTuple):
    """Compared in order."""

    is_whole: bool
    is_sharp: bool
    facing: int  # 2 walking toward the camera, 1 standing, 0 otherwise
    score: float

    def beats(self, other: "_Merit | None") -> bool:
        """By enough to be worth another write."""
        return other is None or self > other._replace(score=1.1 * other.score)

    def seen_in(self, picture: Image, box: Floats) -> "_Merit":
        """Until this is called, it is taken to be as sharp as can be."""
        sharpness = _sharpness(picture, box)
        score = self.score * min(sharpness / (2 * _SHARP), 1)
        return self._replace(is_sharp=sharpness >= _SHARP, score=score)


class _Sitter(NamedTuple):
    track: int
    box: Floats  # left, top, right and bottom, in the model's pixels
    merit: _Merit


def _sitters(
    site: Site,
    camera: Camera,
    view: View,
    tracks: Sequence[Track],
    doubt: Uncertainty,
    found: Floats | None,
) -> list[_Sitter]:
    """The people of whom this view is a close-up. `found` has a detector's boxes, if one looked."""
    pinhole, wanted = camera.pinhole(view), site.requirements
    positions = np.reshape([track.position for track in tracks], (-1, 2))
    bodies = _boxes_of(pinhole, _BODY, positions)
    distances = np.hypot(
        np.linalg.norm(positions - camera.position[:2], axis=1),
        camera.position[2] - wanted.target_height,
    )
    is_close = camera.model.is_in_range(
        np.asarray(view.focal_mm), distances, 0.98 * wanted.pixels_per_metre
    )
    size, sitters = np.array(camera.model.pixels), []
    is_near_frame = (bodies[:, 2:] > 0).all(axis=1) & (bodies[:, :2] < size).all(axis=1)
    for index in np.flatnonzero(is_close & is_near_frame).tolist():
        track, box = tracks[index], bodies[index]
        scale = pinhole.focal_pixels[0] / distances[index]
        sigma = math.sqrt(max(np.trace(track.covariance[:2, :2]) / 2, 0))
        if sigma > _MOST_DOUBT or not track.priority:
            continue
        margin = 0.01 * size[1]
        if found is None:
            margin += scale * (0.05 + math.hypot(sigma, doubt.aim * distances[index]))
        elif (box := _own_box(index, bodies, found)) is None:
            continue
        # The detector's box and the track must agree, since a box ends at the picture's edge.
        is_whole = _fits(box, size, margin) and _fits(bodies[index], size, 0)
        shown = _BODY if is_whole or wanted.framing == "body" else wanted.outline
        if not (is_whole or (shown != _BODY and _fits_outline(pinhole, shown, track, margin))):
            continue
        nearer = bodies[is_near_frame & (distances < distances[index])]
        is_crowded = _shared_areas(bodies[index], nearer).sum() > _MOST_HIDDEN * _area(
            bodies[index]
        )
        if is_crowded or not _is_in_sight(site, camera, shown, track):
            continue
        facing, turn = _facing(track, camera, wanted.max_view_angle)
        score = min(scale / wanted.pixels_per_metre, 3) * (2 + turn) / (1 + sigma / _MOST_DOUBT)
        box = box.clip(0, np.tile(size, 2))
        sitters.append(_Sitter(track.id, box, _Merit(is_whole, True, facing, float(score))))
    return sitters


def _boxes_of(pinhole: Pinhole, outline: Outline, positions: Floats) -> Floats:
    """NaN for somebody who is behind the camera."""
    pixels = pinhole.project(outline.corners(pinhole.position, positions)) + 0.5
    return np.hstack([pixels.min(axis=1), pixels.max(axis=1)])


def _fits(box: Floats, size: Floats, margin: float) -> bool:
    return bool((box[:2] >= margin).all() and (box[2:] <= size - margin).all())


def _fits_outline(pinhole: Pinhole, outline: Outline, track: Track, margin: float) -> bool:
    box = _boxes_of(pinhole, outline, track.position[None])[0]
    return _fits(box, np.array(pinhole.pixels), margin)


def _area(boxes: Floats) -> Floats:
    return np.asarray((boxes[..., 2:4] - boxes[..., :2]).clip(0).prod(axis=-1))


def _shared_areas(box: Floats, others: Floats) -> Floats:
    near, far = np.maximum(box[:2], others[:, :2]), np.minimum(box[2:4], others[:, 2:4])
    return _area(np.hstack([near, far]))


def _overlaps(box: Floats, others: Floats) -> Floats:
    shared = _shared_areas(box, others)
    return np.nan_to_num(shared / np.maximum(_area(box) + _area(others) - shared, 1e-9))


def _own_box(index: int, bodies: Floats, found: Floats) -> Floats | None:
    """The detector's box of this person, unless it could as well be another's."""
    overlaps = _overlaps(bodies[index], found)
    if overlaps.max(initial=0) < _LEAST_OVERLAP:
        return None
    box = found[overlaps.argmax(), :4]
    rivals = np.delete(_overlaps(box, bodies), index)
    return box if rivals.max(initial=0) < overlaps.max() / 2 else None


def _is_in_sight(site: Site, camera: Camera, outline: Outline, track: Track) -> bool:
    """Its corners are drawn in a little, so that the floor and a wall beside it do not count."""
    corners = outline.corners(camera.position, track.position)
    points = corners.mean(axis=0) + 0.8 * (corners - corners.mean(axis=0))
    is_clear: Bools = site.sight.is_clear(camera.position, np.vstack([points, points.mean(axis=0)]))
    return bool(is_clear.all())


def _facing(track: Track, camera: Camera, max_angle: float) -> tuple[int, float]:
    """`_Merit.facing`, and the cosine of the angle between their heading and the camera."""
    eye = camera.position[:2]
    toward, away = faces(
        track.position, np.array([1, -1])[:, None] * track.velocity, eye[None], max_angle
    )
    if toward and away:
        return 1, 0.0
    offset = eye - track.position
    lengths = math.hypot(*offset) * math.hypot(*track.velocity)
    return 2 * int(toward), float(offset @ track.velocity / max(lengths, 1e-9))


def _sharpness(picture: Image, box: Floats) -> float:
    """From 0 to 1: the share of its contrast that more blur would take away, along the worse axis.

    This is the measure of Crete, Dolmiere, Ladret and Nicolas, "The blur effect" (2007).
    """
    left, top, right, bottom = box.round().astype(int)
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)[top:bottom, left:right]
    if min(grey.shape) < 4:
        return 0.0
    # At one height for all, so that more pixels never count as more blur.
    shrink = min(200 / len(grey), 1)
    size = max(round(grey.shape[1] * shrink), 4), round(len(grey) * shrink)
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    shares = []
    for axis, window in ((0, (1, 9)), (1, (9, 1))):
        steps, blurred = (
            np.abs(np.diff(each, axis=axis)) for each in (small, cv2.blur(small, window))
        )
        # Steps as small as a sensor's noise would make any picture look sharp.
        shares.append((steps - blurred - 2).clip(0).sum() / max(steps.sum(), 1e-9))
    return float(min(shares))
