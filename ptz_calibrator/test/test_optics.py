"""What the scenery teaches on an empty site, judged by the simulator's true motors and lens."""

import json

import numpy as np
import pytest

from ptz_calibrator import Calibrator, CalibratorSettings
from ptz_calibrator.saved_state import calibration_as_state, restore_calibration
from ptz_core import View
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.corrections import NO_CORRECTION
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario

CAMERA = {"name": "a", "model": "dome", "position": [1, 1, 5], "home": {"tilt_deg": -20}}
BENT = [[at, 3.8 * 12**at] for at in np.linspace(0, 1, 21).tolist()]
OWN = CalibratorSettings(own_tracks=True)


@pytest.fixture
def wander(make_site, tmp_path):
    """A head makes small moves through its zoom for 40 s, and then stands. Nobody is in view."""
    (nobody := tmp_path / "far.csv").write_text("time,id,x,y\n0,1,900,900\n99,1,900,900\n")

    def run(flaws, knocks=()):
        site, truth = (make_site(each, cameras=[CAMERA]) for each in ({}, flaws))
        world = Scenario(str(nobody), truth=str(truth.path), knocks=knocks).world(site)
        calibrator, detector = Calibrator(site, OWN), SimulatedDetector(world)
        random, goal = np.random.default_rng(0), site.cameras["a"].home
        for step in range(1, 1000):
            world.advance(now := step / 20)
            if not step % 14 and now < 40:
                focal = 3.8 * 12 ** (1 - abs(now - 20) / 20)
                goal = View(*(goal[:2] + random.uniform(-0.5, 0.5, 2) / focal), focal)
                world.cameras["a"].command(goal, now)
                calibrator.note_command("a", goal, now)
            calibrator.note_view("a", world.readings["a"], now)
            detector.look()
            for motion in detector.scenery():
                calibrator.note_scenery(motion)
        return world, calibrator, calibrator.report(now).cameras["a"].correction

    return run


def test_a_head_that_is_as_described_gets_no_correction(wander):
    assert wander({})[2] == NO_CORRECTION


@pytest.mark.parametrize(
    ("key", "value", "field", "expected", "tolerance"),
    [
        ("video_delay_s", 2.0, "video_delay", 2.0, 0.05),
        ("position_delay_s", 0.5, "position_delay", 0.5, 0.05),
        ("backlash_deg", 0.4, "backlash", np.radians(0.4), np.radians(0.06)),
    ],
)
def test_each_flaw_is_learned_as_itself(wander, key, value, field, expected, tolerance):
    found = wander({key: value})[2]
    assert getattr(found, field) == pytest.approx(expected, abs=tolerance)
    for other in {"video_delay", "position_delay", "latency", "backlash"} - {field}:
        assert getattr(found, other) == pytest.approx(0, abs=0.002 if other == "backlash" else 0.05)
    assert found.focal_scale == pytest.approx((1, 1), abs=0.02)


def test_a_bent_zoom_is_learned_to_three_percent_and_remembered(wander):
    world, calibrator, found = wander({"zoom_curve": BENT, "backlash_deg": 0.2})
    model = world.site.cameras["a"].model
    for focal in np.geomspace(4, 44, 12):
        true = world.truth.view_of("a", View(0, 0, focal), (0, 0)).focal_mm
        assert found.true_focal(model, focal) == pytest.approx(true, rel=0.03)
        assert found.reported_focal(model, found.true_focal(model, focal)) == pytest.approx(focal)
    again = Calibrator(world.site, OWN)
    restore_calibration(again, json.loads(json.dumps(calibration_as_state(calibrator))))
    assert again.report(0).cameras["a"].correction == found


def test_a_knock_is_mended_with_nobody_there(wander):
    world, _, found = wander({}, knocks=("a@44:3,-2",))
    ahead = np.array([[12.0, 1, 1]])
    ours = found.applied_to(world.site.cameras["a"]).to_mount(ahead)
    theirs = world.true_site.cameras["a"].to_mount(ahead)
    assert np.degrees(np.linalg.norm(ours - theirs) / np.linalg.norm(ours)) < 0.4


def test_impossible_motions_change_nothing(wander):
    _, calibrator, found = wander({"video_delay_s": 0.4})
    sound = SceneryMotion("a", 50.0, 49.8, (3.0, 0.0), 1.0)
    for bad in (np.nan, np.inf, -1e300):
        for change in ({"shift": (bad, 0.0)}, {"zoom": bad}, {"time": bad}, {"camera": "b"}):
            calibrator.note_scenery(sound._replace(**change))
    assert calibrator.report(50).cameras["a"].correction == found
