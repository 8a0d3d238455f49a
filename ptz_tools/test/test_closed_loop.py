"""The commands on a site that is not as its file says."""

import csv
import json

import numpy as np
import pytest

from ptz_calibrator.calibrator import Calibrator
from ptz_core.cameras.model import View
from ptz_core.sites.loader import load_site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.world import Scenario
from ptz_tools.simulation import run_loop


def test_until_the_first_picture_arrives_the_commands_are_the_same_whatever_the_truth(mismeasured):
    def commands(site, truth):
        world, sent = Scenario(duration=6, truth=str(truth.path)).world(site), []
        for name, camera in world.cameras.items():

            def record(goal, time, name=name, obey=camera.command):
                sent.append((time, name, goal))
                obey(goal, time)

            camera.command = record
        list(run_loop(world, FollowSettings(), Calibrator(site)))
        return sent

    # The motors stay as in the site file, since a camera's own readings rightly tell of those.
    late = {"video_delay_s": 0.99, "latency_s": 0, "focal_mm": [3.8, 45.6]}
    other = late | {"focal_mm": [4.18, 50.16], "zoom_speed_mm_s": 22, "backlash_deg": 0.5}
    first = commands(*mismeasured(dome=late))
    second = commands(*mismeasured(dome=other, rpy_deg=[2, -4, 46], position=[1.5, 1, 4.5]))
    early = [np.array([goal for time, _, goal in sent if time < 0.97]) for sent in (first, second)]
    assert len(early[0]) >= 5 and early[0] == pytest.approx(early[1], abs=1e-9)
    assert first[-1] != second[-1]


def test_whole_real_walkers_are_observed_on_the_mismeasured_yard_as_the_poses_prove(
    ptz, shared, tmp_path
):
    nominal, real = shared / "sites/yard.yaml", shared / "sites/yard-truth.yaml"
    walkers, before = shared / "data/pedestrians/crowds_zara02.txt", nominal.read_bytes()
    flags = ["--trajectories", walkers, "--fps", 25, "--truth", real, "--track-delay", 0.4]
    outputs = ["--poses", tmp_path / "poses.csv", "--learned-site", tmp_path / "learned.yaml"]
    result = ptz.json("simulate", nominal, *flags, *outputs)
    assert result["percent_observed"] >= 80 and nominal.read_bytes() == before
    assert result["calibration"]["track_delay_s"] == pytest.approx(0.4, abs=0.03)
    uncalibrated = ptz.json("simulate", nominal, *flags, "--no-calibrate", "--duration", 60)
    assert uncalibrated["percent_observed"] < 35

    truth, rows = load_site(real), np.loadtxt(walkers)
    observed = np.zeros(len(rows), bool)
    for pose in csv.DictReader((tmp_path / "poses.csv").read_text().splitlines()):
        time, *degrees = (float(pose[key]) for key in ("time", "pan_deg", "tilt_deg", "focal_mm"))
        camera, present = truth.cameras[pose["camera"]], rows[:, 0] == round(time * 25)
        away = rows[present, 2:] - camera.position[:2]
        level = np.linalg.norm(away, axis=1)
        seen = degrees[2] * 1280 / (4.8 * np.hypot(level, camera.position[2] - 1.6)) >= 250
        for side, z in ((-0.25, 0), (0.25, 0), (-0.25, 1.8), (0.25, 1.8)):
            corner = rows[present, 2:] + side * away[:, ::-1] * [-1, 1] / level[:, None]
            seen &= camera.pinhole(View.from_degrees(*degrees)).contains(np.insert(corner, 2, z, 1))
        observed[present] |= seen
    assert 100 * observed.mean() == pytest.approx(result["percent_observed"])

    points = np.insert(rows[::50, 2:], 2, 1.0, axis=1)
    for name, camera in load_site(tmp_path / "learned.yaml").cameras.items():
        errors = camera.aim(points, 250) - truth.cameras[name].aim(points, 250)
        assert np.degrees(np.abs(errors[:, :2])).max() < 0.3
        assert camera.model.zoom.high == pytest.approx(43.3, rel=0.015)


def test_the_demos_truth_is_learned_from_drawn_pixels(ptz, courtyard):
    truth = courtyard.path.with_name("courtyard-truth.yaml")
    result = ptz.json("simulate", courtyard.path, "--truth", truth, "--duration", 16)
    assert result["tracks"] == "images"
    assert result["calibration"]["track_delay_s"] == pytest.approx(0.3, abs=0.07)
    for camera in result["calibration"]["cameras"]:
        true = load_site(truth).cameras[camera["name"]]
        assert (camera["rpy_deg"][2] - np.degrees(true.rpy[2]) + 2) % 360 < 4
        assert camera["video_delay_s"] == pytest.approx(0.3, abs=0.1)


@pytest.mark.usefixtures("private_domain")
def test_the_graph_learns_from_drawn_pixels_shows_it_and_writes_the_site(
    ptz, mismeasured, make_site, tmp_path
):
    site, truth = mismeasured(walkers=8)
    seeing = [
        {"name": name, "model": "dome", "position": camera.position.tolist(), "detector": {}}
        | {"rpy_deg": np.degrees(camera.rpy).tolist()}
        for name, camera in site.cameras.items()
    ]
    site = make_site(cameras=seeing, requirements={"framing": "body"})
    flags = ["--truth", truth.path, "--track-delay", 0.4, "--duration", 25, "--no-viewer"]
    run = ptz("up", site.path, *flags, "--learned-site", tmp_path / "learned.yaml", "--json")
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["percent_confirmed"] > 50
    assert "confirmed" in run.stderr and "south: " in run.stderr and "s late" in run.stderr
    for name, camera in load_site(tmp_path / "learned.yaml").cameras.items():
        ours, true = (c.aim(np.array([10, 7, 1.0]), 125) for c in (camera, truth.cameras[name]))
        assert np.degrees(np.abs(ours - true)[:2]).max() < 0.7


def test_a_wrong_site_file_is_told_on_standard_error(ptz, mismeasured):
    site, truth = mismeasured(rpy_deg=[0, 0, 58])
    run = ptz("simulate", site.path, "--truth", truth.path, "--duration", 20)
    assert run.returncode == 0 and run.stderr.count("south: the site file is wrong") == 1


@pytest.mark.parametrize("command", ["simulate", "up"])
def test_bad_truths_knocks_and_outputs_are_refused(ptz, mismeasured, tmp_path, command):
    site, truth = mismeasured(name="gate")
    for flags, cause in (
        (["--truth", truth.path], "lacks 'south' and adds 'gate'"),
        (["--truth", tmp_path / "absent.yaml"], "absent.yaml: cannot be read"),
        (["--track-delay", -1], "--track-delay: must be 0 to 10"),
        (["--knock", "east@3:2"], "no camera is called 'east'"),
        (["--learned-site", site.path], "also an input"),
        (["--learned-site", tmp_path / "no/folder.yaml"], "cannot be written"),
    ):
        assert cause in ptz.refusal(command, site.path, *flags)
