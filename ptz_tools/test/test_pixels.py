import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from sensor_msgs.msg import CompressedImage

from ptz_core.cameras.model import View
from ptz_core.pictures.detectors import network_path
from ptz_core.sites.loader import load_site
from ptz_core.tracking.tracks import Track
from ptz_planner.bringup import bundled_site
from ptz_ros._picture_feed import PictureFeed
from ptz_ros.images import decode
from ptz_ros.site_node import SiteNode
from ptz_sim.nodes.renderer import RendererNode
from ptz_sim.nodes.simulator import SimulatorNode
from ptz_sim.renderer import Renderer
from ptz_tracker.detectors.picture_detector import PictureDetector


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


@pytest.fixture
def network(empty_cache, shared):
    network_path().parent.mkdir(parents=True)
    shutil.copy(shared / "data" / "models" / "yolox_nano.onnx", network_path())


def with_detector(make_site, kind, **sections):
    camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "rpy_deg": [0, 0, 35]}
    camera |= {"home": {"tilt_deg": -22}, "detector": {"type": kind}}
    return make_site(cameras=[camera], **sections)


def simulate(site, *flags):
    command = [sys.executable, "-m", "ptz_tools.cli", "simulate", site.path, "--json", *flags]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(run.stdout), run.stderr


def test_the_demo_has_the_network_only_once_it_is_fetched(empty_cache):
    def detectors():
        return {camera.detector.type for camera in load_site(bundled_site()).cameras.values()}

    assert detectors() == {"background"}
    network_path().parent.mkdir(parents=True)
    network_path().touch()
    assert detectors() == {"onnx"}


def test_the_network_finds_drawn_people_where_they_are_and_nobody_else(make_site, network):
    site = with_detector(make_site, "auto")
    camera, random, scores = site.cameras["a"], np.random.default_rng(0), []
    detector = PictureDetector(site, camera)
    with Renderer(site) as renderer:
        for number in range(20):
            place, velocity = random.uniform([5, 4], [18, 12]), random.normal(size=2)
            middle = np.append(place, 0.85)
            view = View(*camera.aim(middle, random.uniform(50, 150)))
            image = renderer.render(camera, view, [Track(number, 0.0, place, velocity)])
            (box,) = detector.detect(image, 0.0).rows
            error = (box[:2] + box[2:4]) / 2 - camera.pinhole(view).project(middle)
            assert np.abs(error).max() < 0.1 * (box[3] - box[1])
            scores.append(box[4])
    assert np.mean(scores) > 0.8


def test_simulated_cameras_follow_by_the_network_that_the_site_names(make_site, network):
    site = with_detector(make_site, "onnx", walkers={"count": 1})
    result, _ = simulate(site, "--duration", "15")
    assert result["detectors"] == {"a": "onnx"} and result["percent_observed"] > 50


def test_without_the_network_boxes_are_made_up_and_that_is_said(make_site, empty_cache):
    result, said = simulate(with_detector(make_site, "onnx"), "--duration", "1")
    assert result["detectors"] == {} and "made up" in said and "ptz model fetch" in said


def test_the_renderer_serves_each_reader_at_its_width_and_the_image_topic_in_full(graph, make_site):
    site, small = make_site(), []
    for node in (SimulatorNode, RendererNode):
        graph.start(node, site)
    reader = graph.start(lambda **options: SiteNode("reader", **options), site)
    feed = PictureFeed(reader, lambda _, picture: small.append(picture))
    feed.watch(site.cameras["south"], 5, 160)
    graph.until(lambda: feed.is_sampled("south") and small and decode(small[-1]).shape[1] == 160)
    full = graph.listen(CompressedImage, "south/image_raw/compressed")
    graph.until(lambda: full and small[-1].header.stamp == full[-1].header.stamp)
    assert (decode(small[-1]).shape, decode(full[-1]).shape) == ((90, 160, 3), (360, 640, 3))
