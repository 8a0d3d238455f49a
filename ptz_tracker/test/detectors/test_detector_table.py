import os
import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from ptz_core.errors import InputError, PtzError
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.detectors.registry import check_detector_options
from ptz_tracker.tracker import Tracker

MANUAL = Path(__file__).parents[3] / "docs" / "tracker.md"
EYE = {"name": "eye", "position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}
DOME = {"name": "dome", "model": "dome", "position": [1, 1, 5], "driver": {"type": "joints"}}

FAULTY = """
import numpy as np
from ptz_tracker import BoxDetector

def answering(name, answer):
    return type(name, (BoxDetector,), {"boxes": lambda *_: answer(), "__module__": __name__})

Raises = answering("Raises", lambda: {}["weights"])
Exits = answering("Exits", lambda: __import__("sys").exit(3))
Short = answering("Short", lambda: np.ones((2, 4)))
Ragged = answering("Ragged", lambda: [[1, 2, 3, 4, 1], [1]])
Silent = answering("Silent", lambda: None)
Lost = answering("Lost", lambda: [[1, 2, np.nan, 4, 1]])
Empty = answering("Empty", list)

class Placeless(Empty):
    def detect(self, image, time, tracked):
        return [(1, 2)]

class Unmade(Empty):
    def __init__(self, *_):
        raise OSError("no GPU")

class Uninitialised(Empty):
    def __init__(self, *_):
        pass

class Plain:
    def boxes(self, image, time):
        return []
"""


@pytest.fixture
def outside(tmp_path, monkeypatch):
    """A folder on the path, with the manual's detector as an installed package, and faulty ones."""
    example = re.search(r"```python\n(import cv2.*?)```", MANUAL.read_text("utf-8"), re.S)
    (tmp_path / "hot_spots.py").write_text(example[1])
    (tmp_path / "faulty_detectors.py").write_text(FAULTY)
    (tmp_path / "needs_more.py").write_text("import absent_library")
    (info := tmp_path / "hot_spots-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: hot-spots\nVersion: 1")
    (info / "entry_points.txt").write_text("[ptz.detectors]\nhot-spots = hot_spots:HotSpots")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return tmp_path


@pytest.fixture
def site_with(make_site, outside):
    def make(kind, **options):
        detector = {"detector": {"type": kind, "options": options}}
        static = EYE | detector | {"source": {"type": "topic"}}
        return make_site({"pixels": [640, 480]}, cameras=[DOME | detector], static_cameras=[static])

    return make


def picture(brightness=150):
    image = np.zeros((480, 640, 3), np.uint8)
    image[205:274, 310:329] = brightness
    image[205:274, 100:119] = 90
    return image


def test_the_manuals_detector_serves_both_kinds_of_camera(site_with):
    site = site_with("hot_spots:HotSpots", threshold=120)
    tracker = Tracker(site)
    for frame in range(5):
        tracks = tracker.process("eye", picture(), frame / 10)
    assert [track.position.round().tolist() for track in tracks] == [[10, 7]]
    detector = PictureDetector(site, site.cameras["dome"])
    assert detector.detect(picture(), 0).rows.tolist() == [[310, 205, 329, 274, 1]]
    assert detector.detect(picture(100), 1).rows.shape == (0, 5)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("hot-spots", "1 tracks in 8 frames"),
        ("faulty_detectors:Raises", "faulty_detectors:Raises raised KeyError: 'weights'"),
        ("hot-spot", "must be one of background, camshift, onnx, hot-spots"),
    ],
)
def test_the_command_takes_an_entry_point_and_names_a_detector_that_fails(outside, name, said):
    video = cv2.VideoWriter(str(outside / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, (640, 480))
    for _ in range(8):
        video.write(picture(255))
    video.release()
    (outside / "eye.yaml").write_text("position: [10, 0.5, 6]\nrpy_deg: [0, 40, 90]")
    words = f"-m ptz_tools.cli track a.avi --calibration eye.yaml --output out --detector {name}"
    pytest.importorskip("ptz_tools")
    run = subprocess.run([sys.executable, *words.split()], cwd=outside, capture_output=True)
    text = (run.stdout + run.stderr).decode()
    assert said in text and "Traceback" not in text
    assert (run.returncode == 0) == (outside / "out").exists() == (name == "hot-spots")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("needs_more:Any", r"cannot be imported: .*absent_library.*needs_more.py, line 1"),
        ("faulty_detectors:Absent", "cannot be imported"),
        ("faulty_detectors:Plain", "must be a subclass"),
        ("faulty_detectors:Unmade", "raised OSError: no GPU"),
        ("faulty_detectors:Raises", r"raised KeyError: 'weights' .*faulty_detectors.py, line 8"),
        ("faulty_detectors:Exits", "raised SystemExit"),
        ("faulty_detectors:Short", r"returned the shape \(2, 4\)"),
        ("faulty_detectors:Ragged", r"returned \[\[1, 2"),
        ("faulty_detectors:Silent", "returned None"),
        ("faulty_detectors:Lost", "returned a box that is not finite"),
    ],
)
def test_a_detector_that_fails_is_named_with_the_cause(site_with, path, cause):
    site = site_with(path)
    with pytest.raises(PtzError, match=f"the detector {path} {cause}"):
        Tracker(site).process("eye", picture(), 0.0)
    with pytest.raises(PtzError, match=f"the detector {path} {cause}"):
        PictureDetector(site, site.cameras["dome"]).detect(picture(), 0.0)


def test_a_detector_that_skips_its_base_classs_constructor_is_refused_at_once(site_with):
    with pytest.raises(PtzError, match="Uninitialised raised AttributeError"):
        Tracker(site_with("faulty_detectors:Uninitialised"))


def test_detections_that_a_detector_places_itself_are_checked_too(site_with):
    with pytest.raises(PtzError, match=r"Placeless returned \[\(1, 2\)\], not a list of"):
        Tracker(site_with("faulty_detectors:Placeless")).process("eye", picture(), 0.0)


@pytest.mark.parametrize("camera", ["eye", "dome"])
def test_a_node_shows_a_failing_detector_on_diagnostics(graph, site_with, camera):
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import CompressedImage

    from ptz_tracker.nodes.detector import DetectorNode
    from ptz_tracker.nodes.tracker import TrackerNode

    site = site_with("faulty_detectors:Raises")
    graph.start(TrackerNode if camera == "eye" else DetectorNode, site)
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    out = graph.publisher(CompressedImage, f"{camera}/image_raw/compressed")
    message = CompressedImage(format="png", data=cv2.imencode(".png", picture())[1].tobytes())

    def faults():
        lines = [line for report in reports for line in report.status if line.hardware_id == camera]
        return [line for line in lines if "Raises raised KeyError" in line.message]

    assert graph.until(faults, lambda: out.publish(message))[0].level != b"\0"


@pytest.mark.parametrize("kind", ["background", "external"])
def test_an_unknown_option_is_refused_with_its_place(make_site, kind):
    detector = {"type": kind, "options": {"treshold": 3}}
    site = make_site(static_cameras=[{"name": "eye", "position": [1, 1, 5], "detector": detector}])
    with pytest.raises(InputError, match=r"yaml:\d+: static_cameras\[0\].detector.options.tresh"):
        check_detector_options(site)
    with pytest.raises(InputError, match=r"'eye': detector.options.treshold: unknown key"):
        Tracker(site)
