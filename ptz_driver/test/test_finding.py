"""Which protocol a camera speaks, and what is said when none is found."""

import shutil
import ssl
import subprocess
import threading
from contextlib import ExitStack, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest

from ptz_core.errors import PtzError
from ptz_driver.finding import _ports, _protocol_search
from ptz_driver.finding._protocol_search import find_protocol


@pytest.fixture
def serve():
    """Starts a server that answers one message on each connection, and gives its port."""
    with ExitStack() as stack:

        def start(answer):
            class Handler(BaseRequestHandler):
                def handle(self):
                    with suppress(OSError):
                        self.request.sendall(answer(self.request.recv(9999)))
                        self.request.shutdown(1)
                        self.request.recv(9999)

            server = stack.enter_context(ThreadingTCPServer(("127.0.0.1", 0), Handler))
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            return server.server_address[1]

        yield start


def web(status, header="Server: x", page=""):
    reply = f"HTTP/1.1 {status} X\r\n{header}\r\nConnection: close\r\n\r\n{page}"
    return lambda _: reply.encode()


def cause(rig, protocol=None, **keys):
    with pytest.raises(PtzError, match="no PTZ camera was found") as caught:
        find(rig, protocol, **keys)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def find(rig, protocol=None, **keys):
    spec = rig.camera.driver
    names = ("host", "port", "username", "password_env")
    given = {name: value for name in names if (value := getattr(spec, name))}
    if spec.type in ("visca", "pelco-d"):
        given["options"] = {"reply_timeout_s": 0.1}
    given = {name: value for name, value in (given | keys).items() if value}
    return find_protocol(rig.camera, given, protocol, rig.site.path.parent, print)


@pytest.mark.parametrize("kind", ["onvif", "vapix", "visca/udp", "pelco-d/tcp"])
def test_a_camera_that_tells_no_position_is_located_by_pictures(rig, kind, monkeypatch):
    if kind == "pelco-d/tcp":  # which is silent to every question about its port
        monkeypatch.setattr(_ports, "_TIMEOUT", 0.1)
    protocol = kind.partition("/")[0]
    assert "position" not in find(rig(kind), protocol).keys
    contact = find(rig(kind, "no-feedback"), protocol)
    assert (contact.keys["type"], contact.keys["position"]) == (protocol, "pictures")
    assert contact.abilities.has_zoom


def test_a_status_that_never_holds_pan_and_tilt_is_no_position(rig, monkeypatch):
    monkeypatch.setattr(_protocol_search, "_STARTING_PAUSE", 0)
    rig = rig("onvif")
    respond = rig.emulator.respond

    def without_angles(path, body):
        status, text = respond(path, body)
        return status, text.replace(":PanTilt ", ":Other ")

    rig.emulator.respond = without_angles
    assert find(rig).keys["position"] == "pictures"


@pytest.mark.parametrize("kind", ["onvif", "vapix"])
def test_a_camera_that_is_said_to_tell_no_position_is_not_asked(rig, kind):
    rig = rig(kind)
    assert find(rig, kind, position="pictures").keys["position"] == "pictures"
    assert not any(b"GetStatus" in each or b"=position" in each for each in rig.head.received)


def test_the_port_that_speaks_onvif_is_asked_before_one_that_wants_a_login(
    rig, serve, free_port, monkeypatch
):
    rig, locked = rig("onvif"), serve(web(401, 'WWW-Authenticate: Basic realm="router"'))
    monkeypatch.setattr(_protocol_search, "_WEB_PORTS", (locked, rig.camera.driver.port))
    monkeypatch.setattr(_protocol_search, "_TLS_PORTS", (free_port(),))
    assert find(rig, port=None).keys["port"] == rig.camera.driver.port


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (web(200, page="<html>Welcome</html>"), "a web server answers"),
        (web(200), "a web server answers"),
        (web(200, page="Error: PTZ disabled"), "a web server answers"),
        (web(302, "Location: https://elsewhere.invalid/"), "elsewhere.invalid, another host"),
        (lambda _: b"RTSP/1.0 401 Unauthorized\r\nCSeq: 1\r\n\r\n", "only video answers"),
    ],
)
def test_another_service_is_named_and_not_taken_for_a_camera(rig, serve, answer, words):
    rig, port = rig("onvif"), serve(answer)
    assert words in cause(rig, port=port)
    assert words in cause(rig, port=port, position="pictures")


def test_an_echo_or_a_web_server_is_no_head_on_a_line(rig, serve):
    rig, echo = rig("visca/udp"), serve(lambda heard: heard)
    assert "VISCA" in cause(rig, "visca", port=echo, position="pictures")
    assert "not Pelco-D" in cause(rig, "pelco-d", port=serve(web(404)))


def test_a_camera_that_cannot_turn_and_a_closed_port_are_named(rig, free_port):
    rig = rig("onvif", "no-ptz-profile")
    assert "no ONVIF profile with PTZ" in cause(rig)
    assert "Turn ONVIF on" in cause(rig, "onvif", port=free_port())


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_redirect_to_https_is_followed_with_the_cameras_own_certificate(rig, serve, tmp_path):
    key, certificate = tmp_path / "own.key", tmp_path / "own.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=c"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    rig, context = rig("onvif"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    accept, secure = rig.emulator.get_request, rig.camera.driver.port
    rig.emulator.get_request = lambda: (
        context.wrap_socket((pair := accept())[0], server_side=True),
        pair[1],
    )
    for port in (secure, serve(web(302, f"Location: https://127.0.0.1:{secure}/"))):
        assert f"HTTPS on port {secure}, with a certificate" in cause(rig, port=port)
        keys = find(rig, port=port, certificate=str(certificate)).keys
        assert (keys["https"], keys["port"]) == (True, secure)
