"""All that the calibrator does for one camera. `CameraCalibrator.take` is the whole algorithm."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator._boxes import PICTURE_SPACING
from ptz_calibrator.belief import Belief
from ptz_calibrator.bounds import REFUSAL, likely_mistake
from ptz_calibrator.confirmation import Confirmation
from ptz_calibrator.estimator import Estimator
from ptz_calibrator.evidence import Evidence, Sources
from ptz_calibrator.latency import LatencyEstimator
from ptz_calibrator.report import CameraReport
from ptz_calibrator.screening import Screening
from ptz_calibrator.settings import CalibratorSettings
from ptz_calibrator.track_history import TrackHistory
from ptz_calibrator.uncertainty import uncertainty_of
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, NO_UNCERTAINTY, Uncertainty
from ptz_core.sites.site import Site

# These are rules of thumb. All but the first are in seconds.
_BATCH, _BATCH_SECONDS = 5, 6.0  # a batch is due at so many pictures, or at this age
_SMOOTHING, _LONGEST_WAIT = 0.4, 2.5  # of tracks needed after an exposure; the longest wait for it
_SILENCE = 8.0  # without boxes, after which that is a fault
_FAULT_MEMORY = 3.0
_WARN_AFTER = 8.0  # of fruitless search
# A long search alternates with trust in the last calibration: perhaps only the detector has failed.
_SEARCH_FOR, _TRUST_FOR = 18.0, 42.0

_NOBODY_SEEN = (
    "its pictures show nobody where people should be; check for a covered lens, the detector, "
    "and the yaw in `rpy_deg`"
)
_NO_MATCH = (
    "its boxes do not match the tracks; check the detector, `position`, `rpy_deg`, the signs of "
    "pan and tilt, and `video_delay_s`"
)


class CameraCalibrator:
    """Turns one camera's pictures into a correction and a report."""

    def __init__(
        self,
        site: Site,
        camera: Camera,
        tracks: TrackHistory,
        settings: CalibratorSettings,
        agree_on_track_delay: Callable[[], tuple[float, float]] | None = None,
    ) -> None:
        """Without `agree_on_track_delay`, it is for the caller of `take` to call `settle`."""
        self.camera, self.poses = camera, PoseHistory()
        self._sources = Sources(site, camera, self.poses, tracks)
        self.estimator = Estimator(self._sources)
        self.latency = LatencyEstimator(camera.model, self.poses)
        self.applied = Belief.from_site_file()  # its mean is what the planners are told
        self._settings, self._agree_on_track_delay = settings, agree_on_track_delay
        self._screening = Screening(self._sources)
        self._confirmation = Confirmation(site.requirements)
        # Pictures that wait for their tracks, and whether each is still to be learned from.
        self._waiting: list[tuple[Boxes, bool]] = []
        self._correction = NO_CORRECTION
        self._uncertainty = NO_UNCERTAINTY
        self._mistake = ""
        self._heard, self._fault = -math.inf, (-math.inf, "")

    def take(self, picture: Boxes) -> bool:
        """Learn from the boxes of one picture. Returns whether the belief has changed."""
        estimator, now, has_learned = self.estimator, picture.time, False

        # Skip a picture that follows the last too closely, or whose pose is unknown.
        if not self._accepts(now):
            return False

        # Drop impossible boxes, and the whole picture if it is frozen or flooded with boxes.
        if usable := self._screen(picture):
            self._waiting.append((usable, not estimator.is_lost))
            # While boxes and tracks do not match, search for a turn and delays under which they do.
            has_learned = estimator.is_lost and estimator.look_for_people(usable)

        # Wait for a few pictures, and for the tracks of the moments at which they were taken.
        batch, unused = self._take_batch(now)

        # Count the people whom the camera was meant to frame, and those whom a box confirms.
        if batch:
            self._confirm(batch, now)

        # Pair boxes with tracks and update the belief. A lasting mismatch restarts the search.
        if unused and not estimator.is_lost:
            has_learned |= estimator.refine(unused)

        # Pool the tracks' delay over all cameras, and apply what is significant and within bounds.
        if has_learned and self._agree_on_track_delay:
            self.settle(*self._agree_on_track_delay())
        return has_learned

    def settle(self, track_delay: float, sigma: float) -> None:
        """Turn the belief into a correction, given the delay that all cameras agree on."""
        estimator, found = self.estimator, self.estimator.belief
        applied = self._applicable(found.conditioned([belief.TRACK_DELAY], track_delay))
        correction = applied.correction()
        self._mistake = likely_mistake(self.camera, correction, self._settings)
        if self._settings.apply and not self._mistake:
            self.applied, self._correction = applied, correction
        known = found.conditioned([belief.TRACK_DELAY], track_delay, sigma)
        # How far boxes reach below the feet is never known well, but no margin would help with it.
        known = known.conditioned([belief.FOOT_ROOM], known.mean[belief.FOOT_ROOM])
        self._uncertainty = uncertainty_of(
            known, self.applied.mean, estimator.aim_gradients, estimator.wideness
        )

    def report(self, now: float) -> CameraReport:
        """The camera's state, correction, uncertainty and fault at that time."""
        estimator, is_heard = self.estimator, abs(now - self._heard) <= _SILENCE
        when, fault = self._fault
        fault = fault if abs(now - when) <= _FAULT_MEMORY else ""
        state, uncertainty = "calibrated" if estimator.agreement else "waiting", self._uncertainty
        # Without good pictures, looking wide would teach it nothing.
        if fault or estimator.is_lost or not is_heard:
            uncertainty = replace(uncertainty, is_searching=False)
        if estimator.is_lost and is_heard:
            state = "searching"
            is_time = estimator.searched_for % (_SEARCH_FOR + _TRUST_FOR) < _SEARCH_FOR
            if estimator.is_contradicted and is_time and not fault:
                uncertainty = Uncertainty(estimator.spread, uncertainty.focal, is_searching=True)
            if estimator.searched_for >= _WARN_AFTER * (0.5 if estimator.is_proven else 1):
                fault = fault or (_NO_MATCH if estimator.sees_boxes else _NOBODY_SEEN)
        if math.isfinite(self._heard) and not is_heard:
            fault = fault or "its boxes have stopped coming"
        if self._mistake:
            state, fault = "refused", REFUSAL + self._mistake
        correction = replace(self._correction, latency=self.latency.correction)
        if not self._settings.apply:
            correction, uncertainty = NO_CORRECTION, NO_UNCERTAINTY
        every = estimator.belief.sigmas.tolist()
        sigmas = max(every[belief.SHIFT]), every[belief.VIDEO_DELAY]
        return CameraReport(
            state, fault, correction, uncertainty, *sigmas, *self._confirmation.counts(now)
        )

    def _accepts(self, time: float) -> bool:
        if 0 <= time - self._heard < PICTURE_SPACING:
            return False
        if time < self._heard:  # the clock was reset
            self._waiting.clear()
        self._heard, (oldest, newest) = time, self.poses.span
        has_pose = oldest <= time - self.camera.model.video_delay <= newest + 1
        if not has_pose and math.isfinite(newest) and abs(time - newest) > _SILENCE:
            self._fault = newest, "its boxes and its positions are stamped far apart"
        return has_pose

    def _screen(self, picture: Boxes) -> Boxes | None:
        """Pictures just before and after a fault are not trusted either."""
        usable, fault = self._screening.screened(picture)
        if fault:
            self._fault = picture.time, fault
            self._waiting = [(waiting, False) for waiting, _ in self._waiting]
            self._waiting.append((picture._replace(rows=np.empty((0, 5))), False))
        return usable if abs(picture.time - self._fault[0]) > 1 else None

    def _take_batch(self, now: float) -> tuple[list[Boxes], list[Boxes]]:
        """The pictures that are due, if any, and those of them that no search has used."""
        mean = self.estimator.belief.mean
        lead = mean[belief.TRACK_DELAY] - mean[belief.VIDEO_DELAY] - self.camera.model.video_delay
        tracked_until = max(self._sources.tracks.latest - lead - _SMOOTHING, now - _LONGEST_WAIT)
        due = [entry for entry in self._waiting if entry[0].time <= min(tracked_until, now - 0.1)]
        if not due or (len(due) < _BATCH and now - due[0][0].time < _BATCH_SECONDS):
            return [], []
        del self._waiting[: len(due)]
        return [picture for picture, _ in due], [picture for picture, is_new in due if is_new]

    def _confirm(self, pictures: list[Boxes], now: float) -> None:
        evidence = Evidence(self._sources, pictures, self.applied.mean, 0.0, 0.0)
        is_wide = self.estimator.is_lost or bool(self._mistake)
        self._confirmation.count(evidence, self.applied.mean, is_wide, now)

    def _applicable(self, found: Belief) -> Belief:
        """What is significant, with the mount kept above the ground and out of its wall."""
        site, significant = self._sources.site, found.significant()
        shift, position = significant.mean[belief.SHIFT], self.camera.position
        if self.camera.frame != SITE_FRAME or not shift.any():
            return significant
        clear = float(site.sight.clear_fraction(position, position + shift))
        is_above_ground = site.ground.height_of(position + shift) > 0
        if clear == 1 and is_above_ground:
            return significant
        short_of_wall = shift * [0.9 * clear, 0.9 * clear, is_above_ground]
        return found.conditioned([3, 4, 5], short_of_wall)
