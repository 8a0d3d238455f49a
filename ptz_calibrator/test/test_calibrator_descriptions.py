"""The calibrator asks the site how tall people are and where the ground is."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ptz_calibrator import Calibrator, CalibratorSettings, belief
from ptz_calibrator.saved_state import calibration_as_state, restore_calibration
from ptz_core import Boxes, View
from ptz_core.descriptions.ground import Ground
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.tracking.tracks import Track

# The feet, the arms and the head, in heights.
BODY = np.array([[6, 6, 0], [-6, -6, 0], [9, -9, 72], [-9, 9, 72], [0, 0, 100]]) / 100
FLOOR = {"polygon": [[0, 0], [24, 0], [24, 16], [0, 16]], "walls": False}


@pytest.fixture
def sites(make_site):
    """As written, and as it is: the camera hangs 0.6 m higher, and is turned by 2°."""

    def site(height, yaw):
        camera = {"name": "gate", "model": "dome", "detector": {"type": "external"}}
        camera |= {"position": [0, 0, height], "rpy_deg": [0, 0, yaw]}
        return make_site({"pixels": [1920, 1080]}, floor=FLOOR, cameras=[camera])

    return site(4, 30), site(4.6, 32)


def lifted(site, level):
    up = np.array([0, 0, level])
    cameras = {n: replace(c, position=c.position + up) for n, c in site.cameras.items()}
    return replace(site, cameras=cameras, ground=Ground(level))


def watched(site, true, height, own_tracks):
    """A calibrator that has watched six people of that height for a minute."""
    calibrator = Calibrator(site, CalibratorSettings(own_tracks=own_tracks))
    view, noise, people = View.from_degrees(3, -14, 5), np.random.default_rng(0), np.arange(6)
    pinhole = true.camera("gate").pinhole(view)
    for now in np.arange(0, 60, 0.2):
        x, y = 12 + 5 * np.sin(now / 5 + 2.1 * people), 8 + 4 * np.sin(now / 7 + 1.3 * people)
        if not own_tracks:
            tracks = [Track(n, now, np.array([x[n], y[n]]), np.zeros(2)) for n in range(6)]
            calibrator.note_tracks(tracks, now)
        feet = np.c_[x, y, np.full(6, true.ground.level)]
        pixels = pinhole.project(feet[:, None] + height * BODY) + noise.normal(size=(6, 5, 2))
        calibrator.note_view("gate", view, now)
        calibrator.note_boxes(Boxes("gate", now, np.c_[pixels.min(1), pixels.max(1), [0.9] * 6]))
    return calibrator


def correction_of(calibrator):
    return calibrator.report(60).cameras["gate"].correction


@pytest.mark.parametrize("own_tracks", [False, True])
def test_children_calibrate_a_site_that_is_told_their_height(sites, own_tracks):
    written, true = sites
    told = watched(written.with_person(1.2, 0.3), true, 1.2, own_tracks)
    assert correction_of(told).shift == pytest.approx((0, 0, 0.6), abs=0.15)
    if own_tracks:  # nothing but their height gives the scale
        assert correction_of(watched(written, true, 1.2, own_tracks)).shift[2] != pytest.approx(
            0.6, abs=0.5
        )
    else:
        assert np.degrees(correction_of(told).turn) == pytest.approx((0, 0, 2), abs=0.5)
        assert abs(told.cameras["gate"].estimator.belief.mean[belief.STATURE]) < 0.05
    assert CorrectedSite(told.site, told.report(60).corrections).site.target.height == 1.2


@pytest.mark.parametrize("own_tracks", [False, True])
def test_the_level_of_the_ground_changes_nothing(sites, own_tracks):
    low, high = (
        correction_of(watched(*(lifted(site, level) for site in sites), 1.75, own_tracks))
        for level in (0, -100)
    )
    assert low.shift[2] > 0.3
    assert [*high.shift, *high.turn] == pytest.approx([*low.shift, *low.turn], abs=1e-3)


def test_a_state_without_a_version_counts_from_the_height_of_its_release(sites):
    learned = watched(*sites, 1.75, False)
    state = json.loads(json.dumps(calibration_as_state(learned)))
    assert restore_calibration(Calibrator(sites[0].with_person(1.2)), state) == ["gate"]

    entry = state["cameras"]["gate"]
    with pytest.raises(InputError, match="that this release knows"):
        restore_calibration(learned, state | {"cameras": {"gate": entry | {"version": 3}}})

    del entry["version"], entry["site_file_said"]["target_height"]
    entry["mean"][belief.STATURE] = 0.05
    again = Calibrator(sites[0].with_person(1.6))
    assert restore_calibration(again, state) == []
    assert correction_of(again).turn == pytest.approx(correction_of(learned).turn, abs=1e-5)
    assert 1.6 + again.cameras["gate"].estimator.belief.mean[belief.STATURE] == pytest.approx(1.77)
