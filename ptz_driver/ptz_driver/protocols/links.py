"""A camera's share of a UDP socket, a TCP connection or a serial line."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from pydantic import Field

from ptz_core.formats.validation import Section
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.device import DeviceError, Unreachable, Unsupported
from ptz_driver.protocols.line import Line

REPLY_TIMEOUT = 0.4
# Seconds that a stop waits for its turn on the line, before it goes out of turn.
STOP_TIMEOUT = 0.1
# Seconds without a byte from anybody after which a shared connection is made anew.
_DEAD_AFTER = 5.0
_HANG_UP_SHOWS_IN = 0.03

_LINES: dict[tuple[object, ...], Line] = {}
_LINES_LOCK = threading.Lock()


class LinkOptions(Section):
    """The keys of `driver.options` that every protocol on a link has."""

    reply_timeout_s: float = Field(REPLY_TIMEOUT, ge=0.05, le=5, allow_inf_nan=False)


class Link:
    """Links to the same device, or host and port, share one `Line`."""

    def __init__(self, spec: DriverSection, transport: str, port: int) -> None:
        self.transport, self._spec, self._port = transport, spec, spec.port or port
        self._line: Line | None = None

    def open(self) -> None:
        """Open the line. One that works for another camera is left as it is."""
        line = self._line = self._line or self._join()
        with line.turn():
            is_dead = line.users == 1 or time.monotonic() - line.heard > _DEAD_AFTER
            if line.is_broken or (is_dead and self.transport != "serial"):
                line.open()

    def turn(self, timeout: float | None = None) -> AbstractContextManager[None]:
        """Hold the line from a message to its reply."""
        return self._joined().turn(timeout)

    def listen_on_own_port(self) -> None:
        """For a camera that sends its datagrams to its own port number, not to the asker's."""
        with self.turn():
            self._joined().listen_on_own_port()

    def send(self, data: bytes) -> None:
        """Write the bytes in one piece. Raises `Unreachable` if the line is broken."""
        self._joined().send(data)

    def tell(self, data: bytes) -> None:
        """Send what needs no reply, and see that it is not lost on a connection that has closed."""
        if self._joined().hangs_up:
            next(self.exchange(data, _HANG_UP_SHOWS_IN), None)
        else:
            self.send(data)

    def chunks(self, seconds: float = REPLY_TIMEOUT) -> Iterator[bytes]:
        """Whatever arrives within the time. With none, what has arrived already."""
        deadline = time.monotonic() + seconds
        for _ in range(1000):
            if (chunk := self._joined().receive(max(deadline - time.monotonic(), 0))) is None:
                return
            yield chunk

    def exchange(self, data: bytes, seconds: float = REPLY_TIMEOUT) -> Iterator[bytes]:
        """Send, and yield what arrives after that. A connection that was closed is made anew."""
        for may_reopen in (self.transport == "tcp", False):
            try:
                for _ in self.chunks(0):  # late replies to earlier messages
                    pass
                self.send(data)
                yield from self.chunks(seconds)
                return
            except Unreachable:
                if not may_reopen:
                    raise
                self._joined().open()

    def close(self) -> None:
        """Leave the line. Its last user closes it."""
        with _LINES_LOCK:
            line, self._line = self._line, None
            if line:
                line.users -= 1
                if not line.users:
                    line.close()
                    del _LINES[self._key]

    def _join(self) -> Line:
        spec, is_serial = self._spec, self.transport == "serial"
        if is_serial:
            place, number = str(spec.device), spec.baud
            self._key: tuple[object, ...] = (os.path.realpath(place),)
        else:
            place, number = str(spec.host), self._port
            self._key = (self.transport, place.lower(), number)
        with _LINES_LOCK:
            line = _LINES.setdefault(self._key, Line(self.transport, place, number))
            if line.number != number:
                raise DeviceError(f"another camera on {place} has a `baud` of {line.number}")
            line.users += 1
        return line

    def _joined(self) -> Line:
        if self._line is None:
            raise Unreachable("not connected")
        return self._line


def answers_about_zoom(ask_zoom: Callable[[], object], ask_angle: Callable[[], object]) -> bool:
    """False for a head that again and again answers about an angle, and not about its zoom."""
    for _ in range(3):
        try:
            ask_zoom()
            return True
        except Unsupported:
            return False
        except Unreachable:
            ask_angle()
    return False
