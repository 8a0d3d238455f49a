"""A Pelco-D camera."""

from ptz_core.sites.schema import DriverSection
from ptz_sim.emulators.head import Head


def _frame(address: int, opcode: int, word: int) -> bytes:
    body = [address, 0, opcode, *divmod(word, 256)]
    return bytes([255, *body, sum(body) & 255])


class PelcoDEmulator:
    """Obeys the seven-byte messages that are meant for its address."""

    def __init__(self, head: Head, spec: DriverSection) -> None:
        self._head = head
        self._address = spec.address
        self._zoom_steps = spec.zoom_steps or 65535
        self._zoom_speed = 1.0

    def respond(self, pending: bytearray) -> list[bytes]:
        """Take the whole messages out of `pending`, and return the replies."""
        replies = []
        while len(pending) >= 7:
            sync, address, first, opcode, high, low, check = message = bytes(pending[:7])
            if sync != 255 or (address + first + opcode + high + low) & 255 != check:
                if "hangs-on-bad-sum" in self._head.quirks:
                    self._head.quirks |= {"jammed", "lost-replies"}
                del pending[0]
                continue
            del pending[:7]
            self._head.received.append(message)
            if address != self._address:
                continue
            answer = self._obey(opcode, high, low)
            if "stray-replies" in self._head.quirks:  # a general response, and a neighbour's pan
                replies += [bytes([255, address, 0, check]), _frame(address % 255 + 1, 0x59, 9000)]
            if answer is not None and not {"no-feedback", "lost-replies"} & self._head.quirks:
                replies.append(_frame(address, opcode + 8, answer))
        return replies

    def _obey(self, opcode: int, high: int, low: int) -> int | None:
        head, word = self._head, 256 * high + low
        pan, tilt, zoom = head.position()
        answers = {
            0x51: round(pan * 100) % 36000,
            0x53: round(-tilt * 100) % 36000,
            0x55: round(zoom * self._zoom_steps),
        }
        angle = word / 100 - 360 * (word > 18000)
        goals = {
            0x4B: {"pan": angle},
            0x4D: {"tilt": -angle},
            0x4F: {"zoom": word / self._zoom_steps},
        }
        if "no-zoom" in head.quirks and opcode in (0x4F, 0x55):
            return None
        if opcode in goals and "no-absolute" not in head.quirks:
            head.go_to(**goals[opcode])
        elif opcode == 0x25:
            self._zoom_speed = (low + 1) / 4
        elif opcode % 2 == 0:
            right, left, up, down, tele, wide = (opcode >> bit & 1 for bit in range(1, 7))
            zoom_rate = (tele - wide) * self._zoom_speed
            head.run((right - left) * high / 63, (up - down) * low / 63, zoom_rate)
        return answers.get(opcode)
