"""Finds people as what differs from the empty scene. It needs no training."""

import math

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site
from ptz_tracker.detection import Detection, colours_in, floor_covariance, size_of
from ptz_tracker.detectors.base import USE_A_NETWORK, BoxDetector, DetectorSetup
from ptz_tracker.detectors.foreground import Foreground
from ptz_tracker.detectors.person_finder import PersonFinder, person_boxes
from ptz_tracker.detectors.scenery_colours import SceneryColourDetector
from ptz_tracker.settings import TrackerSettings

# Images are shrunk by a whole factor to about this width.
_WORKING_WIDTH = 400
# An outline that fits worse may continue a track, but not start one.
_CONFIDENT_FIT = 0.35
# Arms and legs swing beyond the outline that is fitted.
_BOX_WIDENING = 0.2
# From lower than this many statures, people hide each other, and outlines no longer tell range.
_LOW_CAMERA = 1.5
# So many outlines, or such a share of the picture, within seconds of the start were there at it.
# Somebody in the first frame makes up to two outlines: where they are, and where they stood.
_CROWD, _CROWD_SHARE, _START_TIME = 16, 0.12, 2.0
_RECOVERY_TIME = 60.0  # seconds until the scene behind them has been learned


class BackgroundDetector(BoxDetector):
    """Background subtraction for a static camera, posed in the site frame as `pinhole`."""

    def __init__(self, site: Site, pinhole: Pinhole, settings: TrackerSettings) -> None:
        super().__init__(pinhole, settings)
        width, height = pinhole.pixels
        shrink = max(round(width / _WORKING_WIDTH), 1)
        self._small = pinhole.resized((width // shrink, height // shrink))
        self._foreground = Foreground(settings.stand_for)
        self._finder = PersonFinder(site, self._small, settings)
        self._started = math.inf
        self._is_start_crowded = False

    @property
    def warnings(self) -> dict[str, str]:
        """Says when this method is out of its depth."""
        found = {}
        height = self.pinhole.position[2]
        if height < _LOW_CAMERA * self.settings.person_height:
            cause = f"a camera {height:.1f} m high is too low for background subtraction"
            found["low camera"] = f"{cause}; {USE_A_NETWORK}"
        if self._is_start_crowded:
            cause = "a crowd was there from the first frame, so the empty scene is unknown"
            found["crowd"] = f"{cause}; {USE_A_NETWORK}"
        return found

    @classmethod
    def for_camera(cls, setup: DetectorSetup) -> BoxDetector:
        if setup.is_ptz:  # a camera that moves has no empty scene to subtract
            return SceneryColourDetector(setup.pinhole, setup.settings)
        return cls(setup.site, setup.pinhole, setup.settings)

    def boxes(self, image: Image, time: float) -> Floats:
        detections = self.detect(image, time, tracked=np.empty((0, 2)))
        places = np.reshape([detection.position for detection in detections], (-1, 2))
        boxes = person_boxes(self.pinhole, places, self.settings)
        return np.column_stack([boxes, np.ones(len(boxes))])

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        image = np.asarray(
            cv2.resize(image, self._small.pixels, interpolation=cv2.INTER_AREA), np.uint8
        )
        mask = self._foreground.mask(image)
        self.fault = self._foreground.fault
        found = self._finder.find(mask)
        self._watch_start(mask, sum(person.fit >= _CONFIDENT_FIT for person in found), time)
        places = np.concatenate(
            [np.reshape([person.position for person in found], (-1, 2)), tracked]
        )
        boxes = person_boxes(self._small, places, self.settings)
        boxes += _BOX_WIDENING * (boxes[:, 2:3] - boxes[:, :1]) * [-1, 0, 1, 0]
        self._foreground.learn(mask, list(boxes[np.isfinite(boxes).all(axis=1)]), time)

        detections = []
        for (place, fit, visible_share), box in zip(found, boxes, strict=False):
            distance = float(np.linalg.norm(at_height(place, 0) - self._small.position))
            half_pixel = 0.5 * distance / self._small.focal_pixels[0]  # in metres
            across = (0.03 + half_pixel) / max(fit * visible_share, 0.3)
            covariance = floor_covariance(self._small, place, across)
            if np.isfinite(box).all():
                size = size_of(self._small, box, place, self.settings.person_height)
                colours = colours_in(image, box, mask)
                detections.append(
                    Detection(place, covariance, size, colours, fit >= _CONFIDENT_FIT)
                )
        return detections

    def _watch_start(self, mask: Image, people: int, time: float) -> None:
        self._started = min(self._started, time)
        if time - self._started <= _START_TIME:
            is_full = np.count_nonzero(mask) > _CROWD_SHARE * mask.size
            self._is_start_crowded |= people >= _CROWD or bool(is_full and people > 2)
        elif time - self._started > _RECOVERY_TIME:
            self._is_start_crowded = False
