"""How late a camera's pictures are, from how their boxes shift when the head moves.

People hardly move between two pictures. So under the right delay, the boxes of both lie in the same
directions and have the same angular size, wherever the head has turned or zoomed in between.
"""

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator.search import MAX_VIDEO_DELAY
from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.site import Site

# These, and the factors on the detector's noise, were tuned in simulation.
_STEP, _PRIOR_SIGMA = 0.01, 0.3  # seconds
_FILE_IS_RIGHT = 0.5  # the chance, before any evidence
_LONGEST_GAP = 1.0  # seconds between two pictures that are compared
_UNMATCHED = 0.03  # the likelihood of a box with no partner, beside 1 for a perfect one
_WEIGHT = 0.5  # each picture is used twice
_MEMORY = 150.0  # the log of the odds at which old evidence starts to fade
_MOST_BOXES = 12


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
        self._delays = _STEP * np.arange(earliest, round(MAX_VIDEO_DELAY / _STEP) + 1)
        broad = np.exp(-np.abs(self._delays) / _PRIOR_SIGMA)
        prior = (1 - _FILE_IS_RIGHT) * broad / broad.sum() + _FILE_IS_RIGHT * (self._delays == 0)
        self._log_prior = np.log(prior)
        self.support = np.zeros(len(self._delays))  # the log of each delay's likelihood
        self.correction = self.sigma = 0.0
        self._last: tuple[float, Floats, Floats, Floats] | None = None
        self.settle()

    def take(self, picture: Boxes) -> None:
        """Compare the whole boxes of a picture, stamped on arrival, with those of the last."""
        if not len(picture.rows):
            return
        views = self._poses.views_at(picture.time - self._model.video_delay - self._delays)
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
        self.support += _WEIGHT * np.log(likelihoods).sum(axis=1)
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
