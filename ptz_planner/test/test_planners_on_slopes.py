"""Place, cover and dispatch on ground that is high up, and on a slope with a ridge across it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_core.sites.review import reach_of, review
from ptz_planner.cover.network import Network
from ptz_planner.cover.scan import scan_views
from ptz_planner.dispatch.visibility import sample_objects, sight_samples
from ptz_planner.place.candidates import Survey
from ptz_planner.place.floor_points import observation_measure, scatter_points
from ptz_planner.place.handoff import simulate_handoffs
from ptz_planner.place.mounts import mount_positions
from ptz_planner.progress import Progress

FLOOR = {"polygon": [[0, 0], [40, 0], [40, 20], [0, 20]], "walls": False}
LEVEL, RIDGE = [(0, 0), (40, 0)], [(0, 0), (18, 2), (22, 6), (26, 3), (40, 9)]  # x and z


@pytest.fixture
def hill(make_site):
    """A camera 4 m over the west end, a wall, and a crate whose base is at the ground at x = 9."""

    def make(profile=RIDGE, up=0.0, dome=None, **sections):
        base = up + float(np.interp(9, *np.transpose(profile)))
        return make_site(
            {"pan_deg": [-180, 180], "tilt_deg": [-90, 3]} | (dome or {}),
            floor=FLOOR | {"heights": [[x, y, z + up] for x, z in profile for y in (0, 20)]},
            cameras=[{"name": "west", "model": "dome", "position": [0, 9, 4 + up]}],
            obstacles=[{"name": "wall", "polygon": [[5, 2], [6, 2], [6, 6], [5, 6]], "height": 3}],
            objects=[{"name": "crate", "box": {"center": [9, 14, base + 1], "size": [8, 2, 2]}}],
            requirements={"pixels_per_metre": 60, "sample_spacing": 0.25},
            **sections,
        )

    return make


def answers(site):
    camera, floor = site.cameras["west"], scatter_points(site, 0.5, np.random.default_rng(0))
    surface, network = sample_objects(site, ["crate"]), Network(site)
    walk = np.linspace([2, 9], [38, 11], 60)
    return [
        site.ground.height_of(mount_positions(site, 50)),
        Survey(site, floor, math.inf).seen_by(camera),
        floor.reachable(site, 2.0, 8),
        np.hstack([np.ravel(part) for part in network.partition(network.homes)]),
        sight_samples(site, surface, [camera])[1],
        np.array(scan_views(site, camera, 0.5)),
        review(site).percent_reachable,
        simulate_handoffs(site, iter([walk]), np.zeros(1), progress=Progress()).tracked_share,
    ]


@pytest.mark.parametrize(("profile", "up"), [(LEVEL, 300), (RIDGE, -300)])
def test_moving_a_site_up_or_down_changes_no_answer(hill, profile, up):
    for low, high in zip(answers(hill(profile)), answers(hill(profile, up)), strict=True):
        assert np.any(low) and high == pytest.approx(low, abs=2e-3, rel=1e-4)


def test_the_survey_of_mounts_agrees_with_exact_rays(hill):
    site = hill(placement={"max_range": 20, "mount": "anywhere", "heights": [3]})
    floor = scatter_points(site, 0.4, np.random.default_rng(0))
    survey, camera = Survey(site, floor, math.inf), site.cameras["west"]
    assert survey.turns_freely(camera.model)
    places = mount_positions(site, 30)
    assert site.ground.height_of(places) == pytest.approx(3, abs=1e-3)
    for found in survey.at(places, camera.model):
        there = replace(camera, position=found.position)
        exact = np.flatnonzero(observation_measure(site, there, floor.points) >= 0)
        assert np.array_equal(np.sort(found.seen), exact)


def test_cover_weighs_each_cell_at_its_own_height(hill):
    site = hill(coverage={"cell": 1.0, "range": 15, "sigma": 8, "kappa": 3})
    network, camera = Network(site), site.cameras["west"]
    x, y, _ = network.grid.coordinates()
    points = site.requirements.points_at(np.stack([x, y], axis=-1)[network.grid.on_floor])
    distances = np.linalg.norm(points - camera.position, axis=1)
    radial = np.exp(-0.5 * ((distances - 15) / 8) ** 2)
    radial *= site.sight.is_clear(camera.position, points)
    for view in np.array([[0, -0.1, 5], [0.2, 0.05, 20], [-0.2, 0.0, 35]]):
        cos, axis = np.cos(network.half_angles(view[None])[0]), network.axes(view[None])[0]
        inside = np.maximum((points - camera.position) @ axis / distances - cos, 0)
        exact = (cos**3 / (1 - cos) * inside * radial).sum()
        assert exact > 0.5 and network.quality(view[None]) == pytest.approx(exact, rel=0.01)
        assert network.partition(view[None]).quality[0] == pytest.approx(exact, rel=0.01)


def test_a_ridge_hides_the_valley_behind_it(hill):
    reach = reach_of(hill(dome={"tilt_deg": [-90, 30]}), 40)
    row = dict(zip(reach.places[18, :, 0], reach.by_camera["west"][18], strict=True))
    assert row[21.5] and not row[26.5] and row[39.5]


def test_only_what_is_above_the_ground_is_sampled_or_mounted(hill):
    site = hill()
    surface = sample_objects(site, ["crate"])
    assert site.ground.height_of(surface.points).min() >= 0 and surface.normals[:, 2].min() == 0
    with pytest.raises(InputError, match=r"\(22, 5, 4\) is under the ground, which is at z = 6"):
        mount_positions(hill(placement={"mount": [[22, 5, 4]]}), 10)
    with pytest.raises(InputError, match="'crate' lies under the ground"):
        sample_objects(replace(hill(up=50), objects=site.objects), ["crate"])


def test_each_class_is_reached_at_its_own_resolution(hill):
    site = hill(targets={"car": {"pixels_per_metre": 30}, "cat": {"pixels_per_metre": 9000}})
    found = review(site)
    assert found.percent_reachable == found.percent_by_class["car"] > 30
    assert [each for each in found.warnings if "no camera can show" in each and "'cat'" in each]
    assert Network(site).sensing[0, 0] == pytest.approx(2 * Network(hill()).sensing[0, 0])
