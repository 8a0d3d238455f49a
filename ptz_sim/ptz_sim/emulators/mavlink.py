"""An autopilot that is a MAVLink gimbal manager, with one gimbal and its camera.

Where autopilots differ, it does as the stricter one does. Like PX4, it obeys only the component
in primary control, and goes on to the last attitude when told a rate of zero. Like ArduPilot, it
ignores a setpoint that has both an attitude and rates.
"""

import math
import random
import time
from typing import Any

from transforms3d.euler import euler2quat, quat2euler

from ptz_core.extras import missing_extra
from ptz_core.sites.schema import DriverSection
from ptz_sim.emulators.head import Head

try:
    from pymavlink.dialects.v20 import common as mavlink
except ImportError:
    raise missing_extra("mavlink") from None

_AUTOPILOT = mavlink.MAV_COMP_ID_AUTOPILOT1
_PILOT = (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
_JITTER_DEG = 0.04
_SHORT_DEG = 0.6  # a SIYI under ArduPilot


class MavlinkEmulator:
    """`heading` is the vehicle's yaw from North, and `lean` its pitch, both in rad.

    `holder` has primary control. The gimbal keeps itself level, whatever it is told.
    """

    def __init__(self, head: Head, spec: DriverSection) -> None:
        self.heading, self.lean = 1.2, 0.0
        self.holder = _PILOT if "pilot-in-control" in head.quirks else (0, 0)
        self._head, self._system, number = head, spec.address, spec.channel or 1
        self._gimbal_id = self._camera_id = number
        self._gimbal = self._camera = _AUTOPILOT  # the components that speak for them
        if "own-components" in head.quirks:
            first, second = mavlink.MAV_COMP_ID_GIMBAL, mavlink.MAV_COMP_ID_GIMBAL2
            self._gimbal = self._gimbal_id = first if number == 1 else second + number - 2
            self._camera, self._camera_id = mavlink.MAV_COMP_ID_CAMERA + number - 1, 0
        if "manager-id-zero" in head.quirks:
            self._gimbal_id = 0
        self._told_zoom = 0.0
        self._parser = mavlink.MAVLink(None)
        self._parser.robust_parsing = True
        self._encoders = {
            component: mavlink.MAVLink(None, self._system, component)
            for component in (_AUTOPILOT, self._gimbal, self._camera)
        }
        self._reports = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: (_AUTOPILOT, self._heartbeat),
            mavlink.MAVLINK_MSG_ID_ATTITUDE: (_AUTOPILOT, self._vehicle_attitude),
            mavlink.MAVLINK_MSG_ID_GIMBAL_MANAGER_INFORMATION: (_AUTOPILOT, self._information),
            mavlink.MAVLINK_MSG_ID_GIMBAL_MANAGER_STATUS: (_AUTOPILOT, self._status),
            mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS: (self._gimbal, self._attitude),
            mavlink.MAVLINK_MSG_ID_CAMERA_SETTINGS: (self._camera, self._settings),
        }
        self._intervals = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: 1.0,
            mavlink.MAVLINK_MSG_ID_GIMBAL_MANAGER_STATUS: 2.0,
            mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS: 0.2,
        }
        self._sent_at: dict[int, float] = {}
        self._random = random.Random(0)

    def respond(self, pending: bytearray) -> list[bytes]:
        """Take the bytes out of `pending`, and return the replies."""
        replies = []
        for message in self._parser.parse_buffer(bytes(pending)) or ():
            if getattr(message, "target_system", None) not in (0, self._system):
                continue
            self._head.received.append(bytes(message.get_msgbuf()))
            sender = message.get_srcSystem(), message.get_srcComponent()
            if message.get_type() == "COMMAND_LONG":
                replies += self._on_command(message, sender)
            elif message.get_type() == "GIMBAL_MANAGER_SET_ATTITUDE" and sender == self.holder:
                self._on_setpoint(message)
        pending.clear()
        return [] if "lost-replies" in self._head.quirks else replies

    def stream(self) -> list[bytes]:
        """The regular reports that are due."""
        now, packets = time.monotonic(), []
        for number, interval in self._intervals.items():
            if now >= self._sent_at.get(number, -math.inf) + interval:
                self._sent_at[number] = now
                packets += self._report(number)
        return [] if "lost-replies" in self._head.quirks else packets

    def _on_command(self, command: Any, sender: tuple[int, int]) -> list[bytes]:
        number, packets = round(command.param1) if math.isfinite(command.param1) else 0, []
        kind, source = command.command, self._handler_of(command, number)
        is_relayed = "camera-relayed" in self._head.quirks and source == self._camera
        if is_relayed and command.target_component != source:
            unknown = mavlink.MAVLink_camera_settings_message(0, 0, math.nan, math.nan)
            return [self._pack(_AUTOPILOT, unknown)]
        if source is None or command.target_component not in (0, source):
            return []
        if kind == mavlink.MAV_CMD_REQUEST_MESSAGE:
            packets = self._report(number)
        elif kind == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._intervals[number] = command.param2 / 1e6 if command.param2 > 0 else math.inf
        elif kind == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE:
            self._configure(command, sender)
        else:
            self._zoom(number, command.param2)
            packets = self._report(mavlink.MAVLINK_MSG_ID_CAMERA_SETTINGS)
        accepted = mavlink.MAV_RESULT_ACCEPTED
        answer = mavlink.MAVLink_command_ack_message(command.command, accepted, 0, 0, *sender)
        return [self._pack(source, answer), *packets]

    def _handler_of(self, command: Any, number: int) -> int | None:
        """The component that would carry it out, if any."""
        kind = command.command
        if kind in (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL):
            return self._reports[number][0] if number in self._reports else None
        if kind == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE:
            return _AUTOPILOT if command.param7 in (0, self._gimbal_id) else None
        if kind == mavlink.MAV_CMD_SET_CAMERA_ZOOM:
            return self._camera if command.param3 in (0, self._camera_id) else None
        return None

    def _configure(self, command: Any, sender: tuple[int, int]) -> None:
        if command.param1 >= 0 and command.param2 >= 0:
            self.holder = int(min(command.param1, 255)), int(min(command.param2, 255))
        elif command.param1 == -2:
            self.holder = self._system, _AUTOPILOT
        elif command.param1 == -3 and self.holder == sender:
            self.holder = 0, 0

    def _on_setpoint(self, setpoint: Any) -> None:
        head, rates = self._head, (setpoint.angular_velocity_z, setpoint.angular_velocity_y)
        has_attitude, has_rates = (all(map(math.isfinite, each)) for each in (setpoint.q, rates))
        if has_attitude == has_rates or setpoint.gimbal_device_id not in (0, self._gimbal_id):
            return
        if has_attitude:
            _, pitch, yaw = quat2euler(setpoint.q, "sxyz")
            if setpoint.flags & mavlink.GIMBAL_MANAGER_FLAGS_YAW_LOCK:
                yaw -= self.heading
            goal = math.degrees(math.remainder(yaw, math.tau)), math.degrees(pitch)
            short = _SHORT_DEG * ("rests-short" in head.quirks)
            ways = zip(goal, head.true_position(), strict=False)
            head.go_to(*(to - min(max(to - at, -short), short) for to, at in ways))
        elif any(rates) or head.is_turning:
            head.run(rates[0] / head.model.pan.speed, rates[1] / head.model.tilt.speed)

    def _zoom(self, kind: int, value: float) -> None:
        head = self._head
        if "no-zoom" in head.quirks or not math.isfinite(value):
            return
        if kind == mavlink.ZOOM_TYPE_CONTINUOUS and "zoom-told-on-rate" in head.quirks:
            self._told_zoom = head.position()[2]
        if kind == mavlink.ZOOM_TYPE_RANGE and "zoom-scale-differs" in head.quirks:
            head.go_to(zoom=max(value / 10 - 1, 0) / 9)
        elif kind == mavlink.ZOOM_TYPE_RANGE and "zoom-rates-only" not in head.quirks:
            head.go_to(zoom=value / 100)
        elif kind == mavlink.ZOOM_TYPE_CONTINUOUS and (value or head.is_turning):
            head.run(zoom=value)
        elif kind == mavlink.ZOOM_TYPE_CONTINUOUS and head.is_moving(slice(2, 3)):
            head.go_to(zoom=head.true_position()[2])

    def _report(self, number: int) -> list[bytes]:
        component, make = self._reports[number]
        return [self._pack(component, message)] if (message := make()) else []

    def _pack(self, component: int, message: Any) -> bytes:
        encoder = self._encoders[component]
        encoder.seq = (encoder.seq + 1) % 256
        return message.pack(encoder)

    def _heartbeat(self) -> Any:
        kind, autopilot = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_GENERIC
        return mavlink.MAVLink_heartbeat_message(kind, autopilot, 0, 0, mavlink.MAV_STATE_ACTIVE, 3)

    def _vehicle_attitude(self) -> Any:
        return mavlink.MAVLink_attitude_message(
            _milliseconds(), 0, self.lean, self.heading, 0, 0, 0
        )

    def _information(self) -> Any:
        if not self._gimbal_id:
            return None
        yaw, pitch = ([math.radians(end) for end in ends] for ends in self._head.limits)
        axes = (
            mavlink.GIMBAL_MANAGER_CAP_FLAGS_HAS_PITCH_AXIS
            | mavlink.GIMBAL_MANAGER_CAP_FLAGS_HAS_PITCH_LOCK
            | mavlink.GIMBAL_MANAGER_CAP_FLAGS_HAS_YAW_AXIS
            | mavlink.GIMBAL_MANAGER_CAP_FLAGS_HAS_YAW_FOLLOW
        )
        return mavlink.MAVLink_gimbal_manager_information_message(
            _milliseconds(), axes, self._gimbal_id, 0, 0, *pitch, *yaw
        )

    def _status(self) -> Any:
        return mavlink.MAVLink_gimbal_manager_status_message(
            _milliseconds(), 0, self._gimbal_id, *self.holder, 0, 0
        )

    def _attitude(self) -> Any:
        quirks = self._head.quirks
        if "no-feedback" in quirks:
            return None
        jitter = _JITTER_DEG * ("jitter" in quirks)
        angles = self._head.position()[:2]
        yaw, pitch = (math.radians(self._random.gauss(angle, jitter)) for angle in angles)
        flags = mavlink.GIMBAL_DEVICE_FLAGS_ROLL_LOCK | mavlink.GIMBAL_DEVICE_FLAGS_PITCH_LOCK
        delta_yaw = self.heading
        if "servo-pitch" in quirks:
            pitch -= self.lean * math.cos(yaw)
        if "upside-down" in quirks:
            yaw, pitch = -yaw, -pitch - math.pi
        if "false-yaw-lock" in quirks:
            flags |= mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK | mavlink.GIMBAL_DEVICE_FLAGS_NEUTRAL
        elif "yaw-lock-flag" in quirks:
            flags, yaw = flags | mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK, yaw + self.heading
            delta_yaw = 0.0  # an older gimbal does not send it
        elif "yaw-from-north" in quirks:
            flags, yaw = flags | mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_EARTH_FRAME, yaw + self.heading
        else:
            flags |= mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME
        return mavlink.MAVLink_gimbal_device_attitude_status_message(
            target_system=0,
            target_component=0,
            time_boot_ms=_milliseconds(),
            flags=flags,
            q=euler2quat(0, pitch, yaw, "sxyz").tolist(),
            angular_velocity_x=math.nan,
            angular_velocity_y=math.nan,
            angular_velocity_z=math.nan,
            failure_flags=mavlink.GIMBAL_DEVICE_ERROR_FLAGS_MOTOR_ERROR * ("motor-error" in quirks),
            delta_yaw=delta_yaw,
            delta_yaw_velocity=math.nan,
            gimbal_device_id=self._gimbal_id if self._gimbal == _AUTOPILOT else 0,
        )

    def _settings(self) -> Any:
        is_old = {"zoom-told-on-rate", "zoom-never-told"} & self._head.quirks
        zoom = self._told_zoom if is_old else self._head.position()[2]
        level = math.nan if "no-zoom" in self._head.quirks else 100 * zoom
        return mavlink.MAVLink_camera_settings_message(
            _milliseconds(), mavlink.CAMERA_MODE_VIDEO, level, math.nan, self._camera_id
        )


def _milliseconds() -> int:
    return round(time.monotonic() * 1e3) % 2**32
