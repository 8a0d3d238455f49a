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
from ptz_core.descriptions.target_class import TargetClass
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.schema import DetectorSection
from ptz_tracker.health.repeated_boxes import RepeatedBoxes
from ptz_tracker.health.stature_check import PLAUSIBLE_STATURES
from ptz_tracker.measurements._hull_fit import IMPOSSIBLE_COST, ODD_COST
from ptz_tracker.measurements.box_reader import BoxReader
from ptz_tracker.measurements.detection import Detection, height_over_tangent
from ptz_tracker.measurements.scores import LEAST_SHARED_SCORE, ScoreScale
from ptz_tracker.settings import TrackerSettings

NO_PICTURES_YET = "no pictures have come yet"
STOPPED = "its pictures have stopped"
FROZEN = "its picture is frozen"
NO_POSE = "its pose is not known for the time of its pictures"

# The times are rules of thumb, in seconds.
_SILENCE, _LONGEST_SILENCE = 1.5, 8.0  # pictures have stopped after three usual gaps, within these
_WAIT_FOR_READING = 0.25  # a picture waits so long for a reading from after its exposure
_STALE_READING = 1.0  # a reading that is further from the exposure gives no pose
_STAMP_SIGMA = 0.01  # of a picture's stamp against a reading's
_FROZEN_FOR = 1.0  # before a frozen picture is reported
_SIGMA_POINTS = np.array([0.0, -1.5, -0.5, 0.5, 1.5])  # the exposure's time, and others around it
# The rest were tuned on simulated boxes of the zara01 and zara02 walkers.
_MAX_AIM_SIGMA = math.radians(4)  # a picture whose aim is less certain is not used
_POSSIBLE_STATURES = (0.4, 2.0)  # shares of the usual height, beyond which a box is no person's
_BODY_DEPTH = 0.6  # the share of its width that a body adds to its box's height, seen from above
_COVARIANCE_SCALE = 0.5  # on the covariance that `BoxReader` gives, which suits static cameras
_DEFAULTS = TrackerSettings()


class Exposure(NamedTuple):
    """One picture: when and how it was taken, and whom it shows."""

    time: float
    pinhole: Pinhole
    aim_sigma: float  # radians, without the error of the mount
    detections: list[Detection]


class PtzFeed:
    """Pairs a camera's boxes with its readings, and watches for pictures that stop or freeze."""

    def __init__(self, name: str, corrected: CorrectedSite, settings: TrackerSettings) -> None:
        camera = corrected.nominal.cameras[name]
        self.name, settings = name, settings.for_site(corrected.nominal)
        self.view = camera.home  # the latest reading
        detector = camera.detector or DetectorSection()
        # Only an outside detector's scores may be on another scale.
        least = detector.given("min_score") if detector.type == "external" else detector.min_score
        if settings.has_classes and detector.type == "onnx":
            least = detector.given("min_score") or LEAST_SHARED_SCORE
        self.reader = BoxReader(camera.pinhole(camera.home), settings, ScoreScale(least))
        self._corrected, self._settings = corrected, settings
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
        if abs(now - self._heard) > self._patience:
            return STOPPED
        if self._heard - self._repeats.frozen_since >= _FROZEN_FOR:
            return FROZEN
        return "" if self._has_pose else NO_POSE

    def take(self, now: float) -> list[Exposure]:
        """The usable pictures whose pose has become known."""
        model = self._corrected.site.cameras[self.name].model
        delay, self._poses.delay = model.video_delay, model.position_delay
        oldest, newest = self._poses.span
        wait = _WAIT_FOR_READING + max(model.position_delay - delay, 0.0)
        exposures = []
        while self._waiting:
            time = self._waiting[0].time - delay
            if time > newest + 2 * _STAMP_SIGMA and abs(now - time - delay) < wait:
                break
            picture = self._waiting.popleft()
            self._has_pose = oldest - _STALE_READING <= time <= newest + _STALE_READING
            # A wrong stamp would give it a wrong pose, and it would end tracks that others see.
            is_timely = -_STALE_READING <= now - picture.time <= _SILENCE + self._patience
            if self._has_pose and is_timely and (exposure := self._expose(picture, time)):
                exposures.append(exposure)
        return exposures

    @property
    def _patience(self) -> float:
        return min(max(_SILENCE, 3 * float(np.median(self._gaps))), _LONGEST_SILENCE)

    def _expose(self, picture: Boxes, time: float) -> Exposure | None:
        camera, rows = self._corrected.site.cameras[self.name], picture.rows
        sigma = math.hypot(_STAMP_SIGMA, self._corrected.uncertainty(self.name).video_delay)
        times = time + sigma * _SIGMA_POINTS
        views = self._poses.views_at(times)
        if self._repeats.is_frozen(rows, views[0], time + camera.model.video_delay):
            return None
        # The pose's sigma is how much it varies over the times that the exposure may have had.
        pan, tilt, focal = np.sqrt(((views[1:] - views[0]) ** 2).mean(axis=0))
        view = self._corrected.true_view(self.name, View(*views[0].tolist()))
        # An error in the zoom acts like one in the aim, halfway to the side of the picture.
        zoom = focal / view.focal_mm * camera.model.sensor_mm[0] / 4 / view.focal_mm
        sigmas = np.hypot([pan, tilt], math.hypot(zoom, camera.model.backlash / 2))
        if camera.frame != SITE_FRAME:
            positions, rotations = self._poses.platform_at(times)
            left, _, right = np.linalg.svd(rotations[0])  # to the nearest true rotation
            camera = camera.carried_by(positions[0], left @ right)
            sigmas = np.hypot(sigmas, np.abs(rotations[1:] - rotations[0]).max(axis=(1, 2)).mean())
        if sigmas.max() > _MAX_AIM_SIGMA:
            return None
        pinhole = camera.pinhole(view)
        found = self.reader.read(rows, time, pinhole=pinhole, labels=picture.classes)
        placed = [self._with_aim_error(detection, pinhole, sigmas) for detection in found]
        return Exposure(time, pinhole, float(sigmas.max()), list(filter(None, placed)))

    def _with_aim_error(self, found: Detection, pinhole: Pinhole, aim: Floats) -> Detection | None:
        """With the sigmas of pan and tilt in its covariance. None if its class has no such size."""
        target, ground = found.kind or self._settings.target, self._settings.ground
        added = pose_covariance(pinhole, found.position, aim[0], aim[1], self._settings, target)
        if found.fits:
            if (cost := found.fits[target.name].costs.min()) > IMPOSSIBLE_COST:
                return None
            fits = {n: f._replace(covariances=f.covariances + added) for n, f in found.fits.items()}
            covariance = found.covariance + added
            return replace(found, covariance=covariance, fits=fits, is_doubtful=cost > ODD_COST)
        middle = ground.above(found.position, target.height / 2) - pinhole.position
        cosine, sine = np.array([np.hypot(*middle[:2]), abs(middle[2])]) / np.linalg.norm(middle)
        stature = found.size[1] / (target.height * cosine + _BODY_DEPTH * target.width * sine)
        assert found.box is not None
        is_cut = found.box[1] <= 1 or found.box[3] >= pinhole.pixels[1] - 1  # so it may be short
        if not _POSSIBLE_STATURES[0] / (2 if is_cut else 1) <= stature <= _POSSIBLE_STATURES[1]:
            return None
        is_odd = stature > PLAUSIBLE_STATURES[1] or (stature < PLAUSIBLE_STATURES[0] and not is_cut)
        covariance = _COVARIANCE_SCALE * found.covariance + added
        return replace(found, covariance=covariance, is_doubtful=bool(is_odd))


def pose_covariance(
    pinhole: Pinhole,
    place: Floats,
    pan: float,
    tilt: float,
    settings: TrackerSettings = _DEFAULTS,
    target: TargetClass | None = None,
) -> Floats:
    """The covariance, in square metres, that errors of so many radians give a floor place."""
    away = place - pinhole.position[:2]
    distance = max(float(np.hypot(*away)), 1e-6)
    ground, middle = settings.ground, (target or settings.target).middle_height
    drop = max(float(pinhole.position[2] - ground.height_at(place)) - middle, 1.0)
    clearance = max(float(height_over_tangent(pinhole, place, ground)) - middle, 1.0)
    across = pan * np.array([-away[1], away[0]])
    # From a low camera, the size of a box bounds the error, to about a quarter of the distance.
    along = min(tilt * (distance**2 + drop**2) / clearance, distance / 4) * away / distance
    return np.outer(across, across) + np.outer(along, along)
