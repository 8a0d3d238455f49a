"""Sony's VISCA, over a serial line, TCP, or UDP with or without its IP header."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from pydantic import Field
from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.command_variants import CommandVariants
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unreachable, Unsupported
from ptz_driver.protocols.links import STOP_TIMEOUT, Link, LinkOptions, answers_about_zoom
from ptz_driver.protocols.visca_framing import Framing, Numbering

_ZOOM_SPEEDS = 8
_ASK_PAN_TILT, _ASK_ZOOM = bytes.fromhex("090612"), bytes.fromhex("090447")
_ASK_POWER, _STANDBY = bytes.fromhex("090400"), b"\x50\x03"
_CANCELS = (b"\x21", b"\x22")
_ADDRESS_SET = bytes.fromhex("883001ff")
_SYNTAX_ERROR, _BUFFER_FULL, _NOT_NOW = 0x02, 0x03, 0x41
_REFUSALS = {
    _SYNTAX_ERROR: "VISCA refused: 'syntax error'",
    _NOT_NOW: "VISCA refused: 'command not executable', as on standby or in a menu",
}
# From the length of a position to the digits of its pan and tilt.
_DIGITS = {8: (4, 4), 9: (5, 4), 10: (5, 5)}
_REPLY = re.compile(rb"[\x90\xa0\xb0\xc0\xd0\xe0\xf0][\x00-\x7f]{1,14}\xff")
_SHORT_WAIT = 0.1


def nibbles(value: int, count: int) -> bytes:
    """A number as `count` bytes of four bits each, the most significant first."""
    return bytes(value >> shift & 0xF for shift in range(4 * count - 4, -1, -4))


def from_nibbles(data: bytes, signed: bool = True) -> int:
    """The inverse of `nibbles`. Raises `DeviceError` for a byte above 15."""
    if any(byte > 0xF for byte in data):
        raise DeviceError("a VISCA reply is garbled")
    value = sum(byte << 4 * place for place, byte in enumerate(reversed(data)))
    return value - (1 << 4 * len(data)) * (signed and data[0] >= 8)


def replies_in(chunks: Iterable[bytes], address: int | None = None) -> Iterator[bytes]:
    """Each reply without its first and last byte, however the stream is cut or garbled.

    Other addresses' are left out, but for acknowledgements, which some cameras misaddress.
    """
    pending = b""
    for chunk in chunks:
        pending += chunk
        while match := _REPLY.search(pending):
            if address in (None, (match[0][0] >> 4) - 8) or match[0][1] >> 4 == 4:
                yield match[0][1:-1]
            pending = pending[match.end() :]
        pending = pending[-16:]


class Visca:
    """One address on a VISCA line."""

    class Options(LinkOptions):
        """The keys of `driver.options`: the codes of full speed."""

        fastest_pan: int = Field(0x18, ge=1, le=0x7F)
        fastest_tilt: int = Field(0x14, ge=1, le=0x7F)

    def __init__(self, spec: DriverSection, has_zoom: bool = True) -> None:
        self._spec, options = spec, self.Options(**spec.options)
        self._fastest = options.fastest_pan, options.fastest_tilt
        self._timeout = options.reply_timeout_s
        transport = spec.transport or ("udp" if spec.host else "serial")
        self._link = Link(spec, transport, 5678 if transport == "tcp" else 52381)
        self._framings = [
            Framing(each) for each in (Numbering if transport == "udp" else [Numbering.NONE])
        ]
        self._framing: Framing | None = None  # the one that the camera has answered
        self._digits, self._zoom_steps = _DIGITS[8], spec.zoom_steps or 0x4000
        self._wants_zoom = self._has_zoom = has_zoom
        self._has_shown_zoom = False  # then a bad line at a later connection cannot take it away
        self._acknowledges, self._moves = True, CommandVariants[int]()

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> Self:
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        return cls(camera.driver, camera.model.zoom.low < camera.model.zoom.high)

    def connect(self) -> Abilities:
        """Open the line, and find the framing that the camera answers."""
        self._link.open()
        self._framing = self._find_framing()
        slowest = Pose(1 / self._fastest[0], 1 / self._fastest[1], 1 / _ZOOM_SPEEDS)
        return Abilities(slowest=slowest, has_zoom=self._has_zoom)

    def position(self) -> Pose:
        """The pose: degrees clockwise and upward, and zoom from 0 to 1."""
        angles = self._ask(self._connected(), _ASK_PAN_TILT)
        zoom = self._ask(self._connected(), _ASK_ZOOM) if self._has_zoom else b"\0"
        self._digits = _DIGITS[len(angles)]
        parts = angles[: self._digits[0]], angles[self._digits[0] :]
        pan, tilt = (from_nibbles(part) / self._spec.steps_per_degree for part in parts)
        if abs(pan) > 365 or abs(tilt) > 215:
            raise Unsupported(
                f"the camera would be at {pan:.0f}°, {tilt:.0f}°: `steps_per_degree` is too small"
            )
        return Pose(pan, tilt, from_nibbles(zoom, signed=False) / self._zoom_steps)

    def move_to(self, pose: Pose) -> None:
        """Start an absolute move at full speed."""
        angles = b""
        for angle, digits in zip(pose, self._digits, strict=False):
            steps = round(angle * self._spec.steps_per_degree)
            if abs(steps) >= 16**digits // 2:
                raise Unsupported(f"VISCA cannot say {angle:.0f}°: `steps_per_degree` is too large")
            angles += nibbles(steps, digits)
        zoom = bytes([1, 4, 0x47]) + nibbles(round(pose.zoom * self._zoom_steps), 4)

        def send(tilt_speed: int) -> None:
            turn = bytes([1, 6, 2, self._fastest[0], tilt_speed]) + angles
            self._command(turn, *[zoom] * self._has_zoom)

        # Several of Sony's cameras have one speed for both, and a zero in the place of the second.
        self._moves.send((self._fastest[1], 0), send)

    def drive(self, rates: Pose) -> None:
        """Turn at -1 to 1 of each axis's full speed."""
        self._command(*self._drive_commands(rates))

    def stop(self) -> None:
        """Waits for no reply. A camera that has never answered gets it in every framing."""
        with self._link.turn(STOP_TIMEOUT):
            for framing in [self._framing] if self._framing else self._framings:
                for command in (*_CANCELS, *self._drive_commands(Pose(0, 0, 0))):
                    self._link.tell(framing.wrap(self._packet(command)))

    def close(self) -> None:
        """Leave the line."""
        self._link.close()

    def _connected(self) -> Framing:
        if self._framing is None:
            raise Unreachable("not connected")
        return self._framing

    def _find_framing(self) -> Framing:
        framings = sorted(self._framings, key=lambda framing: framing is not self._framing)
        is_serial = self._link.transport == "serial"
        for attempt, framing in enumerate(framings if is_serial else [framings[0], *framings]):
            if attempt == 1 and self._link.transport.startswith("udp"):
                self._link.listen_on_own_port()
            # A silent camera may be in a chain behind a serial server.
            if is_serial or (attempt and framing.numbering is Numbering.NONE):
                self._set_addresses()
            if self._answers_in(framing):
                return framing
        raise Unreachable("no VISCA reply; check `address`, `transport`, and `port` or `baud`")

    def _answers_in(self, framing: Framing) -> bool:
        if reset := framing.restart():
            self._link.send(reset)
        if self._spec.position == "pictures":
            # Some cameras fall silent after the third number.
            count = 5 if framing.numbering is Numbering.COUNTED else 1
            return any(
                all(self._is_heard(framing, message) for _ in range(count))
                for message in (_ASK_POWER, self._drive_commands(Pose(0, 0, 0))[0])
            )

        def ask_angles() -> None:
            self._digits = _DIGITS[len(self._ask(framing, _ASK_PAN_TILT))]

        try:
            ask_angles()
            shows_zoom = self._wants_zoom and answers_about_zoom(
                partial(self._ask, framing, _ASK_ZOOM), ask_angles
            )
            self._has_zoom = self._has_shown_zoom = self._has_shown_zoom or shows_zoom
            # Some cameras fall silent after the third number, so a doubtful one is asked further.
            is_trusted = shows_zoom and framing.is_echoed and not self._framing
            if framing.numbering is Numbering.COUNTED and not is_trusted:
                for _ in range(4):
                    ask_angles()
        except Unsupported:
            pass
        except Unreachable:
            return False
        return True

    def _is_heard(self, framing: Framing, message: bytes) -> bool:
        """Any reply will do, a refusal too. Some heads answer commands, and no inquiry."""
        with self._link.turn(), suppress(Unreachable):
            for reply in self._exchange(framing, message, self._timeout):
                if reply == _STANDBY:
                    raise DeviceError("the VISCA camera is on standby")
                return True
        return False

    def _set_addresses(self) -> None:
        """The cameras of a daisy chain have no addresses until this has passed through them."""
        with self._link.turn():
            heard = b""
            for chunk in self._link.exchange(_ADDRESS_SET, 2 * _SHORT_WAIT):
                if re.search(rb"\x88\x30.\xff", heard := heard + chunk):
                    return

    def _command(self, *commands: bytes) -> None:
        """An unfinished move holds one of the camera's two sockets, and must make way."""
        for is_last_try in (False, True):
            errors = {self._error_of(command) for command in commands} - {0}
            if not errors:
                return
            if _SYNTAX_ERROR in errors or is_last_try:
                break
            with self._link.turn():
                for cancel in _CANCELS:
                    self._link.tell(self._connected().wrap(self._packet(cancel)))
        for code in errors & _REFUSALS.keys():
            raise Unsupported(_REFUSALS[code])
        raise DeviceError("the camera stays busy")

    def _error_of(self, command: bytes) -> int:
        wait = self._timeout if self._acknowledges else _SHORT_WAIT
        with self._link.turn():
            self._acknowledges = True
            for reply in self._exchange(self._connected(), command, wait):
                if reply[0] >> 4 == 4:
                    return 0
                if reply[0] >> 4 == 6 and reply[-1] in (_SYNTAX_ERROR, _BUFFER_FULL, _NOT_NOW):
                    return reply[-1]
        self._acknowledges = False
        return 0  # a lost acknowledgement is no failure: arrival is judged by position

    def _ask(self, framing: Framing, inquiry: bytes) -> bytes:
        lengths, refusal = _DIGITS if inquiry == _ASK_PAN_TILT else (4,), ""
        with self._link.turn():
            for reply in self._exchange(framing, inquiry, self._timeout):
                if reply[0] == 0x50 and len(reply) - 1 in lengths:
                    return reply[1:]
                if reply[0] == 0x60:  # it may be a stray, so listen on
                    refusal = _REFUSALS.get(reply[-1], refusal)
        if refusal:
            raise Unsupported(f"the camera does not report its position ({refusal})")
        raise Unreachable("no VISCA reply")

    def _exchange(self, framing: Framing, body: bytes, seconds: float) -> Iterator[bytes]:
        message = framing.wrap(self._packet(body))
        chunks = framing.unwrap(self._link.exchange(message, seconds), message, self._link.send)
        # With the IP header, a camera calls itself 1 whatever it was called.
        is_bare = framing.numbering is Numbering.NONE
        return replies_in(chunks, self._spec.address if is_bare else None)

    def _packet(self, body: bytes) -> bytes:
        return bytes([0x80 | self._spec.address, *body, 0xFF])

    def _drive_commands(self, rates: Pose) -> list[bytes]:
        pan, tilt, zoom = rates
        speeds = (max(round(abs(r) * top), 1) for r, top in zip(rates, self._fastest, strict=False))
        directions = 2 if pan > 0 else 1 if pan else 3, 1 if tilt > 0 else 2 if tilt else 3
        lens = (0x20 if zoom > 0 else 0x30) | max(round(abs(zoom) * _ZOOM_SPEEDS) - 1, 0)
        turn = bytes([1, 6, 1, *speeds, *directions])
        return [turn, bytes([1, 4, 7, lens if zoom else 0])] if self._has_zoom else [turn]
