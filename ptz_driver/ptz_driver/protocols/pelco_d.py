"""Pelco-D, over serial or TCP. Tilt is taken as positive downward, and zoom as 0 to 65535."""

from collections.abc import Iterable, Iterator

from ptz_core.site_schema import DriverSection
from ptz_driver.protocols.device import Abilities, DeviceError, Pose
from ptz_driver.protocols.links import Link

_FASTEST = 0x3F
_TURN = 36000
_SET_PAN, _SET_TILT, _SET_ZOOM, _SET_ZOOM_SPEED = 0x4B, 0x4D, 0x4F, 0x25
_QUERIES = ((0x51, 0x59), (0x53, 0x5B), (0x55, 0x5D))
_RIGHT, _LEFT, _UP, _DOWN, _IN, _OUT = 0x02, 0x04, 0x08, 0x10, 0x20, 0x40


def frame(address: int, command: int, data: int) -> bytes:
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
            pending = pending[7 if is_valid else 1 :]


class PelcoD:
    def __init__(self, spec: DriverSection) -> None:
        self._address, self._zoom_steps = spec.address, spec.zoom_steps or 0xFFFF
        self._link = Link(spec, spec.transport or ("tcp" if spec.host else "serial"), 4001)

    def connect(self) -> Abilities:
        self._link.open()
        return Abilities(slowest=Pose(1 / _FASTEST, 1 / _FASTEST, 1 / 4))

    def position(self) -> Pose:
        pan, tilt, zoom = (self._ask(*query) for query in _QUERIES)
        if max(pan, tilt) >= _TURN:
            raise DeviceError("a Pelco-D angle is out of range")
        return Pose(
            (pan / 100 + 180) % 360 - 180, 180 - (tilt / 100 + 180) % 360, zoom / self._zoom_steps
        )

    def move_to(self, pose: Pose) -> None:
        self._send(_SET_PAN, round(pose.pan_deg * 100) % _TURN)
        self._send(_SET_TILT, round(-pose.tilt_deg * 100) % _TURN)
        self._send(_SET_ZOOM, round(pose.zoom * self._zoom_steps))

    def drive(self, rates: Pose) -> None:
        ways = zip(rates, (_RIGHT, _UP, _IN), (_LEFT, _DOWN, _OUT), strict=True)
        command = sum(forward if rate > 0 else back for rate, forward, back in ways if rate)
        if rates.zoom:
            self._send(_SET_ZOOM_SPEED, max(round(abs(rates.zoom) * 4) - 1, 0))
        self._send(
            command,
            round(abs(rates.pan_deg) * _FASTEST) << 8 | round(abs(rates.tilt_deg) * _FASTEST),
        )

    def stop(self) -> None:
        self._send(0, 0)

    def close(self) -> None:
        self._link.close()

    def _send(self, command: int, data: int) -> None:
        self._link.send(frame(self._address, command, data))

    def _ask(self, query: int, answer: int) -> int:
        for _ in self._link.chunks(0):  # late replies to earlier queries
            pass
        self._send(query, 0)
        for address, command, data in frames_in(self._link.chunks()):
            if (address, command) == (self._address, answer):
                return data
        raise DeviceError(
            "no Pelco-D reply; a camera that never reports its position cannot be planned for"
        )
