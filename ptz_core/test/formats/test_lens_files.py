import cv2
import numpy as np
import pytest
import yaml

from ptz_core.errors import InputError, InputWarning
from ptz_core.formats.calibration_file import read_calibration

STYLES = ["opencv.yml", "opencv.xml", "opencv.json", "ros.yaml", "matlab.yaml"]
SIZES = np.array([0.1, 0.02, 2e-3, 2e-3, 5e-3, 0.02, 5e-3, 1e-3, *[2e-3] * 4, 0.02, 0.02])
MATRIX = np.array([[900.0, 0, 650], [0, 905, 350], [0, 0, 1]])


def save(folder, style, matrix, coefficients):
    """A lens file, and a pose that names it. OpenCV writes its own."""
    path = folder / style
    if style.startswith("opencv"):
        storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        storage.write("calibration_time", "Mon 4 May 10:00:00 2026")
        storage.write("image_width", 1280)
        storage.write("image_height", 720)
        storage.write("camera_matrix", matrix)
        storage.write("fisheye_model", 0)
        storage.write("distortion_coefficients", coefficients[:, None])
        storage.release()
    else:
        content = {"distortion_model": "rational_polynomial", "image_width": 1280}
        if style == "ros.yaml":
            content["camera_matrix"] = {"rows": 3, "cols": 3, "data": matrix.ravel().tolist()}
            content["distortion_coefficients"] = {"data": coefficients.tolist()}
        else:
            content |= {"IntrinsicMatrix": matrix.T.tolist(), "D": coefficients.tolist()}
        path.write_text(yaml.safe_dump(content | {"image_height": 720}))
    (folder / "pose.yaml").write_text(f"file: {style}\nposition: [0, 0, 3]\nrpy_deg: [0, 20, 0]\n")
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("style", STYLES)
def test_every_model_projects_as_opencv_does(tmp_path, style):
    for seed, count in enumerate([4, 5, 8, 12, 14] * 2):
        chance = np.random.default_rng(seed)
        coefficients = (chance.uniform(-1, 1, 14) * SIZES)[:count]
        save(tmp_path, style, MATRIX, coefficients)
        pinhole = read_calibration(tmp_path / "pose.yaml")
        ahead = np.column_stack([chance.uniform(-0.35, 0.35, (20, 2)), np.ones(20)])
        expected = cv2.projectPoints(ahead, np.zeros(3), np.zeros(3), MATRIX, coefficients)[0][:, 0]
        points = pinhole.position + ahead @ pinhole.rotation.T
        assert pinhole.project(points) == pytest.approx(expected, abs=1e-3)
        found = pinhole.on_plane(expected[:1], points[0, 2])
        assert found[0, :2] == pytest.approx(points[0, :2], abs=1e-3)


@pytest.mark.parametrize("style", STYLES)
def test_damage_is_refused_or_harmless(tmp_path, survives_damage, style):
    path = save(tmp_path, style, MATRIX, SIZES[:5])
    survives_damage(path, lambda _: read_calibration(tmp_path / "pose.yaml"), 80)


def read(folder, text):
    (folder / "camera.yaml").write_text(f"position: [0, 0, 3]\n{text}\n")
    return read_calibration(folder / "camera.yaml")


def test_kalibr_gives_a_fisheye(tmp_path):
    text = (
        "cam0: {camera_model: pinhole, intrinsics: [400, 401, 320, 240], resolution: [640, 480],\n"
        "  distortion_model: equidistant, distortion_coeffs: [0.1, 0, 0, 0]}"
    )
    assert read(tmp_path, text).distortion.is_fisheye


LENS = "camera_matrix: [900, 0, 650, 0, 905, 350, 0, 0, 1]\nimage_size: [1280, 720]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LENS + "dist_coeffs: [-0.3, 0.1, 0, 0, 0]", "dist_coeffs: is taken as distortion"),
        (LENS + "k1: -0.3", "k1: is not read"),
        (LENS + "rvec: [1, 0, 0]", "rvec: is not read"),
        (LENS.replace("1280, 720", "640, 360"), "made at another image size"),
    ],
)
def test_what_could_change_the_lens_is_not_passed_over(tmp_path, text, message):
    with pytest.warns(InputWarning, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [("D: [1, 2, 3]", ":4: D: has 3 values"), ("distortion_model: fov", ":4: distortion_model")],
)
def test_an_unknown_model_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, LENS + text)
