"""Serves a binary protocol on loopback UDP or TCP, or on a pseudo-terminal."""

import os
import selectors
import socket
import threading
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Takes what has arrived, removes the whole messages from it, and returns the replies.
Responder = Callable[[bytearray], list[bytes]]


class ByteServer:
    def __init__(self, transport: str, port: int, device: Path | None, respond: Responder) -> None:
        self._respond, self._device = respond, device if transport == "serial" else None
        self._selector, self._closed = selectors.DefaultSelector(), threading.Event()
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
            listener = socket.socket(
                type=socket.SOCK_STREAM if transport == "tcp" else socket.SOCK_DGRAM
            )
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, transport == "tcp")
            listener.bind(("127.0.0.1", port))
            if transport == "tcp":
                listener.listen()
            self._selector.register(listener, selectors.EVENT_READ, transport)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        for key in self._selector.get_map().values():
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        while self._descriptors:
            os.close(self._descriptors.pop())
        if self._device:
            self._device.unlink(missing_ok=True)

    def _serve(self) -> None:
        while not self._closed.is_set():
            for key, _ in self._selector.select(0.05):
                with suppress(OSError):
                    self._handle(key)

    def _handle(self, key: selectors.SelectorKey) -> None:
        channel = key.fileobj
        if isinstance(channel, socket.socket) and key.data == "tcp":
            client = channel.accept()[0]
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(client, selectors.EVENT_READ, bytearray())
        elif isinstance(channel, socket.socket) and isinstance(key.data, str):
            packet, sender = channel.recvfrom(2048)
            for reply in self._respond(bytearray(packet)):
                channel.sendto(reply, sender)
        else:
            chunk = b""
            with suppress(ConnectionError):
                chunk = os.read(key.fd, 2048)
            if not chunk and isinstance(channel, socket.socket):
                self._selector.unregister(channel)
                channel.close()
            key.data.extend(chunk)
            for reply in self._respond(key.data):
                os.write(key.fd, reply)
            del key.data[:-64]
