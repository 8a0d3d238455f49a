"""Between our views and a device's poses: signs, degrees and the zoom curve."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.protocols import NOTE
from ptz_driver.protocols.device import Abilities, Pose

AXES = ("pan", "tilt", "zoom")


class DeviceUnits:
    """Arrays hold pan and tilt in the device's degrees, and zoom as a share of its range."""

    def __init__(self, camera: Camera) -> None:
        self._model, spec = camera.model, camera.driver
        self._signs = np.array([1 if spec.reverse_pan else -1, -1 if spec.reverse_tilt else 1, 1])
        span = max(self._model.zoom.high - self._model.zoom.low, 1e-9)
        self._per_unit = self._signs * [math.degrees(1), math.degrees(1), 1 / span]
        self.speeds: Floats = np.abs(self._per_unit) * [axis.speed for axis in self._model.axes]
        # From the way that positions count to the way that velocities do.
        self.velocity_signs: Floats = np.where(
            [spec.reverse_pan_velocity, spec.reverse_tilt_velocity, False], -1.0, 1.0
        )

    def to_pose(self, view: View, abilities: Abilities) -> Pose:
        """A view as the device's pose, within the device's own limits where it has told them."""
        pan, tilt, _ = self._per_unit * view
        if abilities.pan_deg:
            pan -= 360 * round((pan - sum(abilities.pan_deg) / 2) / 360.001)
            pan = np.clip(pan, *abilities.pan_deg)
        tilt = np.clip(tilt, *abilities.tilt_deg or (-180, 180))
        return Pose(float(pan), float(tilt), self._model.zoom_position_for(view.focal_mm))

    def to_view(self, pose: Pose) -> View:
        """A device's pose as a view in rad and mm, with its pan in the model's range."""
        pan, tilt, _ = np.divide(pose, self._per_unit).tolist()
        middle = (self._model.pan.low + self._model.pan.high) / 2
        return View(
            pan - math.tau * round((pan - middle) / (math.tau + 1e-6)),
            tilt,
            self._model.focal_at(pose.zoom),
        )

    def to_degrees(self, angles: Floats) -> Floats:
        """Pans and tilts (..., 2) as the device counts them, wherever they lie."""
        return np.asarray(self._per_unit[:2] * angles)

    def to_rates(self, rates: View) -> Floats:
        """Rates in rad/s and mm/s as signed shares of the device's full speeds."""
        return np.asarray(self._per_unit * rates / self.speeds)

    def error(self, pose: Pose, goal: Pose) -> Floats:
        """What each motor has still to do. It never crosses the pan stop."""
        turn = self._model.travel(self.to_view(pose), self.to_view(goal))[:2] * self._per_unit[:2]
        return np.append(turn, goal.zoom - pose.zoom)

    def room(self, pose: Pose, abilities: Abilities) -> tuple[Floats, Floats]:
        """How far each axis may still go down and up, within both the model and the device."""
        ends = np.array([[axis.low, axis.high] for axis in self._model.axes]).T
        down, up = np.sort((ends - self.to_view(pose)) * self._per_unit, axis=0)
        if self._model.pan_wraps:
            down[0], up[0] = -math.inf, math.inf
        down[2], up[2] = (self._model.zoom_position_for(end) - pose.zoom for end in ends[:, 2])
        for axis, own in enumerate((abilities.pan_deg, abilities.tilt_deg)):
            if own and own[1] - own[0] < 359:
                down[axis] = max(down[axis], own[0] - pose[axis])
                up[axis] = min(up[axis], own[1] - pose[axis])
        return np.maximum(-down, 0), np.maximum(up, 0)

    def disagreement(self, abilities: Abilities) -> str:
        """The device's own note, or one if its model promises more than it can do; else empty."""
        if note := abilities.note():
            return NOTE + note
        names = ("pan_deg", "tilt_deg")
        for name, axis, scale in zip(names, self._model.axes, self._per_unit, strict=False):
            own = getattr(abilities, name)
            wanted = np.sort(scale * np.array([axis.low, axis.high]))
            if own and own[1] - own[0] < 359 and (wanted[0] < own[0] - 1 or wanted[1] > own[1] + 1):
                low, high = np.sort(np.sign(scale) * np.array(own))
                return f"{NOTE}the camera's {name} is [{low:g}, {high:g}], less than its model says"
        if not abilities.has_zoom and self._model.zoom.low < self._model.zoom.high:
            return f"{NOTE}the camera has no zoom; give its model's `focal_mm` the same value twice"
        return ""


def change_between(before: Pose, after: Pose) -> Floats:
    """The motion between two readings so close in time that pan went the shorter way round."""
    pan, tilt, zoom = (new - old for old, new in zip(before, after, strict=True))
    return np.array([(pan + 180) % 360 - 180, tilt, zoom])
