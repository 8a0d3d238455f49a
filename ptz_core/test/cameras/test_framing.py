import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ptz_core.cameras.model import View
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite, Correction, Corrections
from ptz_core.sites.review import review

CEILING = {"name": "north", "model": "dome", "position": [19, 13, 5], "rpy_deg": [175, 8, -140]}
SOUTH = {"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [0, 0, 40]}


@pytest.mark.parametrize(("framing", "bottom"), [("body", 0), ("head", 1.3)])
def test_a_walker_is_observed_when_every_point_of_its_rectangle_is_in_the_picture(
    make_site, framing, bottom
):
    needs = {"pixels_per_metre": 125, "framing": framing}
    site = make_site({"tilt_deg": [-90, 90]}, cameras=[SOUTH, CEILING], requirements=needs)
    places = np.random.default_rng(0).uniform(0, [20, 14], (4000, 2))
    for name, camera in site.cameras.items():
        view = View(*camera.aim(np.array([10, 7, 1.0]), 160))
        away = places - camera.position[:2]
        distances = np.linalg.norm(away, axis=1)
        sideways = away[:, ::-1] * [-1, 1] / distances[:, None]
        expected = view.focal_mm * 640 / (4.8 * np.hypot(distances, 3.4)) >= 125
        for across in np.linspace(-0.25, 0.25, 3):
            for z in np.linspace(bottom, 1.8, 3):
                points = np.column_stack([places + across * sideways, np.full(4000, z)])
                expected &= camera.pinhole(view).contains(points)
        assert expected.sum() > 50
        assert (site.observed_walkers({name: view}, places) == expected).all()
        assert (site.requirements.shows(camera, view, places) == expected).all()


def test_a_file_without_the_new_keys_means_what_it_did(make_site):
    site = make_site()
    camera = site.cameras["south"]
    assert (site.requirements.framing, camera.detector) == ("point", None)
    assert (camera.model.backlash, camera.model.video_delay) == (0, 0)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"requirements": {"framing": "torso"}}, r"site.yaml:\d+: requirements.framing: .*body"),
        ({"dome": {"video_delay_s": 300}}, "video_delay_s: must be at most 10; check its unit"),
        ({"dome": {"backlash_deg": -1}}, "backlash_deg"),
        ({"cameras": [SOUTH | {"detector": {"type": "yolo9"}}]}, "detector.type: .*onnx"),
    ],
)
def test_wrong_values_of_the_new_keys_are_refused(make_site, sections, message):
    with pytest.raises(InputError, match=message):
        make_site(**sections)


def test_the_review_notices_a_resolution_at_which_no_whole_person_fits(make_site):
    head, body = (
        review(make_site(requirements={"pixels_per_metre": 400, "framing": framing}))
        for framing in ("head", "body")
    )
    assert head.percent_reachable > 80 and body.percent_reachable < 20


@given(st.floats(0.8, 1.2), st.floats(0.8, 1.2), st.floats(0, 1))
def test_a_corrected_lens_is_the_same_zoom_position_on_the_true_lens(courtyard, wide, long, zoom):
    corrections = Corrections({"south": Correction(focal_scale=(wide, long))})
    corrected = CorrectedSite(courtyard, corrections)
    reported = View(0.1, -0.2, 3.8 + zoom * 41.8)
    true = corrected.true_view("south", reported)
    assert true.focal_mm == pytest.approx((1 - zoom) * 3.8 * wide + zoom * 45.6 * long)
    assert corrected.site.cameras["south"].model.allows(true)
    assert corrected.command_for("south", true) == pytest.approx(reported)


def test_a_correction_turns_and_moves_the_mount_and_can_be_withdrawn(courtyard):
    turn, nominal = (0.02, -0.03, 0.05), courtyard.cameras["south"]
    corrected = CorrectedSite(courtyard, Corrections({"south": Correction(turn, (0.1, 0, -0.2))}))
    camera = corrected.site.cameras["south"]
    expected = Rotation.from_rotvec(turn) * Rotation.from_euler("xyz", nominal.rpy)
    assert camera.mount_rotation == pytest.approx(expected.as_matrix())
    assert camera.position == pytest.approx([11.1, 0.3, 4.3])
    assert corrected.update(Corrections()) == [nominal]


def test_the_pose_history_interpolates_across_the_seam_and_forgets_after_a_reset():
    history = PoseHistory()
    for step in range(3000):  # more than it holds
        history.add(step / 20, View((step / 20 + math.pi) % math.tau - math.pi, -0.2, 10))
    times = np.linspace(135, 149.9, 77)
    assert np.cos(history.views_at(times)[:, 0] - times) == pytest.approx(1)
    history.add(3.0, View(1, 0, 4))
    assert history.span == (3, 3)
