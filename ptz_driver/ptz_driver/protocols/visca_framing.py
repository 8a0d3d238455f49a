"""The header of VISCA over IP: a type, a length and a sequence number before each packet."""

import itertools
import struct
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto

from ptz_driver.protocols.device import Unreachable

_HEADER = struct.Struct(">HHI")
_COMMAND, _INQUIRY, _REPLY, _CONTROL = 0x0100, 0x0110, 0x0111, 0x0200
_RESET = _HEADER.pack(_CONTROL, 1, 0) + b"\x01"
_WRONG_NUMBER = b"\x0f\x01"


class Numbering(Enum):
    """How cameras want their messages numbered, the most usual first."""

    COUNTED = auto()
    ZERO = auto()
    NONE = auto()  # no header at all


class Framing:
    """Puts packets into messages, and takes the replies out again."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.is_echoed = False  # the latest reply bore the number of its message
        self._echoes = 0  # in a row
        self._numbers = itertools.count(1)

    def restart(self) -> bytes:
        """Count from the start. Returns the message that tells the camera so, if it needs one."""
        self._numbers, self._echoes = itertools.count(1), 0
        return b"" if self.numbering is Numbering.NONE else _RESET

    def wrap(self, packet: bytes) -> bytes:
        """Each call uses up a number."""
        if self.numbering is Numbering.NONE:
            return packet
        number = next(self._numbers) % 2**32 if self.numbering is Numbering.COUNTED else 0
        return _HEADER.pack(_INQUIRY if packet[1] == 9 else _COMMAND, len(packet), number) + packet

    def unwrap(
        self, datagrams: Iterable[bytes], message: bytes, send: Callable[[bytes], None]
    ) -> Iterator[bytes]:
        """The replies to one message. Numbers tell late ones apart, if the camera echoes them."""
        for datagram in datagrams:
            header, payload = datagram[: _HEADER.size], datagram[_HEADER.size :]
            if self.numbering is Numbering.NONE:
                # A late reply with a header must not pass for an answer to a bare packet.
                if header[:4] != struct.pack(">HH", _REPLY, len(payload)):
                    yield datagram
            elif not payload or header[0] >= 0x80:
                yield datagram
            elif header[0] == _CONTROL >> 8:
                if payload == _WRONG_NUMBER:  # as after its reboot, or another controller
                    send(self.restart())
                    raise Unreachable("the camera refused a VISCA sequence number")
            else:
                self.is_echoed = header[4:] == message[4:8]
                if self.is_echoed or self._echoes < 3:
                    self._echoes = self._echoes + 1 if self.is_echoed else 0
                    yield payload
