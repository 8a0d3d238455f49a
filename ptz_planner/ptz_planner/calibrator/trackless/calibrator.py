"""From the boxes of cameras that make their own tracks to their corrections."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, Correction, Uncertainty
from ptz_core.sites.site import Site
from ptz_planner.calibrator.bounds import likely_mistake
from ptz_planner.calibrator.report import CameraReport
from ptz_planner.calibrator.settings import CalibratorSettings
from ptz_planner.calibrator.trackless.mounts import HEIGHT, SIZE, TURN, Mounts, Sighting
from ptz_planner.calibrator.trackless.video_delay import VideoDelay, box_rays

_PICTURE_SPACING = 0.15  # seconds; closer pictures add work and nothing else
_EDGE = 0.025  # of a box's height; a side this near to the picture's may be cut
_STEADY = math.radians(0.5)
_SOLVE_EVERY, _FROM_SCRATCH_EVERY = 3.0, 5  # seconds, and solutions
# Independent sightings shared with another camera, before a mount is turned.
_CONFIRMED = 0.4
# The chi-squared that a turn and a height must reach, and the errors that never count.
_TURN_MUST_SHOW, _HEIGHT_MUST_SHOW = 3.0, 3.0
_NEGLIGIBLE = np.array([math.radians(0.15)] * 3 + [0.05])
_UNCOMPARED_AIM = math.radians(1.5)
# A solution that was restored counts as this many times less sure, since mounts get knocked.
_DOUBT_OF_THE_PAST = 3.0


class TracklessCalibrator:
    """Learns each fixed camera's video delay and height, and turns mounts until cameras agree."""

    def __init__(
        self, site: Site, poses: Mapping[str, PoseHistory], settings: CalibratorSettings
    ) -> None:
        self._cameras = dict(site.located_cameras)
        self._index = {name: index for index, name in enumerate(self._cameras)}
        self._poses, self._settings = poses, settings
        self._delays = {
            n: VideoDelay(camera.model, poses[n]) for n, camera in self._cameras.items()
        }
        self._mounts = Mounts(list(self._cameras.values()))
        self._heard = dict.fromkeys(self._cameras, -math.inf)
        self._last_rows: dict[str, Floats] = {}
        self._solved, self._solutions = -math.inf, 0
        self._applied = dict.fromkeys(self._cameras, NO_CORRECTION)
        self._mistakes = dict.fromkeys(self._cameras, "")

    def take(self, picture: Boxes) -> None:
        """Take in the boxes of one picture, stamped on its arrival."""
        name = picture.camera
        if name not in self._cameras or 0 <= picture.time - self._heard[name] < _PICTURE_SPACING:
            return
        seconds, self._heard[name] = abs(picture.time - self._heard[name]), picture.time
        model, delay, poses = self._cameras[name].model, self._delays[name], self._poses[name]
        exposure = picture.time - model.video_delay - delay.correction
        rows, last = self._whole_boxes(picture), self._last_rows.get(name)
        self._last_rows[name] = rows
        is_frozen = last is not None and np.array_equal(rows, last)
        if is_frozen or not (len(rows) and poses.span[0] <= exposure <= poses.span[1] + 0.25):
            return
        delay.take(picture._replace(rows=rows))
        views = poses.views_at(exposure + math.hypot(delay.sigma, 0.01) * np.array([0, -1, 1]))
        if np.ptp(views[:, :2], axis=0).max() < 2 * _STEADY and np.ptp(np.log(views[:, 2])) < 0.04:
            rays, heights = box_rays(model, views[0], rows)
            self._mounts.add(Sighting(self._index[name], exposure, rays, heights, seconds))
        if abs(picture.time - self._solved) >= _SOLVE_EVERY * max(len(self._cameras) / 4, 1):
            self._solved = picture.time
            self._solutions += 1
            is_early = self._solutions <= 2 * _FROM_SCRATCH_EVERY
            self._mounts.solve(is_early or not self._solutions % _FROM_SCRATCH_EVERY)
            self._settle()

    def amend(self, name: str, report: CameraReport) -> CameraReport:
        """The report of a camera that no independent track has calibrated, with what is known."""
        if name not in self._cameras:
            return replace(report, video_delay_sigma=0.0)
        index, solution, delay = self._index[name], self._mounts.solution, self._delays[name]
        is_compared = solution.shared[index] >= _CONFIRMED
        aim = math.sqrt(np.trace(solution.covariance[index, TURN, TURN]) / 3)
        aim = round(aim, 4) if is_compared else _UNCOMPARED_AIM * (len(self._cameras) > 1)
        correction = replace(
            self._applied[name], video_delay=delay.correction, latency=report.correction.latency
        )
        state, fault = "calibrated" if is_compared else "alone", ""
        if mistake := self._mistakes[name]:
            state, fault = (
                "refused",
                f"the site file is wrong, and this is not corrected: {mistake}",
            )
        if not self._settings.apply:
            return replace(report, state=state, fault=fault, video_delay_sigma=0.0)
        return replace(
            report,
            state=state,
            fault=fault,
            correction=correction,
            uncertainty=Uncertainty(aim),
            video_delay_sigma=delay.sigma,
        )

    def state_of(self, name: str) -> dict[str, Any] | None:
        """What has been learned of a camera, as data for JSON; None if nothing."""
        if name not in self._cameras:
            return None
        index, solution = self._index[name], self._mounts.solution
        if not (solution.mean[index].any() or self._delays[name].support.any()):
            return None
        return {
            "delay_support": self._delays[name].support.round(3).tolist(),
            "mean": solution.mean[index].tolist(),
            "covariance": solution.covariance[index].tolist(),
            "shared": float(solution.shared[index]),
        }

    def restore(self, states: Mapping[str, dict[str, Any]]) -> None:
        """Take back `state_of` each camera: all or, raising, nothing."""
        mean, covariance, shared = (part.copy() for part in self._mounts.prior[:3])
        supports = {}
        for name, state in states.items():
            index = self._index[name]
            supports[name] = np.array(state["delay_support"], float)
            mean[index] = np.reshape(state["mean"], SIZE)
            saved = np.reshape(state["covariance"], (SIZE, SIZE)).astype(float)
            shared[index] = state["shared"]
            numbers = np.concatenate([supports[name].ravel(), mean[index], saved.ravel(), shared])
            is_sound = supports[name].shape == self._delays[name].support.shape
            if (
                not (is_sound and (np.abs(numbers) < 1e9).all())
                or min(np.linalg.eigvalsh(saved)) <= 0
            ):
                raise InputError("is damaged")
            loosened = np.linalg.inv(saved * _DOUBT_OF_THE_PAST**2)
            covariance[index] = np.linalg.inv(loosened + np.linalg.inv(covariance[index]))
        for name, support in supports.items():
            self._delays[name].support = support
            self._delays[name].settle()
        restored = self._mounts.prior._replace(mean=mean, covariance=covariance, shared=shared)
        self._mounts.prior = self._mounts.solution = restored
        self._settle()

    def _whole_boxes(self, picture: Boxes) -> Floats:
        camera = self._cameras[picture.camera]
        rows = picture.rows[(np.abs(picture.rows) < 1e6).all(axis=1)]
        rows = rows[rows[:, 4] >= (camera.detector.min_score if camera.detector else 0)]
        edges = 2 + _EDGE * (rows[:, 3:4] - rows[:, 1:2])
        is_inside = (rows[:, :2] > edges) & (rows[:, 2:4] < camera.model.pixels - edges)
        rows = rows[(is_inside & (rows[:, 2:4] > rows[:, :2] + 1)).all(axis=1)]
        return rows[np.argsort(-rows[:, 4], kind="stable")]

    def _settle(self) -> None:
        solution = self._mounts.solution
        # Cameras agree only if all take their part of the solution.
        blocks = solution.covariance + np.diag(_NEGLIGIBLE**2)
        is_compared = solution.shared >= _CONFIRMED
        surprises = np.linalg.solve(blocks, solution.mean[..., None])[..., 0] * solution.mean
        are_turned = (surprises.sum(axis=1)[is_compared] > _TURN_MUST_SHOW).any()
        for name, index in self._index.items():
            mean, block = solution.mean[index].copy(), blocks[index]
            if not (is_compared[index] and are_turned):
                # Its height, given that its mount is as the site file says.
                gain = np.linalg.solve(solution.covariance[index, TURN, TURN], block[TURN, HEIGHT])
                height = mean[HEIGHT] - gain @ mean[TURN]
                variance = block[HEIGHT, HEIGHT] - gain @ block[TURN, HEIGHT]
                mean[:] = 0.0
                if not is_compared[index] and height**2 > _HEIGHT_MUST_SHOW * variance:
                    mean[HEIGHT] = height
            x, y, z, height = (np.round(mean, 5) + 0.0).tolist()
            found = Correction(turn=(x, y, z), shift=(0.0, 0.0, round(height, 2)))
            self._mistakes[name] = likely_mistake(self._cameras[name], found, self._settings)
            if not self._mistakes[name]:
                self._applied[name] = found
