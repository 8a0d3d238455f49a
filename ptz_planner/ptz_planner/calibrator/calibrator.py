"""The calibrator of a whole site: tracks, poses and boxes in, corrections out."""

import math
from collections.abc import Sequence

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.belief import Belief
from ptz_planner.calibrator.camera_calibrator import CameraCalibrator
from ptz_planner.calibrator.report import Report
from ptz_planner.calibrator.settings import CalibratorSettings
from ptz_planner.calibrator.track_history import TrackHistory
from ptz_planner.calibrator.trackless.calibrator import TracklessCalibrator

_PRIOR_SIGMA = float(Belief.from_site_file().sigmas[belief.TRACK_DELAY])
# Cameras share the tracks' errors, so however many agree, the delay is known no better than this.
_LEAST_SIGMA = 0.01


class Calibrator:
    """Learns each camera's mount, lens and delays from the people in its pictures.

    Give it everything as it arrives, with times in seconds on one clock, and ask for its `report`.
    """

    def __init__(self, site: Site, settings: CalibratorSettings | None = None) -> None:
        self.site, self.settings = site, settings or CalibratorSettings()
        self._tracks = TrackHistory()
        self.cameras = {
            name: CameraCalibrator(site, camera, self._tracks, self.settings)
            for name, camera in site.cameras.items()
        }
        self._track_delay = 0.0, _PRIOR_SIGMA
        poses = {name: camera.poses for name, camera in self.cameras.items()}
        self.trackless = TracklessCalibrator(site, poses, self.settings)

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """Take in a report of tracks. They must be finite: `screen_tracks` sees to that.

        They must owe nothing to the pictures of these cameras, which would only confirm themselves.
        """
        self._tracks.add(tracks, now)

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
        if self._lacks_tracks:
            self.trackless.take(picture)
        elif self.cameras[picture.camera].take(picture):
            self.settle([picture.camera])

    def settle(self, cameras: Sequence[str]) -> None:
        """Bring these cameras' corrections up to date with what they believe."""
        self._track_delay = self._agreed_track_delay()
        for name in cameras:
            self.cameras[name].settle(*self._track_delay)

    def report(self, now: float) -> Report:
        """What has been learned so far, how sure it is, and any faults."""
        delay, sigma = self._track_delay
        cameras = {name: camera.report(now) for name, camera in self.cameras.items()}
        if self._lacks_tracks:
            cameras = {name: self.trackless.amend(name, each) for name, each in cameras.items()}
        return Report(cameras, delay if self.settings.apply else 0.0, sigma)

    @property
    def _lacks_tracks(self) -> bool:
        return self.settings.own_tracks and math.isinf(self._tracks.latest)

    def _agreed_track_delay(self) -> tuple[float, float]:
        index = belief.TRACK_DELAY
        beliefs = [c.estimator.belief for c in self.cameras.values() if c.estimator.agreement]
        if not beliefs:
            return 0.0, _PRIOR_SIGMA
        means, variances = np.array(
            [(b.mean[index], b.covariance[index, index]) for b in beliefs]
        ).T
        # One camera that is mistaken must not mislead the rest.
        order = np.argsort(means)
        weights = np.cumsum(1 / (variances[order] + 0.05**2))
        middle = means[order[np.searchsorted(weights, weights[-1] / 2)]]
        agrees = np.abs(means - middle) <= 3 * np.sqrt(variances) + 0.1
        # Each belief holds the prior, which must count once.
        precision = np.maximum(1 / variances[agrees] - _PRIOR_SIGMA**-2, 0).sum() + _PRIOR_SIGMA**-2
        delay = (means / variances)[agrees].sum() / precision
        sigma = precision**-0.5
        sigma = max(float(sigma), _LEAST_SIGMA)
        return (round(float(delay), 3) if delay > 2 * sigma else 0.0), sigma
