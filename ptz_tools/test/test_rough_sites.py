"""The whole loop on sites that were only guessed, judged by the simulator's truth."""

import itertools
import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import yaml

from ptz_calibrator import Calibrator, CalibratorSettings
from ptz_calibrator.learned_site import learned_site_text
from ptz_calibrator.saved_state import calibration_as_state, restore_calibration
from ptz_core.descriptions.ground import Ground
from ptz_core.errors import InputError
from ptz_core.geometry.solids import at_height
from ptz_core.sites.corrections import NO_CORRECTION, CorrectedSite
from ptz_core.sites.loader import load_site
from ptz_planner.bringup import bundled_site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.world import Scenario
from ptz_tools.simulation import run_loop, run_own_loop
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

GARDEN, TRUTH = bundled_site("garden"), bundled_site("garden-truth")
PLACES = np.array([(x, y) for x in (7.0, 11, 15) for y in (5, 8, 11)])
OWN = CalibratorSettings(own_tracks=True)


def surveyed(site, world, own=True):
    """The calibrator at the end, and its report at each sample."""
    calibrator = Calibrator(site, CalibratorSettings(own_tracks=own))
    steps = run_loop(world, FollowSettings(), calibrator)
    if own:
        tracker = Tracker(site, TrackerSettings(tuple(site.cameras)))
        steps = run_own_loop(world, FollowSettings(own_tracks=True), tracker, calibrator)
    return calibrator, [calibrator.report(time) for time in steps]


def feet_as_placed(believed, true):
    if hasattr(true, "source"):  # a static camera, whose lens counts too
        return believed.pinhole.on_plane(true.pinhole.project(at_height(PLACES, 0.0)), 0.0)
    rays = true.to_mount(at_height(PLACES, 0.0)) @ believed.mount_rotation.T
    return Ground().meet(believed.position, rays)


def disagreement(site, truth, kind="cameras"):
    found = [feet_as_placed(c, getattr(truth, kind)[n]) for n, c in getattr(site, kind).items()]
    return max(np.median(np.hypot(*(a - b).T)) for a, b in itertools.combinations(found, 2))


def edited(tmp_path, change, source=GARDEN):
    content = yaml.safe_load(source.read_text())
    change(content)
    (path := tmp_path / source.name).write_text(json.dumps(content))
    return load_site(path)


@pytest.fixture(scope="module")
def garden():
    world = Scenario(duration=45.0, truth=str(TRUTH)).world(site := load_site(GARDEN))
    return world, *surveyed(site, world)


def test_three_cameras_with_no_yaw_come_to_agree_and_say_so_only_then(garden):
    world, calibrator, reports = garden
    assert (
        disagreement(CorrectedSite(world.site, reports[-1].corrections).site, world.true_site) < 0.3
    )
    assert {camera.state for camera in reports[-1].cameras.values()} == {"calibrated"}
    assert len({camera.uncertainty.group for camera in reports[1].cameras.values()}) == 3
    assert all("walk" in camera.advice for camera in reports[5].cameras.values())
    for report in reports[::5]:
        believed = CorrectedSite(world.site, report.corrections).site
        for name, camera in report.cameras.items():
            error = believed.cameras[name].position - world.true_site.cameras[name].position
            assert camera.state != "calibrated" or np.linalg.norm(error) < 3 * camera.position_sigma
    assert world.score.percent_observed > 60
    later = calibrator.report(world.time + 900)
    assert {camera.state for camera in later.cameras.values()} == {"unchecked"}


def test_a_survey_survives_a_restart_and_is_written_as_a_measured_site(garden, tmp_path):
    world, calibrator, reports = garden
    again = Calibrator(world.site, OWN)
    assert (
        restore_calibration(again, json.loads(json.dumps(calibration_as_state(calibrator)))) == []
    )
    for name, camera in again.report(0).cameras.items():
        assert camera.state == "unchecked" and camera.uncertainty.view is None
        assert camera.correction.turn == reports[-1].cameras[name].correction.turn
    assert len({camera.uncertainty.group for camera in again.report(0).cameras.values()}) == 1

    output = tmp_path / "learned.yaml"
    output.write_text(learned_site_text(world.site, reports[-1].corrections, output))
    written = load_site(output)
    assert not written.rough_cameras and disagreement(written, world.true_site) < 0.3
    assert written.cameras["gate"].model.video_delay == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content["cameras"][1].update(position=[22, 5, 4]),
        lambda content: content["cameras"][1].update(driver={"reverse_pan": True}),
        lambda content: content["cameras"][1].pop("accuracy"),
        lambda content: content["models"]["dome"].update(pixels=[1920, 1080]),
        lambda content: content.update(targets={"person": {"size": [0.4, 0.4, 1.5]}}),
        lambda content: content["floor"]["polygon"].append([-1, 8]),
    ],
)
def test_poses_are_forgotten_with_anything_that_they_rest_on(garden, tmp_path, change):
    again = Calibrator(edited(tmp_path, change), OWN)
    outdated = restore_calibration(again, json.loads(json.dumps(calibration_as_state(garden[1]))))
    assert sorted(outdated) == ["gate", "house", "shed"]
    assert not any(any(c.correction.turn) for c in again.report(0).cameras.values())


def test_a_report_passes_whole_through_its_two_messages_and_a_spoilt_one_is_refused(garden):
    from ptz_calibrator.nodes.report_conversion import from_report, to_report, to_survey
    from ptz_ros.conversions import to_header

    for report in (garden[2][5], garden[2][-1]):
        message, survey = to_report(report, to_header(1.0)), to_survey(report)
        again = from_report(message, survey)
        assert again.corrections == report.corrections
        assert again.cameras["shed"].advice == report.cameras["shed"].advice
    survey.cameras[0].zoom_scales = [1.0, float("nan")]
    with pytest.raises(InputError, match="the survey of camera 'house'"):
        from_report(message, survey)


def test_outside_tracks_anchor_rough_cameras_to_their_frame():
    world = Scenario(duration=40.0, truth=str(TRUTH)).world(site := load_site(GARDEN))
    learned = CorrectedSite(site, surveyed(site, world, own=False)[1][-1].corrections).site
    for name, true in world.true_site.cameras.items():
        assert np.median(np.hypot(*(feet_as_placed(learned.cameras[name], true) - PLACES).T)) < 0.3


def test_a_measured_camera_anchors_a_rough_one(tmp_path):
    def two(content):
        content["cameras"] = [
            yaml.safe_load(TRUTH.read_text())["cameras"][0],
            content["cameras"][1],
        ]

    site, truth = edited(tmp_path, two), edited(tmp_path, lambda c: c["cameras"].pop(), TRUTH)
    world = Scenario(duration=40.0, truth=str(truth.path)).world(site)
    report = surveyed(site, world)[1][-1]
    shed = report.cameras["shed"].correction.applied_to(site.cameras["shed"])
    assert report.cameras["shed"].uncertainty.group == ""
    assert np.degrees(shed.rpy[2]) == pytest.approx(120, abs=3)
    assert np.linalg.norm(shed.position - truth.cameras["shed"].position) < 1.0


def test_a_lone_camera_learns_its_tilt_and_height_as_it_follows(shared):
    guess, truth = (shared / f"cases/survey/lawn-one{end}.yaml" for end in ("", "-truth"))
    walkers = str(shared / "data/pedestrians/crowds_zara01.txt")
    world = Scenario(walkers, 25, duration=60.0, truth=str(truth)).world(site := load_site(guess))
    south = surveyed(site, world)[1][-1].cameras["south"]
    found = south.correction.applied_to(site.cameras["south"])
    assert south.state == "alone" and world.score.percent_observed > 38  # 24 without the survey
    for camera, is_right in ((found, True), (site.cameras["south"], False)):
        errors = feet_as_placed(camera, world.true_site.cameras["south"]) - PLACES
        assert (np.median(np.hypot(*errors.T)) < 2) == is_right  # at 20 m
    assert found.position[2] == pytest.approx(3, abs=0.35)


@dataclass(frozen=True)
class Terrace(Ground):
    def height_at(self, places):
        return np.clip((places[..., 0] - 12) / 2, 0, 1.5)


@pytest.mark.parametrize("own", [False, True])
def test_steps_are_reported_and_do_not_turn_the_cameras(own):
    site = load_site(TRUTH)
    world = Scenario(duration=70.0).world(site)
    world.truth.site = replace(world.truth.site, ground=Terrace())
    cameras = surveyed(site, world, own)[1][-1].cameras.values()
    assert any("not level" in camera.fault for camera in cameras)
    for camera in cameras:
        assert np.degrees(np.linalg.norm(camera.correction.turn)) < 1.5
        assert abs(camera.correction.shift[2]) < 0.4


def test_measured_cameras_that_all_seem_lower_doubt_the_ground(tmp_path):
    def lift(content):
        for camera in content["cameras"]:
            camera["position"][2] += 1.3

    site = edited(tmp_path, lift, TRUTH)
    reports = surveyed(site, Scenario(duration=25.0, truth=str(TRUTH)).world(site))[1]
    lowered = [c for r in reports for c in r.cameras.values() if c.correction.shift[2] < -1]
    assert lowered and all(camera.state != "calibrated" for camera in lowered)
    assert any("raised or sunken ground" in camera.advice for camera in lowered)


def test_rough_static_cameras_are_surveyed_from_drawn_pixels(make_site):
    def site_with(*poses, **more):
        lens = {"calibration": {"horizontal_fov_deg": 75}}
        static = [
            {"name": f"eye{n}", "position": pose[:3], "rpy_deg": pose[3:]} | lens | more
            for n, pose in enumerate(poses)
        ]
        return make_site(static_cameras=static, walkers={"count": 4})

    truth = site_with([1, 13, 5, 1, 25, -35], [19, 1, 4.5, -1, 22, 150])
    site = site_with([1.5, 12, 4, 0, 22, 0], [18, 1.5, 5, 0, 25, 90], accuracy="rough")
    world, calibrator = Scenario(duration=30.0, truth=str(truth.path)).world(site), Calibrator(site)
    assert calibrator.report(0).cameras["eye0"].correction == NO_CORRECTION
    *_, end = run_loop(world, FollowSettings(), calibrator, from_images=True)
    report = calibrator.report(end)
    learned = CorrectedSite(site, report.corrections).site
    assert disagreement(site, truth, "static_cameras") > 3
    assert disagreement(learned, truth, "static_cameras") < 0.3
    assert len({camera.uncertainty.group for camera in report.cameras.values()}) == 1


def test_the_graph_surveys_shows_its_progress_and_writes_the_site(ptz, tmp_path):
    flags = ["--truth", TRUTH, "--tracks", "own", "--duration", 25, "--no-viewer", "--isolated"]
    run = ptz("up", GARDEN, *flags, "--learned-site", tmp_path / "learned.yaml")
    assert run.returncode == 0, run.stderr
    assert "surveyed 0 of 3 cameras" in run.stderr and "walk" in run.stderr
    assert disagreement(load_site(tmp_path / "learned.yaml"), load_site(TRUTH)) < 1.0
