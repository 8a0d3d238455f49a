"""From the boxes of cameras that make their own tracks to their corrections."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ptz_calibrator._boxes import PICTURE_SPACING, uncut_sides, valid_rows
from ptz_calibrator.belief import Belief, stored_covariance, stored_numbers
from ptz_calibrator.bounds import REFUSAL, likely_mistake
from ptz_calibrator.report import CameraReport
from ptz_calibrator.settings import CalibratorSettings
from ptz_calibrator.trackless.mounts import HEIGHT, SIZE, TURN, Mounts, Sighting
from ptz_calibrator.trackless.video_delay import VideoDelay, box_rays
from ptz_core.arrays import Floats
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, Correction, Uncertainty
from ptz_core.sites.site import Site

# Tuned in simulation.
_STEADY = math.radians(1), math.radians(1), 0.04  # the most that pan, tilt and log zoom may be off
_SOLVE_EVERY, _FROM_SCRATCH_EVERY = 3.0, 5  # seconds, and solutions
_CONFIRMED = 0.4  # independent sightings shared with another camera, before a mount is turned
_SIGNIFICANT = 3.0  # the chi-squared that a correction must reach
_NEGLIGIBLE = np.array([math.radians(0.15)] * 3 + [0.05])  # the error of the model of a box
_UNCOMPARED_AIM = math.radians(1.5)  # the sigma of a camera that no other has checked yet
_INFLATION = 3.0  # of a restored solution's sigmas, since mounts get knocked


class TracklessCalibrator:
    """Learns each fixed camera's video delay and height, and turns mounts until cameras agree."""

    def __init__(
        self, site: Site, poses: Mapping[str, PoseHistory], settings: CalibratorSettings
    ) -> None:
        self._cameras = dict(site.located_cameras)
        self._index = {name: index for index, name in enumerate(self._cameras)}
        self._poses, self._settings, self._detector = poses, settings, site.detector_quality
        self._delays = {n: VideoDelay(c.model, poses[n], site) for n, c in self._cameras.items()}
        self._mounts = Mounts(list(self._cameras.values()), site)
        self._heard = dict.fromkeys(self._cameras, -math.inf)
        self._last_rows: dict[str, Floats] = {}
        self._solved, self._solutions = -math.inf, 0
        self._applied = dict.fromkeys(self._cameras, NO_CORRECTION)
        self._mistakes = dict.fromkeys(self._cameras, "")

    def take(self, picture: Boxes) -> None:
        """Take in the boxes of one picture, stamped on its arrival."""
        name = picture.camera
        if name not in self._cameras or 0 <= picture.time - self._heard[name] < PICTURE_SPACING:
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
        if (np.ptp(np.c_[views[:, :2], np.log(views[:, 2])], axis=0) < _STEADY).all():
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
        state, fault = "calibrated" if is_compared else "alone", ""
        if mistake := self._mistakes[name]:
            state, fault = "refused", REFUSAL + mistake
        report = replace(report, state=state, fault=fault, video_delay_sigma=0.0)
        if not self._settings.apply:
            return report
        latency = report.correction.latency
        found = replace(self._applied[name], video_delay=delay.correction, latency=latency)
        return replace(
            report, correction=found, uncertainty=Uncertainty(aim), video_delay_sigma=delay.sigma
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
            supports[name] = stored_numbers(state["delay_support"], len(self._delays[name].support))
            mean[index] = stored_numbers(state["mean"], SIZE)
            shared[index] = stored_numbers(state["shared"])
            saved = stored_covariance(state["covariance"], SIZE) * _INFLATION**2
            covariance[index] = np.linalg.inv(np.linalg.inv([saved, covariance[index]]).sum(axis=0))
        for name, support in supports.items():
            self._delays[name].support = support
            self._delays[name].settle()
        restored = self._mounts.prior._replace(mean=mean, covariance=covariance, shared=shared)
        self._mounts.prior = self._mounts.solution = restored
        self._settle()

    def _whole_boxes(self, picture: Boxes) -> Floats:
        camera = self._cameras[picture.camera]
        rows = valid_rows(camera, picture.rows)
        is_whole = uncut_sides(camera, rows, self._detector).all(axis=1)
        rows = rows[is_whole & (rows[:, 3] > rows[:, 1] + 1)]
        return rows[np.argsort(-rows[:, 4], kind="stable")]

    def _settle(self) -> None:
        solution = self._mounts.solution
        # The turns were fitted together, so either all of them are applied or none.
        blocks = solution.covariance + np.diag(_NEGLIGIBLE**2)
        is_compared = solution.shared >= _CONFIRMED
        chi_squared = np.linalg.solve(blocks, solution.mean[..., None])[..., 0] * solution.mean
        are_turned = (chi_squared.sum(axis=1)[is_compared] > _SIGNIFICANT).any()
        for name, index in self._index.items():
            mean = solution.mean[index]
            if not (is_compared[index] and are_turned):
                unturned = Belief(mean, solution.covariance[index]).conditioned([0, 1, 2], 0.0)
                variance = unturned.covariance[HEIGHT, HEIGHT] + _NEGLIGIBLE[HEIGHT] ** 2
                is_significant = unturned.mean[HEIGHT] ** 2 > _SIGNIFICANT * variance
                mean = unturned.mean * (is_significant and not is_compared[index])
            x, y, z, height = (np.round(mean, 5) + 0.0).tolist()
            found = Correction(turn=(x, y, z), shift=(0.0, 0.0, round(height, 2)))
            self._mistakes[name] = likely_mistake(self._cameras[name], found, self._settings)
            if not self._mistakes[name]:
                self._applied[name] = found
