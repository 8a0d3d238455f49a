"""The HTTP side of an emulated camera: logging in, and its video."""

import hashlib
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

VIDEO_PATH = "/axis-cgi/mjpg/video.cgi"
# From a path and a body to a status and a body.
Responder = Callable[[str, bytes], tuple[int, str]]


class WebServer(ThreadingHTTPServer):
    def __init__(
        self, port: int, head: Head, login: tuple[str, str], guards_all: bool, respond: Responder
    ) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.head, self.login, self.guards_all, self.respond = head, login, guards_all, respond
        self.nonce, self.is_closed = secrets.token_hex(8), False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.is_closed = True
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """A client that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: WebServer

    def do_GET(self) -> None:
        server, head = self.server, self.server.head
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        body = self.rfile.read(min(int(self.headers.get("Content-Length", 0)), 2**16))
        if server.is_closed:
            self.close_connection = True
        elif (server.guards_all or "digest-only" in head.quirks) and not self._is_logged_in():
            head.failed_logins += "Authorization" in self.headers
            digest = f'Digest realm="camera", nonce="{server.nonce}", qop="auth"'
            challenge = digest if "digest-only" in head.quirks else 'Basic realm="camera"'
            self._reply(401, {"WWW-Authenticate": challenge})
        elif self.path == VIDEO_PATH:
            self._stream()
        else:
            head.received.append(self.path.encode() + body)
            status, text = server.respond(self.path, body)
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

    def _is_logged_in(self) -> bool:
        (username, password), given = self.server.login, self.headers.get("Authorization", "")
        if not username:
            return True
        if "digest-only" not in self.server.head.quirks:
            return given == f"Basic {b64encode(f'{username}:{password}'.encode()).decode()}"

        def md5(*parts: str) -> str:
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        with suppress(KeyError, ValueError, IndexError):
            fields = parse_keqv_list(parse_http_list(given.removeprefix("Digest ")))
            secret, request = md5(username, "camera", password), md5(self.command, fields["uri"])
            return fields["response"] == md5(
                secret, self.server.nonce, fields["nc"], fields["cnonce"], "auth", request
            )
        return False

    def _stream(self) -> None:
        head, sent, self.close_connection = self.server.head, None, True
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
