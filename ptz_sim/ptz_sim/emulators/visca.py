"""A VISCA camera. An absolute move holds one of its two sockets until it ends."""

from ptz_core.sites.schema import DriverSection
from ptz_sim.emulators.head import Head

_PAN_TILT, _LENS = slice(0, 2), slice(2, 3)


def _digits(value: float, count: int) -> bytes:
    return bytes(int(digit, 16) for digit in f"{round(value) % 16**count:0{count}x}")


def _value(digits: bytes) -> int:
    number = int("".join(f"{digit & 15:x}" for digit in digits), 16)
    return number - 16 ** len(digits) if number >= 16 ** len(digits) // 2 else number


class ViscaEmulator:
    """Obeys the packets that are meant for its address, with or without the IP header."""

    def __init__(self, head: Head, spec: DriverSection, is_over_ip: bool) -> None:
        self._head, self._spec, self._is_over_ip = head, spec, is_over_ip
        self._zoom_steps = spec.zoom_steps or 0x4000
        self._sockets: dict[int, slice] = {}
        self._last_number, self._has_address = -1, False

    def respond(self, pending: bytearray) -> list[bytes]:
        """Take the whole packets out of `pending`, and return the replies."""
        header, quirks = b"", self._head.quirks
        if self._is_over_ip and "no-header" not in quirks:
            header, pending = bytes(pending[:8]), pending[8:]
            number = int.from_bytes(header[4:], "big")
            if header[:2] == b"\x02\x00":
                self._last_number = -1
            if header[:1] != b"\x01" or int.from_bytes(header[2:4], "big") != len(pending):
                return []
            if "low-sequence" in quirks and number > 3:
                return []
            if "strict-sequence" in quirks and number <= self._last_number:
                return [b"\x02\x00\x00\x02" + header[4:] + b"\x0f\x01"]
            self._last_number = number
        packets = []
        while (end := pending.find(0xFF)) >= 0:
            packet = bytes(pending[: end + 1])
            del pending[: end + 1]
            self._head.received.append(header + packet)
            packets += self._packets_for(packet)
        if header:
            echo = (1).to_bytes(4, "big") if "sequence-one" in quirks else header[4:]
            packets = [
                b"\x01\x11" + len(packet).to_bytes(2, "big") + echo + packet for packet in packets
            ]
        return [] if "lost-replies" in quirks else packets

    def _packets_for(self, packet: bytes) -> list[bytes]:
        address, quirks = self._spec.address, self._head.quirks
        if packet == b"\x88\x30\x01\xff":
            self._has_address = True
            return [bytes([0x88, 0x30, address + 1, 0xFF])]
        if packet[0] != 0x80 + address or ("needs-address" in quirks and not self._has_address):
            return []
        own, other = 16 * (8 + address), 16 * (9 + address % 7)
        replies = [(own, reply) for reply in self._answer(packet[1:-1])]
        if "stray-replies" in quirks:
            strays = [(own, b"\x38"), (own, b"\x52"), (other, b"\x50" + _digits(0x123, 8))]
            replies = strays + [(other if r[0] >> 4 == 4 else own, r) for _, r in replies]
        return [bytes([sender, *reply, 0xFF]) for sender, reply in replies]

    def _answer(self, body: bytes) -> list[bytes]:
        head, steps = self._head, self._spec.steps_per_degree
        pan, tilt, zoom = head.position()
        tilt_digits = 4 + ("five-and-five" in head.quirks)
        pan_digits = 5 if "five-nibbles" in head.quirks else tilt_digits
        done = [number for number, axes in self._sockets.items() if not head.is_moving(axes)]
        for number in done:
            del self._sockets[number]
        replies = [bytes([0x50 + number]) for number in done]
        reports = "no-feedback" not in head.quirks
        if body == b"\x09\x06\x12" and reports:
            angles = _digits(pan * steps, pan_digits) + _digits(tilt * steps, tilt_digits)
            return [*replies, b"\x50" + angles]
        if body[1:2] == b"\x04" and "no-zoom" in head.quirks:
            return [*replies, b"\x60\x02"]
        if body == b"\x09\x04\x47" and reports:
            return [*replies, b"\x50" + _digits(zoom * self._zoom_steps, 4)]
        if body in (b"\x21", b"\x22"):
            was_running = self._sockets.pop(body[0] & 15, None)
            if was_running and not {"frozen-position", "goals-mirrored"} & head.quirks:
                pan, tilt, zoom = head.true_position()
                head.go_to(*((pan, tilt) if was_running == _PAN_TILT else (None, None, zoom)))
            return [*replies, bytes([0x40 + body[0], 4 if was_running else 5])]
        if "disabled" in head.quirks:
            return [*replies, b"\x61\x41"]
        if len(self._sockets) == 2:
            return [*replies, b"\x60\x03"]
        number = min({1, 2} - self._sockets.keys())
        data = body[3:]
        moves = "no-absolute" not in head.quirks
        if body[:3] == b"\x01\x06\x02" and len(data) == 2 + pan_digits + tilt_digits and moves:
            pan, tilt = (_value(d) / steps for d in (data[2:-tilt_digits], data[-tilt_digits:]))
            if head.is_barred(pan) or (tilt_digits == 5 and data[1]):
                return [*replies, b"\x60\x02"]
            head.go_to(pan, tilt)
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
        replies.append(bytes([0x40 + number]))  # acknowledged
        if number not in self._sockets:
            replies.append(bytes([0x50 + number]))  # and already complete
        return replies
