from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_driver.calibration._axis_ranges import _TURNS, _fit_ranges, measure_ranges
from ptz_sim.renderer import Renderer

GUESS = {"pan_deg": [-180, 180], "tilt_deg": [-90, 20]}
VIEWS = [View(*(turn + np.radians([10, -35])), 3.8) for turn in _TURNS]


def barrelled(picture, strength):
    height, width = picture.shape[:2]
    matrix = np.array([[400, 0, (width - 1) / 2], [0, 400, (height - 1) / 2], [0, 0, 1]])
    return cv2.undistort(picture, matrix, np.array([strength, 0, 0, 0]))


@pytest.mark.parametrize(
    ("pan", "tilt", "bend"),
    [([-170, 170], [-90, 20], 0), ([-180, 180], [-90, 0], 0.08), ([-135, 135], [-60, 30], 0)],
)
def test_the_ranges_are_found_from_rendered_pictures(make_site, pan, tilt, bend):
    site = make_site({"pan_deg": pan, "tilt_deg": tilt})
    with Renderer(site) as renderer:
        pictures = []
        for view in VIEWS:
            ranges = zip(view, GUESS.values(), (pan, tilt), strict=False)
            true = [np.interp(angle, *np.radians([guess, real])) for angle, guess, real in ranges]
            picture = barrelled(renderer.render(site.cameras["south"], View(*true, 3.8)), bend)
            pictures.append(cv2.putText(picture, "Gate 12:00:01", (9, 30), 0, 1, (255,) * 3, 2))
    found = _fit_ranges(make_site(GUESS).models["dome"], VIEWS, pictures)
    assert found.pan_deg == pytest.approx(pan, abs=2)
    assert found.tilt_deg == pytest.approx(tilt, abs=2)


@pytest.mark.parametrize("contrast", [0, 255])
def test_blank_or_frozen_video_measures_nothing(make_site, contrast):
    picture = np.random.default_rng(0).integers(0, contrast + 1, (180, 320, 3), np.uint8)
    with pytest.raises(PtzError, match="too little detail"):
        _fit_ranges(make_site(GUESS).models["dome"], VIEWS, [picture] * len(VIEWS))


def test_a_spoiled_first_try_is_repeated_in_another_direction(make_site):
    site = make_site(GUESS)
    camera, moves = site.cameras["south"], [VIEWS[0]]

    def move(view):
        moves.append(view)
        return view

    with Renderer(site) as renderer:

        def grab():  # somebody stands before the lens at first
            return renderer.render(camera, moves[-1]) * np.uint8(len(moves) > 1 + len(_TURNS))

        found = measure_ranges(
            SimpleNamespace(camera=camera, view=lambda: moves[-1], move=move), grab
        )
    assert [*found.pan_deg, *found.tilt_deg] == pytest.approx([-180, 180, -90, 20], abs=2)
    assert moves[-1] == moves[0]
