"""A MAVLink connection that several gimbals may share, and the newest messages heard on it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from ptz_core.extras import missing_extra
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.device import DeviceError, Unreachable
from ptz_driver.protocols.line import Line

try:
    from pymavlink.dialects.v20 import common as mavlink
except ImportError:
    raise missing_extra("mavlink") from None

__all__ = ["Heard", "MavlinkLink", "mavlink"]

_DEFAULT_PORTS = {"udp": 14550, "udp-listen": 14540, "tcp": 5760}
_HEARTBEAT_EVERY = 1.0
_DEAD_AFTER = 3.0
_MAX_KEPT = 1000
# The messages that are kept, and the field that tells one sender's several of them apart.
_KEPT = {
    "HEARTBEAT": "",
    "ATTITUDE": "",
    "COMMAND_ACK": "command",
    "CAMERA_SETTINGS": "camera_device_id",
    "GIMBAL_MANAGER_INFORMATION": "gimbal_device_id",
    "GIMBAL_MANAGER_STATUS": "gimbal_device_id",
    "GIMBAL_DEVICE_ATTITUDE_STATUS": "gimbal_device_id",
}

_LINKS: dict[tuple[str, str, int], "MavlinkLink"] = {}
_LINKS_LOCK = threading.Lock()

Found = TypeVar("Found")


class Heard(NamedTuple):
    """One message, with its sender and its time of arrival on the steady clock."""

    system: int
    component: int
    instance: int  # which gimbal, camera or command it is about
    time: float
    message: Any


class MavlinkLink:
    """A thread reads all the time, since MAVLink streams, and sends our heartbeats."""

    def __init__(self, transport: str, place: str, number: int) -> None:
        self._key = transport, place, number
        self._line = Line(transport, place, number)
        self._users = 0
        self._encoders: dict[tuple[int, int], Any] = {}  # by our system and component
        self._heard: dict[tuple[str, int, int, int], Heard] = {}
        self._news, self._sending = threading.Condition(), threading.Lock()
        self._has_ended = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @classmethod
    def join(cls, spec: DriverSection) -> "MavlinkLink":
        """The link to the place that `spec` names. Call `leave` when done with it."""
        transport = (spec.transport or ("udp" if spec.host else "serial")).removesuffix("-raw")
        key: tuple[str, str, int] = transport, str(spec.device), spec.baud
        if transport != "serial":
            key = transport, str(spec.host), spec.port or _DEFAULT_PORTS[transport]
        with _LINKS_LOCK:
            link = _LINKS[key] = _LINKS.get(key) or cls(*key)
            link._users += 1
        return link

    def leave(self) -> None:
        """Its last user closes it."""
        with _LINKS_LOCK:
            self._users -= 1
            if not self._users:
                del _LINKS[self._key]
                self._has_ended.set()
                self._reader.join()
                self._line.close()

    def open(self) -> None:
        """Open the line, unless it works. Raises `DeviceError`."""
        line = self._line
        with line.turn():
            is_dead = line.transport == "tcp" and time.monotonic() - line.heard > _DEAD_AFTER
            if line.is_broken or is_dead:
                line.open()

    def send(self, sender: tuple[int, int], message: Any) -> None:
        """Send as that system and component. Raises `Unreachable` if the line is broken."""
        with self._sending:
            encoder = self._encoders.get(sender) or mavlink.MAVLink(None, *sender)
            self._encoders[sender] = encoder
            packet = message.pack(encoder)
            encoder.seq = (encoder.seq + 1) % 256
            self._line.send(packet)

    def send_heartbeat(self, sender: tuple[int, int]) -> None:
        """Routers pass messages only to those whom they have heard."""
        kind, autopilot = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
        state = mavlink.MAV_STATE_ACTIVE
        self.send(sender, mavlink.MAVLink_heartbeat_message(kind, autopilot, 0, 0, state, 3))

    def heard(self, name: str, since: float) -> list[Heard]:
        """The newest message of a type from each sender and instance, if it came after `since`."""
        with self._news:
            found = [each for key, each in self._heard.items() if key[0] == name]
        return sorted((each for each in found if each.time > since), key=lambda each: each[:3])

    def wait_for(self, find: Callable[[], Found], seconds: float) -> Found:
        """Call `find` after each message, until it returns something or the time is over."""
        with self._news:
            return self._news.wait_for(find, seconds)

    def _read(self) -> None:
        parser, next_heartbeat = mavlink.MAVLink(None), 0.0
        parser.robust_parsing = True
        while not self._has_ended.is_set():
            if time.monotonic() > next_heartbeat:
                next_heartbeat = time.monotonic() + _HEARTBEAT_EVERY
                for sender in list(self._encoders):
                    with suppress(DeviceError):  # the gimbal's own calls meet it too, and show it
                        self.send_heartbeat(sender)
            try:
                chunk = self._line.receive(0.05)
            except Unreachable:
                self._has_ended.wait(0.05)
                continue
            with suppress(mavlink.MAVError):
                for message in parser.parse_buffer(chunk or b"") or ():
                    self._keep(message)

    def _keep(self, message: Any) -> None:
        if (field := _KEPT.get(name := message.get_type())) is None:
            return
        source = message.get_srcSystem(), message.get_srcComponent(), getattr(message, field, 0)
        with self._news:
            if len(self._heard) >= _MAX_KEPT:
                self._heard.clear()
            self._heard[(name, *source)] = Heard(*source, time.monotonic(), message)
            self._news.notify_all()
