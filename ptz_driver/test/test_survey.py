"""`ptz camera test`, against motors that differ from what the site says."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ptz_driver.calibration.small_moves import Trace
from ptz_driver.calibration.survey import survey_camera
from ptz_driver.protocols.registry import make_device

TRUTH = {"pan_speed_deg_s": 14, "tilt_speed_deg_s": 20, "latency_s": 0.2}
BELIEF = {"pan_speed_deg_s": 18, "tilt_speed_deg_s": 18}


def survey(rig):
    device = make_device(rig.camera, rig.site.path.parent)
    found = survey_camera(rig.camera, device, 10, False, lambda _: None)
    assert not rig.head.is_turning
    return found


def test_it_finds_each_cameras_ways_and_brings_it_back(rig):
    rigs = [
        rig(kind, *quirks, dome=BELIEF, truth=TRUTH)
        for kind, *quirks in (
            ("onvif", "pan-counts-left", "no-zoom"),
            ("vapix",),
            ("visca/udp", "tilt-counts-down"),
            ("pelco-d/tcp", "no-absolute", "pan-counts-left", "no-zoom"),
            ("vapix", "frozen-position"),
            ("onvif", "disabled"),
        )
    ]
    with ThreadPoolExecutor(len(rigs)) as pool:
        *working, frozen, disabled = pool.map(survey, rigs)

    for each, found in zip(rigs, working, strict=False):
        assert found.returned and not found.error
        assert each.head.view() == pytest.approx(each.camera.home, abs=0.01, rel=0.03)
        assert np.abs([row[1:3] for move in found.moves for row in move["readings"]]).max() < 20
        speeds = [found.model[f"{axis}_speed_deg_s"] for axis in ("pan", "tilt")]
        assert speeds == pytest.approx([14, 20], rel=0.2)
        assert found.model["latency_s"] == pytest.approx(0.25, abs=0.15)
    pan, tilt = ({f"reverse_{axis}", f"reverse_{axis}_velocity"} for axis in ("pan", "tilt"))
    keys = [{key for key, value in found.driver.items() if value is True} for found in working]
    assert keys == [pan, set(), tilt, pan]
    assert [found.can["absolute"] for found in working] == [True, True, True, False]
    assert working[0].model["focal_mm"] == [3.8, 3.8] and working[1].model["tilt_deg"] == [-90, 20]
    assert "does not show it" in frozen.error and np.degrees(rigs[4].head.view()[:2]).max() < 5
    assert "PTZ is disabled" in disabled.error and disabled.returned


def test_a_speed_is_not_misread_from_a_position_that_is_renewed_seldom():
    seconds = np.arange(0, 2, 0.01)
    angles = np.clip((np.floor(seconds * 10 + 1e-9) / 10 - 0.3) * -12, -10, 0)
    trace = Trace(seconds, np.outer(angles, [1, 0, 0]))
    assert trace.line(0) == pytest.approx((12, 0.3)) and trace.line(1) is None
