"""A VISCA camera. An absolute move holds one of its two sockets until it ends."""

from ptz_core.site_schema import DriverSection
from ptz_sim.emulators.head import Head

_PAN_TILT, _LENS = slice(0, 2), slice(2, 3)


def _digits(value: float, count: int) -> bytes:
    return bytes(int(digit, 16) for digit in f"{round(value) % 16**count:0{count}x}")


def _value(digits: bytes) -> int:
    number = int("".join(f"{digit & 15:x}" for digit in digits), 16)
    return number - 16 ** len(digits) if number >= 16 ** len(digits) // 2 else number


class ViscaEmulator:
    def __init__(self, head: Head, spec: DriverSection, is_over_ip: bool) -> None:
        self._head, self._spec, self._is_over_ip = head, spec, is_over_ip
        self._zoom_steps = spec.zoom_steps or 0x4000
        self._sockets: dict[int, slice] = {}

    def respond(self, pending: bytearray) -> list[bytes]:
        header = b""
        if self._is_over_ip and "no-header" not in self._head.quirks:
            header, pending = bytes(pending[:8]), pending[8:]
            if header[:1] != b"\x01" or int.from_bytes(header[2:4]) != len(pending):
                return []
        replies = []
        while (end := pending.find(0xFF)) >= 0:
            packet = bytes(pending[: end + 1])
            del pending[: end + 1]
            self._head.received.append(header + packet)
            if packet[0] == 0x80 + self._spec.address:
                replies += self._answer(packet[1:-1])
        packets = [bytes([(8 + self._spec.address) * 16, *reply, 0xFF]) for reply in replies]
        if header:
            packets = [
                b"\x01\x11" + len(packet).to_bytes(2) + header[4:] + packet for packet in packets
            ]
        return [] if "lost-replies" in self._head.quirks else packets

    def _answer(self, body: bytes) -> list[bytes]:
        head, steps = self._head, self._spec.steps_per_degree
        pan_digits, (pan, tilt, zoom) = 4 + ("five-nibbles" in head.quirks), head.position()
        done = [number for number, axes in self._sockets.items() if not head.is_moving(axes)]
        self._sockets = {
            number: axes for number, axes in self._sockets.items() if number not in done
        }
        replies = [bytes([0x50 + number]) for number in done]
        reports = "no-feedback" not in head.quirks
        if body == b"\x09\x06\x12" and reports:
            return [*replies, b"\x50" + _digits(pan * steps, pan_digits) + _digits(tilt * steps, 4)]
        if body == b"\x09\x04\x47" and reports:
            return [*replies, b"\x50" + _digits(zoom * self._zoom_steps, 4)]
        if body in (b"\x21", b"\x22"):
            if was_running := self._sockets.pop(body[0] & 15, None):
                head.go_to(*((pan, tilt) if was_running == _PAN_TILT else (None, None, zoom)))
            return [*replies, bytes([0x40 + body[0], 4 if was_running else 5])]
        if len(self._sockets) == 2:
            return [*replies, b"\x60\x03"]
        number, data, moves = (
            min({1, 2} - self._sockets.keys()),
            body[3:],
            "no-absolute" not in head.quirks,
        )
        if body[:3] == b"\x01\x06\x02" and len(data) == 6 + pan_digits and moves:
            head.go_to(_value(data[2:-4]) / steps, _value(data[-4:]) / steps)
            self._sockets[number] = _PAN_TILT
        elif body[:3] == b"\x01\x04\x47" and len(data) == 4 and moves:
            head.go_to(zoom=_value(b"\0" + data) / self._zoom_steps)
            self._sockets[number] = _LENS
        elif body[:3] == b"\x01\x06\x01" and len(data) == 4:
            head.run(
                {1: -1, 2: 1}.get(data[2], 0) * data[0] / 24,
                {1: 1, 2: -1}.get(data[3], 0) * data[1] / 20,
            )
        elif body[:3] == b"\x01\x04\x07" and len(data) == 1:
            head.run(zoom={2: 1, 3: -1}.get(data[0] >> 4, 0) * ((data[0] & 7) + 1) / 8)
        else:
            return [*replies, b"\x60\x02"]
        return [*replies, bytes([0x40 + number])] + [bytes([0x50 + number])] * (
            number not in self._sockets
        )
