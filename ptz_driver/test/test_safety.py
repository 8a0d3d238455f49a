"""A head that misbehaves is stopped, and the message names the cause. The clock is stepped."""

import itertools

import numpy as np
import pytest

from ptz_driver.control.safety import TRANSITIONS, Event, State

PROTOCOLS = ["onvif", "vapix", "visca/udp", "pelco-d/tcp"]
FIXED_LENS = {"focal_mm": [4, 4], "zoom_curve": []}
every_protocol = pytest.mark.parametrize("kind", PROTOCOLS)


def test_after_a_velocity_nothing_but_a_standing_position_ends_the_debt():
    for events in itertools.product(set(Event) - {Event.STANDSTILL}, repeat=4):
        for state in State:
            for event in (Event.VELOCITY, *events):
                state = TRANSITIONS[state].get(event, state)
            assert state in (State.VELOCITY_MOVE, State.STOP_REQUIRED)


@every_protocol
@pytest.mark.parametrize(
    ("quirk", "rates", "key"),
    [
        ("pan-counts-left", (90, 0, 0), "reverse_pan_velocity: true"),
        ("tilt-counts-down", (0, -90, 0), "reverse_tilt_velocity: true"),
    ],
)
def test_a_jog_against_the_position_is_stopped_within_a_few_degrees(
    stepped, kind, quirk, rates, key
):
    rig = stepped(kind, quirk, dome={"tilt_deg": [-60, 60]})
    rig.run(2, rates=rates)
    assert rig.is_still() and rig.furthest() < 3 and key in rig.controller.fault


@every_protocol
def test_steering_away_from_the_goal_is_stopped_however_often_it_is_tried(stepped, kind):
    rig = stepped(kind, "pan-counts-left", "absolute-ignored", reverse_pan=True)
    for _ in range(5):
        rig.run(2.4, goal=(10, 0, 3.8))
        rig.controller.stop()
    assert rig.is_still() and rig.furthest() < 6 and "reverse_pan_velocity" in rig.controller.fault


@every_protocol
def test_two_keys_make_goals_and_jogs_agree(stepped, kind):
    keys = {f"reverse_{axis}{end}": True for axis in ("pan", "tilt") for end in ("", "_velocity")}
    rig = stepped(kind, "pan-counts-left", "tilt-counts-down", **keys)
    rig.run(1, goal=(30, -40, 3.8))
    assert rig.degrees() == pytest.approx([30, -40], abs=0.1)
    rig.run(1, rates=(10, 10, 0))
    assert rig.degrees() == pytest.approx([40, -30], abs=2) and not rig.faults


@every_protocol
def test_a_head_that_leaves_its_goal_behind_is_stopped(stepped, kind):
    rig = stepped(kind, "goals-mirrored", dome={"pan_speed_deg_s": 30})
    rig.run(2, goal=(100, 0, 3.8))
    assert rig.is_still() and rig.furthest() < 5 and "away from its goal" in rig.controller.fault


@every_protocol
@pytest.mark.parametrize("wish", [{"goal": (90, 0, 3.8)}, {"rates": (90, 0, 0)}])
def test_a_position_that_does_not_answer_is_not_chased(stepped, kind, wish):
    rig = stepped(kind, "frozen-position", "absolute-ignored")
    rig.run(5, **wish)
    assert rig.is_still() and 0 < rig.furthest() < 5
    assert "position does not show it" in rig.controller.fault


def test_trying_again_does_not_walk_a_head_with_a_frozen_position_to_its_end(stepped):
    rig = stepped("vapix", "frozen-position", "no-absolute")
    for _ in range(12):
        rig.run(2, goal=(90, 0, 3.8))
        rig.controller.stop()
    assert rig.furthest() < 15 and "position does not show it" in rig.controller.fault
    rig.head.quirks.remove("frozen-position")
    rig.run(0.5, rates=(10, 0, 0))
    rig.run(3, goal=(40, 0, 3.8))
    assert rig.degrees()[0] == pytest.approx(40, abs=0.3) and not rig.controller.fault


@pytest.mark.parametrize("kind", ["onvif", "pelco-d/tcp"])
@pytest.mark.parametrize(("believed", "real"), [(170, 170), (180, 180), (180, 179), (170, 180)])
def test_either_way_round_to_a_goal_behind_the_head_is_no_fault(stepped, kind, believed, real):
    dome, truth = ({"pan_deg": [-end, end], "pan_speed_deg_s": 300} for end in (believed, real))
    rig = stepped(kind, "degrees", dome=dome, truth=truth)
    for pan in (160, -160):
        rig.run(1.4, goal=(pan, 0, 3.8))
        assert rig.degrees()[0] == pytest.approx(pan, abs=0.1)
    assert not rig.faults


def test_a_position_that_freezes_in_mid_turn_stops_the_head(stepped):
    rig = stepped("vapix")
    rig.run(1, rates=(20, 0, 0))
    rig.head.quirks.add("frozen-position")
    before = rig.degrees()[0]
    rig.run(3, rates=(20, 0, 0))
    assert rig.is_still() and rig.degrees()[0] - before < 5 and "pan" in rig.controller.fault


@pytest.mark.parametrize("quirks", [(), ("no-absolute",), ("no-absolute", "one-speed")])
def test_delay_and_inertia_that_the_site_does_not_tell_are_no_fault(stepped, quirks):
    sluggish = {"latency_s": 0.4, "pan_acceleration_deg_s2": 300, "tilt_acceleration_deg_s2": 300}
    rig = stepped(
        "vapix", *quirks, dome={"pan_speed_deg_s": 40, "tilt_speed_deg_s": 40}, truth=sluggish
    )
    for pan in (60, -60, 40):
        rig.run(0.8, goal=(pan, -30, 3.8))
    for rate in (30, -30):
        rig.run(1, rates=(rate, 0, 0))
    rig.run(14, goal=(20, -20, 3.8))
    assert rig.degrees() == pytest.approx([20, -20], abs=0.4) and not rig.faults


@pytest.mark.parametrize("latency", [0.1, 0.2, 0.3, 0.6])
@pytest.mark.parametrize("distance", [0.5, 3, 40])
def test_steering_settles_despite_a_delay_that_the_site_does_not_tell(stepped, latency, distance):
    rig = stepped(
        "vapix", "no-absolute", dome={"pan_speed_deg_s": 18}, truth={"latency_s": latency}
    )
    rig.run(18, goal=(distance, 0, 3.8))
    assert np.abs(np.array(rig.path)[-15:, 0] - distance).max() < 0.3 and not rig.faults


def test_a_head_that_does_not_start_at_slow_speeds_arrives(stepped):
    rig = stepped("vapix", "no-absolute", "dead-band")
    rig.run(10, goal=(30, -40, 3.8))
    assert rig.degrees() == pytest.approx([30, -40], abs=0.3) and not rig.faults


@every_protocol
def test_a_head_with_one_speed_arrives(stepped, kind):
    rig = stepped(kind, "no-absolute", "one-speed", dome={"pan_speed_deg_s": 45})
    rig.run(8, goal=(30, -40, 3.8))
    assert rig.is_still() and rig.degrees() == pytest.approx([30, -40], abs=0.35)


@every_protocol
@pytest.mark.parametrize("has_moved", [False, True])
def test_one_refused_goal_does_not_condemn_absolute_moves(stepped, kind, has_moved):
    rig = stepped(kind, "installer-limit")
    rig.run(has_moved, goal=(-5, 0, 3.8))
    is_refused_aloud = kind != "pelco-d/tcp"
    rig.run(2.4 if has_moved or is_refused_aloud else 1.8, goal=(120, 0, 3.8))
    if has_moved or is_refused_aloud:
        assert rig.controller.fault and rig.furthest() < 6
    rig.run(1.4, goal=(-20, -30, 3.8))
    assert rig.degrees() == pytest.approx([-20, -30], abs=0.04)
    assert not (rig.controller.fault or rig.controller.is_steering)


@pytest.mark.parametrize(
    ("kind", "words"),
    [("onvif", "PTZ is disabled"), ("vapix", "PTZ is disabled"), ("visca/udp", "not executable")],
)
def test_a_refusal_is_shown_in_the_cameras_words_until_it_obeys_again(stepped, kind, words):
    rig = stepped(kind, "disabled")
    rig.run(0.2, goal=(20, 0, 3.8))
    for _ in range(20):
        rig.run(0.1, goal=(20, 0, 3.8))
        assert words in rig.controller.fault
    rig.head.quirks.remove("disabled")
    rig.run(2, goal=(20, 0, 3.8))
    assert rig.degrees()[0] == pytest.approx(20, abs=0.2) and not rig.controller.fault


@every_protocol
def test_a_stop_stays_owed_and_shown_until_the_head_obeys_it(stepped, kind):
    rig = stepped(kind, "unstoppable")
    rig.run(0.4, rates=(5, 0, 0))
    rig.run(2.5, goal=(-50, 0, 3.8))
    assert (
        "does not stop" in rig.controller.fault and rig.controller.head.state is State.STOP_REQUIRED
    )
    rig.head.quirks.remove("unstoppable")
    rig.run(2.5)
    assert rig.is_still() and not rig.controller.fault


def test_a_velocity_that_is_not_renewed_is_stopped(stepped):
    rig = stepped("vapix")
    rig.run(0.4, rates=(20, 0, 0))
    rig.controller.look()
    assert rig.head.is_turning
    rig.controller.look()
    assert not rig.head.is_turning


@every_protocol
def test_a_velocity_that_arrives_after_the_stop_is_stopped_too(stepped, kind):
    rig = stepped(kind)
    rig.run(0.4, rates=(20, 0, 0))
    rig.run(2)
    rig.head.run(pan=0.1)
    rig.run(0.5)
    assert rig.is_still()


@every_protocol
def test_a_jog_ends_at_the_models_limits_although_the_head_could_go_on(stepped, kind):
    narrow = {"pan_deg": [-20, 20], "tilt_deg": [-30, 0]}
    real = {"pan_deg": [-170, 170], "tilt_deg": [-90, 20]}
    rig = stepped(kind, "degrees", dome=narrow, truth=real)
    rig.run(3, rates=(120, -90, 40))
    assert rig.is_still() and not rig.faults
    assert rig.degrees() == pytest.approx([20, -30], abs=0.3)
    assert (np.abs(rig.path).max(axis=0) <= [20.1, 30.1]).all()


def test_an_axis_is_stopped_although_the_camera_overlooks_a_zero(stepped):
    rig = stepped("onvif", "zero-ignored")
    rig.run(0.5, rates=(10, -10, 0))
    tilt = rig.degrees()[1]
    rig.run(0.5, rates=(10, 0, 0))
    assert rig.degrees()[1] == tilt and rig.degrees()[0] > 8


@every_protocol
def test_a_head_without_zoom_takes_goals_and_jogs(stepped, kind):
    rig = stepped(kind, "no-zoom", dome=FIXED_LENS)
    rig.run(0.5, rates=(10, 0, 5))
    rig.run(2.5, goal=(30, -40, 4))
    assert rig.degrees() == pytest.approx([30, -40], abs=0.04)
    assert not (rig.faults or rig.controller.is_steering)


@every_protocol
def test_a_missing_zoom_is_noted_and_the_head_still_turns(stepped, kind):
    rig = stepped(kind, "no-zoom")
    rig.run(1, goal=(30, -40, 20))
    assert rig.degrees() == pytest.approx([30, -40], abs=0.04)
    assert rig.controller.fault.startswith("note: ") and "`focal_mm`" in rig.controller.fault


@every_protocol
def test_the_zoom_of_a_camera_with_a_fixed_model_is_left_alone(stepped, kind):
    rig = stepped(kind, dome=FIXED_LENS, truth={"focal_mm": [4, 40]})
    rig.run(1, goal=(30, -40, 4))
    assert rig.head.view().focal_mm == 4 and rig.degrees()[0] == pytest.approx(30, abs=0.04)
