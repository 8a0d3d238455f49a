"""The one test that runs Gazebo. OpenCV's reading of tags in its pictures is the outside check."""

import json
import math

import cv2
import numpy as np
import psutil
import pytest
import yaml
from sensor_msgs.msg import CompressedImage

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import MissingDependency
from ptz_core.pictures.tag_reader import TagReader
from ptz_msgs.msg import SimWorld
from ptz_ros.conversions import from_stamp, from_view
from ptz_ros.images import decode
from ptz_sim._gazebo.installation import find_gazebo
from ptz_sim.truth import Knock, Truth

TAG = {"id": 3, "position": [9.6, 8.2, 0], "rpy_deg": [0, 0, 20], "size": 1.2}
SOUTH = {"name": "Süd <1>", "model": "dome", "position": [2, 1, 7], "rpy_deg": [3, 0, 40]}
LENS = {
    "image_width": 400,
    "image_height": 300,
    "camera_matrix": {"rows": 3, "cols": 3, "data": [420, 0, 190, 0, 400, 160, 0, 0, 1]},
    "distortion_model": "plumb_bob",
    "distortion_coefficients": {"rows": 1, "cols": 5, "data": [-0.25, 0.05, 0, 0, 0]},
}
KNOCK = "Süd <1>@2.5:1,-0.5"


def corners_of(tag):
    square = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * tag["size"] / 2
    return square @ rotation_from_rpy(*np.radians(tag["rpy_deg"])).T + tag["position"]


def test_gazebos_heads_follow_a_walker_and_its_pictures_fit_our_camera_model(
    ptz, graph, make_site, tmp_path
):
    try:
        find_gazebo()
    except MissingDependency as error:
        pytest.skip(str(error))
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(LENS))
    pole = {"name": "pole", "position": [13, 6, 5], "rpy_deg": [0, 48, 140], "source": {"fps": 1}}
    pole |= {"calibration": {"file": str(tmp_path / "lens.yaml")}, "detector": {"type": "external"}}
    site = make_site(
        {"sensor_mm": [4.8, 3.2], "backlash_deg": 0.4},  # so its pixels are not square
        cameras=[SOUTH | {"home": {"pan_deg": -30, "tilt_deg": -35}}],
        static_cameras=[pole],
        tags=[TAG],
        requirements={"pixels_per_metre": 90, "target_height": 0.3},
    )
    # The walker passes just behind the tag. Nobody tracks for the pole, so its tracks are exact.
    rows = [f"{t:.1f},7,{11.3 - 0.3 * t:.3f},{9.0 + 0.3 * t:.3f}" for t in np.arange(0, 5, 0.2)]
    (tmp_path / "walk.csv").write_text("\n".join(["time,id,x,y", *rows]))
    parameters = {"/**/simulator": {"ros__parameters": {"publish_tracks": True}}}
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(parameters))
    pictures = graph.listen(CompressedImage, "Sud_1/image_raw/compressed")
    of_pole = graph.listen(CompressedImage, "pole/image_raw/compressed")
    worlds = graph.listen(SimWorld, "sim/world", 500)

    flags = ["--trajectories", tmp_path / "walk.csv", "--knock", KNOCK, "--no-calibrate"]
    flags += ["--params-file", tmp_path / "params.yaml", "--namespace", graph.namespace]
    with ptz.start("up", site.path, "--gazebo", "--no-viewer", "--json", *flags) as run:
        try:
            graph.until(lambda: worlds or run.poll() is not None)
            family = psutil.Process(run.pid).children(recursive=True) if worlds else []
            assert "ptz-lockstep" in [each.name() for each in family], run.stderr.read()
            graph.until(lambda: run.poll() is not None)
        finally:
            run.terminate()
        output, log = run.communicate()
    assert run.returncode == 0, log
    assert not any(each.is_running() for each in family)
    score = json.loads(output)
    assert score["total"] == 25 and 10 <= score["observed"] < 25  # it must first turn and zoom

    reader, truth, errors = TagReader(), Truth(site), {}
    before = site.cameras[SOUTH["name"]]
    truth.knock(Knock.parse(KNOCK))
    views = {round(from_stamp(w.header.stamp), 2): from_view(w.cameras[0]) for w in worlds}
    for picture in pictures:
        time = round(from_stamp(picture.header.stamp), 2)
        if time in views and (found := reader.outlines(decode(picture))):
            camera = truth.site.cameras[before.name] if time >= 2.5 else before
            expected = camera.pinhole(views[time]).project(corners_of(TAG))
            errors[time] = np.abs(found[3] - expected).max()
    assert min(errors) < 2.5 < max(errors) and max(errors.values()) < 2  # pixels
    assert views[max(errors)].focal_mm > 2 * before.home.focal_mm
    # It turns at its rated speed, and no faster, though it zooms meanwhile.
    rates = np.abs(np.diff(list(views.values()), axis=0)) / np.diff(list(views))[:, None]
    assert rates[:, :2].max() == pytest.approx(math.radians(90), rel=0.005)
    pinhole = site.static_cameras["pole"].pinhole
    first, *_, last = (each for each in of_pole if 0 < from_stamp(each.header.stamp) < 4.5)
    expected = pinhole.project(corners_of(TAG))
    assert reader.outlines(decode(last))[3] == pytest.approx(expected, abs=1.5)

    # The pole's picture changes where the walker was and is, and nowhere else.
    changed = cv2.absdiff(decode(first), decode(last)).max(axis=2) > 40
    times = [from_stamp(picture.header.stamp) for picture in (first, last)]
    shins = pinhole.project(np.array([[11.3 - 0.3 * t, 9.0 + 0.3 * t, 0.6] for t in times]))
    places = np.argwhere(changed)[:, ::-1]
    distances = np.array([[math.dist(place, shin) for shin in shins] for place in places])
    assert distances.min(axis=0).max() < 10 and distances.min(axis=1).max() < 130
