"""A gimbal, by version 2 of MAVLink's gimbal protocol.

Commands go to its gimbal manager, which is usually the autopilot. Pan is always commanded and
returned from the vehicle's heading, whichever way the gimbal itself counts its yaw.
"""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field
from transforms3d.euler import euler2quat

from ptz_core.cameras.camera import Camera
from ptz_driver.protocols._mavlink_frames import RESTS_WITHIN_DEG, GimbalFrames
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unreachable, Unsupported
from ptz_driver.protocols.links import LinkOptions
from ptz_driver.protocols.mavlink_camera import MavlinkZoom
from ptz_driver.protocols.mavlink_link import Heard, mavlink
from ptz_driver.protocols.mavlink_vehicle import Vehicle

_ATTITUDE = "GIMBAL_DEVICE_ATTITUDE_STATUS"
_STATUS = "GIMBAL_MANAGER_STATUS"
_NOBODY = (0, 0)
_UNCHANGED, _RELEASE = -1, -3  # in MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE
# Autopilots turn a quaternion into Euler angles, which lose the yaw at the vertical.
_STEEPEST_DEG = 89.8
# In seconds.
_SILENCE = 1.2
_FRESH = 0.5  # an older attitude is no place to stop at
_STATUS_LAG = 1.0  # for the manager's status to show that we took control
_FAILURES = {
    mavlink.GIMBAL_DEVICE_ERROR_FLAGS_ENCODER_ERROR: "encoders",
    mavlink.GIMBAL_DEVICE_ERROR_FLAGS_POWER_ERROR: "power",
    mavlink.GIMBAL_DEVICE_ERROR_FLAGS_MOTOR_ERROR: "motors",
    mavlink.GIMBAL_DEVICE_ERROR_FLAGS_SOFTWARE_ERROR: "software",
    mavlink.GIMBAL_DEVICE_ERROR_FLAGS_COMMS_ERROR: "communication",
}
_LEVEL = mavlink.GIMBAL_MANAGER_FLAGS_ROLL_LOCK | mavlink.GIMBAL_MANAGER_FLAGS_PITCH_LOCK
_UNSET = (math.nan,) * 4


class Mavlink:
    """One gimbal of a vehicle, and the zoom of its camera."""

    class Options(LinkOptions):
        """The keys of `driver.options`."""

        component: int = Field(194, ge=1, le=255)  # ours; MAVROS takes 191
        take_over: bool = False
        jitter_deg: float = Field(0.25, ge=0, le=5, allow_inf_nan=False)

    def __init__(self, camera: Camera) -> None:
        self._model, self._spec = camera.model, camera.driver
        self._options = options = self.Options(**camera.driver.options)
        self._vehicle = Vehicle(camera.driver, options.component, options.reply_timeout_s)
        self._locks = _LEVEL * camera.is_stabilized
        self._frames = GimbalFrames(camera.is_stabilized, self._vehicle_attitude)
        self._manager = self._gimbal = 0  # a component, and the gimbal's id there
        self._is_alone = True  # the vehicle's only gimbal
        self._zoom: MavlinkZoom | None = None
        self._may_take_over = options.take_over
        self._took_control = self._last_attitude = self._asked_for_attitude = -math.inf
        self._angles: tuple[float, float] | None = None  # as last returned
        self._angles_at = -math.inf
        self._commanded = math.inf  # when we first sent a setpoint, since we have had control
        self._goal_tilt: float | None = None
        self._turning_until = -math.inf  # a rate of ours may be in force
        self._stop_at: tuple[float, float] | None = None

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> "Mavlink":
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        return cls(camera)

    def connect(self) -> Abilities:
        """Find the gimbal's manager and its camera, and ask for their reports. Takes no control."""
        vehicle, number = self._vehicle, self._spec.channel or 1
        vehicle.open()
        asked = time.monotonic()
        vehicle.ask_for(_STATUS)
        # PX4 has no information on a gimbal that it drives by version 1 of the protocol.
        managers = vehicle.request("GIMBAL_MANAGER_INFORMATION") or vehicle.heard(_STATUS, asked)
        if len(managers) < number:
            raise Unreachable(self._why_absent(len(managers)))
        found = managers[number - 1]
        self._manager, self._gimbal = found.component, found.instance
        self._is_alone = len(managers) == 1
        vehicle.stream(_ATTITUDE, 2 * self._spec.rate)
        vehicle.stream(_STATUS, 5, self._manager)
        vehicle.request(_STATUS, self._manager)
        # A zoom that is only assumed could not be found out again.
        if self._model.zoom.low < self._model.zoom.high and not self.note():
            self._zoom = MavlinkZoom.find(vehicle, number, self._model)
        if self._zoom and self._holder() in (_NOBODY, vehicle.us):
            self._zoom.drive(0)  # until then, ArduPilot may tell an old zoom
        low, high = _limits(found.message, "pitch") or (-90, 90)
        return Abilities(
            pan_deg=_limits(found.message, "yaw"),
            tilt_deg=(max(low, -_STEEPEST_DEG), min(high, _STEEPEST_DEG)),
            slowest=Pose(0.005, 0.005, 1),
            has_zoom=self._zoom is not None,
            tolerance_deg=RESTS_WITHIN_DEG + self._options.jitter_deg,
            note=self.note,
        )

    def note(self) -> str:
        """What the user should know about a gimbal that works all the same; else empty."""
        return self._zoom.note if self._zoom else ""

    def position(self) -> Pose | None:
        """The pose from a report that is new since the last call; None while it calibrates."""
        status, is_ours = self._next_attitude(), self._holder() == self._vehicle.us
        failures = self._failures(status)
        if failed := [part for flag, part in _FAILURES.items() if failures & flag]:
            raise DeviceError(f"the gimbal reports a failure of its {' and '.join(failed)}")
        if failures & mavlink.GIMBAL_DEVICE_ERROR_FLAGS_CALIBRATION_RUNNING:
            return None
        if not is_ours:
            self._commanded = math.inf
        angles = self._frames.angles_in(
            status, self._goal_tilt if is_ours else None, self._commanded
        )
        # A gimbal in flight never quite stands, and would never be seen to arrive or to stop.
        pan, tilt = (
            old if abs(math.remainder(new - old, 360)) < self._options.jitter_deg else new
            for old, new in zip(self._angles or angles, angles, strict=True)
        )
        self._angles, self._angles_at = (pan, tilt), self._last_attitude
        if self._zoom is None:
            return Pose(pan, tilt, 0.0)
        zoom = self._zoom.position()
        if is_ours:
            self._zoom.pursue()
        else:
            self._zoom.abandon()
        return Pose(pan, tilt, zoom)

    def move_to(self, pose: Pose) -> None:
        """Take control if it is free, and set the attitude and the zoom."""
        self._take_control()
        self._goal_tilt, self._stop_at = pose.tilt_deg, None
        self._set_angles(pose.pan_deg, pose.tilt_deg)
        if self._zoom:
            self._zoom.move_to(pose.zoom)

    def drive(self, rates: Pose) -> None:
        """Take control if it is free, and turn at -1 to 1 of each axis's full speed."""
        self._take_control()
        if not any(rates):
            self.stop()
            return
        self._goal_tilt = self._stop_at = None
        self._set_rates(
            rates.pan_deg * self._model.pan.speed, rates.tilt_deg * self._model.tilt.speed
        )
        if self._zoom:
            self._zoom.drive(rates.zoom)

    def stop(self) -> None:
        """Stop a gimbal that we control. Any other is left alone."""
        if (holder := self._holder()) == _NOBODY:
            if time.monotonic() > self._turning_until:
                return
            self._take_control()  # our rate has outlasted our control
        elif holder != self._vehicle.us:
            raise Unsupported(_held_by(holder))
        # To PX4, a rate of zero means going on to the last attitude. The place to stop at is
        # chosen once: were each late report sent back, the gimbal would swing between them.
        is_known = time.monotonic() - self._angles_at < _FRESH and not self._frames.is_disobeying
        if self._goal_tilt is not None and is_known:
            self._goal_tilt, self._stop_at = None, self._angles
        if self._stop_at:
            self._set_angles(*self._stop_at)
        else:
            self._set_rates(0.0, 0.0)
        if self._zoom:
            self._zoom.drive(0)

    def close(self) -> None:
        """Give up control, if we have it, and leave the connection."""
        with suppress(DeviceError):  # it is lost already
            if self._zoom:
                self._zoom.abandon()
            if self._holder() == self._vehicle.us:
                self._configure(_RELEASE, _RELEASE)
        self._vehicle.close()

    def _why_absent(self, count: int) -> str:
        system = self._vehicle.system
        if count:
            return f"MAVLink system {system} has {count} gimbals; check `channel`"
        heartbeats = self._vehicle.link.heard("HEARTBEAT", time.monotonic() - 3)
        systems = sorted({each.system for each in heartbeats})
        if system in systems:
            return f"MAVLink system {system} has no gimbal manager; check its mount's parameters"
        if systems:
            return f"no MAVLink from system {system}, only from {systems[:8]}; check `address`"
        return "the gimbal is silent: no MAVLink arrives; check `transport`, and `port` or `baud`"

    def _attitudes(self, since: float) -> list[Heard]:
        """A gimbal reports as a component of its own, or its manager reports for it."""
        heard = self._vehicle.heard(_ATTITUDE)
        ours = [
            each
            for each in heard
            if (each.component == self._gimbal != self._manager)
            or (each.component == self._manager and each.instance in (0, self._gimbal))
        ]
        # PX4 may give its only gimbal an id that the reports do not have.
        return [each for each in ours or heard * self._is_alone if each.time > since]

    def _failures(self, status: Any) -> int:
        """ArduPilot repeats the report of a gimbal that speaks MAVLink, but not its failures."""
        flags: int = status.failure_flags
        for each in self._vehicle.heard(_ATTITUDE, time.monotonic() - _SILENCE) * self._is_alone:
            flags |= each.message.failure_flags
        return flags

    def _next_attitude(self) -> Any:
        since = max(self._last_attitude, time.monotonic() - _FRESH)
        for _ in range(3):
            found = self._vehicle.link.wait_for(lambda: self._attitudes(since), _SILENCE / 3)
            if found:
                newest = max(found, key=lambda each: each.time)
                self._last_attitude = newest.time
                return newest.message
            self._vehicle.ask_for(_ATTITUDE)
        raise Unreachable(f"the gimbal is silent: no {_ATTITUDE} arrives")

    def _vehicle_attitude(self, must_be_fresh: bool) -> Any:
        """Others on the link may have chosen its rate, so that is changed only for a reason."""
        vehicle, now = self._vehicle, time.monotonic()
        is_missing = vehicle.attitude() is None and now > self._asked_for_attitude + _SILENCE
        if is_missing or (must_be_fresh and self._asked_for_attitude == -math.inf):
            self._asked_for_attitude = now
            vehicle.stream("ATTITUDE", 2 * self._spec.rate, mavlink.MAV_COMP_ID_AUTOPILOT1)
        return vehicle.link.wait_for(vehicle.attitude, _FRESH * must_be_fresh)

    def _holder(self) -> tuple[int, int]:
        """The system and component that have primary control."""
        told = [
            each
            for each in self._vehicle.heard(_STATUS, self._took_control + _STATUS_LAG)
            if each.component == self._manager and (self._is_alone or each.instance == self._gimbal)
        ]
        if told:
            newest = max(told, key=lambda each: each.time).message
            return newest.primary_control_sysid, newest.primary_control_compid
        return self._vehicle.us if math.isfinite(self._took_control) else _NOBODY

    def _take_control(self) -> None:
        for each in self._attitudes(time.monotonic() - _SILENCE):
            if each.message.flags & mavlink.GIMBAL_DEVICE_FLAGS_RC_EXCLUSIVE:
                raise Unsupported("the gimbal obeys only its radio control")
        holder = self._holder()
        if holder not in (self._vehicle.us, _NOBODY) and not self._may_take_over:
            raise Unsupported(_held_by(holder))
        if holder != self._vehicle.us:
            self._configure(*self._vehicle.us)  # PX4 would take "myself" to mean the autopilot
            self._took_control = time.monotonic()
        self._may_take_over = False  # whoever takes it from us keeps it

    def _configure(self, system: int, component: int) -> None:
        values = system, component, _UNCHANGED, _UNCHANGED, 0, 0, self._gimbal
        self._vehicle.command(self._manager, mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, *values)

    def _set_angles(self, pan_deg: float, tilt_deg: float) -> None:
        tilt_deg = min(max(tilt_deg, -_STEEPEST_DEG), _STEEPEST_DEG)
        attitude = euler2quat(0, math.radians(tilt_deg), math.radians(pan_deg), "sxyz")
        self._set(tuple(attitude.tolist()), _UNSET[:3], self._locks)

    def _set_rates(self, pan: float, tilt: float) -> None:
        # Under a lock, PX4 would take the lean off its servos' angles again in every cycle.
        locks = 0 if self._frames.has_servos else self._locks
        self._set(_UNSET, (0.0, tilt, pan), locks)  # ArduPilot uses the roll's rate even if NaN

    def _set(self, attitude: tuple[float, ...], rates: tuple[float, ...], locks: int) -> None:
        flags = locks | mavlink.GIMBAL_MANAGER_FLAGS_YAW_IN_VEHICLE_FRAME
        target = self._vehicle.system, self._manager, flags, self._gimbal
        message = mavlink.MAVLink_gimbal_manager_set_attitude_message(*target, attitude, *rates)
        self._vehicle.send(message)
        now = time.monotonic()
        self._commanded = min(self._commanded, now)
        # Only the manager's next status shows whether we still had control, to end a rate.
        ended = min(self._turning_until, now + 2 * _STATUS_LAG)
        self._turning_until = math.inf if any(abs(rate) > 0 for rate in rates) else ended


def _held_by(holder: tuple[int, int]) -> str:
    return f"MAVLink system {holder[0]}, component {holder[1]}, has control of the gimbal"


def _limits(told: Any, axis: str) -> tuple[float, float] | None:
    """In degrees, from the radians that a manager tells, if it does and they mean anything."""
    one, other = (getattr(told, f"{axis}_{end}", 0.0) for end in ("min", "max"))
    if not 0 < abs(one - other) < math.inf:
        return None
    return math.degrees(min(one, other)), math.degrees(max(one, other))
