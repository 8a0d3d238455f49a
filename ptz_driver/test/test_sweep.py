"""The sweep of a head that tells no position, against the truth of its motors and its lens."""

import math

import cv2
import numpy as np
import pytest
from located_head import small_head

from ptz_core.cameras.model import View
from ptz_core.errors import InputError, PtzError
from ptz_driver._locating import map_file
from ptz_driver._locating.command_log import CommandLog
from ptz_driver._locating.lens import Lens, to_pixels
from ptz_driver._locating.map_file import load_map, save_map


def test_it_finds_level_ranges_lens_speeds_and_delay_and_its_map_then_serves(tmp_path):
    head = small_head("mirrored-tilt", "dead-band", distortion=-0.12)
    head.ramp = 0.2
    head.spoil = lambda p: cv2.putText(p, f"GATE 12:{head.now:05.1f}", (5, 14), 0, 0.45, 255, 1)
    head.turn_by_hand(45, -10, 2)  # against a stop, and zoomed in
    head.sleep(2)
    swept = head.sweep()
    assert np.degrees(swept.scenery.stops).ravel() == pytest.approx([-45, 45, -40, 10], abs=0.3)
    assert swept.scenery.lens == pytest.approx((4 / 4.8, -0.12, 0), abs=0.01)
    truth = {"pan_speed_deg_s": 60, "tilt_speed_deg_s": 40, "zoom_speed_mm_s": 16}
    assert {key: swept.model[key] for key in truth} == pytest.approx(truth, rel=0.05)
    assert swept.model["focal_mm"] == pytest.approx([4, 20], rel=0.02)
    assert swept.model["pan_acceleration_deg_s2"] == pytest.approx(300, rel=0.3)
    assert swept.model["video_delay_s"] == pytest.approx(0.3, abs=0.03)
    assert [speeds.shares[0] for speeds in swept.scenery.speeds[:2]] == [0.1, 0.1]
    assert not swept.scenery.scenery_mask[1, 2] and swept.scenery.scenery_mask[9:].all()
    assert head.is_still() and head.longest_press < 1

    save_map(swept.scenery, tmp_path / "map.npz")
    head.start(swept.model, tmp_path / "map.npz").run(4, goal=(-30, -25, 3))
    assert np.degrees(head.truth()[:2]) == pytest.approx([-30, -25], abs=0.5)


def test_a_head_with_only_relative_moves_keeps_to_stated_ranges(tmp_path):
    head = small_head("no-velocity", focal_mm=[4, 4], video_delay_s=0.5)
    swept = head.sweep(pan_deg=[-45, 45], tilt_deg=[-20, 0])
    assert (swept.model["pan_deg"], swept.model["tilt_deg"]) == ([-44, 44], [-20, 0])
    assert np.degrees(swept.start) == pytest.approx(np.degrees(head.truth()[:2]), abs=0.3)
    save_map(swept.scenery, tmp_path / "map.npz")
    head.start(swept.model, tmp_path / "map.npz").run(6, goal=(-30, -5, 1))
    assert np.degrees(head.truth()[:2]) == pytest.approx([-30, -5], abs=0.5)


@pytest.mark.parametrize(
    ("quirk", "spoil", "words"),
    [
        ("jammed", lambda p: p, "does not move when the camera is told to pan"),
        ("", lambda p: p // 30, "too dark"),
        ("", lambda p: p * 0 + 128, "too little detail"),
        ("", lambda p: None, "gives no pictures"),
    ],
)
def test_a_sweep_that_cannot_work_says_why_and_leaves_the_head_standing(quirk, spoil, words):
    head = small_head(quirk, focal_mm=[4, 4])
    head.spoil = spoil
    with pytest.raises(PtzError, match=words):
        head.sweep()
    assert head.is_still()


def test_a_map_holds_no_picture_and_a_bad_one_is_refused_by_name(
    tmp_path, survives_damage, monkeypatch
):
    path = tmp_path / "gate.scenery.npz"
    small_head(pan_deg=[0, 10], tilt_deg=[-10, 0]).true_map(path)
    with np.load(path) as arrays:
        large = {name: array.dtype.names for name, array in arrays.items() if array.size > 600}
    assert large.get("landmarks", ()) in ((), load_map(path).landmarks.dtype.names)
    assert set(large) <= {"landmarks"}
    survives_damage(path, load_map, 60)
    monkeypatch.setattr(map_file, "FORMAT", 0)
    with pytest.raises(InputError, match="has format 1, and this release reads 0"):
        load_map(path)


def test_an_ideal_lens_is_the_pinhole_and_any_lens_undoes_itself(make_site):
    camera, random = make_site().cameras["south"], np.random.default_rng(0)
    for _ in range(20):
        view = random.uniform([-3, -1.5, 0], [3, 0.3, 2])
        points = random.uniform(-0.5, 0.5, (9, 2))
        rays = Lens(3.8 / 4.8).rays(points, view) @ camera.mount_rotation.T
        pinhole = camera.pinhole(View(*view[:2], 3.8 * math.exp(view[2])))
        assert pinhole.project(camera.position + rays) == pytest.approx(
            to_pixels(points, (360, 640))
        )
        lens = Lens(*random.uniform([0.5, -0.2, -0.05], [2, 0.1, 0.05]))
        assert lens.points(lens.rays(points, view), view) == pytest.approx(points)


def test_commands_are_integrated_as_small_steps_would():
    random, accelerations = np.random.default_rng(0), np.array([2.0, 9.0, math.inf])
    log, (rates, travel) = CommandLog(accelerations, 0.0), np.zeros((2, 3))
    for step in range(3000):
        if step % 150 == 0:
            log.add(wanted := random.uniform(-1, 1, 3), step / 1000)
        rates = rates + np.clip(wanted - rates, -accelerations / 1000, accelerations / 1000)
        travel = travel + rates / 1000
    assert log.at(3.0).travel == pytest.approx(travel, abs=2e-3)
