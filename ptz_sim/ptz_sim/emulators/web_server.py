"""The HTTP side of an emulated camera: logging in, and its video."""

import hashlib
import itertools
import re
import secrets
import socket
import threading
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import parse_http_list, parse_keqv_list

from ptz_sim.emulators.head import Head
from ptz_sim.emulators.quirks import SLOW_REPLY

VIDEO_PATH = "/axis-cgi/mjpg/video.cgi"
# From a path and a body to a status and a body.
Responder = Callable[[str, bytes], tuple[int, str]]


def channel_in(request: bytes) -> int:
    """The channel that a path and a body are meant for."""
    found = re.search(rb"(?:camera=|ProfileToken>main)(\d{1,9})", request)
    return int(found[1]) if found else 1


class WebServer(ThreadingHTTPServer):
    """A recorder has further `channels`, each with a head and a responder."""

    def __init__(
        self,
        port: int,
        head: Head,
        login: tuple[str, str],
        guards_all: bool,
        respond: Responder,
        host: str = "127.0.0.1",
    ) -> None:
        super().__init__((host, port), _Handler)
        self.head = head
        self.login = login
        self.guards_all = guards_all
        self.respond = respond
        self.channels: dict[int, tuple[Head, Responder]] = {}
        self.nonce, self.is_closed, self.users = secrets.token_hex(8), False, 1
        self.logins = itertools.count(1)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        """The last of its users ends it."""
        self.users -= 1
        if self.users:
            return
        self.is_closed = True
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """A client that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: WebServer

    def do_GET(self) -> None:
        server = self.server
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        body = self.rfile.read(min(int(self.headers.get("Content-Length", 0)), 2**16))
        request = self.path.encode() + body
        head, respond = server.channels.get(channel_in(request), (server.head, server.respond))
        self.close_connection |= server.is_closed or "closes-connection" in head.quirks
        if server.is_closed:
            return
        is_guarded = server.guards_all or "digest-only" in head.quirks
        if is_guarded and (refusal := self._refusal()):
            self._reply(*refusal)
        elif "forbidden-once" in head.quirks and head.is_turning:
            head.quirks.discard("forbidden-once")
            self._reply(403, {})
        elif self.path.partition("?")[0] == VIDEO_PATH:
            self._stream(head)
        else:
            head.received.append(request)
            status, text = respond(self.path, body)
            if "slow" in head.quirks:
                time.sleep(SLOW_REPLY)
            if "lost-replies" not in head.quirks:
                self._reply(status, {}, text.encode())

    def do_POST(self) -> None:
        self.do_GET()

    def log_message(self, *_: object) -> None:
        pass

    def _reply(self, status: int, headers: dict[str, str], body: bytes = b"") -> None:
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _refusal(self) -> tuple[int, dict[str, str], bytes] | None:
        server, head = self.server, self.server.head
        is_digest, nonce = "digest-only" in head.quirks, self._signed_nonce()
        if "stale-nonce" in head.quirks and next(server.logins) % 5 == 0:
            server.nonce = secrets.token_hex(8)
        if not server.login[0] or nonce == (server.nonce if is_digest else ""):
            return None
        has_failed = nonce is None and "Authorization" in self.headers
        head.failed_logins += has_failed
        if has_failed and "password-in-words" in head.quirks:
            return 200, {}, b"Error: Invalid user name or password"
        digest = f'Digest realm="camera", nonce="{server.nonce}", qop="auth"'
        digest += ", stale=true" * bool(nonce)
        return 401, {"WWW-Authenticate": digest if is_digest else 'Basic realm="camera"'}, b""

    def _signed_nonce(self) -> str | None:
        """The nonce of a right digest, nothing for a right Basic login, and otherwise None."""
        username, password = self.server.login
        given = self.headers.get("Authorization", "")
        if given == f"Basic {b64encode(f'{username}:{password}'.encode()).decode()}":
            return ""

        def md5(*parts: str) -> str:
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        with suppress(KeyError, ValueError, IndexError):
            fields = parse_keqv_list(parse_http_list(given.removeprefix("Digest ")))
            secret = md5(username, "camera", password)
            request = md5(self.command, fields["uri"])
            middle = fields["nonce"], fields["nc"], fields["cnonce"], "auth"
            if fields["response"] == md5(secret, *middle, request):
                return fields["nonce"]
        return None

    def _stream(self, head: Head) -> None:
        sent, self.close_connection = None, True
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        head.viewers += 1
        try:
            while not self.server.is_closed:
                if (jpeg := head.jpeg) is not sent and jpeg:
                    part = "--frame\r\nContent-Type: image/jpeg\r\n"
                    part += f"Content-Length: {len(jpeg)}\r\n\r\n"
                    self.wfile.write(part.encode() + jpeg + b"\r\n")
                    sent = jpeg
                time.sleep(0.01)
        finally:
            head.viewers -= 1
