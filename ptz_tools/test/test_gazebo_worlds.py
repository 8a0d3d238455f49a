"""`ptz world`, and what `--gazebo` does before Gazebo starts. None of this needs Gazebo."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
import yaml
from typer.testing import CliRunner

from ptz_core.cameras.pinhole import OPTICAL_AXES, rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_planner.bringup import nodes_for, simulated_site, uses_sim_time
from ptz_sim._gazebo import world_files
from ptz_tools.cli import app

REAL = {
    "name": 'Süd <1> & "2"',
    "model": "dome",
    "position": [3, 2, 5],
    "rpy_deg": [170, 10, 40],
    "home": {"pan_deg": 20, "tilt_deg": -10, "focal_mm": 6},
    "driver": {"type": "onvif", "host": "127.0.0.9", "username": "root", "password_env": "SECRET"},
}
RIDER = {"name": "head", "model": "dome", "position": [0, 0, 1], "frame": "mast"}
RIDER["driver"] = {"type": "joints", "joints": ["yaw", "pitch"], "reverse_tilt": True}
POLE = {"name": "world", "position": [9, 1, 6], "rpy_deg": [2, 35, 100]}
POLE["source"] = {"type": "rtsp", "url": "rtsp://127.0.0.9/main", "fps": 4}
KIOSK = {"name": "kiosk", "polygon": [[8, 6], [10, 6], [10, 9], [8, 9]], "height": 2.5}


@pytest.fixture(autouse=True)
def without_gazebo(monkeypatch, tmp_path):
    monkeypatch.setenv("PTZ_GAZEBO", str(tmp_path / "nowhere"))
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


@pytest.fixture
def site(make_site):
    return make_site(cameras=[REAL, RIDER], static_cameras=[POLE], obstacles=[KIOSK])


def world(site, folder, *flags):
    words = ["world", str(site.path), "--output", str(folder), *flags]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)


def test_the_world_the_bridge_and_the_site_file_agree(site, tmp_path):
    folder = tmp_path / "a world"
    assert "cmake -S" in world(site, folder, "--namespace", "r1/ptz").stdout
    sdf, bridged = ElementTree.parse(folder / "world.sdf"), load_site(folder / "site.yaml")
    rows = {r["ros_topic_name"]: r for r in yaml.safe_load((folder / "bridge.yaml").read_text())}
    camera, pole = bridged.cameras[REAL["name"]], bridged.static_cameras["world"]
    model = sdf.find(f".//model[@name='camera_{camera.ros_name}']")

    assert numbers(model, "pose") == pytest.approx([3, 2, 5, *np.radians([170, 10, 40])])
    for name, axis in zip(camera.driver.joints, camera.model.axes, strict=True):
        limit = model.find(f"joint[@name='{name}']/axis/limit")
        given = [float(limit.findtext(key)) for key in ("lower", "upper", "velocity")]
        assert given[:2] == pytest.approx([axis.low, axis.high], abs=0.002)
        assert axis.speed < given[2] < 1.03 * axis.speed  # Gazebo's servo needs a little in hand
    starts = [float(joint.get("initial")) for joint in model.iterfind("plugin/joint[@initial]")]
    assert starts == pytest.approx([math.radians(20), math.radians(-10), 6])
    for topic, user, direction in (
        (camera.driver.command_topic, "plugin[@name='ptz::Head']", "ROS_TO_GZ"),
        (camera.driver.state_topic, "plugin[joint_name]", "GZ_TO_ROS"),
        (f"{camera.ros_name}/image_raw", "link/sensor", "GZ_TO_ROS"),
    ):
        row = rows[f"/r1/ptz/{topic}"]
        assert row["gz_topic_name"] == "/" + model.findtext(f"{user}/topic")
        assert row["direction"] == direction
    assert "/clock" in rows and "/r1/ptz/world/image_raw" in rows

    static = sdf.find(".//model[@name='camera_world']")
    pose = numbers(static, "pose")
    assert rotation_from_rpy(*pose[3:]) @ OPTICAL_AXES == pytest.approx(pole.pinhole.rotation)
    assert pole.pinhole.matrix == pytest.approx(site.static_cameras["world"].pinhole.matrix)
    assert numbers(static, ".//intrinsics/fx") == pytest.approx(pole.pinhole.focal_pixels[0])
    assert pole.source.type == "topic" and numbers(static, ".//update_rate") == 4
    assert bridged.cameras["head"].driver.reverse_tilt and bridged.cameras["head"].frame == "mast"
    for secret in ("127.0.0.9", "root", "SECRET"):
        assert secret not in (folder / "site.yaml").read_text()

    kiosk = trimesh.load(folder / "meshes/obstacles.obj")
    shift = numbers(sdf, ".//model[@name='scenery']/pose")[:3]
    assert kiosk.bounds + shift == pytest.approx(np.array([[8, 6, 0], [10, 9, 2.5]]))
    for path, text in (
        (folder, sdf),
        (folder / "figures", ElementTree.parse(folder / "figures/0.sdf")),
    ):
        files = [each.text for tag in ("uri", "albedo_map") for each in text.iter(tag)]
        assert len(files) > 6 and all((path / name).is_file() for name in files)
    forearm = trimesh.load(folder / "figures/figure_0_9.obj")
    assert 0.001 < forearm.volume < 0.002  # it would be negative if the faces looked inward


def test_only_its_own_files_are_replaced_and_a_failure_leaves_none(site, tmp_path, monkeypatch):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "site.yaml").write_text("mine")
    with pytest.raises(InputError, match=r"site\.yaml: was not written by `ptz world`"):
        world(site, folder)
    assert [(p.name, p.read_text()) for p in folder.iterdir()] == [("site.yaml", "mine")]
    (folder / "site.yaml").rename(folder / "notes.txt")
    world(site, folder)
    world(site, folder, "--speed", "0.25")
    assert (folder / "notes.txt").read_text() == "mine"
    assert numbers(ElementTree.parse(folder / "world.sdf"), ".//real_time_factor") == 0.25
    with pytest.raises(InputError, match="is also an input"):
        world(load_site(folder / "site.yaml"), folder)

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(world_files, "figure_model", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        world(site, tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_gazebo_stands_in_for_every_real_camera(site):
    stand_in = simulated_site(site)
    assert uses_sim_time(stand_in) and stand_in.path != site.path
    assert stand_in.cameras["head"].model.zoom == site.cameras["head"].model.zoom  # a fixed lens
    assert simulated_site(stand_in) is stand_in
    nodes = {node.name: node for node in nodes_for(stand_in, gazebo=True)}
    assert nodes["simulator"].executable == "gazebo" and "renderer" not in nodes
    with pytest.raises(InputError, match="lockstep"):
        nodes_for(stand_in, use_sim_time=False, gazebo=True)


def test_a_missing_gazebo_is_named_with_its_cure(ptz, site):
    run = ptz("up", site.path, "--gazebo", "--isolated")
    assert run.returncode == 1 and "nowhere, which holds no Gazebo" in run.stderr
    assert "micromamba create" in run.stderr and "Traceback" not in run.stderr
    remedies = {each["name"]: each["remedy"] for each in ptz.json("doctor")["missing"]}
    assert "micromamba create" in remedies["Gazebo"]
