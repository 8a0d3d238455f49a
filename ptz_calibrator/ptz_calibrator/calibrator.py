"""The calibrator of a whole site: tracks, poses and boxes in, corrections out."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator._survey.mount import pose_correction
from ptz_calibrator.belief import Belief
from ptz_calibrator.camera_calibrator import CameraCalibrator
from ptz_calibrator.report import CameraReport, Report
from ptz_calibrator.settings import CalibratorSettings
from ptz_calibrator.surveyor import Surveyor
from ptz_calibrator.track_history import TrackHistory
from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.corrections import NO_CORRECTION, NO_UNCERTAINTY
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track

_PRIOR_SIGMA = float(Belief.from_site_file().sigmas[belief.TRACK_DELAY])
# These are rules of thumb, in seconds. All cameras share the tracks' errors, so however many agree,
# the delay is known no better than this.
_LEAST_SIGMA = 0.01
_DISAGREEMENT = 0.05  # by which sound cameras differ about that delay
# With `own_tracks`, tracks from elsewhere are used once they have shown people for `_STEADY_FOR`
# with no gap longer than `_BREAK`, and until their reports have stopped for `_SILENCE`.
_STEADY_FOR, _BREAK, _SILENCE = 3.0, 2.0, 10.0
_LONGEST_MOTION = 2.0  # between two pictures that are compared
_SEARCH_FOR = 6.0  # in vain, before a rough camera takes the survey's pose again
_NOTHING_YET = CameraReport("waiting", "", NO_CORRECTION, NO_UNCERTAINTY, 0.0, 0.0, 0.0, 0.0)


class Calibrator:
    """Learns each camera's mount, lens and delays from the people in its pictures.

    It goes by the site's first class, which is people if it has them, and passes over all others.
    Give it everything as it arrives, with times in seconds on one clock, and ask for its `report`.
    """

    def __init__(self, site: Site, settings: CalibratorSettings | None = None) -> None:
        self.site, self.settings = site, settings or CalibratorSettings()
        self._tracks = TrackHistory(site.target)
        self.cameras = {
            name: CameraCalibrator(site, camera, self._tracks, self.settings, self._pool_delays)
            for name, camera in site.cameras.items()
        }
        self._track_delay = 0.0, _PRIOR_SIGMA
        self._people_since = self._people_until = self._tracks_until = -math.inf
        poses = {name: camera.poses for name, camera in self.cameras.items()}
        self.surveyor = Surveyor(site, poses, self.settings)
        self._early = {name: deque[Boxes](maxlen=30) for name in self.cameras}

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """Take in a report of tracks. They must be finite: `screen_tracks` sees to that.

        They must not come from these cameras, since a camera always agrees with its own tracks.
        """
        tracks = [track for track in tracks if track.class_name in ("", self.site.target.name)]
        self._tracks.add(tracks, now)
        if self.site.rough_cameras and not self.surveyor.has_static:
            self.surveyor.survey.note_tracks(tracks, now)
        if tracks:
            if abs(now - self._people_until) > _BREAK:
                self._people_since = now
            self._people_until = now
        if (tracks and now - self._people_since >= _STEADY_FOR) or self._has_tracks(now):
            self._tracks_until = now

    def note_view(
        self, camera: str, view: View, time: float, platform: tuple[Floats, Floats] | None = None
    ) -> None:
        """What a camera reported; for one with a `frame`, also its position and rotation."""
        if abs(view[0]) + abs(view[1]) < 1e6 and 0 < view[2] < 1e6:
            self.cameras[camera].poses.add(time, view, platform)
            self._pass_on(camera, time)

    def note_command(self, camera: str, goal: View | None, time: float) -> None:
        """A setpoint, or None for a stop. Only the latency is learned from these."""
        latency = self.cameras[camera].latency
        latency.note_command(goal, time)
        if (optics := self.surveyor.optics.get(camera)) and latency.found:
            optics.late_start = latency.correction

    def note_boxes(self, picture: Boxes) -> None:
        """Take in the boxes of one picture, stamped on its arrival."""
        picture = picture.of_class(self.site.target.name)
        if picture.camera not in self.cameras:  # a static camera's
            self.surveyor.take(picture)
            return
        self._early[picture.camera].append(picture)
        self._pass_on(picture.camera, picture.time)

    def note_scenery(self, motion: SceneryMotion) -> None:
        """Take in how a camera's picture has moved since its last. It needs no people."""
        is_sound = np.abs(motion.shift).sum() < 1e5 and 0.1 < motion.zoom < 10
        optics = self.surveyor.optics.get(motion.camera)
        if not (optics and is_sound and 0 < motion.time - motion.earlier < _LONGEST_MOTION):
            return
        camera = self.cameras[motion.camera]
        if not math.isfinite(camera.poses.span[1]):
            return
        if (knock := self.surveyor.take_scenery(motion)) is not None and camera.estimator.agreement:
            camera.estimator.knock(knock)
            self.settle([motion.camera])
        camera.assume(optics)

    def settle(self, cameras: Sequence[str]) -> None:
        """Bring these cameras' corrections up to date with what they believe."""
        delay, sigma = self._pool_delays()
        for name in cameras:
            self.cameras[name].settle(delay, sigma)

    def report(self, now: float) -> Report:
        """What has been learned so far, how sure it is, and any faults."""
        delay, sigma = self._track_delay
        cameras = {name: camera.report(now) for name, camera in self.cameras.items()}
        has_tracks = self._has_tracks(now)
        for name, each in cameras.items():
            if self._is_surveyed(name, now):
                cameras[name] = self.surveyor.amend(name, replace(each, fault=""), now)
            elif self.settings.apply and (optics := self.surveyor.optics.get(name)):
                seen = optics.correction()
                rest = {
                    key: getattr(seen, key) for key in ("position_delay", "backlash", "latency")
                }
                found = replace(each.correction, **rest)
                if optics.delay.is_measured and not self.cameras[name].estimator.agreement:
                    found = replace(seen, turn=found.turn, shift=found.shift)
                cameras[name] = replace(each, correction=found)
        for name in self.site.static_cameras if self.surveyor.has_static else ():
            cameras[name] = self.surveyor.amend(name, _NOTHING_YET, now)
        return Report(cameras, delay if self.settings.apply and has_tracks else 0.0, sigma)

    def _pass_on(self, name: str, now: float) -> None:
        """A picture may come before its position does, and then waits for that."""
        early, camera = self._early[name], self.cameras[name]
        while early and not 0 <= now - early[0].time < self._lead_of(name):
            picture = early.popleft()
            has_tracks = self._has_tracks(picture.time)
            is_surveyed = self._is_surveyed(name, picture.time)
            if self.settings.own_tracks or is_surveyed or self._is_astray(name):
                self.surveyor.take(picture, has_tracks)
            if has_tracks and self._can_refine(name):
                camera.take(picture)

    def _lead_of(self, name: str) -> float:
        if not (delay := self.cameras[name].poses.delay):
            return 0.0
        optics, model = self.surveyor.optics.get(name), self.cameras[name].camera.model
        return delay - model.video_delay - (optics.correction().video_delay if optics else 0.0)

    def _is_surveyed(self, name: str, now: float) -> bool:
        """What the survey has found holds until tracks match the camera's pictures."""
        camera = self.cameras[name]
        if not self._has_tracks(now):
            return True
        if camera.camera.is_rough:
            is_refined = camera.base != NO_CORRECTION and camera.estimator.agreement
            return not (is_refined and self.surveyor.is_on_tracks(name))
        return self.settings.own_tracks and camera.estimator.is_lost

    def _is_astray(self, name: str) -> bool:
        camera = self.cameras[name]
        return camera.camera.is_rough and (
            camera.estimator.is_lost or not camera.estimator.is_proven
        )

    def _can_refine(self, name: str) -> bool:
        """A rough camera is refined from where the survey has joined it to the tracks."""
        camera = self.cameras[name]
        if not camera.camera.is_rough:
            return True
        if not self.surveyor.is_on_tracks(name):
            camera.base = NO_CORRECTION
            return False
        mount, estimator = self.surveyor.mounts[name], camera.estimator
        is_stuck = estimator.is_lost and estimator.searched_for > _SEARCH_FOR
        if camera.base == NO_CORRECTION or is_stuck:
            camera.start_from(pose_correction(mount.applied), mount.sigmas[:6])
        return True

    def _has_tracks(self, now: float) -> bool:
        if self.surveyor.has_static:  # their tracks rest on the survey, and cannot check it
            return False
        return not self.settings.own_tracks or abs(now - self._tracks_until) <= _SILENCE

    def _pool_delays(self) -> tuple[float, float]:
        """The tracks' delay and its sigma over all cameras. It is 0 until it is two sigmas."""
        index = belief.TRACK_DELAY
        beliefs = [c.estimator.belief for c in self.cameras.values() if c.estimator.agreement]
        means = np.array([each.mean[index] for each in beliefs])
        variances = np.array([each.covariance[index, index] for each in beliefs])
        if beliefs:
            # One mistaken camera must not mislead the rest, so gate about the weighted median.
            order = np.argsort(means)
            weights = np.cumsum(1 / (variances[order] + _DISAGREEMENT**2))
            median = means[order[np.searchsorted(weights, weights[-1] / 2)]]
            agrees = np.abs(means - median) <= 3 * np.sqrt(variances) + 2 * _DISAGREEMENT
            means, variances = means[agrees], variances[agrees]
        # Every belief includes the prior, which must count only once.
        precision = np.maximum(1 / variances - _PRIOR_SIGMA**-2, 0).sum() + _PRIOR_SIGMA**-2
        delay = float((means / variances).sum() / precision)
        sigma = max(float(precision**-0.5), _LEAST_SIGMA)
        self._track_delay = (round(delay, 3) if delay > 2 * sigma else 0.0), sigma
        return self._track_delay
