"""Stands on loopback between FFmpeg and a camera, and logs in for it.

FFmpeg knows only MD5 digests, tells few causes apart, and cannot be called back while it waits.
"""

import re
import secrets
import socket
import ssl
import threading
import time
from contextlib import suppress
from contextvars import ContextVar
from urllib.parse import unquote, urlsplit

from ptz_core.errors import InputError
from ptz_core.pictures._stream_login import Login, account_of
from ptz_core.pictures._stream_messages import Connection, Message, NotAMessage, readable

PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443}
# A reader's thread sets this to an event of its own, which then ends that thread's streams.
READER_LEFT = ContextVar[threading.Event | None]("reader_left", default=None)

_CONNECT_TIMEOUT, _FIRST_REPLY_TIMEOUT = 4.0, 8.0
_GATHER = 0.002  # seconds for a frame's packets to gather, so that each does not wake a thread
_CHUNK = 2**18
_LATE_CHALLENGE = re.compile(rb"RTSP/1\.0 401 .{0,2000}?(?=\r\n\r\n)", re.DOTALL)
_BUSY = "the camera has too many clients, or is busy; close another viewer"
_CAUSES = {
    # MediaMTX answers so at its limit of readers.
    400: "the camera calls it a bad request; the path is wrong, or it has too many clients",
    403: "the camera forbids it; check the account, and its list of allowed addresses",
    404: "the camera has no stream at that path; check the address",
    461: "the camera sends it over neither TCP nor UDP",
} | dict.fromkeys((429, 453, 503), _BUSY)


class Relay:
    """One opening of one stream. FFmpeg is given `url` and `options`, and never the password."""

    def __init__(self, url: str, patience: float) -> None:
        """`patience` is the seconds that a reply may take. Raises `InputError`."""
        try:
            parts = urlsplit(url)
            self._place = parts.hostname or "", parts.port or PORTS[parts.scheme]
        except ValueError:
            raise InputError("has no valid address") from None
        self._netloc = parts.netloc.rpartition("@")[2]
        self.stream = parts._replace(netloc=self._netloc).geturl()
        self.is_rtsp, self.is_tls = parts.scheme.startswith("rtsp"), parts.scheme.endswith("s")
        name, password = (
            unquote(part or "", errors="surrogateescape")
            for part in (parts.username, parts.password)
        )
        self._credentials = name, password
        self._account = account_of(*self._place, name, password)
        self._account.check(self.stream)
        self.fault = ""  # why the camera did not give the stream
        self.refuses_transport = False  # it got as far as SETUP, and another transport may do
        self.codec = ""  # as the stream's description names it
        self._patience = patience
        self._login: Login | None = None
        self._left, self._closed = READER_LEFT.get() or threading.Event(), threading.Event()
        self._talks: list[threading.Thread] = []

        # FFmpeg listens for UDP in the family of the address that it was given.
        is_v6 = ":" in self._place[0]
        family, host = (socket.AF_INET6, "::1") if is_v6 else (socket.AF_INET, "127.0.0.1")
        self._server = socket.create_server((host, 0), family=family)
        own = f"{f'[{host}]' if is_v6 else host}:{self._server.getsockname()[1]}"
        self.url = parts._replace(scheme=parts.scheme[:4], netloc=own).geturl()
        self._origins = f"rtsp://{own}", f"{parts.scheme}://{self._netloc}"
        # Other users of this machine can reach the port too, but do not know this name.
        self.options = {"user_agent": secrets.token_hex(16), "http_proxy": "none"}
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        """After FFmpeg has closed its end. Its TEARDOWN is still passed on."""
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        for talk in self._talks:
            talk.join(0.5)
        self._closed.set()

    def _has_left(self) -> bool:
        return self._left.is_set() or self._closed.is_set()

    def _accept(self) -> None:
        with self._server, suppress(OSError):
            while True:  # a playlist takes a connection for each of its parts
                link = self._server.accept()[0]
                talk = threading.Thread(target=self._talk, args=(link,), daemon=True)
                talk.start()
                self._talks = [*filter(threading.Thread.is_alive, self._talks), talk]

    def _talk(self, link: socket.socket) -> None:
        cameras: list[Connection] = []  # the last is the one in use
        with link:
            try:
                ffmpeg = Connection(link, self._closed.is_set)
                request = ffmpeg.read(self._patience)
                if request.get("User-Agent") == self.options["user_agent"]:
                    self._converse(ffmpeg, request, cameras)
            except (InputError, NotAMessage, OSError, UnicodeError) as error:
                self.fault = self.fault or self._cause_of(error)
            finally:
                for camera in cameras:
                    camera.link.close()

    def _converse(self, ffmpeg: Connection, request: Message, cameras: list[Connection]) -> None:
        cameras.append(self._connect())
        while True:
            method = request.start.split()[0]
            self.refuses_transport = method == "SETUP"
            reply = self._ask(cameras, request)
            if reply.status >= 400:
                cause = _CAUSES.get(reply.status, f"the camera refused {method}")
                self.refuses_transport &= cause != _BUSY
                raise InputError(f"cannot be opened: {cause} ({reply.status})")
            if method == "SETUP":
                _mend_transport(request, reply, cameras[-1].link.getpeername()[0])
            elif found := re.search(rb"(?s)m=video.*?a=rtpmap:\d+ ([\w.-]{1,20})", reply.body):
                self.codec = found[1].decode()
            elif reply.status == 200 and reply.get("Content-Type").startswith("text/html"):
                raise InputError("is a web page, and no stream; check the address")
            ffmpeg.link.sendall(bytes(reply))
            if method == "PLAY" or not self.is_rtsp:
                break
            try:
                request = ffmpeg.read(self._patience)
            except OSError:  # it has given up, and tells why itself
                return
        with suppress(OSError):
            self._pump(ffmpeg, cameras[-1], request)

    def _connect(self) -> Connection:
        link = socket.create_connection(self._place, _CONNECT_TIMEOUT)
        if self.is_tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            # Cameras sign their own certificates, and many know only ciphers that are now left out.
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            context.set_ciphers("DEFAULT")
            link = context.wrap_socket(link, server_hostname=self._place[0])
        return Connection(link, self._has_left)

    def _ask(self, cameras: list[Connection], request: Message) -> Message:
        """The reply, after logging in if the camera asks for that."""
        reply = self._exchange(cameras[-1], request)
        if reply.status != 401:
            return reply
        if not self._credentials[0]:
            raise InputError("wants a login (401), which `username` and `password_env` give")
        with self._account.trying(self.stream):
            for _ in range(2):
                self._login = Login(*self._credentials, reply.get("WWW-Authenticate"))
                if not self.is_rtsp or reply.get("Connection").lower() == "close":
                    cameras[-1].link.close()
                    cameras.append(self._connect())
                reply = self._exchange(cameras[-1], request)
                if not re.search(r'(?i)stale="?true', reply.get("WWW-Authenticate")):
                    break
            self.refuses_transport &= reply.status not in (401, 403)
            self._account.note(self.stream, reply.status)
        return reply

    def _exchange(self, camera: Connection, request: Message) -> Message:
        self._send(camera, request)
        is_first = request.start.startswith("OPTIONS")
        reply = camera.read(_FIRST_REPLY_TIMEOUT if is_first else self._patience)
        if not (reply.status and reply.start.startswith("RTSP" if self.is_rtsp else "HTTP")):
            raise NotAMessage
        return reply

    def _send(self, camera: Connection, request: Message) -> None:
        request.start = request.start.replace(*self._origins)
        request.set("User-Agent", "Lavf")  # FFmpeg's own, which makers test against
        if not self.is_rtsp:
            request.set("Host", self._netloc)
        if self._login and not request.status:
            request.set("Authorization", self._login.header(*request.start.split()[:2]))
        camera.link.sendall(bytes(request))

    def _pump(self, ffmpeg: Connection, camera: Connection, request: Message) -> None:
        """Pass the stream on as it comes, and sign the requests that keep it alive."""
        ffmpeg.link.sendall(camera.pending)
        awaits_reply = False
        while not self._has_left():
            ready = readable(camera.link, ffmpeg.link)
            if ffmpeg.link in ready:
                request, awaits_reply = ffmpeg.read(self._patience), True
                self._send(camera, request)
            if camera.link in ready:
                if not (chunk := camera.link.recv(_CHUNK)):
                    return
                if awaits_reply and b"RTSP/1.0 " in chunk:
                    awaits_reply = False
                    self._sign_again(camera, request, chunk)
                with suppress(ConnectionError):  # its TEARDOWN may still be waiting
                    ffmpeg.link.sendall(chunk)
                if not self.is_tls:  # which hands over one record at a time
                    time.sleep(_GATHER * (len(chunk) < _CHUNK // 4))
        # FFmpeg returns at the end of its input, and then frees the camera's session.
        with suppress(OSError):
            ffmpeg.link.shutdown(socket.SHUT_WR)
        self._send(camera, ffmpeg.read(self._patience))

    def _sign_again(self, camera: Connection, request: Message, chunk: bytes) -> None:
        """A nonce may go stale while the stream plays."""
        if self._login and (found := _LATE_CHALLENGE.search(chunk)):
            login = Login(*self._credentials, Message.from_head(found[0]).get("WWW-Authenticate"))
            if login.nonce != self._login.nonce:
                self._login = login
                self._send(camera, request)

    def _cause_of(self, error: Exception) -> str:
        """In our own words, since a library's might hold the address."""
        if isinstance(error, InputError):
            return str(error)
        port, protocol = self._place[1], "RTSP" if self.is_rtsp else "HTTP"
        causes: dict[type, str] = {
            socket.gaierror: "no host has that name",
            UnicodeError: "no host has that name",
            ConnectionRefusedError: f"connection refused; check that {protocol} is on, "
            f"and on port {port}",
            TimeoutError: "no answer in time",
            ssl.SSLError: f"port {port} does not speak TLS, or only an outdated one",
            NotAMessage: f"port {port} does not speak {protocol}",
            ConnectionError: "the camera hung up; it may have too many clients, "
            "or want TLS on that port",
        }
        other = str(getattr(error, "strerror", "")).lower()
        return "cannot be opened: " + next(
            (cause for kind, cause in causes.items() if isinstance(error, kind)), other
        )


def _mend_transport(request: Message, reply: Message, camera: str) -> None:
    """FFmpeg refuses a reply that does not repeat its transport to the letter."""
    asked = request.get("Transport")
    told = reply.get("Transport") or asked
    if "interleaved" in told:
        reply.set("Transport", "RTP/AVP/TCP;" + told.partition(";")[2])
    elif "interleaved" not in asked:  # its reports must go to the camera, and not to us
        reply.set("Transport", told if "source=" in told else f"{told};source={camera}")
