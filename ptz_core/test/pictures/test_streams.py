"""Streams from a scripted camera, which logs in and answers as makers' firmware does."""

import hashlib
import re
import socket
import struct
import subprocess
import sys
import threading
import time
from base64 import b64encode
from contextlib import closing, suppress
from itertools import count, islice
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.request import parse_http_list, parse_keqv_list

import cv2
import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_core.pictures import _stream_login, _streams
from ptz_core.pictures._stream_login import Account, Login
from ptz_core.pictures.video import NewestFrame, stream_frames, with_credentials

av = pytest.importorskip("av")

PASSWORD = 'p@ss:w/rd #?%41+&"é' * 5
GREY = np.full((48, 64, 3), 200, np.uint8)
MD5, SHA = 'Digest realm="a, b", nonce="{}"', 'Digest realm="c", nonce="{}", algorithm=SHA-256'


def key_frame():
    """The NAL units of one picture in H.264."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.height, encoder.width, encoder.pix_fmt = 48, 64, "yuv420p"
    packets = encoder.encode(av.VideoFrame.from_ndarray(GREY, "bgr24")) + encoder.encode()
    return re.split(b"\0?\0\0\1", bytes(packets[0]))[1:]


class Talk(StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            while line := self.rfile.readline().decode():
                rows = iter(lambda: self.rfile.readline().decode().strip(), "")
                self.asked = dict(row.split(": ", 1) for row in rows)
                self.method, self.target, self.version = line.split()
                self.server.heard.append(self.method)
                self.answer(self.server)

    def answer(self, camera):
        if self.method != "OPTIONS" and not self.is_logged_in(camera):
            if camera.hangs_up and "Authorization" in self.asked:
                raise ConnectionError
            offers = [f"WWW-Authenticate: {each.format(camera.nonce)}" for each in camera.offers]
            self.reply(401, *offers)
        elif self.method in camera.refuses:
            self.reply(camera.refuses[self.method])
        elif self.method == "DESCRIBE":
            tracks = f"m=video 0 RTP/AVP 96\r\na=rtpmap:96 {camera.codec}/90000\r\na=control:v\r\n"
            self.reply(200, body=f"v=0\r\nm=audio 0 RTP/AVP 0\r\na=control:a\r\n{tracks}")
        elif self.method == "SETUP":
            self.transport = self.asked["Transport"]
            told = camera.tcp_reply if "TCP" in self.transport else self.transport
            self.reply(*[told] if isinstance(told, int) else [200, f"Transport: {told}"])
        elif self.method == "GET":
            self.reply(200, "Content-Type: multipart/x-mixed-replace; boundary=b", body=None)
            jpeg = cv2.imencode(".jpg", GREY)[1].tobytes()
            while not time.sleep(0.01):
                head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
                self.wfile.write(head + jpeg + b"\r\n")
        else:
            self.reply(200, "Public: GET_PARAMETER")
            if self.method == "PLAY":
                threading.Thread(target=self.play, args=(camera,), daemon=True).start()

    def is_logged_in(self, camera):
        scheme, _, rest = self.asked.get("Authorization", "").partition(" ")
        if not scheme:
            return False
        is_right = rest == b64encode(f"anna:{camera.password}".encode()).decode()
        if scheme == "Digest":
            told = parse_keqv_list(parse_http_list(rest))
            kind = told.get("algorithm", "MD5").replace("-", "")

            def digest(*parts):
                return hashlib.new(kind, ":".join(parts).encode()).hexdigest()

            middle = [told[name] for name in ("nc", "cnonce", "qop") if "qop" in told]
            secret = digest("anna", told["realm"], camera.password)
            wanted = digest(secret, camera.nonce, *middle, digest(self.method, self.target))
            is_right = told["response"] == wanted
        camera.logins.append((self.method, is_right))
        return is_right

    def reply(self, status, *headers, body=""):
        lines = [f"{self.version} {status} Status", f"CSeq: {self.asked.get('CSeq')}", *headers]
        lines += [] if body is None else [f"Content-Length: {len(body)}"]
        lines += ["Session: 1;timeout=2"] * (self.method == "SETUP" and status == 200)
        self.wfile.write("\r\n".join([*lines, "", body or ""]).encode())

    def play(self, camera):
        port, numbers = re.search(r"client_port=(\d+)", self.transport), count()
        with suppress(OSError, ValueError), socket.socket(type=socket.SOCK_DGRAM) as udp:
            for frame in count():
                time.sleep(0.01)
                if self.wfile.closed:
                    return
                for unit in camera.units if camera.sends(bool(port)) else ():
                    packet = struct.pack(">BBHII", 128, 96, next(numbers), frame * 900, 1) + unit
                    if port:
                        udp.sendto(packet, ("127.0.0.1", int(port[1])))
                    else:
                        self.wfile.write(struct.pack(">cxH", b"$", len(packet)) + packet)


class Camera(ThreadingTCPServer):
    daemon_threads, hangs_up = True, False
    password, offers, nonce, codec = PASSWORD, (MD5,), "first", "H264"
    tcp_reply = "RTP/AVP/TCP;unicast;interleaved=0-1"

    def __init__(self, **quirks):
        super().__init__(("127.0.0.1", 0), Talk)
        self.heard, self.logins, self.refuses, self.units = [], [], {}, key_frame()
        self.sends = lambda is_udp: True
        vars(self).update(quirks)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        _stream_login._account.cache_clear()  # the next camera may get the same port
        _streams._NEEDS_UDP.clear()

    def url(self, path="live", scheme="rtsp"):
        address = f"{scheme}://127.0.0.1:{self.server_address[1]}/{path}?a=1&b=2"
        return with_credentials(address, "anna", PASSWORD)


def shows_the_picture(url):
    with closing(stream_frames(url)) as frames:
        return [abs(image.mean() - 200) < 5 for image in islice(frames, 2)] == [True, True]


def fault_of(url):
    with pytest.raises(InputError) as caught:
        next(stream_frames(url))
    assert "ss:w" not in str(caught.value) and "ss%3Aw" not in str(caught.value)
    return str(caught.value)


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def test_the_digests_are_those_of_rfc_7616(monkeypatch):
    own_nonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    monkeypatch.setattr(_stream_login.secrets, "token_hex", lambda _: own_nonce)
    challenge = (
        'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={}, '
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    )
    for kind, response in (("MD5", "8ca523f5e9506fed4657"), ("SHA-256", "753927fa0e85d155564e")):
        login = Login("Mufasa", "Circle of Life", challenge.format(kind))
        assert f'response="{response}' in login.header("GET", "/dir/index.html")


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
@pytest.mark.parametrize(
    "offers", [['Basic realm="x"'], [MD5, SHA], [f'Basic realm="x", {SHA}, qop="auth-int,auth"']]
)
def test_each_login_opens_the_stream_at_the_first_try(scheme, offers):
    with Camera(offers=offers) as camera:
        assert shows_the_picture(camera.url(scheme=scheme))
        assert all(is_right for _, is_right in camera.logins)


@pytest.mark.parametrize("reply", [461, 406, "RTP/AVP;unicast;interleaved=0-1", "RTP/AVP;unicast"])
def test_a_camera_that_refuses_or_garbles_tcp_is_read(reply):
    with Camera(tcp_reply=reply) as camera:
        assert shows_the_picture(camera.url())
        until(lambda: camera.heard[-1] == "TEARDOWN")


def test_silence_over_tcp_is_named_and_udp_is_tried_next(monkeypatch):
    with Camera(sends=lambda is_udp: is_udp) as camera:
        with monkeypatch.context() as patch:
            patch.setattr(_streams, "START_TIMEOUT", 0.5)
            patch.setattr(_streams, "STALL_TIMEOUT", 0.1)
            assert "sends no picture" in fault_of(camera.url())
        assert shows_the_picture(camera.url())


def test_the_first_picture_may_take_longer_than_a_stall(monkeypatch):
    monkeypatch.setattr(_streams, "STALL_TIMEOUT", 0.3)
    turns = count()
    with Camera(sends=lambda _: next(turns) > 80) as camera:
        assert next(stream_frames(camera.url())).shape == GREY.shape


def test_a_nonce_that_goes_stale_does_not_end_the_session():
    with Camera() as camera, closing(NewestFrame(lambda: stream_frames(camera.url()))) as stream:
        until(stream.take)
        camera.nonce = "second"
        until(lambda: camera.logins[-1] == ("GET_PARAMETER", True))
        assert camera.heard.count("PLAY") == 1


@pytest.mark.parametrize(
    ("quirks", "cause"),
    [
        ({"refuses": {"DESCRIBE": 404}}, "no stream at that path"),
        ({"refuses": {"SETUP": 453}}, "too many clients"),
        ({"refuses": {"PLAY": 503}}, "too many clients"),
        ({"refuses": {"SETUP": 461}}, "neither TCP nor UDP"),
        ({"offers": ["Negotiate"]}, "login that is not known here: 'NEGOTIATE'"),
        ({"codec": "SVAC"}, "is in SVAC, which cannot be decoded"),
    ],
)
def test_a_refusal_is_named_by_its_cause(quirks, cause):
    with Camera(**quirks) as camera:
        assert cause in fault_of(camera.url())


def test_a_wrong_address_is_named_by_its_cause(monkeypatch):
    with Camera() as camera:
        assert "wants a login" in fault_of(re.sub("//.*@", "//", camera.url()))
    assert "connection refused" in fault_of(camera.url())
    assert "no valid address" in fault_of("rtsp://127.0.0.1:port/")

    def find_nothing(*_):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", find_nothing)
    assert "no host has that name" in fault_of(camera.url())


@pytest.mark.parametrize(("scheme", "hangs_up"), [("rtsp", False), ("http", False), ("rtsp", True)])
def test_a_wrong_password_is_tried_once_for_a_stream_and_twice_for_a_camera(scheme, hangs_up):
    with Camera(password="other", hangs_up=hangs_up) as camera:
        for path, tries in (("large", 1), ("large", 1), ("small", 2), ("third", 2), ("small", 2)):
            assert "password" in fault_of(camera.url(path, scheme))
            assert len(camera.logins) == tries


def test_a_password_that_stops_working_is_tried_ever_more_seldom(monkeypatch):
    account, tries = Account(), []
    account.note("large", 200)
    for now in np.arange(0, 1300, 0.5):
        monkeypatch.setattr(_stream_login.time, "monotonic", lambda now=now: now)
        with suppress(InputError), account.trying("small"):
            tries.append(now)
            account.note("small", 401)
        account.check("large")
    assert np.diff(tries).tolist() == [0.5, 5, 60, 600, 600]


def test_closing_a_stream_that_has_not_started_frees_the_camera():
    with Camera(sends=lambda _: False) as camera:
        stream = NewestFrame(lambda: stream_frames(camera.url()))
        until(lambda: "PLAY" in camera.heard)
        stream.close()
        assert not stream._thread.is_alive()
        until(lambda: "TEARDOWN" in camera.heard)


def test_a_process_may_end_while_its_readers_are_inside_ffmpeg_and_opencv():
    script = """
import itertools, time, cv2, numpy
from ptz_core.pictures.video import NewestFrame, stream_frames
url, image = input(), numpy.zeros((600, 600, 3), "uint8")
streams = [NewestFrame(lambda: stream_frames(url))]
streams += [NewestFrame(lambda: (cv2.blur(image, (9, 9)) for _ in itertools.count()))]
while any(stream.fault for stream in streams):
    time.sleep(0.01)
"""
    with Camera() as camera:
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, input=camera.url(), text=True, capture_output=True)
        assert (done.returncode, done.stderr) == (0, "")
        until(lambda: "TEARDOWN" in camera.heard)
