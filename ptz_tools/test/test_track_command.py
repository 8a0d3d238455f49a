import runpy
from pathlib import Path

import cv2
import numpy as np
import pytest

from ptz_core.formats.calibration_file import read_calibration
from ptz_core.formats.trajectories import read_trajectories


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def pets(shared):
    return shared / "data/pets"


@pytest.mark.parametrize("source", ["detections", "video"])
def test_pets_by_an_outside_scorer(ptz, pets, tmp_path, source):
    pytest.importorskip("motmetrics")
    inputs = ["--detections", pets / "det.txt"]
    if source == "video":
        inputs = [pets / "vtest.avi", "--annotated", tmp_path / "seen.avi"]
    output = tmp_path / "tracks.txt"
    result = ptz.json(
        "track", *inputs, "--calibration", pets / "View_001.xml", "--fps", 7, "--output", output
    )
    score = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/mot_score.py"))["score"]
    figures = score(pets / "gt.txt", output)
    assert result["frames"] == 795 and figures["mota"] >= 0.7 and figures["num_switches"] <= 50
    assert result["warnings"] == []
    assert len(np.unique(read_trajectories(output, 7).ids)) == result["tracks"]
    if source == "video":
        assert cv2.VideoCapture(str(tmp_path / "seen.avi")).get(cv2.CAP_PROP_FRAME_COUNT) == 795


def test_a_truncated_video_or_a_wrong_calibration_leaves_the_old_output(ptz, pets, tmp_path):
    (tmp_path / "cut.avi").write_bytes((pets / "vtest.avi").read_bytes()[:400_000])
    (tmp_path / "small.yaml").write_text("position: [0, 0, 5]\nrpy_deg: [0, 30, 0]\n")
    (tmp_path / "out.txt").write_text("old")
    for calibration, cause in (
        (pets / "View_001.xml", "cut short"),
        (tmp_path / "small.yaml", "for 640×480"),
    ):
        flags = ["--calibration", calibration, "--output", tmp_path / "out.txt"]
        assert cause in ptz.refusal("track", tmp_path / "cut.avi", *flags)
    assert (tmp_path / "out.txt").read_text() == "old"


def test_a_street_warns_of_background_and_then_uses_the_fetched_network(ptz, shared, tmp_path):
    street, clip = shared / "data/stadtmitte", tmp_path / "clip.avi"
    reader = cv2.VideoCapture(str(street / "video.avi"))
    writer = cv2.VideoWriter(str(clip), cv2.VideoWriter.fourcc(*"MJPG"), 25, (640, 480))
    for _ in range(6):
        writer.write(reader.read()[1])
    writer.release()
    flags = [clip, "--calibration", street / "camera_points.yaml", "--output", tmp_path / "t.txt"]
    assert "ptz model fetch" in ptz.json("track", *flags)["warnings"][0]
    fetched = ptz.json("model", "fetch", "--from", shared / "data/models/yolox_nano.onnx")
    assert "Apache-2.0" in fetched["licence"]
    result = ptz.json("track", *flags)
    assert (result["detector"], result["warnings"]) == ("onnx", []) and 4 <= result["tracks"] <= 7


def test_walkers_give_a_calibration_file_and_a_grid(ptz, pets, tmp_path):
    flags = ["--detections", pets / "det.txt", "--fps", 7, "--output", tmp_path / "camera.yaml"]
    assert "--pixels" in ptz.refusal("track", "--calibrate", *flags)
    assert not list(tmp_path.iterdir())
    result = ptz.json("track", "--calibrate", "--pixels", "768x576", *flags)
    found, surveyed = map(read_calibration, (tmp_path / "camera.yaml", pets / "View_001.xml"))
    assert found.position[2] == pytest.approx(surveyed.position[2], rel=0.1)
    assert found.rotation[2] == pytest.approx(surveyed.rotation[2], abs=0.15)
    assert cv2.imread(result["grid"]).shape == (576, 768, 3)
