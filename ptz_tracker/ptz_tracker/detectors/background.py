"""Finds targets as what differs from the empty scene. It needs no training."""

import math
from dataclasses import replace

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.ground import Ground
from ptz_core.sites.site import Site
from ptz_tracker.detectors.base import USE_A_NETWORK, BoxDetector, DetectorSetup
from ptz_tracker.detectors.foreground import Foreground
from ptz_tracker.detectors.person_finder import PersonFinder, person_boxes
from ptz_tracker.detectors.scenery_colours import SceneryColourDetector
from ptz_tracker.measurements._labels import BY_SIZE, check_sizes_differ
from ptz_tracker.measurements.box_reader import BoxReader
from ptz_tracker.measurements.detection import (
    Detection,
    colours_in,
    floor_covariance,
    height_over_tangent,
    size_of,
)
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.past_pictures import boxes_of

# The thresholds were set once, and not tuned.
_WORKING_WIDTH = 400  # images are shrunk by a whole factor to about this width
_CONFIDENT_FIT = 0.35  # an outline that fits worse may continue a track, but not start one
_BOX_WIDENING = 0.2  # arms and legs swing beyond the outline by this share of its width
_POSITION_SIGMA = 0.03  # metres, for an outline that fits perfectly and is all in view
_LEAST_QUALITY = 0.3  # the sigma is divided by the fit times the share in view, or at least by this
# From lower than so many target heights, people hide each other and outlines do not tell the range.
_LOW_CAMERA = 1.5
# A crowd was there from the start if the first seconds show so many outlines, or such a share of
# foreground. Each person makes up to two outlines: where they are, and where they first stood.
_CROWD, _CROWD_SHARE, _START_TIME = 16, 0.12, 2.0
_RECOVERY_TIME = 60.0  # seconds until the scene behind such a crowd has been learned
_WINDOW = np.ones((5, 5), np.uint8)  # closes gaps where part of a target has the scene's colour
_LEAST_BLOB, _LEAST_FILL = (
    30,
    0.45,
)  # of a vehicle or an animal: in pixels, and as a share of its box


class BackgroundDetector(BoxDetector):
    """Background subtraction for a static camera, posed in the site frame as `pinhole`."""

    def __init__(self, site: Site, pinhole: Pinhole, settings: TrackerSettings) -> None:
        super().__init__(pinhole, settings.for_site(site))
        width, height = pinhole.pixels
        shrink = max(round(width / _WORKING_WIDTH), 1)
        self._small = pinhole.resized((width // shrink, height // shrink))
        self._foreground = Foreground(settings.stand_for)
        has_people = self.settings.target.form == "person"
        self._finder = PersonFinder(site, self._small, settings) if has_people else None
        self._blob_reader = BoxReader(self._small, self.settings, ScoreScale())
        self.labels = list(self.settings.targets)
        self._height = _usual_height(pinhole, site.ground)
        self._started = math.inf
        self._is_start_crowded = False

    @property
    def warnings(self) -> dict[str, str]:
        """Says when the camera is too low, or the scene too crowded, for this method."""
        found = {}
        if (height := self._height) < _LOW_CAMERA * self.settings.target.height:
            cause = f"a camera {height:.1f} m high is too low for background subtraction"
            found["low camera"] = f"{cause}; {USE_A_NETWORK}"
        if self._is_start_crowded:
            cause = "a crowd was there from the first frame, so the empty scene is unknown"
            found["crowd"] = f"{cause}; {USE_A_NETWORK}"
        return found

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> BoxDetector:
        check_sizes_differ(setup.settings.targets.values(), "`background`")
        if setup.is_ptz:  # a camera that moves has no empty scene to subtract
            return SceneryColourDetector(setup.pinhole, setup.settings)
        return cls(setup.site, setup.pinhole, setup.settings)

    def boxes(self, image: Image, time: float) -> Floats:
        detections = self.detect(image, time, tracked=np.empty((0, 2)))
        places = np.reshape([detection.position for detection in detections], (-1, 2))
        boxes = person_boxes(self.pinhole, places, self.settings)
        rows = np.column_stack([boxes, np.ones(len(boxes)), np.zeros(len(boxes))])
        for row, found in zip(rows, detections, strict=True):
            if found.kind and found.box is not None:
                row[:4], row[5] = found.box, self.labels.index(found.kind.name)
        return rows if self.settings.has_classes else rows[:, :5]

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        small, ground, target = self._small, self.settings.ground, self.settings.target
        image = np.asarray(cv2.resize(image, small.pixels, interpolation=cv2.INTER_AREA), np.uint8)
        mask = self._foreground.mask(image)
        self.fault = self._foreground.fault
        others, rest = self._take_blobs(image, mask, time)
        found = self._finder.find(rest) if self._finder else []
        self._watch_start(mask, sum(person.fit >= _CONFIDENT_FIT for person in found), time)
        places = np.vstack([*(person.position for person in found), tracked])
        boxes = person_boxes(small, places, self.settings)
        boxes += _BOX_WIDENING * (boxes[:, 2:3] - boxes[:, :1]) * [-1, 0, 1, 0]
        blobs = boxes_of(others)
        self._foreground.learn(mask, [*boxes[np.isfinite(boxes).all(axis=1)], *blobs], time)

        blobs *= np.tile(np.divide(self.pinhole.pixels, small.pixels), 2)
        detections = [replace(each, box=box) for each, box in zip(others, blobs, strict=True)]
        for (place, fit, visible_share), box in zip(found, boxes, strict=False):
            if np.isfinite(box).all():
                pixel = math.dist(ground.above(place), small.position) / small.focal_pixels[0]
                sigma = (_POSITION_SIGMA + pixel / 2) / max(fit * visible_share, _LEAST_QUALITY)
                covariance = floor_covariance(small, place, sigma, ground)
                size = size_of(small, box, place, target.height, ground)
                colours, can_start = colours_in(image, box, mask), fit >= _CONFIDENT_FIT
                detections.append(Detection(place, covariance, size, colours, can_start))
        return detections

    def _take_blobs(self, image: Image, mask: Image, time: float) -> tuple[list[Detection], Image]:
        """The solid blobs that have the size of a class other than people, and the mask's rest."""
        if not self.settings.has_classes:
            return [], mask
        joined = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _WINDOW)
        x, y, width, height, area = cv2.connectedComponentsWithStats(joined)[2][1:].T
        is_solid = (area >= _LEAST_BLOB) & (area > _LEAST_FILL * width * height)
        rows = np.column_stack([x, y, x + width, y + height, np.ones(len(x))])[is_solid]
        found = self._blob_reader.read(rows, time, image, labels=[BY_SIZE] * len(rows))
        others, rest = (
            [each for each in found if each.kind != self.settings.target or each.fits],
            mask.copy(),
        )
        for left, top, right, bottom in boxes_of(others).astype(int):
            rest[top:bottom, left:right] = 0
        return others, rest

    def _watch_start(self, mask: Image, people: int, time: float) -> None:
        self._started = min(self._started, time)
        if time - self._started <= _START_TIME:
            is_full = np.count_nonzero(mask) > _CROWD_SHARE * mask.size
            self._is_start_crowded |= people >= _CROWD or bool(is_full and people > 2)
        elif time - self._started > _RECOVERY_TIME:
            self._is_start_crowded = False


def _usual_height(pinhole: Pinhole, ground: Ground) -> float:
    """Over the ground down the middle of its picture, which from a terrace is not that beneath."""
    pixels = np.linspace([0.5, 0.5], [0.5, 1], 9) * pinhole.pixels
    places = ground.meet(pinhole.position, pinhole.rays(pixels))
    places = places[np.isfinite(places[:, 0])]
    seen = places if len(places) else pinhole.position[None, :2]
    return float(np.median(height_over_tangent(pinhole, seen, ground)))
