import csv

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.sites.loader import load_site
from ptz_tools import prerequisites


def test_check_summarises(ptz, courtyard):
    summary = ptz.json("check", courtyard.path)
    assert (summary["cameras"], summary["floor_area_m2"], summary["warnings"]) == (4, 368, [])


@pytest.mark.parametrize("command", ["check", "simulate", "up"])
def test_a_bad_site_gets_exit_2_with_file_line_and_key(ptz, tmp_path, command):
    (tmp_path / "bad.yaml").write_text("format: 1\nflor: {}\n")
    assert "bad.yaml:2: flor: unknown key" in ptz.refusal(command, tmp_path / "bad.yaml", "--json")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--policy", "magic"], "one of"),
        (["--duration", "nan"], "--duration"),
        (["--fps", "25"], "only with --trajectories"),
        (["--trajectories", "absent.txt"], "absent.txt: cannot be read"),
        (["--poses", "/absent/poses.csv"], "cannot be written"),
    ],
)
def test_bad_flags_are_refused(ptz, courtyard, flags, cause):
    assert cause in ptz.refusal("simulate", courtyard.path, *flags)


def test_an_output_never_replaces_an_input(ptz, make_site):
    path = make_site().path
    assert "also an input" in ptz.refusal("simulate", path, "--poses", path)


def test_simulating_from_images_repeats_exactly(ptz, courtyard):
    first, second = (ptz.json("simulate", courtyard.path, "--duration", 5) for _ in range(2))
    assert first == second
    assert first["tracks"] == "images" and first["percent_observed"] > 40


def test_real_walkers_are_observed_as_often_as_the_poses_prove(ptz, shared, tmp_path):
    plaza, walkers = shared / "sites/plaza.yaml", shared / "data/pedestrians/crowds_zara02.txt"
    flags = ["--trajectories", walkers, "--fps", 25, "--poses", tmp_path / "poses.csv"]
    result = ptz.json("simulate", plaza, *flags)
    assert result["percent_observed"] >= 88

    site, rows = load_site(plaza), np.loadtxt(walkers)
    points = np.column_stack([rows[:, 2:], np.full(len(rows), 1.6)])
    observed, paths = np.zeros(len(rows), bool), {"south": [], "north": []}
    for pose in csv.DictReader((tmp_path / "poses.csv").read_text().splitlines()):
        time, *degrees = (float(pose[key]) for key in ("time", "pan_deg", "tilt_deg", "focal_mm"))
        paths[pose["camera"]].append([time, *degrees])
        camera, present = site.cameras[pose["camera"]], rows[:, 0] == round(time * 25)
        distances = np.linalg.norm(points[present] - camera.position, axis=1)
        framed = camera.pinhole(View.from_degrees(*degrees)).contains(points[present])
        observed[present] |= framed & (degrees[2] * 1280 / (4.8 * distances) >= 250)
    assert 100 * observed.mean() == pytest.approx(result["percent_observed"])
    for path in paths.values():
        changes = np.abs(np.diff(path, axis=0))
        assert (changes[:, 1:] / changes[:, :1] <= np.array([90, 90, 20.9]) + 1e-6).all()


def test_a_missing_compiler_and_egl_get_their_install_line(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(prerequisites.ctypes.util, "find_library", lambda _: None)
    advice = prerequisites.advice(prerequisites.missing_for_setup())
    assert "sudo apt-get install -y build-essential libegl1 " in advice


def test_dispatch_beats_the_reference_and_its_views_prove_it(ptz, shared, tmp_path):
    path = shared / "sites/dispatch-paper.yaml"
    flags = ["--samples", "--time-limit", 300, "--plot", tmp_path / "plan.png"]
    plan, site = ptz.json("dispatch", path, *flags), load_site(path)
    assert 2482 < plan["covered"] <= plan["bound"] < plan["total"] == 6000
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")

    points = np.array([sample["position"] for sample in plan["samples"]])
    offsets = points - [site.objects[sample["object"]].shape.center for sample in plan["samples"]]
    normals, seen = np.trunc(offsets * 1.01), np.zeros(len(points), bool)
    for view in plan["cameras"]:
        camera = site.cameras[view.pop("name")]
        toward = camera.position - points
        faces = (toward * normals).sum(axis=1) >= 0.5 * np.linalg.norm(toward, axis=1)
        seen |= faces & site.observes(camera, View.from_degrees(**view), points)
    assert seen.tolist() == [sample["status"] == "covered" for sample in plan["samples"]]


@pytest.mark.usefixtures("private_domain")
def test_a_placed_map_runs_in_every_command_without_editing(ptz, tmp_path):
    shades = np.full((40, 80), 254, np.uint8)
    shades[:28, 39:41] = 0
    (tmp_path / "map.pgm").write_bytes(b"P5 80 40 255\n" + shades.tobytes())
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 0.15\n")
    (tmp_path / "site.yaml").write_text(
        "floor: {map: map.yaml}\nmodels: {'=dome': {focal_mm: [4, 40]}}\n"
        "placement: {max_range: 6}\n"
    )
    (tmp_path / "out").mkdir()
    placed, mounts = tmp_path / "out/placed.yaml", tmp_path / "out/mounts.csv"
    flags = [
        "--output",
        placed,
        "--mounts",
        mounts,
        "--plot",
        tmp_path / "p.svg",
        "--time-limit",
        4,
    ]
    layout = ptz.json("place", tmp_path / "site.yaml", *flags)
    assert layout["coverage"] >= 0.95 and not layout["missed_goals"]
    assert layout["returns"][layout["camera_count"]]["handoff"] >= layout["goals"]["handoff"]
    rows = list(csv.DictReader(mounts.read_text().splitlines()))
    assert [row["model"] for row in rows] == ["'=dome"] * layout["camera_count"]
    assert ptz.json("handoff", placed, "--walks", 30)["tracked_share"] > 0.5
    assert ptz.json("cover", placed, "--time-limit", 1)["quality"] > 0
    assert ptz.json("up", placed, "--duration", 3, "--no-viewer")["percent_observed"] > 0

    before = placed.read_text()
    assert "cannot be reached" in ptz.refusal(
        "place", tmp_path / "site.yaml", *flags, "--budget", 0.5
    )
    assert placed.read_text() == before and len(list(placed.parent.iterdir())) == 2


def test_doctor_names_what_is_missing_and_how_to_get_it(ptz, monkeypatch, tmp_path):
    assert {"rclpy", "compiler"}.isdisjoint(item["name"] for item in ptz.json("doctor")["missing"])
    monkeypatch.setenv("PATH", str(tmp_path))
    remedies = {item["name"]: item["remedy"] for item in ptz.json("doctor")["missing"]}
    assert "install" in remedies["compiler"] and "browser view" in remedies["rviz2"]
