"""MuJoCo's URDF reader and kinematics are the outside check."""

import math
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.urdf import site_urdf

CEILING = {"name": "Süd <1>", "model": "dome", "position": [3, 2, 5], "rpy_deg": [170, 10, 40]}
HEAD = {
    "name": "head",
    "model": "dome",
    "position": [0.2, 0, 1],
    "frame": "{prefix}mast & co",
    "driver": {"type": "joints", "joints": ["yaw", "pitch"], "reverse_tilt": True},
}
POLE = {"name": "pole", "position": [9, 1, 6], "rpy_deg": [0, 35, 100]}


def read(text):
    spec = mujoco.MjSpec.from_string(text)
    spec.compiler.fusestatic = False
    model = spec.compile()
    return model, mujoco.MjData(model)


def test_every_optical_frame_is_where_the_camera_model_has_it(make_site):
    site = make_site(frame="world", cameras=[CEILING, HEAD], static_cameras=[POLE])
    model, state = read(site_urdf(site))
    for pan, tilt in np.random.default_rng(1).uniform([-2.9, -1.5], [2.9, 0.3], (20, 2)):
        for joint, angle in {
            "Sud_1_pan": pan,
            "Sud_1_tilt": tilt,
            "yaw": pan,
            "pitch": -tilt,
        }.items():
            state.joint(joint).qpos = angle
        mujoco.mj_kinematics(model, state)
        pinholes = {c.ros_name: c.pinhole(View(pan, tilt, 5)) for c in site.cameras.values()}
        for name, pinhole in (pinholes | {"pole": site.static_cameras["pole"].pinhole}).items():
            frame = state.body(f"{name}_optical_frame")
            assert frame.xpos == pytest.approx(pinhole.position)
            assert frame.xmat == pytest.approx(pinhole.rotation.ravel(), abs=1e-9)
    assert np.degrees(model.joint("Sud_1_tilt").range) == pytest.approx([-90, 20])
    assert np.degrees(model.joint("pitch").range) == pytest.approx([-20, 90])
    assert model.joint("mast & co_joint").type == mujoco.mjtJoint.mjJNT_FREE


def test_one_head_hangs_from_its_platform_and_has_a_gazebo_camera(ptz, make_site, tmp_path):
    site = make_site({"pan_deg": [-180, 180]}, cameras=[CEILING, HEAD])
    ptz("urdf", site.path, "--cameras", "head", "--output", tmp_path / "head.urdf")
    text = (tmp_path / "head.urdf").read_text()
    model, _ = read(text)
    assert model.body(1).name == "mast & co" and not model.joint("yaw").limited
    sensor = ElementTree.fromstring(text).find("gazebo[@reference='head_tilt_link']/sensor")
    assert float(sensor.findtext("camera/horizontal_fov")) == pytest.approx(
        2 * math.atan(2.4 / 3.8)
    )


def test_what_urdf_cannot_hold_is_refused(make_site):
    for cameras, cause in (([], "no cameras"), ([HEAD | {"frame": "head_mount"}], "'head_mount'")):
        with pytest.raises(InputError, match=cause):
            site_urdf(make_site(cameras=cameras))


def test_a_zoom_joint_noise_and_pixels_that_are_not_square_reach_gazebo(make_site):
    zooming = HEAD | {"driver": {"type": "joints", "joints": ["yaw", "pitch", "lens"]}}
    text = site_urdf(make_site({"sensor_mm": [4.8, 3.6]}, cameras=[zooming]))
    assert read(text)[0].joint("lens").range == pytest.approx([3.8, 45.6])
    robot = ElementTree.fromstring(text)
    system = {each.tag: each.text for each in robot.find("gazebo/plugin[@name='ptz::Zoom']")}
    assert system == {"joint": "lens", "sensor": "head", "focal_mm": "3.8"}
    sensor = robot.find("gazebo/sensor[@name='head']")
    focals = [float(sensor.findtext(f"camera/lens/intrinsics/{key}")) for key in ("fx", "fy")]
    assert focals == pytest.approx([3.8 * 640 / 4.8, 3.8 * 360 / 3.6])
    assert float(sensor.findtext("camera/noise/stddev")) > 0
    assert sensor.findtext("frame_id") == "head_optical_frame" and "gz_frame_id" not in text
