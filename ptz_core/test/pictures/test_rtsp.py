"""Streams from a real RTSP server, on loopback."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from ptz_core.pictures import _stream_relay
from ptz_core.pictures.video import NewestFrame, stream_frames, with_credentials

PASSWORD = 'p@ss:w/rd #?%41+&"é'


@pytest.fixture(scope="module", autouse=True)
def _needs_gstreamer():
    check = "import gi; gi.require_version('GstRtspServer', '1.0')"
    probe = ["/usr/bin/python3", "-I", "-c", check]
    if not Path(probe[0]).exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs GStreamer's RTSP server; see docs/tracker.md")


@contextmanager
def camera(codec="h264", login="digest", port=0):
    """Yields the server's port, and a function that gives it orders."""
    command = ["/usr/bin/python3", "-I", Path(__file__).with_name("rtsp_server.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as server:

        def order(what):
            print(json.dumps(what), file=server.stdin, flush=True)

        try:
            order({"codec": codec, "login": login, "port": port, "password": PASSWORD})
            yield int(server.stdout.readline()), order
        finally:
            server.kill()


@contextmanager
def watching(port, password=PASSWORD):
    url = with_credentials(f"rtsp://127.0.0.1:{port}/live", "anna", password)
    stream = NewestFrame(lambda: stream_frames(url))
    try:
        yield stream
    finally:
        stream.close()


def until(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def shows_the_picture(stream, white="left"):
    """OpenCV keeps the size with which the stream opened, or follows it; either will do."""
    if not (frame := stream.take()):
        return False
    image = frame[1] if white == "left" else frame[1][:, ::-1]
    width = image.shape[1]
    return image[:, : width * 2 // 5].min() > 200 and image[:, width * 3 // 5 :].max() < 50


@pytest.mark.parametrize(("codec", "login"), [("h264", "digest"), ("h265", "basic")])
def test_an_odd_password_and_a_change_of_resolution(codec, login, capfd):
    with camera(codec, login) as (port, order), watching(port) as stream:
        until(lambda: shows_the_picture(stream))
        for size, white in (([640, 480], "right"), ([160, 120], "left")):
            order(size)
            until(lambda white=white: shows_the_picture(stream, white))
    assert "ss:w" not in "".join(capfd.readouterr())


def test_a_stall_and_a_restart_are_reported_and_outlived():
    with ExitStack() as stack:
        with camera() as (port, order):
            stream = stack.enter_context(watching(port))
            until(lambda: shows_the_picture(stream))
            order("stall")
            until(lambda: stream.fault)
            order("resume")
            until(lambda: not stream.fault)
        until(lambda: stream.fault)
        stream.take()
        with camera(port=port):
            until(lambda: shows_the_picture(stream))


def test_a_wrong_password_is_reported_and_not_repeated():
    with camera() as (port, _), watching(port, "not-this") as stream:
        until(lambda: "check the address and the password" in stream.fault)
        assert "not-this" not in stream.fault and stream.take() is None


def test_a_dead_stream_does_not_hold_up_another(monkeypatch):
    monkeypatch.setattr(_stream_relay, "_FIRST_REPLY_TIMEOUT", 100)  # longer than the test waits
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        watching(mute.getsockname()[1]) as dead,
        mute.accept()[0],
        camera() as (port, _),
        watching(port) as stream,
    ):
        until(lambda: shows_the_picture(stream))
        assert dead.fault == "connecting"
