"""The virtual camera, which pans and zooms within footage."""

import cv2
import numpy as np
import pytest
import shapely
import yaml

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_lens
from ptz_driver.camera_driver import DriverSettings
from ptz_driver.protocols.registry import make_device
from ptz_driver.protocols.virtual import VirtualLens
from ptz_driver.session import Session
from ptz_driver.video_source import camera_frames

SPOT = np.array([900, 260])


def footage():
    return cv2.circle(np.full((720, 1280, 3), 60, np.uint8), SPOT.tolist(), 6, (255,) * 3, -1)


def spot_in(picture):
    return np.argwhere(picture[..., 1] > 160).mean(axis=0)[::-1]


@pytest.fixture
def virtual(make_site):
    def make(floor=True, **options):
        driver = {"type": "virtual", "options": options}
        camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "home": {"tilt_deg": -25}}
        camera |= {"driver": driver, "detector": {"type": "external"}}
        return make_site(cameras=[camera], **{} if floor else {"floor": None})

    return make


def test_it_shows_what_a_real_head_would_and_black_beyond_the_footage(virtual):
    camera = virtual().cameras["a"]
    lens, ray = VirtualLens(camera), camera.pinhole(camera.home).resized((1280, 720)).rays(SPOT)
    for view in (camera.home, View(-0.3, -0.3, 9.0), View(-0.25, -0.32, 25.0)):
        expected = camera.pinhole(view).project(camera.position + ray)
        assert spot_in(lens.picture(footage(), view)) == pytest.approx(expected, abs=0.7)
    assert not lens.picture(footage(), View(2.5, 0.0, 9.0)).any()


def test_a_calibration_takes_the_distortion_out(virtual, tmp_path):
    matrix, distortion = (
        np.array([[900.0, 0, 650], [0, 900, 350], [0, 0, 1]]),
        [-0.25, 0.05, 0, 0, 0],
    )
    content = {"image_width": 1280, "image_height": 720, "distortion_model": "plumb_bob"}
    content["camera_matrix"] = {"data": matrix.ravel().tolist()}
    content["distortion_coefficients"] = {"data": distortion}
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content))
    camera = virtual().cameras["a"]
    plane = cv2.undistortPoints(SPOT[None, None].astype(float), matrix, np.array(distortion))[0, 0]
    home = camera.pinhole(camera.home)
    picture = VirtualLens(camera, read_lens(tmp_path / "lens.yaml")).picture(footage(), camera.home)
    assert spot_in(picture) == pytest.approx(plane * home.focal_pixels + home.centre, abs=0.7)


def test_the_driver_moves_it_and_its_video_follows(virtual, tmp_path):
    path = tmp_path / "clip.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 20, (1280, 720))
    for _ in range(4):
        writer.write(footage())
    writer.release()
    site = virtual(path=str(path))
    camera = site.cameras["a"]
    ray = camera.pinhole(camera.home).resized((1280, 720)).rays(SPOT)
    goal = View(*camera.aim(camera.position + 10 * ray, 150))
    with Session(camera, site.path.parent, DriverSettings(arrival_grace=60)) as session:
        assert session.move(goal) == pytest.approx(goal, rel=0.01)
        frames = camera_frames(camera, session.backend.video_url)
        pictures = [next(frames) for _ in range(6)]  # so the clip has looped
        frames.close()
    assert spot_in(pictures[-1]) == pytest.approx((319.5, 179.5), abs=5)


def test_without_a_plan_its_floor_is_the_ground_in_the_footage(virtual):
    site = virtual(floor=False)
    home = site.cameras["a"].pinhole(site.cameras["a"].home)
    places = np.random.default_rng(0).uniform(-30, 30, (2000, 2))
    is_shown = home.contains(np.insert(places, 2, 0, axis=1))
    assert is_shown.any() and np.mean(shapely.contains_xy(site.floor, *places.T) != is_shown) < 0.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either `path` or `url`"),
        ({"path": "absent.mp4"}, "no such file"),
        ({"path": "site.yaml"}, "is not a video"),
        ({"url": "rtsp://anna:secret@127.0.0.1/live"}, "hold no credentials"),
        ({"path": "a.mp4", "speed": 2}, "speed"),
    ],
)
def test_bad_footage_is_refused_with_its_cause(virtual, options, cause):
    site = virtual(**options)
    with pytest.raises(InputError, match=cause) as refusal:
        make_device(site.cameras["a"], site.path.parent)
    assert "secret" not in str(refusal.value)
