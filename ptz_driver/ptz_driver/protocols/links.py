"""Bytes over UDP, TCP or a serial line."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

import serial

from ptz_core.site_schema import DriverSection
from ptz_driver.protocols.device import DeviceError

REPLY_TIMEOUT = 0.4
_CONNECT_TIMEOUT = 2.0


class Link:
    def __init__(self, spec: DriverSection, transport: str, port: int) -> None:
        self.transport, self._spec, self._port = transport, spec, spec.port or port
        self._channel: Any = None
        self._writing = threading.Lock()

    def open(self) -> None:
        self.close()
        try:
            if self.transport == "serial":
                self._channel = serial.Serial(
                    self._spec.device, self._spec.baud, timeout=0, write_timeout=1
                )
            elif self.transport == "tcp":
                self._channel = socket.create_connection(
                    (self._spec.host, self._port), _CONNECT_TIMEOUT
                )
                self._channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            else:
                family, kind, _, _, address = socket.getaddrinfo(
                    self._spec.host, self._port, type=socket.SOCK_DGRAM
                )[0]
                self._channel = socket.socket(family, kind)
                self._channel.connect(address)
        except (OSError, ValueError) as error:
            raise DeviceError(f"cannot connect: {error}") from None

    def send(self, data: bytes) -> None:
        with self._writing:
            if self._channel is None:
                raise DeviceError("not connected")
            try:
                (self._channel.write if self.transport == "serial" else self._channel.sendall)(data)
            except OSError as error:
                raise DeviceError(f"cannot send: {error}") from None

    def chunks(self, seconds: float = REPLY_TIMEOUT) -> Iterator[bytes]:
        """Whatever arrives within the time. With none, what has arrived already."""
        deadline = time.monotonic() + seconds
        for _ in range(1000):
            try:
                if not select.select([self._channel], [], [], max(deadline - time.monotonic(), 0))[
                    0
                ]:
                    return
                chunk = (self._channel.read if self.transport == "serial" else self._channel.recv)(
                    1024
                )
            except OSError as error:
                raise DeviceError(f"cannot receive: {error}") from None
            if not chunk and self.transport == "tcp":
                raise DeviceError("the camera closed the connection")
            yield chunk

    def close(self) -> None:
        with self._writing:
            if self._channel is not None:
                self._channel.close()
            self._channel = None
