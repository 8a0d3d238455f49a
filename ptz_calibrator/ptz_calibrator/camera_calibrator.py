"""All that the calibrator does for one camera. `CameraCalibrator.take` is the whole algorithm."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ptz_calibrator import belief
from ptz_calibrator._boxes import PICTURE_SPACING, BoxModel
from ptz_calibrator._optics.optics import Optics
from ptz_calibrator._survey.verdict import describe_uneven, doubt_of_the_ground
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
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, NO_UNCERTAINTY, Correction, Uncertainty
from ptz_core.sites.site import Site

# These are rules of thumb. All but the first are in seconds.
_BATCH, _BATCH_SECONDS = 5, 6.0  # a batch is due at so many pictures, or at this age
_SMOOTHING, _LONGEST_WAIT = 0.4, 2.5  # of tracks needed after an exposure; the longest wait for it
_SILENCE = 8.0  # without boxes, after which that is a fault
_FAULT_MEMORY = 3.0
_WARN_AFTER = 8.0  # of fruitless search
# A long search alternates with trust in the last calibration: perhaps only the detector has failed.
_SEARCH_FOR, _TRUST_FOR = 18.0, 42.0
_ASSUMED_DELAY, _ASSUMED_LENS = 0.03, 0.015  # the least sigmas of what the scenery shows
_ELSEWHERE = 25.0  # metres, over which an error of position is left as one of aim
_BESIDE_STEPS = math.radians(0.3)  # the sigma of an aim; the lowest step passes for level ground

_UNCHECKED = "nothing has confirmed it lately; walk where it and the tracker both see you"
_UNCHECKED_BY = "nothing has confirmed it lately; it and the tracker must both see a {} move"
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
        self.poses.delay = camera.model.position_delay
        self.base = NO_CORRECTION  # where the survey has found a rough camera
        self._sources = Sources(site, camera, self.poses, tracks, uneven=tracks.uneven)
        self.estimator = Estimator(self._sources)
        self.latency = LatencyEstimator(camera.model, self.poses)
        self.applied = Belief.from_site_file()  # its mean is what the planners are told
        self._settings, self._agree_on_track_delay = settings, agree_on_track_delay
        self._screening = Screening(self._sources)
        self._confirmation = Confirmation(site.for_class().requirements)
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
        if estimator.has_uneven_ground and not estimator.is_on_the_level:
            found = estimator.prior
        applied = self._applicable(found.conditioned([belief.TRACK_DELAY], track_delay))
        correction = self._with_base(applied.correction())
        self._mistake = likely_mistake(self.camera, correction, self._settings)
        if self._settings.apply and not self._mistake:
            self.applied, self._correction = applied, correction
        known = found.conditioned([belief.TRACK_DELAY], track_delay, sigma)
        # How far boxes reach below the feet is never known well, but no margin would help with it.
        known = known.conditioned([belief.FOOT_ROOM], known.mean[belief.FOOT_ROOM])
        sure = uncertainty_of(known, self.applied.mean, estimator.aim_gradients, estimator.wideness)
        if self.camera.is_rough:  # away from where it has seen people, its position tells
            aim = math.hypot(sure.aim, float(known.sigmas[belief.SHIFT].max()) / _ELSEWHERE)
            sure = replace(sure, aim=aim)
        self._uncertainty = sure

    def start_from(self, base: Correction, sigmas: Floats) -> None:
        """Refine from that pose and not the site file's. `sigmas` are of its turn and its shift."""
        camera = base.applied_to(self.camera)
        self.base = self._correction = base
        self._sources, prior = replace(self._sources, camera=camera), self.estimator.prior
        self.estimator, self.applied = Estimator(self._sources), Belief.from_site_file()
        covariance = prior.covariance.copy()
        covariance[:6, :6] = self.applied.covariance[:6, :6] + np.diag(sigmas**2)
        self.estimator.belief = self.estimator.prior = Belief(prior.mean, covariance)

    def assume(self, optics: Optics) -> None:
        """Take in the delay and the lens, as far as the scenery has shown them."""
        seen = optics.correction()
        self.poses.delay = self.camera.model.position_delay + seen.position_delay
        if not optics.delay.is_measured or not optics.lens.is_heard:
            return
        lens, flaws = optics.lens, self._sources.flaws
        wide, long = (lens.open if lens.is_bent else lens.line).mean[[0, -1]]
        line = Correction(focal_scale=(1 + wide, 1 + long))
        straight = np.array([line.true_focal(lens.model, focal) for focal in lens.knots])
        flaws.focals, flaws.backlash = lens.knots, seen.backlash
        flaws.factors = ((1 + lens.open.mean) * lens.knots / straight) ** lens.is_bent
        # A bent curve is the scenery's alone, so its ends count as known.
        sigma = _ASSUMED_LENS if lens.is_bent else max(lens.line.sigmas[-1], _ASSUMED_LENS)
        which = [belief.VIDEO_DELAY, belief.LONG_SCALE, belief.WIDE_SCALE]
        values = np.array([seen.video_delay, long, wide - long])
        sigmas = np.array([_ASSUMED_DELAY, min(sigma, 0.05), 0.025])
        self.estimator.assume(which, values, sigmas)

    def report(self, now: float) -> CameraReport:
        """The camera's state, correction, uncertainty and fault at that time."""
        estimator, is_heard = self.estimator, abs(now - self._heard) <= _SILENCE
        when, fault = self._fault
        fault = fault if abs(now - when) <= _FAULT_MEMORY else ""
        state, uncertainty = "unchecked" if estimator.agreement else "waiting", self._uncertainty
        doubt = doubt_of_the_ground(self.camera, self.applied.mean[belief.SHIFT][2])
        if estimator.record.agrees(now) and estimator.is_on_the_level and not doubt:
            state = "calibrated"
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
        if slack := max(self._sources.flaws.backlash, 0) * self._settings.apply:
            uncertainty = replace(uncertainty, aim=math.hypot(uncertainty.aim, slack / 4))
        if estimator.has_uneven_ground and (middle := self._sources.uneven.middle()) is not None:
            fault = fault or describe_uneven(*middle)
            uncertainty = replace(uncertainty, aim=math.hypot(uncertainty.aim, _BESIDE_STEPS))
        every = estimator.belief.sigmas.tolist()
        held = math.dist(estimator.belief.mean[belief.SHIFT], self.applied.mean[belief.SHIFT])
        sigmas = math.hypot(max(every[belief.SHIFT]), held), every[belief.VIDEO_DELAY]
        target = self._sources.site.target
        unchecked = _UNCHECKED if target.form == "person" else _UNCHECKED_BY.format(target.name)
        advice = (doubt or unchecked) * (state == "unchecked")
        counts = self._confirmation.counts(now)
        return CameraReport(state, fault, correction, uncertainty, *sigmas, *counts, advice)

    def _with_base(self, found: Correction) -> Correction:
        """From a correction of `_sources` to one of the site file."""
        model, flaws = self.camera.model, self._sources.flaws
        if (flaws.factors != 1).any():
            straight = np.array([found.true_focal(model, focal) for focal in flaws.focals])
            scales = (straight / flaws.focals * flaws.factors).round(3)
            found = replace(found, zoom_scales=tuple(scales.tolist()))
        if self.base == NO_CORRECTION:
            return found
        turn = Rotation.from_rotvec(np.array(found.turn)) * Rotation.from_rotvec(
            np.array(self.base.turn)
        )
        x, y, z = turn.as_rotvec().round(7).tolist()
        east, north, up = np.add(found.shift, self.base.shift).tolist()
        return replace(found, turn=(x, y, z), shift=(east, north, up))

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
        site = self._sources.site
        significant = found.significant(BoxModel(site).coarseness)
        shift, position = significant.mean[belief.SHIFT], self._sources.camera.position
        if self.camera.frame != SITE_FRAME or not shift.any():
            return significant
        clear = float(site.sight.clear_fraction(position, position + shift))
        is_above_ground = site.ground.height_of(position + shift) > 0
        if clear == 1 and is_above_ground:
            return significant
        short_of_wall = shift * [0.9 * clear, 0.9 * clear, is_above_ground]
        return found.conditioned([3, 4, 5], short_of_wall)
