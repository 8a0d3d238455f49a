"""What every protocol must do, over real sockets and pseudo-terminals."""

import math
import time

import pytest

from ptz_core.cameras.model import View
from ptz_driver.protocols.device import DeviceError

KINDS = [
    "onvif",
    "vapix",
    "visca/udp",
    "visca/udp-raw",
    "visca/tcp",
    "visca/serial",
    "pelco-d/tcp",
    "pelco-d/serial",
    "mavlink/udp",
]
PROTOCOLS = ["onvif", "vapix", "visca/udp", "pelco-d/serial"]
GOAL = View.from_degrees(25, -15, 12)


def assert_at(rig, goal):
    assert rig.head.view()[:2] == pytest.approx(goal[:2], abs=math.radians(0.5))
    assert rig.head.view().focal_mm == pytest.approx(goal.focal_mm, rel=0.025)


@pytest.mark.parametrize("kind", KINDS)
def test_it_starts_still_and_the_newest_setpoint_arrives_in_our_units(rig, kind):
    rig = rig(kind).connect()
    assert rig.session.view() == pytest.approx(rig.camera.home, abs=2e-3)
    assert rig.head.view() == rig.camera.home
    for pan in range(-150, 0):
        rig.driver.command(View.from_degrees(pan, -60, 40))
    rig.until(lambda: rig.head.view().pan < 0)
    assert rig.session.move(GOAL) == pytest.approx(GOAL, rel=0.02)
    assert_at(rig, GOAL)


@pytest.mark.parametrize("kind", KINDS)
def test_it_stops_on_request_when_velocities_cease_and_on_shutdown(rig, kind):
    rig = rig(kind, dome={"pan_speed_deg_s": 4}).connect()
    rig.session.view()
    for begin, end in [
        (lambda: rig.driver.command(View(2.9, 0, 0)), rig.driver.stop),
        (lambda: rig.driver.drive(View(0.06, 0, 0)), lambda: None),
        # On a machine that stalls, the camera may count as offline for a moment.
        (
            lambda: rig.driver.online and rig.driver.start_move(View(2.9, 0, 0)),
            rig.session.__exit__,
        ),
    ]:
        before = rig.head.view().pan
        rig.until(lambda begin=begin, at=before: [begin(), rig.head.view().pan > at + 1e-3][1])
        end()
        rig.until(rig.is_still)
        assert rig.head.view().pan < 2


@pytest.mark.parametrize("kind", KINDS)
def test_it_reconnects_and_stops_a_camera_that_it_left_turning(rig, kind):
    rig = rig(kind, "no-timeout", dome={"pan_speed_deg_s": 4}).connect()
    rig.until(lambda: rig.driver.drive(View(0.06, 0, 0)) or rig.head.view().pan > 0)
    rig.emulator.close()
    rig.until(lambda: not rig.driver.is_manual and rig.session.backend.fault)
    assert not rig.is_still()
    rig.power_on()
    rig.until(lambda: rig.is_still() and not rig.driver.fault)
    assert rig.head.view().pan < 2


@pytest.mark.parametrize(
    ("kind", "quirk"),
    [
        *((kind, quirk) for kind in PROTOCOLS for quirk in ("absolute-ignored", "no-absolute")),
        *(
            ("onvif", q)
            for q in (
                "clock-reset",
                "internal-host",
                "always-moving",
                "never-moving",
                "degrees",
                "digest-only",
            )
        ),
        ("vapix", "digest-only"),
        ("visca/udp", "no-header"),
        ("visca/udp", "five-nibbles"),
    ],
)
def test_it_arrives_despite_a_quirk(rig, kind, quirk):
    rig = rig(kind, quirk).connect()
    rig.session.move(GOAL)
    assert_at(rig, GOAL)


def test_a_clock_that_resets_mid_run_is_caught_up_with(rig):
    rig = rig("onvif").connect()
    rig.session.view()
    rig.head.quirks.add("clock-reset")
    rig.session.move(GOAL)
    assert rig.head.failed_logins == 1


@pytest.mark.parametrize("kind", ["vapix", "visca/udp", "pelco-d/tcp"])
def test_a_mirrored_tilt_is_undone_by_one_key(rig, kind):
    rig = rig(kind, "mirrored-tilt", reverse_tilt=True).connect()
    rig.session.move(GOAL)
    assert_at(rig, GOAL)


@pytest.mark.parametrize(
    ("kind", "quirk"),
    [("onvif", "no-stop"), ("vapix", "no-stop"), *((kind, "lost-replies") for kind in PROTOCOLS)],
)
def test_a_stop_gets_through_despite_a_quirk(rig, kind, quirk):
    rig = rig(kind, "no-timeout", dome={"pan_speed_deg_s": 4}).connect()
    rig.until(lambda: rig.driver.drive(View(0.06, 0, 0)) or rig.head.view().pan > 0)
    rig.head.quirks.add(quirk)
    time.sleep(0.1)
    rig.driver.stop()
    rig.until(rig.is_still)
    assert rig.head.view().pan < 2


def test_a_booting_camera_is_waited_for(rig):
    rig = rig("vapix", "booting").connect()
    rig.until(lambda: rig.driver.fault == "the camera is starting")
    assert not rig.driver.online
    rig.head.quirks.clear()
    rig.until(lambda: rig.driver.online)


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_a_camera_without_feedback_is_refused_for_planning(rig, kind):
    rig = rig(kind, "no-feedback").connect()
    rig.until(lambda: "cannot be planned for" in rig.driver.fault)
    assert not rig.driver.online


def test_a_camera_that_does_not_move_is_a_fault(rig):
    with pytest.raises(DeviceError, match="does not move"):
        rig("vapix", "jammed").connect().session.move(GOAL)


@pytest.mark.parametrize(
    ("kind", "quirks"), [("onvif", ()), ("vapix", ()), ("vapix", ("digest-only",))]
)
def test_a_wrong_password_is_tried_once_and_never_shown(rig, monkeypatch, kind, quirks):
    rig = rig(kind, *quirks)
    monkeypatch.setenv("CAMERA_PASSWORD", "hunter2")
    with pytest.raises(DeviceError, match="refused the username or the password") as refusal:
        rig.connect().session.view()
    rig.session.wait(lambda: rig.driver.stop(), 0.7)
    assert rig.head.failed_logins == 1 and "hunter2" not in str(refusal.value)


def test_a_camera_that_cannot_be_stopped_still_takes_absolute_moves(rig):
    rig = rig("onvif", "no-stop", "no-velocity").connect()
    rig.driver.take_charge()
    rig.session.move(GOAL)
    assert_at(rig, GOAL)


@pytest.mark.parametrize("quirks", [("no-velocity",), ("no-velocity", "no-stop")])
def test_a_camera_without_velocities_obeys_a_joystick_and_then_a_move(rig, quirks):
    rig = rig("onvif", *quirks).connect()
    rig.session.view()
    started = time.monotonic()
    rig.until(lambda: rig.driver.drive(View(0.2, 0, 0)) or rig.head.view().pan > 0.1)
    assert rig.head.view().pan <= 0.2 * (time.monotonic() - started) + 0.01
    rig.until(lambda: not rig.driver.is_manual and rig.is_still())
    rig.session.move(GOAL)
    assert_at(rig, GOAL)


def test_a_camera_without_velocities_moves_again_once_it_is_freed(rig):
    rig = rig("onvif", "no-velocity", "jammed").connect()
    with pytest.raises(DeviceError, match="does not move"):
        rig.session.move(GOAL)
    rig.head.quirks.remove("jammed")
    rig.session.move(GOAL)
    assert_at(rig, GOAL)
