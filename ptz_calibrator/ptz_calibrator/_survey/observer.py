"""From one camera's boxes to the steps that its `Mount` keeps."""

import math
from collections.abc import Callable

import numpy as np

from ptz_calibrator._boxes import PICTURE_SPACING, BoxModel, uncut_sides, valid_rows
from ptz_calibrator._optics.optics import Optics
from ptz_calibrator._survey.mount import Mount, Picture
from ptz_calibrator._survey.walks import Walks
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes

# Tuned in simulation.
_STEADY = math.radians(1), math.radians(1), 0.04  # the most that pan, tilt and log zoom may be off
_MOST_BOXES = 16  # of one picture; more only take longer
_STALE_DELAY = 0.25  # seconds; steps that were placed with a delay so far off are dropped
_SCENERY_SILENCE = 10.0  # seconds after which boxes must tell the delay


class Observer:
    """A PTZ camera has `poses` and `optics`, and a static one has neither."""

    def __init__(
        self,
        model: BoxModel,
        mount: Mount,
        forget: Callable[[Mount], None],
        poses: PoseHistory | None = None,
        optics: Optics | None = None,
    ) -> None:
        self.mount, self._model, self._poses, self._optics = mount, model, poses, optics
        self.walks = Walks(model, mount.camera.mount_rotation[2])
        self.heard, self._forget = -math.inf, forget
        self._last_rows, self._lag = np.empty((0, 5)), 0.0

    def take(self, picture: Boxes) -> None:
        """Take in the boxes of one picture, stamped on its arrival."""
        if 0 <= picture.time - self.heard < PICTURE_SPACING:
            return
        if picture.time < self.heard - 1:  # the clock was reset
            self._forget(self.mount)
        self.heard, rows = picture.time, self._whole_boxes(picture)
        is_frozen, self._last_rows = len(rows) and np.array_equal(rows, self._last_rows), rows
        if is_frozen or not (found := self._pose_of(picture._replace(rows=rows))):
            return
        (pinhole, focal, sigma), mount = found, self.mount
        axes = mount.camera.mount_rotation.T @ pinhole.rotation
        halves = np.divide(pinhole.pixels, 2) / pinhole.focal_pixels
        mount.pictures.append(Picture(picture.time, axes, halves, focal))
        middle = rows[:, [0, 2]].mean(axis=1)
        ends = np.array([[middle, rows[:, 1]], [middle, rows[:, 3]]]).transpose(0, 2, 1) - 0.5
        local = (
            pinhole.rays(ends.reshape(-1, 2)).reshape(2, -1, 3) @ pinhole.rotation
            if len(rows)
            else np.ones((2, 0, 3))
        )
        top, bottom = local[..., :2] / local[..., 2:]
        edges = np.column_stack([(top[:, 0] + bottom[:, 0]) / 2, top[:, 1], bottom[:, 1]])
        scale = float(mount.scales(focal))
        if len(steps := self.walks.take(picture.time, edges, axes, focal, scale, sigma)):
            mount.add(steps)

    def _whole_boxes(self, picture: Boxes) -> Floats:
        camera = self.mount.camera
        rows = valid_rows(camera, picture.rows)
        is_whole = uncut_sides(camera, rows, self._model.detector).all(axis=1)
        rows = rows[is_whole & (rows[:, 3] > rows[:, 1] + 1)]
        return rows[np.argsort(-rows[:, 4], kind="stable")[:_MOST_BOXES]]

    def _pose_of(self, picture: Boxes) -> tuple[Pinhole, float, float] | None:
        """The pinhole as the site file has it, the reported focal length, and the aim's sigma."""
        mount, camera = self.mount, self.mount.camera
        if not isinstance(camera, Camera):
            mount.delay = camera.source.delay_s
            return camera.pinhole, 1.0, 0.0
        assert self._poses and self._optics
        delay, (oldest, newest) = self._optics.delay, self._poses.span
        mount.delay = camera.model.video_delay + self._optics.correction().video_delay
        if not oldest <= picture.time - mount.delay <= newest + 0.25:
            return None
        if abs(picture.time - self._optics.heard) > _SCENERY_SILENCE:
            delay.take(picture)
        if abs(delay.correction - self._lag) > _STALE_DELAY:
            self._lag = delay.correction
            self._forget(mount)
        moments = math.hypot(delay.sigma, 0.01) * np.array([0, -1, 1]) - delay.correction
        views = delay.views_at(picture.time + moments)
        spreads = np.ptp(np.c_[views[:, :2], np.log(views[:, 2])], axis=0)
        if (spreads > _STEADY).any():
            return None
        backlash = camera.model.backlash + self._optics.backlash.correction
        sigma = math.hypot(*spreads[:2] / 2, backlash / 2, camera.model.position_step / 3)
        return camera.pinhole(View(*views[0].tolist())), float(views[0, 2]), sigma
