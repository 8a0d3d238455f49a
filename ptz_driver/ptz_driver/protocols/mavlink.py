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
from transforms3d.quaternions import quat2mat

from ptz_core.cameras.camera import Camera
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unreachable, Unsupported
from ptz_driver.protocols.links import LinkOptions
from ptz_driver.protocols.mavlink_camera import MavlinkZoom
from ptz_driver.protocols.mavlink_link import Heard, mavlink
from ptz_driver.protocols.mavlink_vehicle import Vehicle

_ATTITUDE = "GIMBAL_DEVICE_ATTITUDE_STATUS"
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
        self._flags = mavlink.GIMBAL_MANAGER_FLAGS_YAW_IN_VEHICLE_FRAME
        if camera.is_stabilized:
            self._flags |= mavlink.GIMBAL_MANAGER_FLAGS_ROLL_LOCK
            self._flags |= mavlink.GIMBAL_MANAGER_FLAGS_PITCH_LOCK
        self._manager = self._gimbal = 0  # a component, and the gimbal's id there
        self._zoom: MavlinkZoom | None = None
        self._may_take_over = options.take_over
        self._took_control = self._last_attitude = -math.inf
        self._angles: tuple[float, float] | None = None  # as last returned
        self._has_goal = self._has_asked_for_heading = False
        self._stop_at: tuple[float, float] | None = None

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> "Mavlink":
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        return cls(camera)

    def connect(self) -> Abilities:
        """Find the gimbal's manager and its camera, and ask for their reports. Takes no control."""
        vehicle, number = self._vehicle, self._spec.channel or 1
        vehicle.open()
        managers = vehicle.request("GIMBAL_MANAGER_INFORMATION")
        if len(managers) < number:
            raise Unreachable(self._why_absent(len(managers)))
        found = managers[number - 1]
        self._manager, self._gimbal = found.component, found.instance
        vehicle.stream(_ATTITUDE, 2 * self._spec.rate)
        vehicle.stream("GIMBAL_MANAGER_STATUS", 5, self._manager)
        vehicle.request("GIMBAL_MANAGER_STATUS", self._manager)
        if self._model.zoom.low < self._model.zoom.high:
            self._zoom = MavlinkZoom.find(vehicle, number)
        info = found.message
        low, high = _limits(info.pitch_min, info.pitch_max) or (-90, 90)
        return Abilities(
            pan_deg=_limits(info.yaw_min, info.yaw_max),
            tilt_deg=(max(low, -_STEEPEST_DEG), min(high, _STEEPEST_DEG)),
            slowest=Pose(0.005, 0.005, 1),
            has_zoom=self._zoom is not None,
        )

    def position(self) -> Pose | None:
        """The pose from a report that is new since the last call; None while it calibrates."""
        status = self._next_attitude()
        if failed := [part for flag, part in _FAILURES.items() if status.failure_flags & flag]:
            raise DeviceError(f"the gimbal reports a failure of its {' and '.join(failed)}")
        if status.failure_flags & mavlink.GIMBAL_DEVICE_ERROR_FLAGS_CALIBRATION_RUNNING:
            return None
        angles = self._angles_in(status)
        # A gimbal in flight never quite stands, and would never be seen to arrive or to stop.
        pan, tilt = (
            old if abs(math.remainder(new - old, 360)) < self._options.jitter_deg else new
            for old, new in zip(self._angles or angles, angles, strict=True)
        )
        self._angles = pan, tilt
        return Pose(pan, tilt, self._zoom.position() if self._zoom else 0.0)

    def move_to(self, pose: Pose) -> None:
        """Take control if it is free, and set the attitude and the zoom."""
        self._take_control()
        self._has_goal, self._stop_at = True, None
        self._set_angles(pose.pan_deg, pose.tilt_deg)
        if self._zoom:
            self._zoom.move_to(pose.zoom)

    def drive(self, rates: Pose) -> None:
        """Take control if it is free, and turn at -1 to 1 of each axis's full speed."""
        self._take_control()
        if not any(rates):
            self.stop()
            return
        self._has_goal, self._stop_at = False, None
        self._set_rates(
            rates.pan_deg * self._model.pan.speed, rates.tilt_deg * self._model.tilt.speed
        )
        if self._zoom:
            self._zoom.drive(rates.zoom)

    def stop(self) -> None:
        """Stop a gimbal that we control. Any other is left alone."""
        if (holder := self._holder()) == _NOBODY:
            return
        if holder != self._vehicle.us:
            raise Unsupported(_held_by(holder))
        # To PX4, a rate of zero means going on to the last attitude. The place to stop at is
        # chosen once: were each late report sent back, the gimbal would swing between them.
        if self._has_goal and time.monotonic() - self._last_attitude < _FRESH:
            self._has_goal, self._stop_at = False, self._angles
        if self._stop_at:
            self._set_angles(*self._stop_at)
        else:
            self._set_rates(0.0, 0.0)
        if self._zoom:
            self._zoom.drive(0)

    def close(self) -> None:
        """Give up control, if we have it, and leave the connection."""
        with suppress(DeviceError):  # it is lost already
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
        return [
            each
            for each in self._vehicle.heard(_ATTITUDE, since)
            if (each.component == self._gimbal != self._manager)
            or (each.component == self._manager and each.instance in (0, self._gimbal))
        ]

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

    def _angles_in(self, status: Any) -> tuple[float, float]:
        """Degrees to the right of the vehicle's heading, and upward."""
        if not abs(math.hypot(*status.q) - 1) < 0.1:
            raise DeviceError("the gimbal reports an attitude that is no rotation")
        # The pitch axis stays level, so it gives the yaw even when the camera looks straight down.
        rotation = quat2mat(status.q)
        yaw = math.atan2(-rotation[0, 1], rotation[1, 1])
        pitch = math.atan2(-rotation[2, 0], rotation[2, 2])
        return math.remainder(math.degrees(yaw - self._zero_of(status)), 360), math.degrees(pitch)

    def _zero_of(self, status: Any) -> float:
        """The yaw, in rad, that it would report if it looked along the vehicle's heading."""
        if status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME:
            return 0.0
        if status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_EARTH_FRAME:
            if math.isfinite(status.delta_yaw):
                return status.delta_yaw
        elif not status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK:
            return 0.0
        if not self._has_asked_for_heading or self._vehicle.heading() is None:
            self._has_asked_for_heading = True
            self._vehicle.stream("ATTITUDE", 2 * self._spec.rate, mavlink.MAV_COMP_ID_AUTOPILOT1)
            self._vehicle.link.wait_for(lambda: self._vehicle.heading() is not None, _FRESH)
        if (heading := self._vehicle.heading()) is None:
            raise DeviceError("the gimbal counts yaw from North, and the vehicle tells no heading")
        return heading

    def _holder(self) -> tuple[int, int]:
        """The system and component that have primary control."""
        for each in self._vehicle.heard("GIMBAL_MANAGER_STATUS", self._took_control + _STATUS_LAG):
            if (each.component, each.instance) == (self._manager, self._gimbal):
                return each.message.primary_control_sysid, each.message.primary_control_compid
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
        self._set(tuple(attitude.tolist()), _UNSET[:3])

    def _set_rates(self, pan: float, tilt: float) -> None:
        self._set(_UNSET, (0.0, tilt, pan))  # ArduPilot uses the rate of roll even if it is NaN

    def _set(self, attitude: tuple[float, ...], rates: tuple[float, ...]) -> None:
        target = self._vehicle.system, self._manager, self._flags, self._gimbal
        message = mavlink.MAVLink_gimbal_manager_set_attitude_message(*target, attitude, *rates)
        self._vehicle.send(message)


def _held_by(holder: tuple[int, int]) -> str:
    return f"MAVLink system {holder[0]}, component {holder[1]}, has control of the gimbal"


def _limits(one: float, other: float) -> tuple[float, float] | None:
    """In degrees, from the radians that a manager tells, if they mean anything."""
    if not 0 < abs(one - other) < math.inf:
        return None
    return math.degrees(min(one, other)), math.degrees(max(one, other))
