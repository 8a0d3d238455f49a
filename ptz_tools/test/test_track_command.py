import runpy
from pathlib import Path

import cv2
import numpy as np
import pytest

from ptz_core.formats.trajectories import read_trajectories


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
