"""One serial line, TCP connection or UDP socket, and its one owner in this process."""

import errno
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial

from ptz_driver.protocols.device import DeviceError, Unreachable

_CONNECT_TIMEOUT = 2.0
_MAX_CALLERS = 4
_CHUNKS_OF_A_LASTING_CONNECTION = 10


class Line:
    """Cameras that share it take turns, first come first served."""

    def __init__(self, transport: str, place: str, number: int) -> None:
        """`place` and `number` are a device and its baud rate, or a host and its port."""
        self.transport, self.place, self.number = transport, place, number
        self.users = 0
        self.heard = 0.0  # when anything last arrived
        self.is_broken = True
        self.hangs_up = False  # the other end closed the last connection, and may close this one
        self._chunks = 0  # received on this connection
        self._channel: Any = None
        self._peer: Any = None
        self._callers: list[Any] = []  # in place of a peer, for a line that listens
        self._own_port: socket.socket | None = None
        self._writing, self._turn_changed = threading.Lock(), threading.Condition()
        self._queue: deque[object] = deque()

    @contextmanager
    def turn(self, timeout: float | None = None) -> Iterator[None]:
        """Hold the line, after waiting for it no longer than `timeout` seconds."""
        ticket = object()
        with self._turn_changed:
            self._queue.append(ticket)
        try:
            with self._turn_changed:
                self._turn_changed.wait_for(lambda: self._queue[0] is ticket, timeout)
            yield
        finally:
            with self._turn_changed:
                self._queue.remove(ticket)
                self._turn_changed.notify_all()

    def open(self) -> None:
        """Open the line, or close and reopen it. Raises `DeviceError`."""
        self.close()
        try:
            channel = self._new_channel()
        except (OSError, ValueError) as error:
            if self.transport == "serial" and getattr(error, "errno", 0) == errno.EWOULDBLOCK:
                raise DeviceError(
                    f"another process holds {self.place}; one driver must run all its cameras"
                ) from None
            raise Unreachable(f"cannot connect: {error}") from None
        self._channel, self.is_broken, self.heard = channel, False, time.monotonic()
        self._chunks = 0

    def listen_on_own_port(self) -> None:
        """Also hear datagrams that come to the camera's port number on this machine."""
        if self._own_port or not self._peer:
            return
        listener = socket.socket(self._channel.family, socket.SOCK_DGRAM)
        with suppress(OSError), socket.socket(listener.family, socket.SOCK_DGRAM) as route:
            route.connect(self._peer)
            if (ours := route.getsockname()[0]) != self._peer[0]:  # else the port is the camera's
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                listener.bind((ours, self.number))
                # Connected to any port of one host, it shares the port with other cameras' lines.
                try:
                    listener.connect((self._peer[0], 0, *self._peer[2:]))
                except OSError:
                    listener.connect(self._peer)
                self._own_port = listener
                return
        listener.close()

    def send(self, data: bytes) -> None:
        """Write the bytes in one piece, even out of turn."""
        with self._writing, self._using("send") as channel:
            if self.transport == "serial":
                channel.write(data)
            elif self.transport == "tcp":
                channel.sendall(data)
            else:
                for peer in [self._peer] if self._peer else list(self._callers):
                    channel.sendto(data, peer)

    def receive(self, seconds: float) -> bytes | None:
        """The next bytes, or None if nothing arrives within the seconds."""
        with self._using("receive") as channel:
            # Not `select`, which fails in a process with over a thousand open files.
            channels = {each.fileno(): each for each in (channel, self._own_port) if each}
            poll = select.poll()
            for descriptor in channels:
                poll.register(descriptor, select.POLLIN)
            if not (ready := poll.poll(1e3 * seconds)):
                return None
            if self.transport == "serial":
                chunk = channel.read(1024)
            elif self.transport == "tcp":
                if not (chunk := channel.recv(1024)):
                    raise OSError("the camera closed the connection")
            else:
                chunk, sender = channels[ready[0][0]].recvfrom(4096)
                if self.transport == "udp-listen":
                    others = [caller for caller in self._callers if caller != sender]
                    self._callers = [sender, *others][:_MAX_CALLERS]
                elif sender[0] != self._peer[0]:
                    return b""
        self.heard, self._chunks = time.monotonic(), self._chunks + 1
        self.hangs_up &= self._chunks < _CHUNKS_OF_A_LASTING_CONNECTION
        return chunk

    def close(self) -> None:
        """Close the line. It can be opened again."""
        with self._writing:
            for channel in filter(None, (self._channel, self._own_port)):
                with suppress(OSError):
                    channel.close()
            self._channel, self._own_port, self.is_broken = None, None, True

    def _new_channel(self) -> Any:
        if self.transport == "serial":
            return serial.Serial(
                self.place, self.number, timeout=0, write_timeout=1, exclusive=True
            )
        if self.transport == "tcp":
            channel = socket.create_connection((self.place, self.number), _CONNECT_TIMEOUT)
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return channel
        # Left unconnected, since some cameras reply from another port.
        found = socket.getaddrinfo(self.place, self.number, type=socket.SOCK_DGRAM)
        family, kind, _, _, address = found[0]
        channel = socket.socket(family, kind)
        if self.transport != "udp-listen":
            self._peer = address
            return channel
        try:
            channel.bind(address)
        except OSError:
            channel.close()
            raise
        return channel

    @contextmanager
    def _using(self, verb: str) -> Iterator[Any]:
        if (channel := self._channel) is None:
            raise Unreachable("not connected")
        try:
            yield channel
        except (OSError, ValueError) as error:  # the latter if a stop has opened it anew meanwhile
            if channel is self._channel:
                self.is_broken, self.hangs_up = True, self.transport == "tcp"
            raise Unreachable(f"cannot {verb}: {error}") from None
