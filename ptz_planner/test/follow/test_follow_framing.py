import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite, Correction, Corrections, Uncertainty
from ptz_core.tracking.tracks import Track
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.coordination.handoff_monitor import HandoffMonitor
from ptz_planner.cover.controller import CoverController
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import Targets
from ptz_planner.follow.transition import forecast

INSTANT = {"pan_speed_deg_s": 1e5, "tilt_speed_deg_s": 1e5, "zoom_speed_mm_s": 1e5}
CORRECTION = Correction((0.03, -0.06, 0.12), (0.2, 0.1, -0.2), (0.9, 0.88))


@pytest.fixture
def room(make_site):
    def make(framing="body", dome=None, resolution=125, **sections):
        needs = {"pixels_per_metre": resolution, "framing": framing}
        return make_site(dome, requirements=needs, **sections)

    return make


def walker(x, y, vx=0.0, vy=0.0, number=1):
    return Track(number, 0.0, np.array([x, y], float), np.array([vx, vy], float))


def settled(site, tracks, corrections=None, policy="lookahead", time=None):
    planner, view = FollowPlanner(site, FollowSettings(policy)), site.cameras["south"].home
    planner.correct(corrections or Corrections())
    for _ in range(8):
        goal = planner.select_views(FollowRequest(tracks, {"south": view}, time=time)).views[
            "south"
        ]
        view = View(*site.cameras["south"].model.view_after(view, goal, 0.4))
    return view


def place_in_picture(site, view, x, y, z):
    """From -1 to 1, rightward and downward."""
    return site.cameras["south"].pinhole(view).project(np.array([x, y, z])) / [320, 180] - 1


@pytest.mark.parametrize("framing", ["body", "head"])
@pytest.mark.parametrize("seed", range(5))
def test_the_planners_count_of_framed_outlines_is_the_sites(room, framing, seed):
    random = np.random.default_rng(seed)
    mounts = [
        {"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [180, 0, 40]},
        {"name": "north", "model": "dome", "position": [19, 13, 5], "rpy_deg": [9, 20, -140]},
    ]
    site = room(framing, INSTANT | {"tilt_deg": [-90, 90]}, cameras=mounts)
    settings = FollowSettings(speed_sigma=1.0)
    tracks = [walker(*random.uniform(6, 11, 2), *random.normal(0, 1, 2), n) for n in range(7)]
    request = FollowRequest(tracks, {name: camera.home for name, camera in site.cameras.items()})
    planner = FollowPlanner(site, settings)
    decision = planner.select_views(request)
    times = planner.policy.step_times(request)
    future = forecast(site, Targets.of(tracks).states, times, settings)
    samples = np.column_stack([future.x[:, 0].ravel(), future.y[:, 0].ravel()])
    observed = 7 * site.observed_walkers(decision.views, samples).mean()
    # Centring comes after the count, and may only add to it.
    assert 2 < decision.expected_observed - 0.1 <= observed <= decision.expected_observed + 0.5


def test_a_lone_group_is_centred(room):
    site = room()
    view = settled(site, [walker(12, 4.3), walker(11.8, 3.7, number=2)])
    assert np.abs(place_in_picture(site, view, 11.9, 4, 0.9)).max() < 0.12


def test_a_walker_gets_room_ahead(room):
    site = room()
    for speed in (1.4, -1.4):  # to the left in the picture, and to the right
        view = settled(site, [walker(12, 1.2 + 2, 0, speed)])
        across, _ = place_in_picture(site, view, 12, 3.2 + 0.4 * speed, 0.9)
        assert 0.04 < across * np.sign(speed) < 0.5


def test_slack_is_spent_on_zooming_in_and_the_head_stays_whole(room):
    site = room("head", resolution=60)
    view, just_enough = settled(site, [walker(12, 8)]), math.hypot(11, 7, 3.4) * 60 * 4.8 / 640
    assert view.focal_mm > 1.4 * just_enough
    assert site.observed_walkers({"south": view}, np.array([[12.0, 8.0]])).all()
    assert settled(room("point", resolution=60), [walker(12, 8)]).focal_mm < 1.1 * just_enough


def test_a_camera_zooms_in_as_its_doubt_falls(room):
    site, tracks = room(), [walker(15, 10)]
    uncertainties = [
        Uncertainty(math.radians(8), 0, True),
        Uncertainty(math.radians(2), 0, True),
        Uncertainty(),
    ]
    views = [
        settled(site, tracks, Corrections(uncertainties={"south": uncertainty}))
        for uncertainty in uncertainties
    ]
    assert views[0].focal_mm < 0.7 * views[1].focal_mm < 0.5 * views[2].focal_mm


def test_margins_keep_people_whole_and_resolved_when_the_camera_is_off_by_its_uncertainty(room):
    site, uncertainty = room(), Uncertainty(math.radians(0.9), 0.03)
    random = np.random.default_rng(0)
    lost = {Uncertainty(): 0, uncertainty: 0}
    for _ in range(12):
        places = random.uniform([13, 8], [17, 12], (5, 2))
        tracks = [walker(*place, number=n) for n, place in enumerate(places)]
        for allowed in lost:
            view = settled(site, tracks, Corrections(uncertainties={"south": allowed}))
            counted_on = site.observed_walkers({"south": view}, places)
            for pan, tilt in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                off = View(
                    view.pan + pan * uncertainty.aim,
                    view.tilt + tilt * uncertainty.aim,
                    view[2] * 0.97,
                )
                lost[allowed] += (counted_on & ~site.observed_walkers({"south": off}, places)).sum()
    assert lost[uncertainty] < 0.2 * lost[Uncertainty()]


def test_nobody_is_left_to_a_camera_that_is_still_searching(room):
    site = room()
    planner, tracks = FollowPlanner(site), [walker(10, 7)]
    views = {"south": settled(site, tracks), "north": site.cameras["north"].home}
    assert set(planner.select_views(FollowRequest(tracks, views)).views) == {"south"}
    planner.correct(Corrections(uncertainties={"south": Uncertainty(0.03, 0, True)}))
    assert set(planner.select_views(FollowRequest(tracks, views)).views) == {"south", "north"}


@pytest.mark.parametrize("policy", ["lookahead", "mdp"])
@pytest.mark.parametrize(
    ("speed", "corrections"),
    [(0.0, Corrections({"south": CORRECTION})), (3.5, Corrections(track_delay=1.5))],
)
def test_follow_aims_by_the_corrections_and_leads_late_tracks(room, policy, speed, corrections):
    site, tracks = room("head", INSTANT), [walker(15, 2, 0, speed)]
    true, there = CorrectedSite(site, corrections), np.array([[15, 2 + speed * (1.5 + 0.4)]])
    for known, is_observed in ((corrections, True), (None, False)):
        view = settled(site, tracks, known, policy, time=0.0)
        assert true.site.observed_walkers(true.true_views({"south": view}), there) == [is_observed]


def test_clicks_and_handoffs_go_by_the_corrections(room):
    site = room(cameras=[{"name": "south", "model": "dome", "position": [1, 1, 5]}])
    coordinator, point = Coordinator(site), np.array([12, 7, 0.9])
    true = coordinator.corrected
    true.update(Corrections({"south": CORRECTION}))
    coordinator.update_camera("south", site.cameras["south"].home, 0.0)
    coordinator.look_at(point, 0.0)
    view = coordinator.commands(0.0)["south"]
    pinhole = true.site.cameras["south"].pinhole(true.true_view("south", view))
    assert pinhole.project(point) == pytest.approx([319.5, 179.5])
    assert pinhole.focal_pixels[0] / pinhole.depth(point) == pytest.approx(125)

    for corrected, handoffs in ((true, 1), (None, 0)):
        monitor = HandoffMonitor(site, corrected)
        monitor.update([walker(12, 7)], {"south": view})
        assert len(monitor.update([walker(2, 13)], {"south": view})) == handoffs


def test_cover_looks_at_the_likely_place_through_a_turned_mount(room):
    bump = {"density": {"base": 0, "bumps": [{"center": [9, 5], "sigma": 0.5}]}}
    site = room(cameras=[{"name": "south", "model": "dome", "position": [1, 1, 5]}], coverage=bump)
    pans = []
    for turn in (0.0, 0.15):
        cover, views = CoverController(site), {"south": site.cameras["south"].home}
        cover.correct(Corrections({"south": Correction((0, 0, turn))}))
        for step in range(12):
            views = cover.step(views, (), step / 2)
        pans.append(views["south"].pan)
    assert pans == pytest.approx([math.atan2(4, 8), math.atan2(4, 8) - 0.15], abs=0.02)
