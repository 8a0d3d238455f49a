import numpy as np
import pytest
from shapely import Point

from ptz_core import InputError, Track, View
from ptz_core.tracking.looks import Look, would_show
from ptz_core.tracking.tracks import classes_and_headings
from ptz_planner.follow import lookahead
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings

POLYGON = [[0, 0], [20, 0], [20, 14], [0, 14]]
SLOPE = [[x, y, 100 + 0.12 * x - 0.05 * y] for x, y in POLYGON]
ONE = [{"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [0, 0, 40]}]
BODY = {"pixels_per_metre": 60, "framing": "body"}
EXACT = {"speed_sigma": 0, "direction_sigma": 0, "position_sigma": 0, "horizon": 1}


def track(number, name, position, velocity=(0, 0), heading=np.nan):
    place, velocity = np.array(position, float), np.array(velocity, float)
    return Track(number, 0.0, place, velocity, class_name=name, heading=heading)


def observed(site, views, tracks):
    places = np.array([each.position for each in tracks])
    return site.observed_walkers(views, places, *classes_and_headings(tracks))


@pytest.mark.parametrize("framing", ["point", "body"])
def test_on_a_slope_the_planner_expects_of_each_class_what_the_score_gives(make_site, framing):
    site = make_site(
        floor={"polygon": POLYGON, "heights": SLOPE},
        cameras=[ONE[0] | {"position": [1, 1, 105]}],
        targets={"person": {}, "car": {"priority": 3}, "dog": {"pixels_per_metre": 70}},
        requirements=BODY | {"framing": framing},
    )
    planner, random = FollowPlanner(site, FollowSettings(**EXACT)), np.random.default_rng(0)
    names, counts = ["person", "car", "dog"] * 2, np.zeros(6)
    for _ in range(25):
        tracks = [
            track(n, name, random.uniform([7, 4], [17, 11]), heading=random.uniform(0, 7))
            for n, name in enumerate(names)
        ]
        request = FollowRequest(tracks, {"south": site.cameras["south"].home}, step=10)
        decision = planner.select_views(request)
        pan, tilt, focal = decision.views["south"]  # it zooms just enough, but for rounding
        seen = observed(site, {"south": View(pan, tilt, focal * (1 + 1e-9))}, tracks)
        assert decision.expected_observed == pytest.approx(seen @ [1, 3, 1, 1, 3, 1])
        counts += seen
    assert counts.min() > 2


def test_a_low_wall_hides_a_dog_but_not_its_owner(make_site):
    wall = {"name": "wall", "polygon": [[9, 0], [9.2, 0], [9.2, 14], [9, 14]], "height": 1.3}
    site = make_site(cameras=ONE, obstacles=[wall], targets=["person", "dog"])
    planner = FollowPlanner(site, FollowSettings(**EXACT))
    homes = {"south": site.cameras["south"].home}
    for name, is_taken in (("dog", False), ("person", True)):
        views = planner.select_views(FollowRequest([track(1, name, (10, 2))], homes, 3)).views
        assert bool(views) == is_taken


@pytest.mark.parametrize("policy", ["lookahead", "mdp"])
def test_a_parked_car_holds_no_camera_and_is_followed_when_it_leaves(make_site, policy):
    site = make_site(cameras=ONE, targets={"person": {}, "car": {"priority": 9}}, requirements=BODY)
    planner = FollowPlanner(site, FollowSettings(policy, parked_after=3))
    camera, views, has_car = site.cameras["south"], {"south": site.cameras["south"].home}, {}
    for now in np.arange(0, 14, 0.5).tolist():
        speed, x = 1.5 * (4 <= now < 7), 11 + 1.5 * np.clip(now - 4, 0, 3)
        tracks = [track(1, "", (2, 12)), track(2, "car", (x, 2), (speed, 0), 0.0)]
        views |= planner.select_views(FollowRequest(tracks, views, 2.0, now)).views
        has_car[now] = bool(camera.pinhole(views["south"]).contains(np.array([x + speed, 2, 1])))
    assert [has_car[now] for now in (3.5, 4.0, 6.0, 8.5, 13.0)] == [False, True, True, True, False]


def test_a_head_that_cannot_keep_up_widens_and_keeps_the_car(make_site, monkeypatch):
    home = {"pan_deg": 70, "tilt_deg": -8, "focal_mm": 20}
    site = make_site(
        {"pan_speed_deg_s": 40, "pixels": [1280, 720]},
        floor={"polygon": [[-60, -5], [60, -5], [60, 20], [-60, 20]]},
        cameras=[ONE[0] | {"position": [0, 0, 6], "rpy_deg": [0, 0, 90], "home": home}],
        targets=["car"],
        requirements={"framing": "body"},
    )
    camera = site.cameras["south"]

    def moments_lost():
        planner, view, lost = FollowPlanner(site), camera.home, 0
        for now in np.arange(0, 6, 0.2).tolist():
            car = track(1, "car", (-42 + 14 * now, 12), (14, 0))
            lost += not would_show(site.for_class(), camera.pinhole(view), car.position[None])[0]
            goals = planner.select_views(FollowRequest([car], {"south": view}, 0.2, now)).views
            view = View(*camera.model.view_after(view, goals.get("south", view), 0.2))
        return lost

    assert moments_lost() == 0
    monkeypatch.setattr(lookahead, "keep_up", lambda *arguments: arguments[-1])
    assert moments_lost() >= 2


def test_a_track_that_changes_class_is_one_target_and_an_unknown_class_is_refused(make_site):
    site = make_site(targets=["car", "truck"], requirements=BODY)
    planner, homes = FollowPlanner(site), {n: camera.home for n, camera in site.cameras.items()}
    for step, name in enumerate(["car", "truck", "car"]):
        tracks = [track(1, name, (10, 7), (1, 0))]
        decision = planner.select_views(FollowRequest(tracks, homes, 2.0, step / 5))
        assert 0.5 < decision.expected_observed <= 1
    with pytest.raises(InputError, match=r"'dog'.*car, truck"):
        planner.select_views(FollowRequest([track(1, "dog", (10, 7))], homes))


def test_a_robot_without_a_floor_follows_and_searches_wherever_it_has_driven(make_site):
    head = {"name": "head", "model": "dome", "frame": "robot", "position": [0, 0, 2]}
    site = make_site(floor=None, cameras=[head | {"detector": {"type": "external"}}])
    planner = FollowPlanner(site, FollowSettings(own_tracks=True))
    rider = site.cameras["head"].carried_by(np.array([900.0, -400, 0]), np.eye(3))
    tracks, views = [track(1, "", (905, -394))], {"head": rider.home}
    for now in (0.0, 1.0, 2.0):
        planner.note_looks([Look("head", views["head"])], now)
        views = planner.select_views(FollowRequest(tracks, views, 1.0, now, [rider])).views
    assert observed(site.with_posed([rider]), views, tracks).all()
    assert planner.policy.unseen.count_in(Point(900, -400).buffer(45)) > 0.01
