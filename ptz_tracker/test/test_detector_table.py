import re
import subprocess
import sys
from pathlib import Path

import pytest

from ptz_core.errors import InputError
from ptz_tracker.detectors.registry import check_detector_options
from ptz_tracker.tracker import Tracker

MANUAL = Path(__file__).parents[2] / "docs" / "tracker.md"

IMPORTS = """
import cv2
import numpy as np
from ptz_core.arrays import Floats, Image
from ptz_core.formats.validation import Section
from ptz_tracker.detectors.base import BoxDetector
"""

PROGRAM = """
from ptz_core.pictures.detectors import DETECTORS
DETECTORS["hot-spots"] = "hot_spots:HotSpots"

import numpy as np
from ptz_core.sites.loader import load_site
from ptz_tracker.picture_detector import PictureDetector
from ptz_tracker.tracker import Tracker

site = load_site("site.yaml")
image = np.zeros((480, 640, 3), np.uint8)
image[205:274, 310:329] = 150
image[205:274, 100:119] = 90
tracker = Tracker(site)
for frame in range(5):
    tracks = tracker.process("eye", image, frame / 10)
print([track.position.round().tolist() for track in tracks])
print(PictureDetector(site, site.cameras["dome"]).detect(image, 0).rows.tolist())
"""

SITE = """
floor: {polygon: [[0, 0], [20, 0], [20, 14], [0, 14]]}
models: {dome: {pixels: [640, 480], focal_mm: [4, 40]}}
cameras:
  - {name: dome, model: dome, position: [1, 1, 5],
     detector: &hot {type: hot-spots, options: {threshold: 120}}}
static_cameras:
  - {name: eye, position: [10, 0.5, 6], rpy_deg: [0, 40, 90], detector: *hot}
"""


def test_the_manuals_detector_needs_one_file_and_one_line_for_both_kinds_of_camera(tmp_path):
    example = re.search(r"```python\n(class HotSpots.*?)```", MANUAL.read_text("utf-8"), re.S)
    (tmp_path / "hot_spots.py").write_text(IMPORTS + example[1])
    (tmp_path / "site.yaml").write_text(SITE)
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True
    )
    expected = ["[[10.0, 7.0]]", "[[310.0, 205.0, 329.0, 274.0, 1.0]]"]
    assert run.stdout.splitlines() == expected, run.stderr


@pytest.mark.parametrize("kind", ["background", "external"])
def test_an_unknown_option_is_refused_with_its_place(make_site, kind):
    detector = {"type": kind, "options": {"treshold": 3}}
    site = make_site(static_cameras=[{"name": "eye", "position": [1, 1, 5], "detector": detector}])
    with pytest.raises(InputError, match=r"yaml:\d+: static_cameras\[0\].detector.options.tresh"):
        check_detector_options(site)
    with pytest.raises(InputError, match=r"'eye': detector.options.treshold: unknown key"):
        Tracker(site)
