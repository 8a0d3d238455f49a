import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ptz_core.cameras.camera import Camera, ros_name_of
from ptz_core.cameras.model import Axis, CameraModel, View

angles = st.floats(-math.pi, math.pi)


def model(pan=(-170, 170), tilt=(-90, 20)):
    pan, tilt = (Axis(*np.radians(limits), math.radians(90)) for limits in (pan, tilt))
    return CameraModel("dome", (4.8, 3.6), (1280, 720), pan, tilt, Axis(4, 40, 20))


def camera(rpy=(0, 0, 0), **limits):
    position = np.array([1.0, 2.0, 5.0])
    return Camera(name="a", position=position, rpy=rpy, model=model(**limits), home=View(0, 0, 4))


def test_pan_is_counter_clockwise_and_tilt_is_upward():
    assert camera().pinhole(View(math.pi / 2, 0, 4)).rotation[:, 2] == pytest.approx([0, 1, 0])
    assert camera().pinhole(View(0, -math.pi / 2, 4)).rotation[:, 2] == pytest.approx([0, 0, -1])


@given(st.tuples(angles, angles, angles), angles, angles)
def test_orientation_agrees_with_scipy(rpy, pan, tilt):
    head = Rotation.from_euler("xyz", rpy) * Rotation.from_euler("ZY", [pan, -tilt])
    right, down, forward = camera(rpy).pinhole(View(pan, tilt, 4)).rotation.T
    assert np.array([forward, -right, -down]) == pytest.approx(head.as_matrix().T, abs=1e-9)


@given(st.tuples(angles, angles, angles), angles, angles, st.floats(4, 12))
def test_resolving_is_the_frustum_and_the_resolution_formula(rpy, pan, tilt, focal):
    cam, view = camera(rpy), View(pan, tilt, focal)
    points = np.random.default_rng(0).uniform(-25, 25, (3000, 3))
    sharp = focal * 1280 / (4.8 * np.linalg.norm(points - cam.position, axis=1)) >= 100
    assert (cam.resolves(view, points, 100) == (cam.pinhole(view).contains(points) & sharp)).all()


@given(st.tuples(angles, angles, angles))
def test_a_head_that_flips_over_can_centre_any_point(rpy):
    cam = camera(rpy, pan=(-90, 90), tilt=(-180, 180))
    for point in np.random.default_rng(1).uniform(-20, 20, (10, 3)):
        view = View(*cam.aim(point, 100))
        assert cam.model.allows(view)
        assert cam.pinhole(view).project(point) == pytest.approx([639.5, 359.5])
        assert cam.resolves(view, point, 100)


def test_a_move_goes_the_long_way_round_the_stop_and_the_short_way_without_one():
    start, goal = View.from_degrees(160, 0, 4), View.from_degrees(-160, 0, 4)
    assert model().move_time(start, goal) == pytest.approx(320 / 90)
    assert model((-180, 180)).move_time(start, goal) == pytest.approx(40 / 90)
    assert math.degrees(model((-180, 180)).view_after(start, goal, 1 / 3)[0]) == pytest.approx(-170)


@pytest.mark.parametrize(
    ("limits", "asked", "given_deg"),
    [((-170, 170), 175, 170), ((-170, 170), 186, -170), ((0, 350), -90, 270), ((0, 360), 725, 5)],
)
def test_clamping_keeps_the_direction_or_takes_the_nearer_stop(limits, asked, given_deg):
    clamped = View(*model(limits).clamp(View.from_degrees(asked, 50, 99)))
    assert clamped == pytest.approx(View.from_degrees(given_deg, 20, 40))


@given(st.text(min_size=1))
def test_any_name_becomes_a_ros_token(name):
    token = ros_name_of(name)
    assert token.isascii() and token.isidentifier() and token[0].isalpha() and "__" not in token
