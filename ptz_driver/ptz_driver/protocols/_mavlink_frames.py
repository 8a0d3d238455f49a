"""From a gimbal's report to pan and tilt, whatever it counts from. Its flags do not always say."""

import math
import time
from collections.abc import Callable
from typing import Any

from transforms3d.quaternions import quat2mat

from ptz_driver.protocols.device import DeviceError
from ptz_driver.protocols.mavlink_link import mavlink

# ArduPilot steers a SIYI in whole per cents of its speed, which is none within 0.6 degrees of the
# goal. The gimbal reports in tenths.
RESTS_WITHIN_DEG = 0.7
# In degrees.
_ECHO = 0.3  # a servo's report is computed from its goal, but may be a moment older than the lean
_CLEAR_LEAN = 3.0  # enough to rule out that a report which fits its goal is a servo's
_LEVEL_ROLL = 2.0  # a gimbal that levels itself rolls less
_INVERTED = 140.0  # further than a gimbal pitches
# Seconds that a report must fit. A SIYI on its way crosses `_ECHO` sooner.
_FITS_FOR = 0.5
_FLAGS_LAG = 1.0  # for a report to have the flags of our command

# The part of the vehicle's lean that a report leaves out, from its roll and pitch and the pan.
_Lean = Callable[[float, float, float], float]
_LEANS: dict[str, _Lean] = {
    "level": lambda roll, pitch, pan: 0.0,
    "PX4's servos": lambda roll, pitch, pan: pitch,
    "ArduPilot's servos": lambda roll, pitch, pan: pitch * math.cos(pan) - roll * math.sin(pan),
}


class GimbalFrames:
    """Pan is in degrees to the right of the vehicle's heading, and tilt in degrees upward.

    Tilt counts from the horizon if the camera is stabilized, and else from the vehicle.
    """

    def __init__(self, is_stabilized: bool, attitude: Callable[[bool], Any]) -> None:
        """`attitude` gives the vehicle's ATTITUDE or None, and is told whether it must be fresh."""
        self.is_disobeying = False  # it keeps itself level, although the camera is not stabilized
        self._is_stabilized, self._attitude = is_stabilized, attitude
        self._kind = ""  # of `_LEANS`, once the reports have shown it
        self._is_surely_level = self._is_inverted = False
        self._fits: dict[str, tuple[float, float]] = {}  # since when each kind has, and how closely
        self._last: tuple[float, float] | None = None  # the pitch as reported, and as returned

    @property
    def has_servos(self) -> bool:
        """Whether the reports have shown that the autopilot itself does the levelling."""
        return self._kind not in ("", "level")

    def angles_in(self, status: Any, goal: float | None, commanded: float) -> tuple[float, float]:
        """`goal` is the tilt that we have asked for, and `commanded` when we began to ask."""
        yaw, pitch = self._yaw_and_pitch(status)
        pan = math.radians(yaw) - self._zero_of(status)
        is_locked = bool(status.flags & mavlink.GIMBAL_DEVICE_FLAGS_PITCH_LOCK)
        if not self._is_stabilized:
            self.is_disobeying = is_locked and not _is_neutral(status)
            pitch -= self._unwanted_levelling(pan, commanded) if self.is_disobeying else 0
        elif not self._is_surely_level and (vehicle := self._attitude(self.has_servos)):
            leans = {
                k: math.degrees(f(vehicle.roll, vehicle.pitch, pan)) for k, f in _LEANS.items()
            }
            pitch = self._from_horizon(pitch, goal, leans, is_locked)
        elif self.has_servos:
            raise DeviceError("the gimbal counts pitch from the vehicle, which tells no attitude")
        return math.remainder(math.degrees(pan), 360), pitch

    def _yaw_and_pitch(self, status: Any) -> tuple[float, float]:
        if not abs(math.hypot(*status.q) - 1) < 0.1:
            raise DeviceError("the gimbal reports an attitude that is no rotation")
        turn = quat2mat(status.q)
        # The pitch axis stays level, so it gives the yaw even when the camera looks straight down.
        yaw, pitch = math.atan2(-turn[0, 1], turn[1, 1]), math.atan2(-turn[2, 0], turn[2, 2])
        # ArduPilot passes on the angles of a SIYI that stands on its head as they come.
        self._is_inverted |= abs(math.degrees(pitch)) > _INVERTED and turn[0, 0] * math.cos(yaw) < 0
        if self._is_inverted:
            yaw, pitch = -yaw, -math.remainder(pitch + math.pi, math.tau)
        elif abs(turn[2, 1]) > math.sin(math.radians(_LEVEL_ROLL)):  # go by the line of sight
            yaw = math.atan2(turn[1, 0], turn[0, 0])
            pitch = math.atan2(-turn[2, 0], math.hypot(turn[0, 0], turn[1, 0]))
        return math.degrees(yaw), math.degrees(pitch)

    def _zero_of(self, status: Any) -> float:
        """The yaw, in rad, that it would report if it looked along the vehicle's heading."""
        if status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME:
            return 0.0
        if status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_EARTH_FRAME:
            if math.isfinite(status.delta_yaw):
                return float(status.delta_yaw)
        elif not status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK or _is_neutral(status):
            return 0.0
        if (vehicle := self._attitude(True)) is None:
            raise DeviceError("the gimbal counts yaw from North, and the vehicle tells no heading")
        return float(vehicle.yaw)

    def _unwanted_levelling(self, pan: float, commanded: float) -> float:
        """The lean in degrees. No goal makes up for it, since the picture's roll differs too."""
        if (vehicle := self._attitude(False)) is None:
            return 0.0
        is_leaning = math.degrees(math.hypot(vehicle.roll, vehicle.pitch)) > RESTS_WITHIN_DEG
        if is_leaning and time.monotonic() > commanded + _FLAGS_LAG:
            raise DeviceError("the gimbal keeps itself level, as under ArduPilot; set `stabilized`")
        return math.degrees(_LEANS["ArduPilot's servos"](vehicle.roll, vehicle.pitch, pan))

    def _from_horizon(
        self, pitch: float, goal: float | None, leans: dict[str, float], is_locked: bool
    ) -> float:
        """Both autopilots report their servos' angles from the vehicle, and flag them as level."""
        kind = self._kind or ("level" if is_locked else "PX4's servos")
        if goal is None:
            self._fits = {}
        else:
            kind = self._learn(kind, {each: pitch + lean - goal for each, lean in leans.items()})
        tilt = pitch + leans[kind]
        if self._last and goal is not None and abs(tilt - goal) > RESTS_WITHIN_DEG:
            # Until its kind is known, a gimbal on its way must not seem to run past its goal.
            last_pitch, last_tilt = self._last
            is_astray = not min(last_tilt, goal) <= tilt <= max(last_tilt, goal)
            may_be_nearing = any(
                abs(pitch + lean - goal) < max(abs(last_pitch + lean - goal), _ECHO)
                for lean in leans.values()
                if abs(lean - leans[kind]) > RESTS_WITHIN_DEG
            )
            tilt = last_tilt if is_astray and may_be_nearing else tilt
        self._last = pitch, tilt
        return tilt

    def _learn(self, kind: str, errors: dict[str, float]) -> str:
        """The kind by which the gimbal has rested at its goal, if not by the present one."""
        now = time.monotonic()
        before, self._fits = self._fits, {}
        for each, error in errors.items():
            if abs(error) < (RESTS_WITHIN_DEG if each == "level" else _ECHO):
                since, first = before.get(each, (now, error))
                self._fits[each] = (since, first) if abs(error - first) < _ECHO else (now, error)
        fitting = [each for each, (since, _) in self._fits.items() if now > since + _FITS_FOR]
        if fitting and abs(errors[kind]) > RESTS_WITHIN_DEG:
            self._kind = kind = fitting[0]
        others = (abs(error) for each, error in errors.items() if each != "level")
        if fitting == ["level"] and min(others) > _CLEAR_LEAN:
            self._kind, self._is_surely_level = "level", True
        return kind


def _is_neutral(status: Any) -> bool:
    """Older PX4 sets this flag, and every lock, for angles that count from the vehicle."""
    return bool(status.flags & mavlink.GIMBAL_DEVICE_FLAGS_NEUTRAL)
