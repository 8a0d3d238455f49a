"""Requests and replies on a socket. RTSP and HTTP share their form."""

import re
import select
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

_MOST_BYTES = 2**18  # of a message: a stream's description takes a few thousand
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_START = re.compile(rb"[A-Z_]*$|[A-Z_]+[ /]")
_LOOK_UP_EVERY = 0.2  # seconds between two looks at whether the reader has left


class NotAMessage(Exception):
    """The other end speaks something else."""


@dataclass
class Message:
    """A request or a reply."""

    start: str  # its first line
    headers: list[str]
    body: bytes = b""

    @classmethod
    def from_head(cls, head: bytes) -> "Message":
        """From the bytes before the empty line."""
        start, *headers = re.split(r"\r?\n", head.decode(errors="surrogateescape"))
        return cls(start, headers)

    @property
    def status(self) -> int:
        """That of a reply, and zero for a request."""
        found = re.match(r"(?:RTSP|HTTP)/\S+ +(\d{3})", self.start)
        return int(found[1]) if found else 0

    def get(self, name: str) -> str:
        """The values of every header of this name, joined by commas."""
        pairs = (line.partition(":") for line in self.headers)
        return ", ".join(v.strip() for key, _, v in pairs if key.strip().lower() == name.lower())

    def set(self, name: str, value: str) -> None:
        """Add a header, in place of any of its name."""
        others = [line for line in self.headers if not line.lower().startswith(f"{name.lower()}:")]
        self.headers = [*others, f"{name}: {value}"]

    def __bytes__(self) -> bytes:
        head = "\r\n".join([self.start, *self.headers, "", ""])
        return head.encode(errors="surrogateescape") + self.body


class Connection:
    """Reads messages, and keeps what came after them in `pending`."""

    def __init__(self, link: socket.socket, has_left: Callable[[], bool]) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.link, self.pending, self._has_left = link, b"", has_left

    def read(self, seconds: float) -> Message:
        """The next message. HTTP's body, which is the stream itself, is left unread."""
        deadline = time.monotonic() + seconds
        while True:
            self.pending = self.pending.lstrip(b"\r\n")
            if self.pending.startswith(b"$"):  # RTP, from a camera that starts before it answers
                self._take(int.from_bytes(self._take(4, deadline)[2:], "big"), deadline)
            elif not _START.match(self.pending):
                raise NotAMessage
            elif end := _END_OF_HEAD.search(self.pending):
                break
            else:
                self._receive(deadline)
        message = Message.from_head(self._take(end.end(), deadline).rstrip())
        length = message.get("Content-Length")
        if "RTSP/" in message.start and re.fullmatch(r"[0-9]{1,9}", length):
            message.body = self._take(int(length), deadline)
        return message

    def _take(self, count: int, deadline: float) -> bytes:
        while len(self.pending) < count:
            self._receive(deadline)
        taken, self.pending = self.pending[:count], self.pending[count:]
        return taken

    def _receive(self, deadline: float) -> None:
        if len(self.pending) > _MOST_BYTES:
            raise NotAMessage
        while not readable(self.link):
            if time.monotonic() > deadline or self._has_left():
                raise TimeoutError
        if not (chunk := self.link.recv(_MOST_BYTES)):
            raise ConnectionResetError
        self.pending += chunk


def readable(*links: socket.socket) -> list[socket.socket]:
    """Those that have something to read, after a short wait."""
    # Not `select`, which fails in a process with over a thousand open files.
    poll = select.poll()
    for link in links:
        poll.register(link, select.POLLIN)
    ready = dict(poll.poll(1e3 * _LOOK_UP_EVERY))
    return [link for link in links if link.fileno() in ready]
