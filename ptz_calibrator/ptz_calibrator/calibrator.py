"""The calibrator of a whole site: tracks, poses and boxes in, corrections out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief
from ptz_calibrator.camera_calibrator import CameraCalibrator
from ptz_calibrator.report import Report
from ptz_calibrator.settings import CalibratorSettings
from ptz_calibrator.track_history import TrackHistory
from ptz_calibrator.trackless.calibrator import TracklessCalibrator
from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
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


class Calibrator:
    """Learns each camera's mount, lens and delays from the people in its pictures.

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
        self.trackless = TracklessCalibrator(site, poses, self.settings)

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """Take in a report of tracks. They must be finite: `screen_tracks` sees to that.

        They must not come from these cameras, since a camera always agrees with its own tracks.
        """
        self._tracks.add(tracks, now)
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

    def note_command(self, camera: str, goal: View | None, time: float) -> None:
        """A setpoint, or None for a stop. Only the latency is learned from these."""
        self.cameras[camera].latency.note_command(goal, time)

    def note_boxes(self, picture: Boxes) -> None:
        """Take in the boxes of one picture, stamped on its arrival."""
        if self.settings.own_tracks:
            self.trackless.take(picture)
        if self._has_tracks(picture.time):
            self.cameras[picture.camera].take(picture)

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
        for name, each in cameras.items() if self.settings.own_tracks else ():
            # What was learned without tracks holds until tracks match its pictures.
            if not has_tracks or self.cameras[name].estimator.is_lost:
                cameras[name] = self.trackless.amend(name, replace(each, fault=""))
        return Report(cameras, delay if self.settings.apply and has_tracks else 0.0, sigma)

    def _has_tracks(self, now: float) -> bool:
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
