"""By how much a camera's pictures come after its positions, from how they shift when it moves.

The scenery shows that best. Without it there are the boxes: people hardly move between two
pictures. So under the right delay, the boxes of both lie in the same directions and have the same
angular size, wherever the head has turned or zoomed in between.
"""

import math

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._optics.motion import SHIFT_SIGMA, ZOOM_SIGMA, expected_motion
from ptz_calibrator.search import MAX_VIDEO_DELAY
from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.site import Site

LATEST_VIDEO, LATEST_POSITIONS = 3.0, 1.0  # seconds beyond the model's that the scenery can show
# These, and the factors on the detector's noise, were tuned in simulation.
_STEP, _PRIOR_SIGMA = 0.01, 0.3  # seconds
_FILE_IS_RIGHT = 0.5  # the chance, before any evidence
_LONGEST_GAP = 1.0  # seconds between two pictures that are compared
_UNMATCHED = 0.03  # the likelihood of a box with no partner, beside 1 for a perfect one
_WEIGHT = 0.5  # each picture is used twice
_MEMORY = 150.0  # the log of the odds at which old evidence starts to fade
_MOST_BOXES = 12
_MEASURED_SIGMA, _MEASURED_ODDS = 0.03, 8.0  # seconds, and the log odds over the usual delay
_ANY_PLAY = math.radians(0.15)  # the sigma of a backlash that the model does not state


class VideoDelay:
    """A posterior over the seconds by which pictures are later than the model says."""

    def __init__(self, model: CameraModel, poses: PoseHistory, site: Site | None = None) -> None:
        self._model, self._poses, boxes = model, poses, BoxModel(site)
        # Both are in heights of a box.
        self._pace, self._noise = (
            boxes.target.speed / boxes.target.height,
            boxes.detector.edge_noise,
        )
        earliest = -round(min(model.video_delay, MAX_VIDEO_DELAY) / _STEP)
        steps = np.arange(earliest - round(LATEST_POSITIONS / _STEP), LATEST_VIDEO / _STEP + 0.5)
        self._delays = _STEP * steps
        # Boxes are compared at once, so only for the delays whose readings have come.
        self._of_boxes = (earliest <= steps) & (self._delays < MAX_VIDEO_DELAY + _STEP / 2)
        broad = np.exp(-np.abs(self._delays) / _PRIOR_SIGMA)
        prior = (1 - _FILE_IS_RIGHT) * broad / broad.sum() + _FILE_IS_RIGHT * (self._delays == 0)
        self._log_prior = np.log(prior)
        self.support = np.zeros(len(self._delays))  # the log of each delay's likelihood
        self.correction = self.sigma = 0.0
        self.is_measured = False  # whether the evidence, and not the site file, makes it sure
        self._last: tuple[float, Floats, Floats, Floats] | None = None
        self.settle()

    def take(self, picture: Boxes) -> None:
        """Compare the whole boxes of a picture, stamped on arrival, with those of the last."""
        if not len(picture.rows):
            return
        views = self.views_at(picture.time - self._delays[self._of_boxes])
        rays, heights = box_rays(self._model, views[:, None], picture.rows[:_MOST_BOXES])
        last, self._last = self._last, (picture.time, views, rays, heights)
        if last is None or not 0 < picture.time - last[0] <= _LONGEST_GAP:
            return
        then, old_views, old_rays, old_heights = last
        if np.ptp(views - old_views, axis=0).max() < 1e-3:  # every delay explains it alike
            return
        sigma = heights[:, :, None] * np.hypot(
            2.5 * self._noise, self._pace * (picture.time - then)
        )
        shifts = np.maximum(2 - 2 * rays @ old_rays.transpose(0, 2, 1), 0) / sigma**2
        growths = np.log(heights[:, :, None] / old_heights[:, None]) / max(3 * self._noise, 0.01)
        likelihoods = _UNMATCHED + np.exp(-(shifts + growths**2) / 2).max(axis=2)
        self._add(self.widened(_WEIGHT * np.log(likelihoods).sum(axis=1)))

    def take_scenery(self, motion: SceneryMotion, scale: float, sigma: float) -> None:
        """Take in a motion, where the true focal length is `scale` ± `sigma` times the reported."""
        before, after = (self.views_at(t - self._delays) for t in (motion.earlier, motion.time))
        expected = expected_motion(self._model, before, after) * [scale, scale, 1]
        if np.ptp(expected, axis=0).max() < 1e-3:
            return
        measured = np.array([*motion.shift, math.log(motion.zoom)])
        play = math.hypot(_ANY_PLAY, self._model.backlash / 2, self._model.position_step / 2)
        pixels = play * self._model.focal_pixels(scale * float(np.median(after[:, 2])))[0]
        noise = [*[math.hypot(SHIFT_SIGMA * self._model.pixels[0], pixels)] * 2, 3 * ZOOM_SIGMA]
        variances = np.square(noise) + (measured * math.hypot(sigma / scale, 0.03)) ** 2
        variances = variances + np.gradient(expected, axis=0) ** 2  # the stamps jitter by a step
        squares = ((expected - measured) ** 2 / variances).sum(axis=1)
        self._add(_WEIGHT * np.log(_UNMATCHED + np.exp(-squares / 2)))

    def views_at(self, stamps: Floats) -> Floats:
        """The views of pictures with those stamps, if the model's delays were right."""
        learned = self._poses.delay - self._model.position_delay
        return self._poses.views_at(stamps - self._model.video_delay - learned)

    def widened(self, support: Floats) -> Floats:
        """Support for the delays that boxes can show, with the least of it given to all others."""
        whole = np.full(len(self._delays), support.min())
        whole[self._of_boxes] = support
        return whole

    def _add(self, support: Floats) -> None:
        self.support += support
        self.support -= self.support.max()
        self.support *= min(_MEMORY / max(-float(np.median(self.support)), 1e-9), 1.0)
        self.settle()

    def settle(self) -> None:
        """Bring `correction` and `sigma`, in seconds, up to date with `support`."""
        logs = self.support + self._log_prior
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        median = float(self._delays[np.searchsorted(np.cumsum(chances), 0.5)])
        self.correction = round(median, 2) + 0.0 if abs(median) > 1.5 * _STEP else 0.0
        self.sigma = round(float(np.sqrt(chances @ (self._delays - self.correction) ** 2)), 3)
        self.is_measured = bool(
            self.sigma < _MEASURED_SIGMA and np.median(self.support) < -_MEASURED_ODDS
        )


def box_rays(model: CameraModel, views: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The unit direction of each box's middle in the mount's frame, and its height in radians.

    Views (..., 3) and rows (..., 4) of left, top, right and bottom broadcast.
    """
    pan, tilt, focal = np.moveaxis(views, -1, 0)
    across, down = model.focal_pixels(1.0)
    width, height = model.pixels
    right = ((rows[..., 0] + rows[..., 2]) - width) / 2 / (across * focal)
    ends = np.stack([rows[..., 1], rows[..., 3]]) - height / 2
    ends = np.stack([end / (down * focal) for end in ends])
    level, rise = np.cos(tilt) + ends * np.sin(tilt), np.sin(tilt) - ends * np.cos(tilt)
    x, y = level * np.cos(pan) + right * np.sin(pan), level * np.sin(pan) - right * np.cos(pan)
    rays = np.stack([x, y, rise], axis=-1)
    top, bottom = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
    middle = (top + bottom) / np.linalg.norm(top + bottom, axis=-1, keepdims=True)
    return middle, 2 * np.arcsin(np.linalg.norm(top - bottom, axis=-1) / 2)
