import json
import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.tracking.tracks import Track
from ptz_planner.cover.controller import CoverController
from ptz_planner.cover.density import EventDensity, Raster
from ptz_planner.cover.laws import continuous_step, discrete_step, gradients
from ptz_planner.cover.learned_density import LearnedDensity
from ptz_planner.cover.network import Network
from ptz_planner.cover.scan import scan_views
from ptz_planner.cover.search import solve
from ptz_planner.cover.settings import CoverSettings
from ptz_sim.renderer import Renderer
from ptz_tracker.detectors.tag_finder import TagFinder

EQUATION_32 = [
    {"center": center, "weight": 10, "sigma": sigma}
    for center, sigma in (([8, 8], 2.12132), ([8, 2], 1), ([8, 4], 1), ([3, 7], 0.70711))
]
WALL = {"name": "w", "polygon": [[9, 4], [9.5, 4], [9.5, 10], [9, 10]], "height": 4}
SENSINGS = ["unlimited", "limited"]


def network_of(site):
    network = Network(site)
    network.mass = EventDensity(site, network.grid).values * np.float32(network.grid.volume)
    return network


@pytest.fixture
def square(make_site):
    def make(sensing, bumps):
        corners = [[0, 0], [10, 0], [10, 10], [0, 10]]
        cameras = [
            {"name": str(n), "model": "dome", "position": [*corner, 0]}
            | {"home": {"pan_deg": 30 + 90 * n, "focal_mm": 8.957}}
            for n, corner in enumerate(corners)
        ]
        coverage = {"dimensions": 2, "sensing": sensing, "range": 7, "cell": 0.05}
        coverage["density"] = {"bumps": bumps}
        wide = {"focal_mm": [1, 45.6], "pan_deg": [-180, 180]}
        site = make_site(wide, floor={"polygon": corners}, cameras=cameras, coverage=coverage)
        return network_of(site)

    return make


@pytest.fixture
def room(make_site):
    """Two unlike cameras, a wall, and a bump in the air."""

    def make(sensing, dimensions):
        coverage = {"sensing": sensing, "dimensions": dimensions, "range": 12, "cell": 0.2}
        coverage["cameras"] = {"north": {"range": 10, "kappa": 5, "lambda": 1}}
        coverage["heights"] = [0, 2]
        coverage["density"] = {"bumps": [{"center": [6, 8, 1], "weight": 5, "sigma": 2}]}
        return network_of(make_site(obstacles=[WALL], coverage=coverage))

    return make


def run_loop(cover, views, busy=(), steps=40, start=0, tracks=()):
    for step in range(start, start + steps):
        cover.observe(tracks, step / 2)
        views = views | cover.step(views, busy, step / 2)
    return views


def homes(site):
    return {name: camera.home for name, camera in site.cameras.items()}


def looks_at(site, views, point):
    return [n for n, v in views.items() if site.cameras[n].pinhole(v).contains(np.array(point))]


@pytest.mark.parametrize("method", ["discrete", "continuous"])
@pytest.mark.parametrize(
    ("sensing", "bumps", "quality", "pan", "width"),
    [
        ("unlimited", [], 45.175, 17.7, 46.7),
        ("limited", [], 45.707, 17.2, 43.1),
        ("unlimited", EQUATION_32, 229.81, None, None),
        ("limited", EQUATION_32, 233.74, None, None),
    ],
)
def test_the_laws_reach_the_reference_figures(square, method, sensing, bumps, quality, pan, width):
    network = square(sensing, bumps)
    result = solve(network, method)
    assert result.quality == pytest.approx(quality, rel=0.01)
    if pan:
        assert np.degrees(result.views[:, 0]) % 90 == pytest.approx(pan, rel=0.01)
        assert np.degrees(2 * network.half_angles(result.views)) == pytest.approx(width, rel=0.01)


@pytest.mark.parametrize(("sensing", "target"), [("unlimited", 242.5), ("limited", 247.7)])
def test_auto_escapes_the_local_optimum(square, sensing, target):
    assert solve(square(sensing, EQUATION_32), "auto").quality >= target


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("sensing", SENSINGS)
def test_quality_is_the_papers_formula_with_occlusion(room, sensing, dimensions):
    network, views = room(sensing, dimensions), np.array([[0.1, -0.3, 4], [-0.2, -0.4, 5]])
    points = np.stack(np.broadcast_arrays(*network.grid.coordinates()), axis=-1).reshape(-1, 3)
    best = np.zeros(len(points))
    unlike = ((12, 3, 2), (10, 5, 1))
    for camera, view, (reach, kappa, power) in zip(
        network.site.cameras.values(), views, unlike, strict=True
    ):
        pinhole = camera.pinhole(View(*view))
        axis, offsets = pinhole.rotation[:dimensions, 2], (points - camera.position)[:, :dimensions]
        cos, distance = (
            math.cos(pinhole.field_of_view[dimensions - 2] / 2),
            np.linalg.norm(offsets, axis=1),
        )
        perspective = (offsets @ axis / distance / np.linalg.norm(axis) - cos) / (1 - cos)
        resolution = cos**kappa * np.exp(-((distance - reach) ** 2) / (2 * (reach * 2 / 7) ** 2))
        if sensing == "limited":
            resolution = distance**power / reach ** (power + 1)
            resolution *= reach * cos - power * (distance - reach * cos)
        seen = (
            (perspective > 0)
            & (resolution > 0)
            & network.site.sight.is_clear(camera.position, points)
        )
        best = np.maximum(best, perspective * resolution * seen)
    expected = best @ network.mass.ravel()
    assert expected > 1
    assert network.quality(views) == pytest.approx(expected, rel=1e-4)
    assert network.partition(views).quality.sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("sensing", SENSINGS)
def test_gradients_match_finite_differences(room, sensing, dimensions):
    network, views = room(sensing, dimensions), np.array([[0.1, -0.3, 4], [-0.2, -0.4, 5]])
    by_axis, by_angle = gradients(network, views)
    for camera, axis in np.ndindex(2, 3):
        nudge = np.zeros((2, 3))
        nudge[camera, axis] = 2e-4 * (1 if axis < 2 else 10)
        up, down = views + nudge, views - nudge
        predicted = (by_axis * (network.axes(up) - network.axes(down))).sum()
        predicted += by_angle @ (network.half_angles(up) - network.half_angles(down))
        actual = network.quality(up) - network.quality(down)
        assert predicted == pytest.approx(actual, rel=0.02, abs=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("sensing", SENSINGS)
def test_the_discrete_law_never_loses_quality_nor_leaves_the_limits(room, sensing, dimensions):
    network, random = room(sensing, dimensions), np.random.default_rng(0)
    for _ in range(6):
        views = random.uniform([-1, -0.8, 3.8], [1, 0, 15], (2, 3))
        for _ in range(12):
            before, views = network.quality(views), discrete_step(network, views, network.is_active)
            assert network.quality(views) >= before * (1 - 1e-5)
            assert all(network.site.models["dome"].allows(View(*view)) for view in views)


def test_the_continuous_law_keeps_to_the_motors_speeds(make_site):
    network = network_of(
        make_site({"pan_speed_deg_s": 1, "tilt_speed_deg_s": 1, "zoom_speed_mm_s": 0.1})
    )
    moved = continuous_step(network, network.homes, network.is_active, 0.5, gain=2) - network.homes
    assert np.abs(moved[:, :2]).max() == pytest.approx(math.radians(0.5))
    assert np.abs(moved[:, 2]).max() <= 0.05


def test_an_empty_cell_stays_useless_in_the_papers_law_but_not_in_auto(make_site):
    away = {"name": "a", "model": "dome", "position": [0, 0, 4], "home": {"pan_deg": -135}}
    network = network_of(make_site(cameras=[away]))
    stuck = solve(network, "discrete")
    assert stuck.quality == 0 and stuck.views[0, 2] > 10
    assert solve(network, "auto").quality > 1


def test_a_free_camera_leaves_what_a_busy_one_sees_and_returns_when_that_goes_offline(make_site):
    twins = [{"name": name, "model": "dome", "position": [10, 7, 4]} for name in "ab"]
    bumps = [{"center": [15, 7], "weight": 30}, {"center": [5, 7], "weight": 15}]
    site = make_site(cameras=twins, coverage={"range": 6, "density": {"bumps": bumps}})
    cover = CoverController(site, CoverSettings(exploration=0))
    views = run_loop(cover, {"a": site.cameras["a"].home})
    assert looks_at(site, views, [15, 7, 1.6]) == ["a"]
    views = run_loop(cover, views | {"b": views["a"]}, busy={"b"})
    assert looks_at(site, views, [5, 7, 1.6]) == ["a"]
    views = run_loop(cover, {"a": views["a"]})
    assert looks_at(site, views, [15, 7, 1.6]) == ["a"]
    assert run_loop(cover, views) == views


def test_learning_draws_a_camera_forgets_and_survives_a_restart(make_site, tmp_path):
    site = make_site(cameras=[{"name": "a", "model": "dome", "position": [10, 7, 4]}])
    cover, views = CoverController(site, CoverSettings(half_life=20)), homes(site)
    for start, place in ((0, [6, 10]), (200, [14, 4])):
        crowd = [Track(1, 0, np.array(place, float), np.zeros(2))]
        views = run_loop(cover, views, steps=200, start=start, tracks=crowd)
        assert looks_at(site, views, [*place, 1.6])
    save_state(tmp_path / "cover.json", cover.learned.as_state())
    reborn = CoverController(site)
    restore_state(tmp_path / "cover.json", reborn.learned.restore)
    assert reborn.learned.seconds == pytest.approx(cover.learned.seconds, abs=1e-3)
    assert looks_at(site, run_loop(reborn, homes(site)), [14, 4, 1.6])


def test_exploration_moves_a_camera_on(make_site):
    site = make_site(cameras=[{"name": "a", "model": "dome", "position": [10, 7, 4]}])

    def directions(exploration):
        cover, views, pans = (
            CoverController(site, CoverSettings(exploration=exploration)),
            homes(site),
            [],
        )
        for start in range(0, 600, 60):
            views = run_loop(cover, views, steps=60, start=start)
            pans.append(views["a"].pan)
        return np.ptp(pans)

    assert directions(0) < 0.1 < 1 < directions(1)


@pytest.mark.parametrize(
    "content",
    ["{", {"format": 2}, {"format": 1, "visits": [[1, 1, -5]]}, {"format": 1, "visits": "many"}],
)
def test_unusable_state_is_kept_aside(make_site, tmp_path, content):
    text = content if isinstance(content, str) else json.dumps(content)
    (tmp_path / "cover.json").write_text(text)
    with pytest.raises(InputError, match="kept as"):
        restore_state(tmp_path / "cover.json", LearnedDensity(make_site()).restore)
    assert [path.read_text() for path in tmp_path.glob("*.kept")] == [text]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([[-1.0]], "negative"),
        ([[math.nan]], "not finite"),
        ([[0.0]], "zero"),
        (np.ones((2001, 2000)), "limit"),
    ],
)
def test_a_bad_grid_is_refused_and_the_last_good_density_stays(make_site, values, cause):
    density = CoverController(make_site()).density
    density.replace_with(Raster(np.array([[1.0, 3.0]]), 10, np.zeros(2)))
    good = density.values.copy()
    with pytest.raises(InputError, match=cause):
        density.replace_with(Raster(np.array(values), 30, np.zeros(2)))
    assert set(good.ravel()) == {0, 1, 3} and (density.values == good).all()


@pytest.mark.parametrize(
    ("coverage", "cause"),
    [
        ({"cell": 1e-4}, "coverage.cell: .*limit"),
        ({"density": {"base": 0}}, "zero"),
        ({"density": {"base": -1}}, "base"),
    ],
)
def test_bad_coverage_sections_are_refused(make_site, coverage, cause):
    with pytest.raises(InputError, match=cause):
        Network(make_site(coverage=coverage))


def test_the_papers_experiment_scanning_finds_tags_and_the_cameras_turn_to_them(make_site):
    tags = [
        {"id": 3, "position": [1.2, 1.5, 0]},
        {"id": 8, "position": [4, 5.5, 0.8], "rpy_deg": [30, 0, 20]},
    ]
    site = make_site(
        {"pan_deg": [-180, 180]},
        floor={"polygon": [[0, 0], [5, 0], [5, 6.5], [0, 6.5]]},
        cameras=[
            {"name": f"c{n}", "model": "dome", "position": [2.5, 1 + 2 * n, 4]} for n in range(3)
        ],
        coverage={"tags": {}, "range": 4, "heights": [0, 1]},
        tags=tags,
    )
    finder = TagFinder(0.3)
    with Renderer(site) as renderer:
        for camera in site.cameras.values():
            for view in scan_views(site, camera, 0.3):
                finder.look(renderer.render(camera, view), camera.pinhole(view))
    assert list(finder.positions) == [3, 8]
    cover = CoverController(site)
    cover.density.set_tags(finder.positions.values())
    views = run_loop(cover, homes(site))
    for tag in tags:
        assert finder.positions[tag["id"]] == pytest.approx(tag["position"], abs=0.05)
        assert looks_at(site, views, tag["position"])
