"""Explains a foreground mask as people standing on the floor.

The calibration gives the outline that a person would have at each place. Taking the best outline
first, and then the next, separates people whose blobs touch, and places those with hidden feet.
"""

from typing import NamedTuple

import cv2
import numpy as np
import shapely

from ptz_core.arrays import Floats, Image, Ints
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_tracker.settings import TrackerSettings

MAX_PEOPLE = 100
# A person is a stack of boxes, so that the outline can lean. Widths are relative, feet first.
_WIDTHS = np.array([0.7, 0.75, 0.9, 1.0, 0.95, 0.5])
# The thresholds are rules of thumb. The last two were tuned on drawn people and on PETS.
_MIN_PIXELS = 12  # of a whole outline
_MIN_FIT = 0.1  # see `Silhouette.fit`
# An outline within so many pixels of the best, and with such a share of its merit, is averaged in.
_PEER_PIXELS, _PEER_MERIT = 3, 0.9
_STEPS_PER_WIDTH = 5  # places that are tried across a person's width
_MAX_GRID = 200_000  # places on the whole floor, among which those beyond crests are sought
# An outline is fitted at this share of the width, which somebody seen from the side still fills.
# Shoulders, arms and legs reach beyond that by the second share of it, on each side.
_PROFILE, _LIMB_REACH = 0.7, 0.65


class Silhouette(NamedTuple):
    """A person's outline, fitted to the foreground."""

    position: Floats  # x and y on the floor, in metres in the site frame
    fit: float  # the share of foreground in the outline less that of background; up to 1
    visible_share: float  # of the outline, inside the picture and not behind an obstacle


def person_parts(
    pinhole: Pinhole, places: Floats, settings: TrackerSettings
) -> tuple[Floats, Floats]:
    """The stack of parts of a person at each of the places (n, 2), in the site frame.

    Returns their centres (n, parts, 3) in metres, and their boxes (n, parts, 4) as left, top, right
    and bottom in pixels.
    """
    heights = (np.arange(len(_WIDTHS)) + 0.5) / len(_WIDTHS) * settings.target.height
    parts = np.stack([settings.ground.above(places, z) for z in heights], axis=1)
    centres = pinhole.project(parts)
    pixels_per_metre = pinhole.focal_pixels[0] / pinhole.depth(parts)
    half_width = _WIDTHS * settings.target.width / 2 * pixels_per_metre
    # Each box reaches halfway to the next, and keeps some height when it is seen from above.
    half = np.maximum(np.abs(np.gradient(centres, axis=1)) / 2, half_width[..., None] * [1.0, 0.5])
    return parts, np.concatenate([centres - half, centres + half], axis=2) + 0.5


def person_boxes(pinhole: Pinhole, places: Floats, settings: TrackerSettings) -> Floats:
    """Left, top, right and bottom, in pixels, of a person at each place in the site frame."""
    boxes = person_parts(pinhole, places, settings)[1]
    return np.concatenate([boxes[..., :2].min(axis=1), boxes[..., 2:].max(axis=1)], axis=1)


class PersonFinder:
    """Holds a person's outline at each walkable place that a static camera sees."""

    def __init__(self, site: Site, pinhole: Pinhole, settings: TrackerSettings) -> None:
        settings = settings.for_site(site)
        places = _floor_places(site, pinhole, settings)
        parts, corners = person_parts(pinhole, places, settings)
        corners[..., ::2] += (1 - _PROFILE) / 2 * np.diff(corners[..., ::2]) * [1, -1]
        boxes = np.clip(np.nan_to_num(corners).round(), 0, pinhole.pixels * 2).astype(np.int16)
        if not site.is_open:
            boxes *= site.sight.is_clear(pinhole.position, parts)[..., None]
        areas = (boxes[..., 2:] - boxes[..., :2]).prod(axis=2)
        usable = (areas.sum(axis=1) >= _MIN_PIXELS) & ((areas > 0).sum(axis=1) >= 2)
        self._places, self._boxes, areas = places[usable], boxes[usable], areas[usable]
        self._areas = areas.sum(axis=1)
        self._visible_shares = (areas > 0).mean(axis=1)
        largest_parts = self._boxes[np.arange(len(areas)), areas.argmax(axis=1)].astype(np.int64)
        left, top, right, bottom = largest_parts.T
        # Only an outline whose largest part has foreground at its middle is worth scoring.
        self._middles = (top + bottom) // 2 * pinhole.pixels[0] + (left + right) // 2

    def find(self, mask: Image) -> list[Silhouette]:
        """The people who explain a foreground mask of the camera's size, the best fit first."""
        # A pixel is 2 in the foreground, 0 in the background and 1 once an outline explains it.
        # Less an outline's area, they count +1, -1 and 0 towards its score.
        votes = mask & np.uint8(2)
        likely = np.flatnonzero(cv2.dilate(mask, np.ones((3, 3), np.uint8)).take(self._middles) > 0)
        boxes, areas = self._boxes[likely].astype(np.int64), self._areas[likely]
        scores = _box_sums(votes, boxes).sum(axis=1) - areas
        found: list[Silhouette] = []
        while len(found) < MAX_PEOPLE and (fits := scores >= _MIN_FIT * areas).any():
            likely, boxes, areas, scores = likely[fits], boxes[fits], areas[fits], scores[fits]
            merits = scores / np.sqrt(areas)
            best = merits.argmax()
            is_close = np.abs(boxes - boxes[best]).max(axis=(1, 2)) <= _PEER_PIXELS
            peers = is_close & (merits > _PEER_MERIT * merits[best])
            place = self._places[likely[peers]].mean(axis=0)  # finer than the grid of places
            fit = float(scores[best] / areas[best])
            found.append(Silhouette(place, fit, float(self._visible_shares[likely[best]])))
            for left, top, right, bottom in boxes[best].tolist():
                margin = 1 + int(_LIMB_REACH * (right - left)) if right > left else 0
                rows = slice(max(top - margin, 0), bottom + margin)
                columns = slice(max(left - margin, 0), right + margin)
                around = votes[rows, columns]
                np.minimum(around, 1, out=around)
            scores = _box_sums(votes, boxes).sum(axis=1) - areas
        return found


def _floor_places(site: Site, pinhole: Pinhole, settings: TrackerSettings) -> Floats:
    """Walkable places, a pixel apart in the image, or more where people look large."""
    pixels = np.indices(pinhole.pixels).reshape(2, -1).T
    height = min(settings.target.height, float(site.ground.height_of(pinhole.position))) / 2
    places = site.ground.meet(pinhole.position, pinhole.rays(pixels.astype(float)), height)
    depths = pinhole.depth(site.ground.above(places, height))
    widths = settings.target.width * pinhole.focal_pixels[0] / depths
    strides = np.maximum(np.nan_to_num(widths) // _STEPS_PER_WIDTH, 1).astype(int)
    places = places[np.isfinite(widths) & ((pixels % strides[:, None]).sum(axis=1) == 0)]
    if not site.ground.is_level:
        places = np.vstack([places, _places_beyond_crests(site, pinhole, settings, height)])
    return places[shapely.intersects_xy(site.walkable, *places.T)]


def _places_beyond_crests(
    site: Site, pinhole: Pinhole, settings: TrackerSettings, height: float
) -> Floats:
    """Those that rays miss, since they first pass a crest at less than that height."""
    low, high = np.reshape(site.floor.bounds, (2, 2))
    step = max(settings.target.width / _STEPS_PER_WIDTH, np.sqrt((high - low).prod() / _MAX_GRID))
    places = np.mgrid[low[0] : high[0] : step, low[1] : high[1] : step].reshape(2, -1).T
    middles = site.ground.above(places, height)
    is_framed = pinhole.contains(middles)
    met = site.ground.meet(pinhole.position, middles[is_framed] - pinhole.position, height)
    return np.asarray(places[is_framed][np.hypot(*(met - places[is_framed]).T) > step])


def _box_sums(image: Image, boxes: Ints) -> Ints:
    table: np.ndarray = cv2.integral(image)
    left, top, right, bottom = boxes[..., 0], boxes[..., 1], boxes[..., 2], boxes[..., 3]
    return table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]
