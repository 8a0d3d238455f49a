"""Sony's VISCA, over a serial line, TCP, or UDP with or without its IP header."""

import itertools
import re
import struct
from collections.abc import Iterable, Iterator

from ptz_core.site_schema import DriverSection
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unsupported
from ptz_driver.protocols.links import Link

_FASTEST_PAN, _FASTEST_TILT, _ZOOM_SPEEDS = 0x18, 0x14, 8
_ASK_PAN_TILT, _ASK_ZOOM = bytes.fromhex("090612"), bytes.fromhex("090447")
_SYNTAX_ERROR, _BUFFER_FULL, _NOT_NOW = 0x02, 0x03, 0x41
_REPLY = re.compile(rb"[\x90\xa0\xb0\xc0\xd0\xe0\xf0][\x00-\x7f]{1,14}\xff")


def nibbles(value: int, count: int) -> bytes:
    return bytes(value >> shift & 0xF for shift in range(4 * count - 4, -1, -4))


def from_nibbles(data: bytes, signed: bool = True) -> int:
    if any(byte > 0xF for byte in data):
        raise DeviceError("a VISCA reply is garbled")
    value = sum(byte << 4 * place for place, byte in enumerate(reversed(data)))
    return value - (1 << 4 * len(data)) * (signed and data[0] >= 8)


def replies_in(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each reply without its first and last byte, however the stream is cut or garbled."""
    pending = b""
    for chunk in chunks:
        pending += chunk
        while match := _REPLY.search(pending):
            yield match[0][1:-1]
            pending = pending[match.end() :]
        pending = pending[-16:]


class Visca:
    def __init__(self, spec: DriverSection) -> None:
        self._spec = spec
        transport = spec.transport or ("udp" if spec.host else "serial")
        self._link = Link(spec, transport, 5678 if transport == "tcp" else 52381)
        self._has_header = transport == "udp"
        self._sequence = itertools.count(1)
        self._pan_nibbles, self._zoom_steps = 4, spec.zoom_steps or 0x4000

    def connect(self) -> Abilities:
        self._link.open()
        for has_header in (True, False) if self._link.transport == "udp" else (False,):
            self._has_header, self._sequence = has_header, itertools.count(1)
            try:
                if has_header:
                    self._link.send(struct.pack(">HHIB", 0x0200, 1, 0, 1))  # reset the sequence
                self.position()
            except Unsupported:
                pass
            except DeviceError:
                if has_header:  # many cameras take only bare packets
                    continue
                raise
            break
        return Abilities(slowest=Pose(1 / _FASTEST_PAN, 1 / _FASTEST_TILT, 1 / _ZOOM_SPEEDS))

    def position(self) -> Pose:
        angles, zoom = self._ask(_ASK_PAN_TILT, (8, 9)), self._ask(_ASK_ZOOM, (4,))
        self._pan_nibbles = len(angles) - 4
        pan, tilt = (
            from_nibbles(part) / self._spec.steps_per_degree for part in (angles[:-4], angles[-4:])
        )
        return Pose(pan, tilt, from_nibbles(zoom, signed=False) / self._zoom_steps)

    def move_to(self, pose: Pose) -> None:
        pan, tilt = (round(angle * self._spec.steps_per_degree) for angle in pose[:2])
        turn = (
            bytes([1, 6, 2, _FASTEST_PAN, _FASTEST_TILT])
            + nibbles(pan, self._pan_nibbles)
            + nibbles(tilt, 4)
        )
        self._command(turn, bytes([1, 4, 0x47]) + nibbles(round(pose.zoom * self._zoom_steps), 4))

    def drive(self, rates: Pose) -> None:
        self._command(*_drive_commands(rates))

    def stop(self) -> None:
        self._free_the_sockets()
        for command in _drive_commands(Pose(0, 0, 0)):
            self._send(command)

    def close(self) -> None:
        self._link.close()

    def _command(self, *commands: bytes) -> None:
        """An unfinished move holds one of the camera's two sockets, and must make way."""
        for _ in range(2):
            errors = [self._error_of(command) for command in commands]
            if _SYNTAX_ERROR in errors:
                raise Unsupported("the camera does not know this VISCA command")
            if not {_BUFFER_FULL, _NOT_NOW} & set(errors):
                return
            self._free_the_sockets()
        raise DeviceError("the camera stays busy")

    def _error_of(self, command: bytes) -> int:
        for reply in self._exchange(command):
            if reply[0] >> 4 == 4:
                break
            if reply[0] >> 4 == 6 and reply[-1] in (_SYNTAX_ERROR, _BUFFER_FULL, _NOT_NOW):
                return reply[-1]
        return 0  # a lost acknowledgement is no failure: arrival is judged by position

    def _ask(self, inquiry: bytes, lengths: tuple[int, ...]) -> bytes:
        for reply in self._exchange(inquiry):
            if reply[0] == 0x50 and len(reply) - 1 in lengths:
                return reply[1:]
            if reply == bytes([0x60, _SYNTAX_ERROR]):
                raise Unsupported("the camera does not report its position")
        raise DeviceError("no VISCA reply")

    def _free_the_sockets(self) -> None:
        for cancel in (b"\x21", b"\x22"):
            self._send(cancel)

    def _exchange(self, body: bytes) -> Iterator[bytes]:
        for _ in self._link.chunks(0):  # late replies to earlier messages
            pass
        self._send(body)
        return replies_in(chunk[8 * self._has_header :] for chunk in self._link.chunks())

    def _send(self, body: bytes) -> None:
        packet = bytes([0x80 | self._spec.address, *body, 0xFF])
        if self._has_header:
            kind = 0x0110 if body[0] == 9 else 0x0100
            packet = struct.pack(">HHI", kind, len(packet), next(self._sequence) % 2**32) + packet
        self._link.send(packet)


def _drive_commands(rates: Pose) -> tuple[bytes, bytes]:
    pan, tilt, zoom = rates
    speeds = max(round(abs(pan) * _FASTEST_PAN), 1), max(round(abs(tilt) * _FASTEST_TILT), 1)
    ways = 2 if pan > 0 else 1 if pan else 3, 1 if tilt > 0 else 2 if tilt else 3
    lens = (0x20 if zoom > 0 else 0x30) | max(round(abs(zoom) * _ZOOM_SPEEDS) - 1, 0) if zoom else 0
    return bytes([1, 6, 1, *speeds, *ways]), bytes([1, 4, 7, lens])
