"""Serves a binary protocol on loopback UDP or TCP, or on a pseudo-terminal."""

import math
import os
import selectors
import socket
import threading
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ptz_sim.emulators.quirks import SLOW_REPLY

# Takes what has arrived, removes the whole messages from it, and returns the replies.
Responder = Callable[[bytearray], list[bytes]]
_SERIAL_TIMEOUT = 1.5  # seconds of silence after which a serial client is taken to have left


class ByteServer:
    """Every responder hears every message, as cameras on one line do."""

    def __init__(
        self,
        transport: str,
        port: int,
        device: Path | None,
        respond: Responder,
        host: str = "127.0.0.1",
        quirks: set[str] | None = None,
    ) -> None:
        self.responders = [respond]
        self.streams: list[Callable[[], list[bytes]]] = []  # each returns what is due unasked
        self._send: Callable[[bytes], object] | None = None  # to whoever was heard last
        self._heard = math.inf
        self._device = device if transport == "serial" else None
        self.users = 1
        self._port = port
        self._quirks = set() if quirks is None else quirks
        self._selector = selectors.DefaultSelector()
        self._closed = threading.Event()
        self._descriptors: list[int] = []
        if self._device:
            self._descriptors = list(os.openpty())
            tty.setraw(self._descriptors[1])
            # Only a dangling link, as a killed run leaves, is replaced; never a real port.
            if self._device.is_symlink() and not self._device.exists():
                self._device.unlink()
            self._device.symlink_to(os.ttyname(self._descriptors[1]))
            self._selector.register(self._descriptors[0], selectors.EVENT_READ, bytearray())
        else:
            kind = socket.SOCK_STREAM if transport == "tcp" else socket.SOCK_DGRAM
            listener = socket.socket(type=kind)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, transport == "tcp")
            listener.bind((host, 0 if transport == "udp-listen" else port))
            if transport == "udp-listen":  # the client listens, so we speak first
                self._send = lambda packet: listener.sendto(packet, (host, port))
            if transport == "tcp":
                listener.listen()
            self._selector.register(listener, selectors.EVENT_READ, transport)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """The last of its users ends it."""
        self.users -= 1
        if self.users:
            return
        self._closed.set()
        self._thread.join()
        for key in self._selector.get_map().values():
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._selector.close()
        while self._descriptors:
            os.close(self._descriptors.pop())
        if self._device:
            self._device.unlink(missing_ok=True)

    def _serve(self) -> None:
        while not self._closed.is_set():
            for key, _ in self._selector.select(0.01 if self.streams else 0.05):
                with suppress(OSError):
                    self._handle(key)
            # A pseudo-terminal that nobody reads would fill up, and block.
            has_left = self._device and time.monotonic() > self._heard + _SERIAL_TIMEOUT
            if self._send and not has_left:
                for packet in (packet for stream in self.streams for packet in stream()):
                    with suppress(OSError):
                        self._send(packet)

    def _handle(self, key: selectors.SelectorKey) -> None:
        channel = key.fileobj
        if isinstance(channel, socket.socket) and key.data == "tcp":
            client = channel.accept()[0]
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(client, selectors.EVENT_READ, bytearray())
        elif isinstance(channel, socket.socket) and isinstance(key.data, str):
            packet, sender = channel.recvfrom(2048)
            self._send = lambda due: channel.sendto(due, sender)
            address = (sender[0], self._port) if "own-port" in self._quirks else sender
            for reply in self._respond(bytearray(packet)):
                channel.sendto(reply, address)
        else:
            chunk = b""
            with suppress(ConnectionError):
                chunk = os.read(key.fd, 2048)
            self._heard = time.monotonic()
            self._send = getattr(channel, "sendall", partial(os.write, key.fd))
            key.data.extend(chunk)
            replies = self._respond(key.data)
            with suppress(ConnectionError):
                for reply in replies:
                    os.write(key.fd, reply)
            del key.data[:-64]  # bytes that never make a message must not pile up
            hangs_up = not chunk or (replies and "closes-connection" in self._quirks)
            if hangs_up and isinstance(channel, socket.socket):
                self._selector.unregister(channel)
                channel.close()

    def _respond(self, pending: bytearray) -> list[bytes]:
        copies = [pending.copy() for _ in self.responders]
        pairs = zip(self.responders, copies, strict=False)
        replies = [reply for respond, copy in pairs for reply in respond(copy)]
        pending[:] = copies[0]
        if replies and "slow" in self._quirks:
            self._closed.wait(SLOW_REPLY)
        return replies
