"""One PTZ camera's boxes, put on the floor by the pose that it had at their exposure."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.schema import DetectorSection
from ptz_tracker.detection import Detection
from ptz_tracker.detectors.boxes import BoxReader
from ptz_tracker.repeated_boxes import RepeatedBoxes
from ptz_tracker.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings

NO_PICTURES_YET = "no pictures have come yet"
STOPPED = "its pictures have stopped"
FROZEN = "its picture is frozen"
NO_POSE = "its pose is not known for the time of its pictures"

# Seconds. Pictures have stopped after the first, or after three of their usual gaps if longer.
_SILENCE, _LONGEST_SILENCE = 1.5, 8.0
_WAIT_FOR_READING = 0.25  # seconds that a picture waits for a reading from after its exposure
_STALE_READING = 1.0
_STAMP_SIGMA = 0.01  # seconds, of a picture's stamp against a reading's
_SPREAD = np.array([0.0, -1.5, -0.5, 0.5, 1.5])
# A picture whose aim is in more doubt than this, in radians, places nobody.
_USELESS = math.radians(4)
_FROZEN_FOR = 1.0  # seconds before it is reported
# Shares of `person_height`: beyond the first pair a box is odd, and beyond the second no person.
_USUAL_STATURES, _POSSIBLE_STATURES = (0.75, 1.3), (0.4, 2.0)
_CUT_SIGMA = 0.15  # metres, across, of a box that the picture's side cuts
_BOX_VARIANCE = 0.5


class Exposure(NamedTuple):
    """One picture: when and how it was taken, and whom it shows."""

    time: float
    pinhole: Pinhole
    aim_sigma: float  # rad, of this picture alone
    detections: list[Detection]


class PtzFeed:
    """Pairs a camera's boxes with its readings, and watches for pictures that stop or freeze."""

    def __init__(self, name: str, corrected: CorrectedSite, settings: TrackerSettings) -> None:
        camera = corrected.nominal.cameras[name]
        self.name = name
        self.view = camera.home  # the latest reading
        detector = camera.detector or DetectorSection()
        # Only an outside detector's scores may be on another scale.
        least = detector.given("min_score") if detector.type == "external" else detector.min_score
        self.reader = BoxReader(camera.pinhole(camera.home), settings, ScoreScale(least))
        self._corrected = corrected
        self._settings = settings
        self._poses = PoseHistory()
        self._waiting: deque[Boxes] = deque(maxlen=50)
        self._heard = -math.inf
        self._gaps: deque[float] = deque([0.0], maxlen=5)
        self._has_pose = True
        self._repeats = RepeatedBoxes(camera)

    def note_view(self, view: View, time: float, platform: tuple[Floats, Floats] | None) -> None:
        """Keep a reading, with the position and rotation of the platform if there is one."""
        if abs(view[0]) + abs(view[1]) < 1e6 and 0 < view[2] < 1e6:
            self.view = view
            self._poses.add(time, view, platform)

    def note_boxes(self, picture: Boxes) -> None:
        """Keep a picture's boxes, stamped on arrival, for `take`."""
        if 0 < picture.time - self._heard < _LONGEST_SILENCE:
            self._gaps.append(picture.time - self._heard)
        self._heard = picture.time
        self._waiting.append(picture)

    def fault(self, now: float) -> str:
        """Why the camera sees nothing at that time; empty if all is well."""
        if math.isinf(self._heard):
            return NO_PICTURES_YET
        patience = min(max(_SILENCE, 3 * float(np.median(self._gaps))), _LONGEST_SILENCE)
        if abs(now - self._heard) > patience:
            return STOPPED
        if self._heard - self._repeats.frozen_since >= _FROZEN_FOR:
            return FROZEN
        return "" if self._has_pose else NO_POSE

    def take(self, now: float) -> list[Exposure]:
        """The usable pictures whose pose has become known."""
        delay = self._corrected.site.cameras[self.name].model.video_delay
        oldest, newest = self._poses.span
        exposures = []
        while self._waiting:
            time = self._waiting[0].time - delay
            if time > newest + 2 * _STAMP_SIGMA and abs(now - time - delay) < _WAIT_FOR_READING:
                break
            picture = self._waiting.popleft()
            self._has_pose = oldest - _STALE_READING <= time <= newest + _STALE_READING
            if self._has_pose and (exposure := self._expose(picture.rows, time)):
                exposures.append(exposure)
        return exposures

    def _expose(self, rows: Floats, time: float) -> Exposure | None:
        camera = self._corrected.site.cameras[self.name]
        sigma = math.hypot(_STAMP_SIGMA, self._corrected.uncertainty(self.name).video_delay)
        times = time + sigma * _SPREAD
        views = self._poses.views_at(times)
        if self._repeats.is_frozen(rows, views[0], time + camera.model.video_delay):
            return None
        # The pose is in as much doubt as it changes over the times that the exposure may have had.
        pan, tilt, focal = np.sqrt(((views[1:] - views[0]) ** 2).mean(axis=0))
        view = self._corrected.true_view(self.name, View(*views[0].tolist()))
        at_the_side = focal / view.focal_mm * camera.model.sensor_mm[0] / 4 / view.focal_mm
        turns = np.hypot([pan, tilt], math.hypot(at_the_side, camera.model.backlash / 2))
        if camera.frame != SITE_FRAME:
            positions, rotations = self._poses.platform_at(times)
            left, _, right = np.linalg.svd(rotations[0])  # interpolation has left it no rotation
            camera = camera.carried_by(positions[0], left @ right)
            turns = np.hypot(turns, np.abs(rotations[1:] - rotations[0]).max(axis=(1, 2)).mean())
        if turns.max() > _USELESS:
            return None
        pinhole = camera.pinhole(view)
        found = self.reader.read(rows, time, pinhole=pinhole)
        placed = [self._with_doubts(detection, pinhole, turns) for detection in found]
        return Exposure(time, pinhole, float(turns.max()), list(filter(None, placed)))

    def _with_doubts(self, found: Detection, pinhole: Pinhole, turns: Floats) -> Detection | None:
        """With the pose's doubt in its covariance. None if no person has that size there."""
        stature = _stature(found, pinhole, self._settings)
        box = found.box if found.box is not None else np.zeros(4)
        is_cut = box[1] <= 1 or box[3] >= pinhole.pixels[1] - 1
        if stature > _POSSIBLE_STATURES[1] or stature < _POSSIBLE_STATURES[0] * (1 - is_cut / 2):
            return None
        is_odd = stature > _USUAL_STATURES[1] or (stature < _USUAL_STATURES[0] and not is_cut)
        covariance = _BOX_VARIANCE * found.covariance
        covariance += pose_covariance(pinhole, found.position, *turns)
        covariance += found.is_at_edge * _CUT_SIGMA**2 * np.eye(2)
        return replace(found, covariance=covariance, is_doubtful=bool(is_odd))


def pose_covariance(pinhole: Pinhole, place: Floats, pan: float, tilt: float) -> Floats:
    """The covariance, in square metres, that errors of so many radians give a floor place."""
    away = place - pinhole.position[:2]
    distance = max(float(np.hypot(*away)), 1e-6)
    drop = max(float(pinhole.position[2]) - 0.9, 1.0)
    across = pan * np.array([-away[1], away[0]])
    # From a low camera, the size of a box bounds the error.
    along = min(tilt * (distance**2 + drop**2) / drop, distance / 4) * away / distance
    return np.outer(across, across) + np.outer(along, along)


def _stature(found: Detection, pinhole: Pinhole, settings: TrackerSettings) -> float:
    """The box's height, as a share of that which a usual person has at its place."""
    away = np.append(found.position, settings.person_height / 2) - pinhole.position
    level, steep = np.array([np.hypot(*away[:2]), abs(away[2])]) / np.linalg.norm(away)
    usual = settings.person_height * level + 0.6 * settings.person_width * steep
    return float(found.size[1] / usual)
