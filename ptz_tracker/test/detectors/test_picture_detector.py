import itertools
import re
import time

import cv2
import numpy as np
import pytest
from sensor_msgs.msg import CompressedImage

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import BoxDetectionArray
from ptz_ros.conversions import from_stamp, to_header
from ptz_sim.renderer import Renderer
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.nodes.detector import DetectorNode
from ptz_tracker.tracker import Tracker

REAL = {
    "name": "gate",
    "model": "dome",
    "position": [1, 1, 5],
    "driver": {"type": "joints"},
    "detector": {"type": "camshift", "hues_deg": [120]},
}


def green_figure(size=(640, 360), seed=0):
    image = np.random.default_rng(seed).integers(90, 110, (size[1], size[0], 3), np.uint8)
    image[size[1] // 4 : size[1] * 3 // 4, size[0] // 2 : size[0] * 9 // 16] = (0, 220, 0)
    return image


@pytest.mark.parametrize("first_id", range(0, 12, 3))
def test_background_boxes_each_drawn_walker_whatever_the_colours(courtyard, first_id):
    camera = courtyard.cameras["east"]
    view = View(*camera.aim(np.array([15, 12, 0.9]), 180))
    places = [(15, 12), (15.4, 13.3), (16, 10.8)]
    walkers = [Track(first_id + n, 0, np.array(p), np.zeros(2)) for n, p in enumerate(places)]
    with Renderer(courtyard) as renderer:
        alone = [renderer.render(camera, view, [walker]) for walker in walkers]
        picture = renderer.render(camera, view, walkers)
    compressed = cv2.imdecode(cv2.imencode(".jpg", picture)[1], cv2.IMREAD_COLOR)
    found = PictureDetector(courtyard, camera).detect(compressed, 0.0).rows
    for image in alone:
        x, y, width, height = cv2.boundingRect((np.ptp(image, axis=2) > 5).astype(np.uint8))
        errors = np.abs(found[:, :4] - [x, y, x + width, y + height]).max(axis=1)
        assert errors.min() < 0.03 * height
    assert len(found) == 3


def test_a_smaller_stream_gives_boxes_in_the_models_pixels_and_another_shape_is_refused(make_site):
    site = make_site(cameras=[REAL])
    detector = PictureDetector(site, site.cameras["gate"])
    assert detector.detect(green_figure((320, 180)), 0).rows.tolist() == [[320, 90, 360, 270, 1]]
    with pytest.raises(InputError, match="640×480, which is not the shape of 640×360"):
        detector.detect(green_figure((640, 480)), 1)


def test_the_node_publishes_boxes_with_the_pictures_stamp_and_none_of_a_bad_picture(
    graph, make_site
):
    node = graph.start(DetectorNode, make_site(cameras=[REAL]))
    boxes = graph.listen(BoxDetectionArray, "gate/detections")
    out = graph.publisher(CompressedImage, "gate/image_raw/compressed")
    stamps = iter(range(1, 10**6))

    def send(image):
        data = cv2.imencode(".png", image)[1].tobytes()
        out.publish(CompressedImage(header=to_header(next(stamps)), format="png", data=data))

    graph.until(lambda: boxes, lambda: send(green_figure(seed=next(stamps))))
    (box,) = boxes[0].detections
    assert (box.left, box.top, box.width, box.height) == (320, 90, 40, 180)
    assert from_stamp(boxes[0].header.stamp) % 2 == 0
    assert boxes[0].header.frame_id == "gate_optical_frame"
    for image, fault in (
        (green_figure(), "frozen"),
        (np.zeros((360, 640, 3), np.uint8), "covered"),
    ):
        graph.until(lambda fault=fault: fault in node.health()[0].message, lambda i=image: send(i))
        last_good = next(stamps)
    for _ in range(5):
        send(image)
        graph.executor.spin_once(timeout_sec=0.05)
    assert from_stamp(boxes[-1].header.stamp) < last_good


def test_a_static_cameras_delay_dates_its_tracks_back(make_site):
    static = {"name": "s", "position": [1, 7, 6], "rpy_deg": [0, 35, 0], "source": {"delay_s": 0.3}}
    tracker = Tracker(make_site(static_cameras=[static | {"detector": {"type": "external"}}]))
    for frame in range(5):
        tracks = tracker.process_boxes("s", np.array([[305.0, 200, 335, 270, 1]]), 10 + frame / 10)
    assert [track.time for track in tracks] == pytest.approx([10.1])


def test_a_detector_that_cannot_keep_up_says_so(graph, make_site, monkeypatch):
    detect = PictureDetector.detect
    monkeypatch.setattr(PictureDetector, "detect", lambda *all: time.sleep(1.0) or detect(*all))
    node = graph.start(DetectorNode, make_site(cameras=[REAL]))
    out, seeds = graph.publisher(CompressedImage, "gate/image_raw/compressed"), itertools.count()

    def send():
        data = cv2.imencode(".png", green_figure(seed=next(seeds)))[1].tobytes()
        out.publish(CompressedImage(format="png", data=data))

    graph.until(lambda: re.match(r"overloaded: .* [01]\.\d of 5 ", node.health()[0].message), send)
    monkeypatch.undo()
    assert graph.until(lambda: node.health()[0].message == "detecting", send)
