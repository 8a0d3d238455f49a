from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from ptz_core.cameras.lens import Distortion
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_calibration

TRUE = Pinhole(
    np.array([2.0, -3, 6]), rotation_from_rpy(0.05, 0.6, 1.2) @ OPTICAL_AXES, (640, 480), (700, 700)
)
PLACES = np.array([[3, 3], [7, 4], [6, 9], [2, 8], [5, 5.0]])


def with_points(tmp_path, places=PLACES, pixels=None, **more):
    pixels = TRUE.project(np.column_stack([places, 0 * places[:, 0]])) if pixels is None else pixels
    points = [
        {"pixel": a, "position": b} for a, b in zip(pixels.tolist(), places.tolist(), strict=True)
    ]
    (tmp_path / "c.yaml").write_text(
        yaml.safe_dump({"pixels": [640, 480], "ground_points": points} | more)
    )
    return read_calibration(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    "lens",
    [
        Distortion((-0.3, 0.1, 0.002, -0.001, -0.01)),
        Distortion((0.4, 0.1, 0.001, 0.001, 0.01, 0.7, 0.2, 0.03)),
        Distortion((0.02, -0.01, 0.003, 0.0), is_fisheye=True),
    ],
)
def test_distortion_agrees_with_opencv_and_undoes_itself(lens):
    pinhole = replace(TRUE, distortion=lens, principal_point=(330, 235))
    pixels = np.random.default_rng(0).uniform(0, [640, 480], (200, 2))
    local = (pinhole.rays(pixels) @ pinhole.rotation)[:, None]
    project = cv2.fisheye.projectPoints if lens.is_fisheye else cv2.projectPoints
    still = {"rvec": np.zeros(3), "tvec": np.zeros(3)}
    lens_keys = ("K", "D") if lens.is_fisheye else ("cameraMatrix", "distCoeffs")
    intrinsics = zip(lens_keys, (pinhole.matrix, np.array(lens.coefficients)), strict=True)
    theirs = project(local, **still, **dict(intrinsics))[0]
    assert theirs[:, 0] == pytest.approx(pixels, abs=0.01)
    assert pinhole.project(pinhole.position + pinhole.rays(pixels)) == pytest.approx(
        pixels, abs=0.01
    )


@pytest.mark.parametrize("name", ["axis_camera", "camera_info_manager", "usb_cam"])
def test_real_camera_info_files_load_with_a_pose_and_never_fold_over(shared, tmp_path, name):
    source = shared / f"data/camera_info/{name}.yaml"
    with pytest.raises(InputError, match="needs one pose"):
        read_calibration(source)
    (tmp_path / "c.yaml").write_text(
        source.read_text() + "\nposition: [0, 0, 5]\nrpy_deg: [0, 90, 0]\n"
    )
    pinhole = read_calibration(tmp_path / "c.yaml")
    assert pinhole.on_plane(pinhole.centre) == pytest.approx([0, 0], abs=1e-9)
    outward = pinhole.project(np.outer(np.linspace(0, 60, 500), [0, -1, 0]))[:, 0]
    assert (np.diff(outward[np.isfinite(outward)]) > 0).all()


def test_tsai_puts_the_labelled_feet_where_the_labels_say(shared):
    pinhole = read_calibration(shared / "data/pets/View_001.xml")
    rows = np.loadtxt(shared / "data/pets/gt.txt", delimiter=",")
    feet = pinhole.on_plane(np.column_stack([rows[:, 2] + rows[:, 4] / 2, rows[:, 3] + rows[:, 5]]))
    assert np.median(np.linalg.norm(feet - rows[:, 7:9], axis=1)) < 0.15
    assert np.isnan(pinhole.on_plane(np.array([384.0, -300]))).all()


@pytest.mark.parametrize("count", [4, 5])
def test_ground_points_give_the_pose_and_the_focal_length(tmp_path, count):
    fitted = with_points(tmp_path, PLACES[:count])
    assert fitted.position == pytest.approx(TRUE.position, abs=1e-3)
    assert fitted.focal_pixels == pytest.approx(TRUE.focal_pixels, abs=0.1)


def test_ground_points_that_fix_no_camera_are_refused(tmp_path):
    pixels = TRUE.project(np.column_stack([PLACES, np.zeros(5)]))
    cases = {
        "at least four": (PLACES[:3], None),
        "in a line": (np.array([[3, 3], [4, 4], [5, 5], [6, 6.0]]), None),
        "no camera fits": (PLACES, pixels[[1, 0, 2, 3, 4]]),
        "under the floor": (PLACES * [1, -1], pixels),
    }
    for cause, case in cases.items():
        with pytest.raises(InputError, match=f"c.yaml:1: ground_points: .*{cause}"):
            with_points(tmp_path, *case)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<Camera><Geometry", "not valid XML"),
        ("<Camera/>", "geometry.width"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
    ],
)
def test_broken_tsai_files_are_refused(tmp_path, text, cause):
    (tmp_path / "c.xml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "c.xml")
