"""Explains a foreground mask as people standing on the floor.

The calibration gives the outline that a person would have at each place. Taking the best outline
first, and then the next, separates people whose blobs touch, and places those with hidden feet.
"""

import cv2
import numpy as np
import shapely

from ptz_core.arrays import Floats, Image, Ints
from ptz_core.pinhole import Pinhole
from ptz_core.site import Site
from ptz_core.solids import at_height
from ptz_tracker.detection import Detection
from ptz_tracker.settings import TrackerSettings

MAX_PEOPLE = 100
# A person is a stack of boxes, so that the outline can lean. Widths are relative, feet first.
_WIDTHS = np.array([0.65, 0.75, 0.9, 1.0, 0.95, 0.55])
_PLACES_ACROSS = 320
_MIN_PIXELS = 20
_MIN_FIT = 0.3


class PersonFinder:
    def __init__(self, site: Site, pinhole: Pinhole, settings: TrackerSettings) -> None:
        self._eye = pinhole.position
        self._focal = pinhole.focal_pixels[0]
        places = _floor_places(site, pinhole, settings.person_height / 2)
        heights = (np.arange(len(_WIDTHS)) + 0.5) / len(_WIDTHS) * settings.person_height
        parts = np.stack([at_height(places, z) for z in heights], axis=1)
        centres = pinhole.project(parts)
        half_width = _WIDTHS * settings.person_width / 2 * self._focal / pinhole.depth(parts)
        half_length = np.abs(np.gradient(centres, axis=1)) / 2
        half = np.maximum(half_length, half_width[..., None] * [1.0, 0.6])
        corners = np.nan_to_num(np.stack([centres - half, centres + half], axis=2)) + 0.5
        boxes = (
            np.clip(corners.round(), 0, pinhole.pixels).astype(np.int64).reshape(*half.shape[:2], 4)
        )
        boxes *= site.sight.is_clear(self._eye, parts)[..., None]
        areas = (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])

        usable = (areas.sum(axis=1) >= _MIN_PIXELS) & ((areas > 0).sum(axis=1) >= 2)
        self._places, self._boxes, self._areas = places[usable], boxes[usable], areas[usable]
        core = self._boxes[np.arange(usable.sum()), self._areas.argmax(axis=1)]
        self._core = (core[:, 1] + core[:, 3]) // 2 * pinhole.pixels[0] + (
            core[:, 0] + core[:, 2]
        ) // 2

    def find(self, mask: Image) -> list[Detection]:
        # Foreground votes for an outline, background against, and explained pixels abstain.
        votes = np.where(mask, np.uint8(2), np.uint8(0))
        likely = np.flatnonzero(mask.ravel()[self._core])
        found: list[Detection] = []
        while len(likely) and len(found) < MAX_PEOPLE:
            areas = self._areas[likely].sum(axis=1)
            scores = _box_sums(votes, self._boxes[likely]).sum(axis=1) - areas
            fits = scores >= _MIN_FIT * areas
            likely, scores, areas = likely[fits], scores[fits], areas[fits]
            if not len(likely):
                break
            winner = (scores / np.sqrt(areas)).argmax()
            best = likely[winner]
            found.append(self._detection(best, scores[winner] / areas[winner]))
            for left, top, right, bottom in self._boxes[best][self._areas[best] > 0]:
                margin = 1 + (right - left) // 4
                around = votes[
                    max(top - margin, 0) : bottom + margin, max(left - margin, 0) : right + margin
                ]
                around[around == 2] = 1
        return found

    def _detection(self, place: int, fit: float) -> Detection:
        offset = self._places[place] - self._eye[:2]
        distance = np.hypot(np.hypot(*offset), self._eye[2])
        shown = (self._areas[place] > 0).mean()
        across = (0.05 + distance / self._focal) / max(fit * shown, 0.3)
        # The lower the camera, the more floor one pixel spans along the line of sight.
        along = across * offset / max(self._eye[2], 0.5)
        return Detection(self._places[place], across**2 * np.eye(2) + np.outer(along, along))


def _floor_places(site: Site, pinhole: Pinhole, height: float) -> Floats:
    """Walkable places, about evenly spaced in the image."""
    stride = max(pinhole.pixels[0] / _PLACES_ACROSS, 1)
    pixels = np.stack(
        np.meshgrid(*(np.arange(0, side, stride) for side in pinhole.pixels)), axis=-1
    )
    rays = pinhole.rays(pixels.reshape(-1, 2))
    drop = height - pinhole.position[2]
    rays = rays[rays[:, 2] * drop > 1e-6]
    places = pinhole.position[:2] + rays[:, :2] * drop / rays[:, 2:]
    return places[shapely.intersects_xy(site.walkable, *places.T)]


def _box_sums(image: Image, boxes: Ints) -> Ints:
    table = cv2.integral(image)
    left, top, right, bottom = np.moveaxis(boxes, -1, 0)
    return table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]
