"""Pelco-D, over serial or TCP. Tilt is taken as positive downward, and zoom as 0 to 65535."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import Field
from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unreachable
from ptz_driver.protocols.links import STOP_TIMEOUT, Link, LinkOptions, answers_about_zoom

_FASTEST = 0x3F
_TURN = 36000
_SET_PAN, _SET_TILT, _SET_ZOOM, _SET_ZOOM_SPEED = 0x4B, 0x4D, 0x4F, 0x25
_PAN, _TILT, _ZOOM = (0x51, 0x59), (0x53, 0x5B), (0x55, 0x5D)  # a query, and its answer
_COMMAND_AND_ANSWER_BITS = 10 * (7 + 4)
_RIGHT, _LEFT, _UP, _DOWN, _IN, _OUT = 0x02, 0x04, 0x08, 0x10, 0x20, 0x40


def frame(address: int, command: int, data: int) -> bytes:
    """The seven bytes of a command with 16 bits of data."""
    body = bytes([address, 0, command, data >> 8, data & 0xFF])
    return b"\xff" + body + bytes([sum(body) % 256])


def frames_in(chunks: Iterable[bytes]) -> Iterator[tuple[int, int, int]]:
    """Address, command and data of each frame whose sum is right."""
    pending = b""
    for chunk in chunks:
        pending += chunk
        while len(pending) >= 7:
            is_valid = pending[0] == 0xFF and sum(pending[1:6]) % 256 == pending[6]
            if is_valid:
                yield pending[1], pending[3], pending[4] << 8 | pending[5]
            # The four bytes of a general response and the start of a frame can add up by chance.
            pending = pending[7 if is_valid and pending[4:6] != pending[:2] else 1 :]


class PelcoD:
    """One address on a Pelco-D line."""

    class Options(LinkOptions):
        """The keys of `driver.options`."""

        fastest: int = Field(_FASTEST, ge=1, le=_FASTEST)  # the code of full speed

    def __init__(self, spec: DriverSection, has_zoom: bool = True) -> None:
        self._address, self._zoom_steps = spec.address, spec.zoom_steps or 0xFFFF
        options = self.Options(**spec.options)
        self._fastest, self._timeout = options.fastest, options.reply_timeout_s
        self._wants_zoom = self._has_zoom = has_zoom
        # Once it is shown, a bad line at a later connection cannot take it away. A head that
        # tells no position is not asked.
        self._has_shown_zoom = has_zoom and spec.position == "pictures"
        self._link = Link(spec, spec.transport or ("tcp" if spec.host else "serial"), 4001)
        # On two wires, the next command would collide with the head's answer to this one.
        self._gap = _COMMAND_AND_ANSWER_BITS / max(spec.baud, 300) + 0.003

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> Self:
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        return cls(camera.driver, camera.model.zoom.low < camera.model.zoom.high)

    def connect(self) -> Abilities:
        """Open the line, and find out whether the head reports a zoom."""
        self._link.open()
        self._has_zoom = self._has_shown_zoom = self._has_shown_zoom or (
            self._wants_zoom
            and answers_about_zoom(lambda: self._ask(*_ZOOM), lambda: self._ask(*_PAN))
        )
        slowest = Pose(1 / self._fastest, 1 / self._fastest, 1 / 4)
        return Abilities(slowest=slowest, has_zoom=self._has_zoom)

    def position(self) -> Pose:
        """The pose: degrees clockwise and upward, and zoom from 0 to 1."""
        pan, tilt = self._ask(*_PAN), self._ask(*_TILT)
        zoom = self._ask(*_ZOOM) if self._has_zoom else 0
        if max(pan, tilt) > _TURN:
            raise DeviceError("a Pelco-D angle is out of range")
        return Pose(
            (pan / 100 + 180) % 360 - 180, 180 - (tilt / 100 + 180) % 360, zoom / self._zoom_steps
        )

    def move_to(self, pose: Pose) -> None:
        """Send the extended commands that set pan, tilt and zoom."""
        self._command(_SET_PAN, round(pose.pan_deg * 100) % _TURN)
        self._command(_SET_TILT, round(-pose.tilt_deg * 100) % _TURN)
        if self._has_zoom:
            self._command(_SET_ZOOM, min(round(pose.zoom * self._zoom_steps), 0xFFFF))

    def drive(self, rates: Pose) -> None:
        """Turn at -1 to 1 of each axis's full speed."""
        rates = rates._replace(zoom=rates.zoom * self._has_zoom)
        directions = zip(rates, (_RIGHT, _UP, _IN), (_LEFT, _DOWN, _OUT), strict=True)
        command = sum(forward if rate > 0 else back for rate, forward, back in directions if rate)
        if rates.zoom:
            self._command(_SET_ZOOM_SPEED, max(round(abs(rates.zoom) * 4) - 1, 0))
        pan, tilt = (round(abs(rate) * self._fastest) for rate in rates[:2])
        self._command(command, pan << 8 | tilt)

    def stop(self) -> None:
        """Send the stop command, out of turn if the line is busy."""
        self._command(0, 0, STOP_TIMEOUT)

    def close(self) -> None:
        """Leave the line."""
        self._link.close()

    def _command(self, command: int, data: int, timeout: float | None = None) -> None:
        with self._link.turn(timeout):
            self._link.tell(frame(self._address, command, data))
            if self._link.transport == "serial":
                time.sleep(self._gap)

    def _ask(self, query: int, answer: int) -> int:
        with self._link.turn():
            chunks = self._link.exchange(frame(self._address, query, 0), self._timeout)
            for address, command, data in frames_in(chunks):
                if (address, command) == (self._address, answer):
                    return data
        raise Unreachable(
            "no Pelco-D reply (check `address` and `baud`); "
            "a camera that never reports its position cannot be planned for "
            "without `position: pictures`"
        )
