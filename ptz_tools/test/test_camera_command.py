import json
import math
import re
import socket

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_driver.calibration.mount import read_aimed_points
from ptz_driver.calibration.survey import Survey
from ptz_tools.camera_report import bug_report

TRUE_CURVE = [[0, 4.1], [0.5, 7], [1, 15]]
TRUE_POSE = {"position": [0.6, 2.7, 3.1], "rpy_deg": [2, -3, 12]}
TAGS = [[3, 1], [4.5, 2.5], [3.5, 5], [2.5, 3.4], [5, 4.4]]


def write_site(path, port, model, pose, *quirks):
    quick = {"pan_deg": [-50, 50], "tilt_deg": [-60, -20], "pixels": [960, 540]}
    driver = {"type": "vapix", "host": "127.0.0.1", "port": port, "emulate": True, "quirks": quirks}
    site = {
        "floor": {"polygon": [[0, 0], [6, 0], [6, 6], [0, 6]]},
        "models": {"m": quick | model},
        "cameras": [
            {"name": "a", "model": "m", "home": {"tilt_deg": -40}, "driver": driver} | pose
        ],
        "tags": [{"id": n, "position": [*place, 0], "size": 0.4} for n, place in enumerate(TAGS)],
    }
    path.write_text(json.dumps(site))
    return path


@pytest.fixture
def believed(ptz, tmp_path):
    """A site that is wrong about its emulated camera."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    true_model = {
        "focal_mm": [4.1, 15],
        "zoom_curve": TRUE_CURVE,
        "pan_speed_deg_s": 110,
        "tilt_speed_deg_s": 60,
    }
    emulator = ptz.start("emulate", write_site(tmp_path / "true.yaml", port, true_model, TRUE_POSE))
    assert "emulating a" in emulator.stderr.readline()
    yield write_site(
        tmp_path / "believed.yaml", port, {"focal_mm": [3.8, 16]}, {"position": [3, 3, 5]}
    )
    emulator.terminate()
    emulator.communicate()


def test_status_move_and_stop(ptz, believed):
    assert ptz.json("camera", "status", believed, "a")["tilt_deg"] == pytest.approx(-40)
    moved = ptz.json("camera", "move", believed, "a", "--pan", 20, "--focal", 8)
    assert [moved[key] for key in ("pan_deg", "tilt_deg", "focal_mm")] == pytest.approx(
        [20, -40, 8], abs=0.01
    )
    assert ptz.json("camera", "stop", believed, "a") == moved
    assert "limits" in ptz.refusal("camera", "move", believed, "a", "--pan", 90)
    assert "cameras: a" in ptz.refusal("camera", "status", believed, "b")


def test_the_test_sees_in_the_video_that_tilt_is_mirrored_and_keeps_secrets(
    ptz, tmp_path, monkeypatch
):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    monkeypatch.setenv("GATE_PASSWORD", "hunter2")
    model = {"focal_mm": [4, 4], "tilt_deg": [-60, 60]}
    path = write_site(tmp_path / "site.yaml", port, model, TRUE_POSE, "mirrored-tilt")
    site = json.loads(path.read_text())
    site["cameras"][0]["driver"] |= {"username": "anna", "password_env": "GATE_PASSWORD"}
    path.write_text(json.dumps(site))
    emulator = ptz.start("emulate", path)
    try:
        assert "emulating a" in emulator.stderr.readline()
        run = ptz("camera", "test", path, "a", "--report", tmp_path / "report.json")
    finally:
        emulator.terminate()
        emulator.communicate()
    assert run.returncode == 0, run.stderr
    keys = yaml.safe_load(run.stdout)
    assert [key for key in keys if keys[key] is True] == ["reverse_tilt"]
    assert keys["pan_deg"] == [-50, 50] and "# gives video: yes" in run.stdout
    report = (tmp_path / "report.json").read_text()
    assert json.loads(report)["returned"] and json.loads(report)["moves"]
    assert not any(secret in report for secret in ("hunter2", "anna", "127.0.0.1", "GATE"))


def test_a_wrong_option_or_channel_is_refused_with_its_place(ptz, make_site):
    def site(**driver):
        driver |= {"type": "visca", "host": "127.0.0.1"}
        return make_site(
            cameras=[{"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver}]
        )

    said = ptz.refusal("camera", "status", site(options={"fastest": 3}).path, "a")
    assert re.search(r"site.yaml:\d+: cameras\[0\].driver.options.fastest: .*fastest_pan", said)
    assert "fastest_pan" in ptz.refusal("check", site(options={"fastest_pan": 0}).path)
    with pytest.raises(InputError, match="channel: type visca chooses a head by `address`"):
        site(channel=2)


def test_a_report_drops_the_addresses_in_a_cameras_words(make_site):
    found = Survey(error="refused by 10.1.2.3:80, fe80::1 and rtsp://cam/x at 12 o'clock")
    report = json.loads(bug_report(make_site().cameras["south"], found))
    assert report["error"] == "refused by …:80, … and … at 12 o'clock"


def test_calibration_recovers_the_mount_the_zoom_curve_and_the_speeds(ptz, believed, tmp_path):
    found = ptz.json("camera", "calibrate", believed, "a", "--output", tmp_path / "new.yaml")
    camera = load_site(tmp_path / "new.yaml").cameras["a"]
    turn = Rotation.from_euler("xyz", camera.rpy).inv() * Rotation.from_euler(
        "xyz", TRUE_POSE["rpy_deg"], True
    )
    assert math.degrees(turn.magnitude()) < 0.3 and found["residual_deg"] < 0.1
    assert np.linalg.norm(camera.position - TRUE_POSE["position"]) < 0.05
    positions, focals = np.array(camera.model.zoom_curve).T
    assert len(focals) == 9 and focals == pytest.approx(
        np.interp(positions, *np.transpose(TRUE_CURVE)), rel=0.03
    )
    assert [found["pan_speed_deg_s"], found["tilt_speed_deg_s"]] == pytest.approx(
        [110, 60], rel=0.3
    )


def test_aimed_points_give_the_pose_of_an_upside_down_mount(ptz, make_site, tmp_path):
    mount = {"name": "a", "model": "dome", "position": [4, 5, 6], "rpy_deg": [175, 5, -100]}
    camera = make_site({"tilt_deg": [-90, 90], "pan_deg": [-180, 180]}, cameras=[mount]).cameras[
        "a"
    ]
    points = np.array([[1, 1, 0], [15, 2, 0], [12, 12, 1], [2, 11, 0], [8, 6, 0.0]])
    rows = np.column_stack([np.degrees(camera.aim(points, 1)[:, :2]), points])
    np.savetxt(tmp_path / "aimed.csv", rows, delimiter=";", header="Pan;Tilt;X;Y;Z", comments="")
    found = ptz.json(
        "camera", "calibrate", make_site().path, "south", "--aimed", tmp_path / "aimed.csv"
    )
    assert found["position"] + found["rpy_deg"] == pytest.approx([4, 5, 6, 175, 5, -100], abs=0.002)


def test_aimed_points_may_carry_notes_but_not_be_empty(tmp_path):
    (path := tmp_path / "aimed.csv").write_text(
        "x,y,z,pan,tilt,note\n1,2,3,90,0,door\n4,5,6,0,0,\n"
    )
    points, directions = read_aimed_points(path)
    assert points.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert directions == pytest.approx(np.array([[0, 1, 0], [1, 0, 0]]))
    path.write_text("x,y,z,pan,tilt\n")
    with pytest.raises(InputError, match="holds no rows"):
        read_aimed_points(path)
