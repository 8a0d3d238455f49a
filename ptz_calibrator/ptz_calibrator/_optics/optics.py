"""One head's delays, lens and knocks."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ptz_calibrator._optics.backlash import Backlash
from ptz_calibrator._optics.knocks import Knocks
from ptz_calibrator._optics.lens import Lens
from ptz_calibrator._optics.motion import SHIFT_SIGMA, STAMP_SIGMA, ZOOM_SIGMA, expected_motion
from ptz_calibrator.video_delay import LATEST_POSITIONS, VideoDelay
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.corrections import Correction
from ptz_core.sites.site import Site

# Rules of thumb, in seconds.
_LEAST_DELAY = 0.06  # of positions; the rate of the readings blurs a smaller one
_SAME_DELAY = 0.12  # two that differ by less have one cause
_KEPT = 12.0  # motions wait so long for the delay
_AROUND = np.array([0.0, -2.5, 2.5])  # sigmas


class Optics:
    """Learns from each `SceneryMotion`, once the readings around it have come."""

    def __init__(self, site: Site, camera: Camera, poses: PoseHistory) -> None:
        self.camera, self._poses = camera, poses
        self.delay, self.lens = VideoDelay(camera.model, poses, site), Lens(camera.model)
        self.heard = -math.inf
        self.late_start = 0.0  # seconds from a command to reported motion, beyond the model's
        self._waiting, self._untimed = deque[SceneryMotion](maxlen=50), deque[SceneryMotion]()
        self.backlash, self._slack_time = Backlash(camera.model.backlash), -math.inf
        self._knocks = Knocks()
        self._lens_correction, self._lens_delay = Correction(), 0.0
        poses.delay = camera.model.position_delay

    def take(self, motion: SceneryMotion) -> Floats | None:
        """Returns the turn, as axis times angle in the mount's frame, if it has been knocked."""
        model, self.heard, knock = self.camera.model, motion.time, None
        self._waiting.append(motion)
        newest = self._poses.span[1] + self._poses.delay
        read_until = newest + model.video_delay - model.position_delay - LATEST_POSITIONS
        while self._waiting and not 0 < self._waiting[0].time - read_until < _KEPT:
            self._untimed.append(due := self._waiting.popleft())
            scale, sigma = self.lens.scale(self._views(due.time)[0, 2])
            self.delay.take_scenery(due, scale, sigma)
        while self._untimed and not 0 <= motion.time - self._untimed[0].time < _KEPT:
            self._untimed.popleft()
        if self.delay.is_measured and abs(self.delay.correction - self._lens_delay) > _SAME_DELAY:
            self.lens, self._lens_delay = Lens(model), self.delay.correction  # it rested on that
        while self._untimed and self.delay.is_measured:
            found = self._learn_from(self._untimed.popleft())
            knock = knock if found is None else found
        return knock

    def restore(self, support: Floats, lens: Lens, backlash: Floats) -> None:
        """Take back the evidence of an earlier run."""
        self.delay.support, self.lens = support, lens
        self.delay.settle()
        self.backlash.support, self._lens_delay = backlash, self.delay.correction
        self._settle()

    def correction(self) -> Correction:
        """The lens, the backlash and the three delays.

        Only two differences of those delays can be seen, so it changes the fewest that explain
        them: positions that come after their pictures, and as long after a command, are late.
        """
        lag, start = self.delay.correction, self.late_start
        position = max(-lag - self.camera.model.video_delay, min(-lag, start), 0.0)
        if lag < 0 < start and abs(start + lag) < _SAME_DELAY:
            position = start = -lag
        if position < _LEAST_DELAY:
            position = 0.0
        return replace(
            self._lens_correction,
            video_delay=round(lag + position, 3) + 0.0,
            position_delay=round(position, 3),
            latency=round(max(start - position, 0.0), 3) if position else start,
        )

    def _settle(self) -> None:
        self._lens_correction = replace(self.lens.correction(), backlash=self.backlash.correction)

    def _views(self, stamp: float) -> Floats:
        around = _AROUND * math.hypot(STAMP_SIGMA, self.delay.sigma)
        return self.delay.views_at(stamp - self.delay.correction + around)

    def _learn_from(self, motion: SceneryMotion) -> Floats | None:
        model, lens = self.camera.model, self.lens
        before, after = self._views(motion.earlier), self._views(motion.time)
        play = -self._slack_at(motion.earlier) + self._slack_at(motion.time)
        if np.ptp([*before, *after], axis=0).max() < 1e-6:
            return self._knock_in(motion, View(*after[0]))
        expected = expected_motion(model, before[0], after[0])
        jitters = [
            np.ptp(expected_motion(model, *ends), axis=0) / 5
            for ends in ((before, after[:1]), (before[:1], after))
        ]
        focal = np.array(model.focal_pixels(after[0, 2]))
        rounding = np.append(model.position_step * focal / math.sqrt(6), 0)
        noise = np.array([*[SHIFT_SIGMA * model.pixels[0]] * 2, ZOOM_SIGMA])
        sigmas = np.linalg.norm([*jitters, rounding, noise], axis=0)
        scale, doubt = lens.scale(after[0, 2])
        sigmas[:2] *= scale
        lags = scale * focal * play * [math.cos(after[0, 1]), 1]
        if play.any():
            errors = motion.shift - scale * expected[:2] - lags
            self.backlash.weigh(errors**2 / (sigmas[:2] ** 2 + (doubt * expected[:2]) ** 2))
        shift = motion.shift - (lag := self.backlash.chances @ lags)
        sigmas[:2] = np.sqrt(sigmas[:2] ** 2 + self.backlash.chances @ (lags - lag) ** 2)
        lens.take(
            (before[0, 2], after[0, 2]), expected, np.r_[shift, math.log(motion.zoom)], sigmas
        )
        self._settle()
        return None

    def _slack_at(self, stamp: float) -> Floats:
        """Where in their slack the gears were, for each width that it may have."""
        if stamp != self._slack_time:
            since = self._slack_time if 0 < stamp - self._slack_time < 2 else stamp - 2
            stamps = np.linspace(since, stamp, 2 + int((stamp - since) / 0.05))
            for turn in np.diff(self.delay.views_at(stamps - self.delay.correction), axis=0):
                if turn[:2].any():
                    self.backlash.turn(turn[:2])
            self._slack_time = stamp
        return self.backlash.slack

    def _knock_in(self, motion: SceneryMotion, view: View) -> Floats | None:
        """The head says that it stood, so whatever moved the picture turned the mount."""
        around = np.linspace(motion.earlier - 0.5, motion.time + 0.5, 8) - self.delay.correction
        if self.camera.model.position_at_rest or np.ptp(self.delay.views_at(around), axis=0).any():
            return None
        pinhole = self.camera.pinhole(view)
        right, down = np.divide(motion.shift, pinhole.focal_pixels) / self.lens.scale(view[2])[0]
        turn = self.camera.mount_rotation.T @ pinhole.rotation @ [down, -right, 0]
        is_still = math.hypot(*motion.shift) < 3 * SHIFT_SIGMA * pinhole.pixels[0]
        return self._knocks.take(motion, None if is_still else turn)
