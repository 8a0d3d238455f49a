"""The survey's parts, against finite differences and against boxes of known people."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ptz_calibrator import Calibrator, CalibratorSettings
from ptz_calibrator._survey.mount import BOXES, SIZE, YAW, Mount, turns_of
from ptz_calibrator._survey.sightings import Sightings, place_jacobians
from ptz_calibrator.saved_state import restore_calibration
from ptz_core import Boxes, View
from ptz_core.errors import InputError, InputWarning
from ptz_core.sites.loader import load_site

# The feet, the arms and the head, in heights.
BODY = np.array(
    [[7, 0, 0], [-7, 0, 0], [0, 7, 0], [0, -7, 0], [0, 12, 72], [0, -12, 72], [0, 0, 100]]
)
GATE = {"name": "gate", "model": "dome", "detector": {"type": "external"}}
VIEW = View.from_degrees(0, -14, 4.5)


@pytest.fixture
def watch(make_site):
    """A lone camera watches people cross, one every two seconds, who have those heights in turn.

    The `climbers` among them rise by 1.2 m on their way.
    """

    def run(heights, position=(0, 7, 4), rpy_deg=(0, 0, 0), climbers=(), **stated):
        site, truth = (
            make_site({"pixels": [1920, 1080]}, cameras=[GATE | camera])
            for camera in (
                {"position": [0, 7, 4]} | stated,
                {"position": list(position), "rpy_deg": list(rpy_deg)},
            )
        )
        calibrator = Calibrator(site, CalibratorSettings(own_tracks=True))
        random, pinhole = np.random.default_rng(0), truth.cameras["gate"].pinhole(VIEW)
        ends = random.uniform([7, 3], [19, 11], (20, 2, 2))
        for now in np.arange(0, 40, 0.2):
            who = np.arange(max(int(now // 2) - 3, 0), int(now // 2) + 1)
            shares = (now - 2 * who)[:, None] / 8
            rises = np.isin(who, climbers) * (6 * shares[:, 0] - 2.5).clip(0, 1.2)
            feet = np.c_[ends[who, 0] * (1 - shares) + ends[who, 1] * shares, rises]
            points = feet[:, None] + np.take(heights, who, mode="wrap")[:, None, None] * BODY / 100
            pixels = pinhole.project(points) + random.normal(size=(len(who), len(BODY), 2))
            calibrator.note_view("gate", VIEW, now)
            rows = np.c_[pixels.min(1), pixels.max(1), [0.9] * len(who)]
            calibrator.note_boxes(Boxes("gate", now, rows))
        return calibrator

    return run


def found_by(calibrator):
    report = calibrator.report(40).cameras["gate"]
    return report.correction.applied_to(calibrator.site.cameras["gate"])


@pytest.mark.parametrize(("height", "roll", "pitch"), [(2.6, 3, -6), (6.4, -4, 5)])
def test_people_give_a_rough_camera_its_roll_pitch_and_height(watch, height, roll, pitch):
    found = found_by(watch([1.75, 1.66, 1.84], (0, 7, height), (roll, pitch, 0), accuracy="rough"))
    assert np.degrees(found.rpy[:2]) == pytest.approx((roll, pitch), abs=0.7)
    assert found.position[2] == pytest.approx(height, rel=0.06)


@pytest.mark.parametrize("other", [1.1, 1.3, 2.0])
def test_a_few_children_seated_people_or_riders_do_not_move_a_camera(watch, other):
    found = found_by(watch([1.75, 1.7, other, 1.8, 1.72]))
    assert found.position[2] == 4 and found.rpy == pytest.approx((0, 0, 0))


@pytest.mark.parametrize("climber", [7, 12])
def test_one_who_climbs_where_the_others_do_not_is_no_uneven_ground(watch, climber):
    calibrator = watch([1.75, 1.7, 1.8], (0, 7, 5.6), climbers=[climber])
    assert calibrator.report(40).cameras["gate"].fault == ""


def test_places_move_with_the_unknowns_as_finite_differences_say(watch):
    survey = (calibrator := watch([1.75], rpy_deg=(1, 2, 0))).surveyor.survey
    sightings = Sightings(survey.model, list(calibrator.surveyor.mounts.values()))
    unknowns = np.array([[0.01, 0.03, 2.0, 0.3, -0.2, 0.1, 0.02, 0.0]])
    seen = sightings.geometry(unknowns)
    yaws = np.full(len(sightings), unknowns[0, YAW])
    jacobians = place_jacobians(seen.offsets, seen.heights, seen.axes, yaws, seen.gradients)
    for unknown in range(BOXES):
        moved = sightings.geometry(unknowns + 1e-6 * np.eye(SIZE)[unknown]).places
        numeric = (moved - seen.places) / 1e-6
        # The analytic ones leave out the reach of the feet.
        assert np.abs(jacobians[..., unknown] - numeric).max() < 0.06 * np.abs(numeric).max()


@given(st.lists(st.floats(-0.4, 0.4), min_size=5, max_size=5), st.floats(-3, 3))
def test_turning_a_mount_composes_as_rotations_do(angles, yaw):
    unknowns = np.r_[angles[:2], yaw, np.zeros(SIZE - 3)]
    turn = Rotation.from_rotvec(angles[2:]).as_matrix()
    assert turns_of(Mount.turned(unknowns, turn)) == pytest.approx(
        turn @ turns_of(unknowns), abs=1e-6
    )


def test_a_released_state_of_own_tracks_gives_its_corrections(shared):
    stored = shared / "released/stored/54ff44d"
    calibrator = Calibrator(
        load_site(stored / "forecourt.yaml"), CalibratorSettings(own_tracks=True)
    )
    state = json.loads((stored / "calibrator-own-tracks.json").read_text())
    assert restore_calibration(calibrator, state.get("state", state)) == []
    south, north = (calibrator.report(0).cameras[name].correction for name in ("south", "north"))
    assert (south.shift, north.shift) == ((0, 0, 1.0), (0, 0, 0))
    assert south.video_delay == north.video_delay == 0.3 and not any(south.turn + north.turn)


def test_a_camera_on_a_platform_cannot_be_rough(make_site):
    with pytest.raises(InputError, match=r"cameras\[0\].accuracy: only a camera on a fixed mount"):
        make_site(cameras=[GATE | {"position": [0, 0, 1], "frame": "base", "accuracy": "rough"}])


def test_a_real_rough_camera_without_a_detector_is_warned_of(make_site):
    camera = {"name": "gate", "model": "dome", "position": [1, 1, 4], "accuracy": "rough"}
    with pytest.warns(InputWarning, match="cannot survey itself"):
        make_site(cameras=[camera | {"driver": {"type": "onvif", "host": "127.0.0.1"}}])


def test_the_released_solver_of_mounts_still_finds_a_height(make_site):
    from ptz_calibrator.trackless.mounts import HEIGHT, Mounts, Sighting

    camera = make_site(cameras=[GATE | {"position": [0, 7, 4]}]).cameras["gate"]
    mounts = Mounts([camera])
    for now in np.arange(0, 40, 0.2):
        place = [12 + 4 * np.sin(now / 3), 3 * np.cos(now / 4)]
        feet, head = (np.array([*place, z - 4.8]) for z in (0, 1.75))
        feet, head = feet / np.linalg.norm(feet), head / np.linalg.norm(head)
        middle = (feet + head)[None] / np.linalg.norm(feet + head)
        mounts.add(Sighting(0, now, middle, np.array([np.arccos(feet @ head)]), 0.2))
    mounts.solve(from_scratch=True)
    assert mounts.solution.mean[0, HEIGHT] == pytest.approx(0.8, abs=0.25)
