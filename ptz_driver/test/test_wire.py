"""Bytes on the wire: known packets, garbage, and what a reply may not do."""

import re
import shutil
import ssl
import subprocess
from base64 import b64decode
from contextlib import suppress
from dataclasses import replace

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptz_core.cameras.model import Axis, CameraModel
from ptz_driver.device_units import DeviceUnits
from ptz_driver.protocols import pelco_d, soap, visca
from ptz_driver.protocols.device import Abilities, DeviceError, Pose
from ptz_driver.protocols.onvif import Onvif
from ptz_driver.protocols.onvif_spaces import Spaces
from ptz_driver.protocols.registry import make_device
from ptz_driver.protocols.vapix import Vapix
from ptz_driver.protocols.visca_framing import Framing, Numbering


def sent_by(rig, act):
    device = make_device(rig.camera, rig.site.path.parent)
    device.connect()
    rig.head.received.clear()
    act(device)
    device.position()  # everything before it has then arrived
    device.close()
    return [packet.hex(" ") for packet in rig.head.received]


def test_visca_packets_are_the_manuals(rig):
    def act(device):
        device.drive(Pose(-1, 0, 0))
        device.move_to(Pose(-170, 90, 1))

    assert sent_by(rig("visca/tcp", steps_per_degree=51.2), act) == [
        "81 01 06 01 18 01 01 03 ff",
        "81 01 04 07 00 ff",
        "81 01 06 02 18 14 0d 0e 00 00 01 02 00 00 ff",
        "81 01 04 47 04 00 00 00 ff",
        "81 09 06 12 ff",
        "81 09 04 47 ff",
    ]
    assert sent_by(rig("visca/udp"), lambda _: None)[0] == "01 10 00 05 00 00 00 03 81 09 06 12 ff"


def test_pelco_d_packets_are_the_manuals(rig):
    def act(device):
        device.drive(Pose(-1, 0, 0))
        device.stop()
        device.move_to(Pose(45, -45, 0))

    assert sent_by(rig("pelco-d/serial"), act)[:6] == [
        "ff 01 00 04 3f 00 44",
        "ff 01 00 00 00 00 01",
        "ff 01 00 4b 11 94 f1",
        "ff 01 00 4d 11 94 f3",
        "ff 01 00 4f 00 00 50",
        "ff 01 00 51 00 00 52",
    ]


def test_options_set_the_codes_of_full_speed(rig):
    def act(device):
        device.drive(Pose(1, -1, 0))

    sony = rig("visca/tcp", options={"fastest_pan": 0x32, "fastest_tilt": 0x17})
    assert sent_by(sony, act)[0] == "81 01 06 01 32 17 02 02 ff"
    assert sent_by(rig("pelco-d/tcp", options={"fastest": 32}), act)[0] == "ff 01 00 12 20 20 53"


def test_five_digit_angles_are_those_of_sonys_table(rig):
    def act(device):
        device.move_to(Pose(170, -30, 0))

    packets = sent_by(rig("visca/tcp", "five-and-five", steps_per_degree=512), act)
    assert "81 01 06 02 18 00 01 05 04 00 00 0f 0c 04 00 00 ff" in packets  # SRG-360SHE


def test_a_general_response_does_not_swallow_the_pelco_frame_behind_it():
    for check in range(256):
        stream = bytes([255, 1, 0, check]) + bytes.fromhex("ff0100591194ff")
        assert (1, 0x59, 4500) in pelco_d.frames_in([stream])


def test_a_late_visca_reply_is_told_by_its_number():
    framing = Framing(Numbering.COUNTED)

    def replies(*numbers):
        message = framing.wrap(bytes.fromhex("81090612ff"))
        datagrams = [b"\1\x11\0\3" + n.to_bytes(4, "big") + bytes([0x90, n, 255]) for n in numbers]
        return [reply[1] for reply in framing.unwrap(datagrams, message, print)]

    assert [replies(1), replies(2), replies(3), replies(), replies(4, 5)] == [
        [1],
        [2],
        [3],
        [],
        [5],
    ]


def test_the_password_digest_is_that_of_onvifs_programmers_guide():
    nonce = b64decode("LKqI6G/AikKCQrN0zqZFlg==")
    assert (
        soap.password_digest(nonce, "2010-09-16T07:50:45Z", "userpassword")
        == "tuOSpGlFlIXsozq4HFNeeGeFLEI="
    )


def pieces(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[a:b] for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007


@given(st.binary(max_size=60), st.lists(st.integers(0, 99), max_size=8))
def test_a_good_reply_is_found_after_any_garbage_however_it_is_split(garbage, cuts):
    assert (
        list(visca.replies_in(pieces(garbage + bytes.fromhex("9050 01020304 ff"), cuts)))[-1]
        == b"P\1\2\3\4"
    )
    stream = garbage + bytes(7) + bytes.fromhex("ff01005911 94ff")
    assert list(pelco_d.frames_in(pieces(stream, cuts)))[-1] == (1, 0x59, 4500)


STATUS = b'<E><Position><PanTilt x="0.5" y="-1"/><Zoom x="1"/></Position></E>'
MODEL = CameraModel("m", (4, 3), (640, 480), Axis(-3, 3, 1), Axis(-1, 0, 1), Axis(4, 40, 1))


class Canned:
    username = password = base = host = ""

    def __init__(self, body):
        self.body = body

    def request(self, *_, **__):
        return httpx.Response(200, content=self.body)


@given(
    st.integers(0, 70),
    st.integers(0, 70),
    st.sampled_from([b"", b"nan", b"1e999", b"\xff", b"<", b'"']) | st.binary(max_size=5),
)
def test_damaged_web_replies_give_a_finite_pose_or_a_device_error(start, length, junk):
    def damaged(body):
        return Canned(body[:start] + junk + body[start + length :])

    onvif = Onvif(damaged(STATUS), MODEL)
    onvif._profile = "<token/>"
    vapix = Vapix(damaged(b"MinZoom=1\nMaxZoom=9999\npan=10\ntilt=-5\nzoom=500\n"))
    for device in (onvif, vapix):
        with suppress(DeviceError):
            device.connect()
        with suppress(DeviceError):
            assert all(abs(value) < 1e13 for value in device.position() or ())


@pytest.mark.parametrize("junk", [b"", b"junk", b"\0"])
def test_xml_entities_are_not_expanded(junk):
    with pytest.raises(DeviceError, match="not plain XML"):
        soap.parse(junk + b'<!DOCTYPE a [<!ENTITY b "c">]><Envelope>&b;</Envelope>')


@pytest.mark.parametrize(
    ("slip", "instead"),
    [
        (b"&amp;", b"&"),
        (b"a&amp;b=", b"<![CDATA[a&b]]>=\x01"),
        (b"<?xml", b"\r\n\xef\xbb\xbf200 OK\n<?xml"),
        (b"</s:Envelope>", b"</s:Envelope>\0\0<html>"),
        (b' xmlns:t="t"', b""),
        (b' xmlns:t="t"', b' xmlns:t="t" xmlns:t="t" xmlns:ter=""'),
        (b"UTF-8", b"GB2312"),
        (b"UTF-8", b"UTF-16"),
        ("é".encode(), b"\xe9"),
        (b"b=", b"b\x1b&#0;="),
    ],
)
def test_a_reply_that_is_nearly_xml_is_read(slip, instead):
    reply = (
        '<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="s" xmlns:t="t">'
        '<t:Uri t:kind="x">rtsp://c/é?a&amp;b=&lt;</t:Uri></s:Envelope>'
    ).encode()
    assert soap.parse(reply.replace(slip, instead)).findtext("{*}Uri") == "rtsp://c/é?a&b=<"


def space(tag, uri, *spans):
    ranges = (
        f"<{axis}Range><Min>{low}</Min><Max>{high}</Max></{axis}Range>"
        for axis, (low, high) in zip("XY", spans, strict=False)
    )
    return f"<{tag}><URI>{uri}</URI>{''.join(ranges)}</{tag}>"


def spaces_of(node, configuration=""):
    parts = (soap.parse(f"<a>{part}</a>".encode()) for part in (node, configuration))
    return Spaces(MODEL, ((-100, 100), (-80, 0)), *parts)


def numbers_in(vectors):
    return [float(number) for number in re.findall(r'[xy]="(.*?)"', vectors)]


def test_configured_limits_end_the_lens_and_fence_the_angles():
    limits = f"<PanTiltLimits>{space('Range', 'Generic', (-0.5, 1), ('-INF', 'INF'))}"
    limits += f"</PanTiltLimits><ZoomLimits>{space('Range', 'Generic', (0, 0.4))}</ZoomLimits>"
    generic = spaces_of("", limits)
    assert numbers_in(generic.position(Pose(-90, -80, 1), True, True)) == [-0.5, -1, 0.4]
    assert numbers_in(generic.position(Pose(20, -20, 0.5), True, True)) == [0.2, 0.5, 0.2]
    assert generic.zoom_in(soap.parse(b'<Zoom x="0.1"/>')) == pytest.approx(0.25)
    assert generic.limits == [None, None]
    node = space("AbsolutePanTiltPositionSpace", "Degrees", (-160, 160), (-90, 0))
    assert spaces_of(node, limits).limits == [(-80, 160), (-90, 0)]
    empty = f"<ZoomLimits>{space('Range', 'Generic', (0, 0))}</ZoomLimits>"
    assert numbers_in(spaces_of("", empty).position(Pose(0, 0, 1), True, True))[2] == 1


def test_a_relative_move_is_scaled_to_the_generic_space():
    tag = "RelativePanTiltTranslationSpace"
    spaces = spaces_of(
        space(tag, "Fov", (-1, 1), (-1, 1)) + space(tag, "Generic", (-360, 360), (-180, 180)),
        f"<Default{tag}>Fov</Default{tag}>",
    )
    step = spaces.translation(Pose(0.1, -0.5, 0), False, True)
    assert numbers_in(step) == [36, -90] and 'space="Generic"' in step
    assert spaces.may_move() == (True, False)


def test_a_huge_reply_is_refused_and_a_redirect_is_not_followed(rig):
    rig = rig("vapix")
    device = make_device(rig.camera, rig.site.path.parent)
    for reply, cause in (((200, "x" * 2**21), "too long"), ((302, ""), "answered 302")):
        rig.emulator.respond = lambda *_, reply=reply: reply
        with pytest.raises(DeviceError, match=cause):
            device.position()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_https_trusts_the_cameras_own_certificate_and_no_other(rig, tmp_path):
    for name in ("own", "other"):
        files = ["-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"]
        command = [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            "/CN=camera",
        ]
        subprocess.run([*command, *files], check=True, capture_output=True)
    rig, context = rig("vapix"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    accept = rig.emulator.get_request
    rig.emulator.get_request = lambda: (
        context.wrap_socket((pair := accept())[0], server_side=True),
        pair[1],
    )

    def position(certificate):
        spec = type(rig.camera.driver)(
            **vars(rig.camera.driver) | {"https": True, "certificate": certificate}
        )
        return make_device(replace(rig.camera, driver=spec), tmp_path).position()

    assert position("own.pem") == (0, 0, 0)
    for certificate in (None, "other.pem"):
        with pytest.raises(DeviceError, match="CERTIFICATE_VERIFY_FAILED"):
            position(certificate)


def test_a_devices_narrower_limits_are_kept_and_reported(make_site):
    camera, abilities = make_site().cameras["south"], Abilities(pan_deg=(-90, 100))
    units = DeviceUnits(camera)
    assert units.to_pose(camera.home._replace(pan=2.5), abilities).pan_deg == -90
    assert "pan_deg is [-100, 90]" in units.disagreement(abilities)
