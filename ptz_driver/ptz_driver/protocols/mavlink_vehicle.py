"""Commands and requests to the components of one MAVLink system."""

import math
import time
from typing import Any

from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.device import Unreachable, Unsupported
from ptz_driver.protocols.mavlink_link import Heard, MavlinkLink, mavlink

_TRIES = 3
_ALL_COMPONENTS = 0
_LATE_ANSWERS = 0.1  # seconds that the other components get, once one has answered
_VEHICLE_ATTITUDE_AGE = 1.0


class Vehicle:
    """The system whose id is the driver's `address`. We are one more of its components."""

    def __init__(self, spec: DriverSection, component: int, timeout: float) -> None:
        self.system, self.us = spec.address, (spec.address, component)
        self._spec, self._timeout = spec, timeout
        self._joined: MavlinkLink | None = None

    @property
    def link(self) -> MavlinkLink:
        """The connection. Raises `Unreachable` before `open` and after `close`."""
        if (link := self._joined) is None:
            raise Unreachable("not connected")
        return link

    def open(self) -> None:
        """Open the connection, and announce ourselves."""
        self._joined = self._joined or MavlinkLink.join(self._spec)
        self.link.open()
        self.link.send_heartbeat(self.us)

    def close(self) -> None:
        """Leave the connection."""
        link, self._joined = self._joined, None
        if link:
            link.leave()

    def send(self, message: Any) -> None:
        """Send a message that needs no answer."""
        self.link.send(self.us, message)

    def tell(self, component: int, command: int, *values: float, attempt: int = 0) -> None:
        """Send a command without waiting. Its missing parameters are zero."""
        padded = (*values, *[0.0] * 7)[:7]
        self.send(
            mavlink.MAVLink_command_long_message(self.system, component, command, attempt, *padded)
        )

    def command(self, component: int, command: int, *values: float) -> None:
        """Send a command until it is acknowledged. Raises `Unsupported` if it is refused."""
        name, asked = mavlink.enums["MAV_CMD"][command].name, time.monotonic()

        def answers() -> list[Any]:
            return [
                each.message
                for each in self.heard("COMMAND_ACK", asked)
                if (each.component, each.instance) == (component, command)
                if each.message.target_component in (0, self.us[1])
            ]

        for attempt in range(_TRIES):
            self.tell(component, command, *values, attempt=attempt)
            for answer in self.link.wait_for(answers, self._timeout):
                if answer.result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS):
                    return
                result = mavlink.enums["MAV_RESULT"].get(answer.result)
                raise Unsupported(f"{name} got {result.name if result else answer.result}")
        raise Unreachable(f"no MAVLink answer to {name}")

    def ask_for(self, name: str, component: int = _ALL_COMPONENTS) -> None:
        """Ask for one message of a type, without waiting."""
        self.tell(component, mavlink.MAV_CMD_REQUEST_MESSAGE, _message_id(name))

    def request(self, name: str, component: int = _ALL_COMPONENTS) -> list[Heard]:
        """Ask for a message, and return all the answers in the order of their senders."""
        asked = time.monotonic()
        for _ in range(_TRIES):
            self.ask_for(name, component)
            if self.link.wait_for(lambda: self.heard(name, asked), self._timeout):
                time.sleep(_LATE_ANSWERS if component == _ALL_COMPONENTS else 0)
                break
        return self.heard(name, asked)

    def stream(self, name: str, per_second: float, component: int = _ALL_COMPONENTS) -> None:
        """Ask for a message to be sent regularly."""
        interval = 1e6 / per_second
        self.tell(component, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _message_id(name), interval)

    def heard(self, name: str, since: float = -math.inf) -> list[Heard]:
        """`MavlinkLink.heard`, of this system alone."""
        return [each for each in self.link.heard(name, since) if each.system == self.system]

    def attitude(self) -> Any:
        """The autopilot's ATTITUDE if it has told a sound one lately, and else None."""
        for each in self.heard("ATTITUDE", time.monotonic() - _VEHICLE_ATTITUDE_AGE):
            if each.component == mavlink.MAV_COMP_ID_AUTOPILOT1:
                told = each.message
                return told if math.isfinite(told.roll + told.pitch + told.yaw) else None
        return None

    def heading(self) -> float | None:
        """The autopilot's yaw in rad, clockwise from North, if it has told it lately."""
        return attitude.yaw if (attitude := self.attitude()) else None


def _message_id(name: str) -> int:
    return getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
