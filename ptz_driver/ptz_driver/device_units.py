"""Between our views and a device's poses: signs, degrees and the zoom curve."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.camera import Camera
from ptz_core.camera_model import View
from ptz_driver.protocols.device import Abilities, Pose


class DeviceUnits:
    def __init__(self, camera: Camera) -> None:
        self._model, spec = camera.model, camera.driver
        self._signs = np.array([1 if spec.reverse_pan else -1, -1 if spec.reverse_tilt else 1, 1])
        span = max(self._model.zoom.high - self._model.zoom.low, 1e-9)
        self._per_unit = self._signs * [math.degrees(1), math.degrees(1), 1 / span]
        self.speeds: Floats = np.abs(self._per_unit) * [axis.speed for axis in self._model.axes]

    def to_pose(self, view: View, abilities: Abilities) -> Pose:
        """Within the device's own limits, where it has told them."""
        pan, tilt, _ = self._per_unit * view
        if abilities.pan_deg:
            pan -= 360 * round((pan - sum(abilities.pan_deg) / 2) / 360.001)
            pan = np.clip(pan, *abilities.pan_deg)
        tilt = np.clip(tilt, *abilities.tilt_deg or (-180, 180))
        return Pose(float(pan), float(tilt), self._model.zoom_position_for(view.focal_mm))

    def to_view(self, pose: Pose) -> View:
        pan, tilt, _ = np.divide(pose, self._per_unit).tolist()
        middle = (self._model.pan.low + self._model.pan.high) / 2
        return View(
            pan - math.tau * round((pan - middle) / (math.tau + 1e-6)),
            tilt,
            self._model.focal_at(pose.zoom),
        )

    def to_rates(self, rates: View) -> Floats:
        """As shares of full speed."""
        return np.asarray(self._per_unit * rates / self.speeds)

    def error(self, pose: Pose, goal: Pose) -> Floats:
        """What each motor has still to do. It never crosses the pan stop."""
        turn = self._model.travel(self.to_view(pose), self.to_view(goal))[:2] * self._per_unit[:2]
        return np.append(turn, goal.zoom - pose.zoom)

    def disagreement(self, abilities: Abilities) -> str:
        """Whether the model promises the planners more than the device can do."""
        for name, axis, scale in zip(
            ("pan_deg", "tilt_deg"), self._model.axes, self._per_unit, strict=False
        ):
            own, wanted = getattr(abilities, name), np.sort(scale * np.array([axis.low, axis.high]))
            if own and own[1] - own[0] < 359 and (wanted[0] < own[0] - 1 or wanted[1] > own[1] + 1):
                low, high = np.sort(np.sign(scale) * np.array(own))
                return f"the camera's {name} is [{low:g}, {high:g}], less than its model says"
        return ""
