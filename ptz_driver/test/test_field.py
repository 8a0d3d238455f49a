"""Cameras as they are in the field: what they offer, how they log in, and lines that they share."""

import os
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
import yaml

from ptz_core.cameras.model import View
from ptz_driver.control.retries import Retries
from ptz_driver.protocols.command_variants import CommandVariants
from ptz_driver.protocols.device import DeviceError, Forbidden, Pose, Unsupported, WrongPassword
from ptz_driver.protocols.registry import make_device
from ptz_driver.protocols.visca_framing import Framing, Numbering

SLOW = {"pan_speed_deg_s": 4}


def device_of(rig):
    return make_device(rig.camera, rig.site.path.parent)


@pytest.mark.parametrize(
    ("kind", "quirks", "keys"),
    [
        *(
            ("onvif", quirks, {})
            for quirks in (
                "local-time",
                "local-time digest-only",
                "zoom-first",
                "physical-defaults",
                "range-360",
                "two-nodes",
                "media2",
                "video-hangs",
                "video-forbidden",
            )
        ),
        ("onvif", "mirrored-tilt", {"reverse_tilt": True}),
        (
            "onvif",
            "degrees generic-status",
            {"dome": {"pan_deg": [-90, 90]}, "truth": {"pan_deg": [-170, 170]}},
        ),
        ("onvif", "degrees generic-status unbounded", {"dome": {"pan_deg": [-180, 180]}}),
        *(
            (kind, quirks, {})
            for kind in ("onvif", "vapix")
            for quirks in ("digest-only stale-nonce", "no-options", "slow-start")
        ),
        *(
            (kind, "closes-connection", {})
            for kind in ("onvif", "vapix", "visca/tcp", "pelco-d/tcp")
        ),
        ("visca/udp", "own-port", {"host": "127.0.0.2"}),
        ("visca/udp", "sequence-one", {}),
        ("visca/udp", "sequence-one low-sequence", {}),
        ("visca/udp", "strict-sequence", {}),
        ("visca/udp", "five-and-five", {"steps_per_degree": 235.9}),
        *((kind, "needs-address", {"address": 2}) for kind in ("visca/serial", "visca/tcp")),
        *((kind, "stray-replies", {}) for kind in ("visca/tcp", "pelco-d/tcp")),
        ("pelco-d/tcp", "hangs-on-bad-sum", {}),
    ],
)
def test_goals_jogs_and_stops_come_out_in_our_units(stepped, kind, quirks, keys):
    rig = stepped(kind, *quirks.split(), **keys)
    rig.run(0.8, goal=(30, -40, 12))
    for view in (rig.head.view(), rig.controller.units.to_view(rig.controller.head.pose)):
        assert list(view.in_degrees().values()) == pytest.approx([30, -40, 12], abs=0.1)
    rig.run(0.6, rates=(-10, 10, 0))
    rig.run(0.4)
    assert rig.degrees() == pytest.approx([24, -34], abs=1) and rig.is_still()
    assert not (rig.faults or rig.controller.is_steering)
    assert rig.head.failed_logins == (quirks in ("local-time", "video-forbidden"))


def test_a_camera_that_falls_silent_above_a_number_that_it_echoes_is_found_out(rig):
    rig = rig("visca/udp", "low-sequence").connect()
    rig.until(lambda: rig.driver.command(View(0.3, 0, 0)) or rig.driver.reading.view.pan > 0.29)


def test_a_camera_that_refuses_a_sequence_number_is_caught_up_with(stepped):
    rig = stepped("visca/udp", "strict-sequence")
    rig.emulator.responders[0].__self__._last_number = 10**6  # as by another controller
    rig.run(0.6, goal=(20, 0, 3.8))
    assert rig.degrees()[0] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("kind", ["visca/udp", "pelco-d/tcp"])
def test_the_wait_for_a_reply_can_be_set(rig, kind):
    def position(seconds):
        with closing(
            device_of(rig(kind, "slow", dome=fixed, options={"reply_timeout_s": seconds}))
        ) as device:
            device.connect()
            return device.position()

    fixed = {"focal_mm": [4, 4], "zoom_curve": []}
    assert position(3) == (0, 0, 0)
    with pytest.raises(DeviceError, match=r"no .* reply"):
        position(0.05)


def test_a_late_reply_with_a_header_does_not_pass_for_a_bare_one():
    late, bare = bytes.fromhex("0111 0003 00000007 9041ff"), bytes.fromhex("9041ff")
    assert list(Framing(Numbering.NONE).unwrap([late, bare], b"", print)) == [bare]


def test_steps_that_cannot_be_right_are_named(stepped):
    rig = stepped("visca/udp", "five-nibbles", steps_per_degree=235.9)
    rig.run(0.6, goal=(40, 0, 3.8))
    rig.device._spec = type(rig.camera.driver)(**vars(rig.camera.driver) | {"steps_per_degree": 14})
    rig.run(0.1)
    assert "`steps_per_degree`" in rig.controller.fault


def test_a_profile_without_ptz_is_refused_in_plain_words(rig):
    with pytest.raises(Unsupported, match="no ONVIF profile with PTZ"):
        device_of(rig("onvif", "no-ptz-profile")).connect()


@pytest.mark.parametrize(("kind", "quirks"), [("onvif", ()), ("onvif", ("media2",)), ("vapix", ())])
def test_a_channel_chooses_one_head_of_a_recorder_and_its_video(rig, make_site, kind, quirks):
    first = rig(kind, *quirks).connect()
    second = first.beside(make_site, channel=2).connect()
    second.session.move(View(0.2, 0, 0))
    assert second.head.view().pan == pytest.approx(0.2, abs=0.01) and first.head.view().pan == 0
    second.until(lambda: second.session.backend.video_url.endswith("?camera=2"))


def test_a_channel_that_is_not_there_is_named(rig):
    rig = rig("onvif")
    spec = type(rig.camera.driver)(**vars(rig.camera.driver) | {"channel": 2})
    object.__setattr__(rig.camera, "driver", spec)
    with pytest.raises(Unsupported, match="`channel` is 2, but the camera has only 1"):
        device_of(rig).connect()


@pytest.mark.parametrize("kind", ["visca/serial", "visca/tcp", "pelco-d/serial", "pelco-d/tcp"])
def test_cameras_on_one_line_get_their_own_readings_and_outlive_each_other(rig, make_site, kind):
    first = rig(kind)
    rigs = {0.4: first, -0.3: first.beside(make_site, address=2)}
    for pan, each in rigs.items():
        each.connect().driver.command(View(pan, 0, 0))
    for pan, each in rigs.items():
        each.until(lambda each=each, pan=pan: abs(each.driver.reading.view.pan - pan) < 0.002)
    for _ in range(5):
        assert [each.session.view().pan for each in rigs.values()] == pytest.approx(
            list(rigs), abs=0.002
        )
    if kind.endswith("tcp"):  # a serial server takes one client
        assert len(first.emulator._selector.get_map()) == 2
    first.driver.close()
    assert rigs[-0.3].session.move(View(0, 0, 0)).pan == pytest.approx(0, abs=0.007)


def test_a_serial_line_that_another_process_holds_is_refused(rig):
    rig = rig("pelco-d/serial")
    hold = "import serial, sys; s = serial.Serial(sys.argv[1], exclusive=True); print(); input()"
    command = [sys.executable, "-u", "-c", hold, os.fspath(rig.camera.driver.device)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        device = device_of(rig)
        with pytest.raises(DeviceError, match="another process holds"):
            device.connect()
        other.communicate(b"\n")
    device.connect()
    assert device.position() == Pose(0, 0, 0)
    device.close()


@pytest.mark.parametrize(
    ("kind", "quirks", "tries"),
    [
        ("onvif", "password-in-words", 1),
        ("vapix", "password-in-words", 1),
        ("onvif", "digest-only", 1),
        ("onvif", "local-time", 2),
    ],
)
def test_a_password_that_never_worked_is_given_up(rig, monkeypatch, kind, quirks, tries):
    rig = rig(kind, *quirks.split())
    monkeypatch.setenv("CAMERA_PASSWORD", "hunter2")
    with pytest.raises(DeviceError, match=r"refused the username.*not trying again"):
        rig.connect().session.view()
    rig.driver.close()
    assert rig.head.failed_logins == tries


def test_a_password_that_stops_working_is_tried_seldom_unless_the_head_may_be_turning():
    def times_of_tries(is_urgent):
        retries = Retries()
        retries.connected()
        return np.cumsum([retries.failed(WrongPassword(), is_urgent) for _ in range(30)])

    assert (times_of_tries(False) < 600).sum() == 3
    assert times_of_tries(True)[0] <= 0.1 and (times_of_tries(True) < 600).sum() <= 12
    unproven = Retries()
    for has_given_up in (False, True):
        unproven.failed(Forbidden(), False)
        assert unproven.has_given_up == has_given_up


def test_a_password_in_a_cameras_words_is_not_repeated(rig):
    rig = rig("vapix")
    rig.emulator.respond = lambda *_: (200, "Error:\nno <b>s3cret <&> pass</b>\x1b[2J")
    with pytest.raises(Unsupported, match=r"refused: 'no … \\x1b\[2J'"):
        device_of(rig).position()


@pytest.mark.parametrize("kind", ["onvif", "vapix"])
def test_a_403_while_turning_is_shown_and_the_head_is_stopped(rig, kind):
    rig = rig(kind, "forbidden-once", "no-timeout", dome=SLOW).connect()
    camera, faults = rig.emulator.respond, []
    rig.emulator.respond = lambda *call: faults.append(rig.session.backend.fault) or camera(*call)
    rig.until(lambda: rig.driver.drive(View(0.06, 0, 0)) or "forbidden-once" not in rig.head.quirks)
    rig.until(lambda: not (rig.head.is_turning or rig.driver.is_manual or rig.driver.fault))
    assert any("403" in fault and "may still be turning" in fault for fault in faults)


def test_a_turning_head_is_stopped_while_a_reading_hangs(rig):
    rig = rig("vapix", dome=SLOW).connect()
    rig.until(lambda: rig.driver.drive(View(0.06, 0, 0)) or rig.head.is_turning)
    camera, turning = rig.emulator.respond, []

    def hang(path, body):
        if "query" in path and not turning:
            deadline = time.monotonic() + 1.9  # just short of the time-out
            while rig.head.is_turning and time.monotonic() < deadline:
                time.sleep(0.01)
            turning.append(rig.head.is_turning)
        return camera(path, body)

    rig.emulator.respond = hang
    rig.until(lambda: rig.driver.drive(View(0.06, 0, 0)) or turning)
    assert turning == [False]


def test_stop_fails_loudly_if_the_head_goes_on(rig, caplog):
    rig = rig("pelco-d/tcp", "unstoppable", dome=SLOW).connect()
    rig.head.run(pan=0.5)
    with pytest.raises(DeviceError, match="does not stop"):
        rig.session.stop()
    rig.driver.close()
    assert "was not seen to stop" in caplog.text
    rig.head.quirks.clear()
    assert rig.connect().session.stop().pan == pytest.approx(rig.head.view().pan, abs=0.001)
    assert not rig.head.is_turning


@pytest.mark.parametrize("kind", ["onvif", "visca/udp"])
def test_a_camera_without_a_position_is_still_stopped(rig, kind):
    rig = rig(kind, "no-feedback", dome=SLOW)
    rig.head.run(pan=0.5)
    rig.connect().driver.stop()
    rig.until(lambda: not rig.head.is_turning and "cannot be planned" in rig.driver.fault)


def test_a_camera_without_a_position_obeys_a_joystick_at_full_speed(stepped):
    rig = stepped("vapix", "no-feedback")
    rig.run(0.4, rates=(100, 0, 0))
    rig.run(0.4)
    assert rig.is_still() and rig.degrees()[0] == pytest.approx(40, abs=1)


NEW_PROTOCOL = """
import sys
from ptz_core.cameras.protocols import PROTOCOLS
PROTOCOLS["acme"] = "__main__:Acme"
from ptz_core.sites.loader import load_site
from ptz_core.formats.validation import Section
from ptz_driver.protocols.device import Abilities, Pose
from ptz_driver.session import Session

class Acme:
    class Options(Section):
        offset: float = 0

    @classmethod
    def for_camera(cls, camera, folder):
        self = cls()
        self.pose = Pose(cls.Options(**camera.driver.options).offset, 0, 0)
        return self

    def connect(self): return Abilities()
    def position(self): return self.pose
    def close(self): pass

site = load_site(sys.argv[1])
with Session(site.camera("south"), site.path.parent) as session:
    print(round(session.view().in_degrees()["pan_deg"]))
"""


def test_a_class_and_a_line_in_the_table_make_a_protocol(make_site):
    path = make_site().path
    site = yaml.safe_load(path.read_text())
    site["cameras"][0]["driver"] = {"type": "acme", "host": "127.0.0.1", "options": {"offset": 7}}
    path.write_text(yaml.safe_dump(site))
    assert subprocess.check_output([sys.executable, "-c", NEW_PROTOCOL, path]) == b"-7\n"


def test_one_refusal_does_not_settle_a_wording_but_two_do():
    variants, refused, sent = CommandVariants(), {"full"}, []

    def send(wording):
        sent.append(wording)
        if wording in refused:
            raise Unsupported(wording)

    for refused in ({"full"}, set(), {"full"}, {"full"}, {"full"}):  # noqa: B007
        variants.send(["full", "bare"], send)
    assert " ".join(sent) == "full bare full full bare full bare bare"
