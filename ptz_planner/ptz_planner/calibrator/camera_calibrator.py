"""All that the calibrator does for one camera: from its pictures to a correction and a report."""

import math
from dataclasses import replace

import numpy as np

from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, NO_UNCERTAINTY, Uncertainty
from ptz_core.sites.site import Site
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.belief import Belief
from ptz_planner.calibrator.bounds import likely_mistake
from ptz_planner.calibrator.confirmation import Confirmation
from ptz_planner.calibrator.estimator import Estimator
from ptz_planner.calibrator.evidence import Evidence, Sources
from ptz_planner.calibrator.latency import LatencyEstimator
from ptz_planner.calibrator.report import CameraReport
from ptz_planner.calibrator.screening import Screening
from ptz_planner.calibrator.settings import CalibratorSettings
from ptz_planner.calibrator.track_history import TrackHistory
from ptz_planner.calibrator.uncertainty import uncertainty_of

# Pictures closer together than this, in seconds, add work and nothing else.
_PICTURE_SPACING = 0.15
_BATCH, _BATCH_SECONDS = 5, 6.0
# Seconds of tracks to wait for beyond a picture's own moment, and the longest wait for them.
_SMOOTHING, _LONGEST_WAIT = 0.4, 2.5
_SILENCE = 8.0
_FAULT_MEMORY = 3.0
# A vain search is reported after the first of these many seconds. It then alternates with trust in
# the last calibration, since it may be only the detector that has failed.
_WARN_AFTER, _SEARCH_FOR, _TRUST_FOR = 8.0, 18.0, 42.0

_NOBODY_SEEN = (
    "its pictures show nobody where people should be; check for a covered lens, the detector, "
    "and the yaw in `rpy_deg`"
)
_NO_MATCH = (
    "its boxes do not match the tracks; check the detector, `position`, `rpy_deg`, the signs of "
    "pan and tilt, and `video_delay_s`"
)


class CameraCalibrator:
    """Screens one camera's pictures, feeds them to its estimator, and bounds the result."""

    def __init__(
        self, site: Site, camera: Camera, tracks: TrackHistory, settings: CalibratorSettings
    ) -> None:
        self.camera, self.poses = camera, PoseHistory()
        self._sources = Sources(site, camera, self.poses, tracks)
        self.estimator = Estimator(self._sources)
        self.latency = LatencyEstimator(camera.model, self.poses)
        self.applied = Belief.from_site_file()  # its mean is what the planners are told
        self._settings = settings
        self._screening = Screening(self._sources)
        self._confirmation = Confirmation(site.requirements)
        # Pictures that wait for their tracks, and whether each is still to be learned from.
        self._waiting: list[tuple[Boxes, bool]] = []
        self._correction = NO_CORRECTION
        self._uncertainty = NO_UNCERTAINTY
        self._mistake = ""
        self._heard, self._fault = -math.inf, (-math.inf, "")

    def take(self, picture: Boxes) -> bool:
        """Take in a picture. Returns whether something was learned, for `settle` to apply."""
        if 0 <= picture.time - self._heard < _PICTURE_SPACING:
            return False
        if picture.time < self._heard:
            self._waiting.clear()
        self._heard, (oldest, newest) = picture.time, self.poses.span
        if not oldest <= picture.time - self.camera.model.video_delay <= newest + 1:
            if math.isfinite(newest) and abs(picture.time - newest) > _SILENCE:
                self._fault = newest, "its boxes and its positions are stamped far apart"
            return False
        usable, fault = self._screening.screened(picture)
        if fault:
            self._fault = picture.time, fault
            self._waiting = [(waiting, False) for waiting, _ in self._waiting]
            self._waiting.append((picture._replace(rows=np.empty((0, 5))), False))
        elif usable and picture.time - self._fault[0] > 1:
            self._waiting.append((usable, not self.estimator.is_lost))
            if self.estimator.is_lost:
                return self.estimator.look_for_people(usable) | self._take_batch(picture.time)
        return self._take_batch(picture.time)

    def settle(self, track_delay: float, sigma: float) -> None:
        """Turn the belief into a correction, given the delay that all cameras agree on."""
        estimator = self.estimator
        known = estimator.belief.given([belief.TRACK_DELAY], track_delay, sigma)
        # How boxes sit on feet is never known well, but no margin would help with that.
        known = known.given([belief.FOOT_ROOM], known.mean[belief.FOOT_ROOM])
        applied = self._within_walls(estimator.belief.given([belief.TRACK_DELAY], track_delay))
        correction = applied.correction()
        self._mistake = likely_mistake(self.camera, correction, self._settings)
        if self._settings.apply and not self._mistake:
            self.applied, self._correction = applied, correction
        self._uncertainty = uncertainty_of(
            known, self.applied.mean, estimator.aim_gradients, estimator.wideness
        )

    def report(self, now: float) -> CameraReport:
        """The camera's state, correction, uncertainty and fault at that time."""
        estimator, is_heard = self.estimator, abs(now - self._heard) <= _SILENCE
        when, fault = self._fault
        fault = fault if abs(now - when) <= _FAULT_MEMORY else ""
        # Without good pictures, looking wide would teach it nothing.
        may_search = is_heard and not fault and not estimator.is_lost
        uncertainty = replace(
            self._uncertainty, is_searching=self._uncertainty.is_searching and may_search
        )
        state = "calibrated"
        if estimator.is_lost and is_heard:
            state = "searching"
            is_time = estimator.searched_for % (_SEARCH_FOR + _TRUST_FOR) < _SEARCH_FOR
            if estimator.is_contradicted and is_time and not fault:
                uncertainty = Uncertainty(estimator.spread, uncertainty.focal, is_searching=True)
            if estimator.searched_for >= _WARN_AFTER * (0.5 if estimator.is_proven else 1):
                fault = fault or (_NO_MATCH if estimator.sees_boxes else _NOBODY_SEEN)
        elif not estimator.agreement:
            state = "waiting"
        if math.isfinite(self._heard) and not is_heard:
            fault = fault or "its boxes have stopped coming"
        if self._mistake:
            state = "refused"
            fault = f"the site file is wrong, and this is not corrected: {self._mistake}"
        correction = replace(self._correction, latency=self.latency.correction)
        if not self._settings.apply:
            correction, uncertainty = NO_CORRECTION, NO_UNCERTAINTY
        sigmas = estimator.belief.sigmas.tolist()
        spreads = max(sigmas[belief.SHIFT]), sigmas[belief.VIDEO_DELAY]
        return CameraReport(
            state, fault, correction, uncertainty, *spreads, *self._confirmation.counts(now)
        )

    def _take_batch(self, now: float) -> bool:
        mean = self.estimator.belief.mean
        lead = mean[belief.TRACK_DELAY] - mean[belief.VIDEO_DELAY] - self.camera.model.video_delay
        ripe_until = max(self._sources.tracks.latest - lead - _SMOOTHING, now - _LONGEST_WAIT)
        ripe = [entry for entry in self._waiting if entry[0].time <= min(ripe_until, now - 0.1)]
        if not ripe or (len(ripe) < _BATCH and now - ripe[0][0].time < _BATCH_SECONDS):
            return False
        del self._waiting[: len(ripe)]
        evidence = Evidence(self._sources, [p for p, _ in ripe], self.applied.mean, 0.0, 0.0)
        is_wide = self.estimator.is_lost or bool(self._mistake)
        self._confirmation.count(evidence, self.applied.mean, is_wide, now)
        new = [picture for picture, is_new in ripe if is_new]
        return bool(new) and not self.estimator.is_lost and self.estimator.refine(new)

    def _within_walls(self, found: Belief) -> Belief:
        """What is evident, with the mount kept out of the wall that it hangs on."""
        evident = found.evident()
        shift, position = evident.mean[belief.SHIFT], self.camera.position
        if self.camera.frame != SITE_FRAME or not shift.any():
            return evident
        clear = float(self._sources.site.sight.clear_fraction(position, position + shift))
        if clear == 1 and position[2] + shift[2] > 0:
            return evident
        level = shift * [0.9 * clear, 0.9 * clear, position[2] + shift[2] > 0]
        return found.given([3, 4, 5], level)
