import random

import numpy as np
import pytest

from ptz_core.errors import InputError, InputWarning
from ptz_tracker.recordings.detection_file import read_detections


@pytest.mark.parametrize(
    "text",
    [
        "3,-1,10,20,30,80,0.5",
        "frame,id,x1,y1,x2,y2,score\n3,-1,10,20,40,100,0.5",
        "# frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n3,-1,10,20,30,80,.5,0,0,0",
        "Camera 1\nConfidence;X Center (px);Y Center (px);W;H;Frame No.\n0,5;25;60;30;80;3",
        "frame,ymin,xmin,ymax,xmax,conf\n3,20,10,100,40,0.5",
        "frame,x0,y0,x1,y1,score\n3,10,20,40,100,0.5",
    ],
)
def test_a_detection_files_header_says_what_its_columns_are(tmp_path, text):
    (tmp_path / "boxes.csv").write_text(text)
    assert read_detections(tmp_path / "boxes.csv")[3].tolist() == [[10, 20, 40, 100, 0.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,id,x1,y1,x2,h,score\n3,-1,10,20,40,100,0.5", r"csv:1: this header must name"),
        ("3,-1,0.1,0.2,0.1,0.3,0.5", "shares of the picture"),
    ],
)
def test_an_unclear_detection_file_is_refused(tmp_path, text, cause):
    (tmp_path / "boxes.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_detections(tmp_path / "boxes.csv")


@pytest.mark.filterwarnings("error")
def test_any_form_of_box_in_any_style_reads_back(tmp_path, write_table):
    for seed in range(60):
        left, top, width, height, score = np.random.default_rng(seed).uniform(5, 300, (5, 3))
        corner = [
            (["bb_left", "x1", "xmin (px)"][seed % 3], left),
            (["bb_top", "y1", "ymin"][seed % 3], top),
        ]
        size = [("width", width), ("h", height)]
        forms = [
            corner + size,
            [*corner, ("x2", left + width), ("bottom", top + height)],
            [("cx", left + width / 2), ("y_center", top + height / 2), *size],
        ]
        columns = [([name], values) for name, values in forms[seed // 3 % 3]]
        columns += [(["frame", "image_id"], [4] * 3), (["conf", "score"], score)]
        boxes = read_detections(write_table(tmp_path / "b.csv", columns, random.Random(seed)))
        assert pytest.approx(np.array([left, top, left + width, top + height, score])) == boxes[4].T


def test_only_people_are_taken_from_a_file_of_many_classes(tmp_path):
    rows = "frame,x,y,w,h,label\n1,10,20,30,80,Person\n1,50,20,90,40,car\n"
    (tmp_path / "boxes.csv").write_text(rows)
    with pytest.warns(InputWarning, match="left out: 'car'"):
        assert read_detections(tmp_path / "boxes.csv")[1].tolist() == [[10, 20, 40, 100, 1]]


def test_damage_is_refused_or_harmless(tmp_path, survives_damage):
    (tmp_path / "det.txt").write_text("3,-1,10,20,30,80,0.5,-1,-1,-1\n" * 3)
    survives_damage(tmp_path / "det.txt", read_detections)
