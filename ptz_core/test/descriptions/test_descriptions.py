"""The target, the ground and the detector, against geometry worked out another way."""

from dataclasses import replace

import numpy as np
import pytest

from ptz_core import PERSON, DetectorQuality, Ground, InputError, TargetClass


def test_an_adults_outlines_are_those_that_scores_have_always_counted():
    assert PERSON.outline() == (0.25, 0.0, 1.8) and PERSON.head_outline() == (0.25, 1.3, 1.8)
    assert (PERSON.face_height, PERSON.middle_height, PERSON.radius) == (1.6, 0.9, 0.25)


def test_a_long_targets_outline_just_holds_its_corners():
    car = TargetClass("car", length=4.5, width=1.8, height=1.5)
    corners = np.array([4.5 + 1.8j, 4.5 - 1.8j]) / 2
    bearings = np.linspace(-4, 4, 801)
    needed = np.abs((corners * np.exp(1j * bearings[:, None])).imag).max(axis=1)
    assert [car.outline(b).half_width for b in bearings] == pytest.approx(needed + 0.025)
    assert car.outline().half_width == pytest.approx(needed.max() + 0.025, abs=1e-3)


def test_a_ray_meets_the_ground_where_it_was_aimed():
    random, ground = np.random.default_rng(0), Ground(-37.5)
    places, eye = random.uniform(-50, 50, (200, 2)), np.array([3.0, 4.0, -30.0])
    points = ground.above(places, 0.9)
    assert ground.height_of(points) == pytest.approx(0.9)
    assert ground.meet(eye, points - eye, 0.9) == pytest.approx(places)
    assert np.isnan(ground.meet(eye, eye - points, 0.9)).all()


def test_a_box_needs_enough_pixels_and_enough_of_its_target():
    quality = DetectorQuality(recall=0.7)
    chances = quality.chance_of_box(np.array([90, 10, 90]), np.array([1, 1, 0.2]))
    assert chances.tolist() == [0.7, 0, 0]


def test_the_site_file_gives_the_size_that_is_framed(make_site):
    children = {"person": {"size": [0.3, 0.3, 1.2], "speed": 2}}
    site = make_site(targets=children, requirements={"framing": "body"})
    assert site.requirements.outline == pytest.approx((0.175, 0, 1.25))
    assert site.requirements.target_height == pytest.approx(1.097, abs=1e-3)
    assert site.target.speed == 2
    assert make_site(targets=children).requirements.target_height == 1.6  # as that file says


def test_person_height_resizes_the_target_unless_it_is_left_alone(make_site):
    site = make_site(requirements={"framing": "body"})
    small = site.with_person(1.2)
    assert small.requirements.outline.top == 1.25 and small.requirements.target_height < 1.2
    assert small.with_person(PERSON.height) is small
    assert replace(site, ground=Ground(2)).requirements.points_at(np.zeros(2))[2] == 3.6


@pytest.mark.parametrize("person", [{"size": [45, 45, 175]}, {"size": [1, 1]}, {"speed": 400}])
def test_a_target_in_other_units_is_refused_with_its_line(make_site, person):
    with pytest.raises(InputError, match=r"site.yaml:\d+: targets.person.(size|speed)"):
        make_site(targets={"person": person})
