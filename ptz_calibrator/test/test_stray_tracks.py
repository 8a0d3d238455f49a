"""On a site of PTZ cameras alone, tracks from elsewhere never end the calibration."""

import numpy as np
import pytest

from ptz_calibrator import Calibrator, CalibratorSettings
from ptz_core import Boxes, View
from ptz_core.tracking.tracks import Track

BODY = np.array([[0.1, 0.1, 0], [-0.1, -0.1, 0], [0.2, -0.2, 1.3], [-0.2, 0.2, 1.3], [0, 0, 1.75]])
STRAYS = {
    "one empty report": ([], 0.1),
    "somebody, stamped tomorrow": ([Track(1, 86400.0, np.array([3.0, 3.0]), np.zeros(2))], 0.1),
    "a recording that is played for a while": ([Track(1, 5.0, np.ones(2), np.zeros(2))], 8),
}


@pytest.mark.parametrize("stray", STRAYS)
def test_the_height_is_still_learned(make_site, stray):
    camera = {"name": "gate", "model": "dome", "rpy_deg": [0, 0, 30]}
    camera |= {"detector": {"type": "external"}}
    floor = {"polygon": [[0, 0], [24, 0], [24, 16], [0, 16]], "walls": False}
    written, true = (
        make_site({"pixels": [1920, 1080]}, floor=floor, cameras=[camera | {"position": [0, 0, z]}])
        for z in (4, 4.8)
    )
    calibrator = Calibrator(written, CalibratorSettings(own_tracks=True))
    view, noise, people = View.from_degrees(3, -14, 5), np.random.default_rng(0), np.arange(6)
    pinhole, (tracks, seconds) = true.camera("gate").pinhole(view), STRAYS[stray]
    for now in np.arange(0, 90, 0.2):
        if 2 <= now < 2 + seconds:
            calibrator.note_tracks(tracks, now)
        x, y = 12 + 5 * np.sin(now / 5 + 2.1 * people), 8 + 4 * np.sin(now / 7 + 1.3 * people)
        pixels = pinhole.project(np.c_[x, y, 0 * x][:, None] + BODY) + noise.normal(size=(6, 5, 2))
        calibrator.note_view("gate", view, now)
        calibrator.note_boxes(Boxes("gate", now, np.c_[pixels.min(1), pixels.max(1), [0.9] * 6]))
    assert calibrator.report(90).cameras["gate"].correction.shift[2] == pytest.approx(0.8, abs=0.2)
