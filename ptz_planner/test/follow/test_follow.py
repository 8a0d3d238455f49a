import itertools
import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.joint_choice import Options, choose_for_group
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import Targets
from ptz_planner.follow.transition import SAMPLES, forecast

WALL = {"name": "wall", "polygon": [[10, 2], [10.2, 2], [10.2, 14], [10, 14]], "height": 6}


def track(x, y, vx=0.0, vy=0.0, number=1, **more):
    return Track(number, 0.0, np.array([x, y], float), np.array([vx, vy], float), **more)


def homes(site):
    return {name: camera.home for name, camera in site.cameras.items()}


def follow(site, tracks, views, steps):
    planner = FollowPlanner(site)
    for _ in range(steps):
        goals = planner.select_views(FollowRequest(tracks, views)).views
        views = {
            name: View(*site.cameras[name].model.view_after(view, goals.get(name, view), 0.4))
            for name, view in views.items()
        }
    return views


@pytest.mark.parametrize("seed", range(6))
def test_the_factored_value_equals_the_sum_over_joint_states(make_site, seed):
    random = np.random.default_rng(seed)
    mounts = [
        {"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [180, 0, 40]},
        {"name": "north", "model": "dome", "position": [19, 13, 5], "rpy_deg": [9, 20, -140]},
    ]
    slow = {"tilt_deg": [-90, 90], "pan_acceleration_deg_s2": 300, "latency_s": 0.1}
    site, settings = make_site(slow, cameras=mounts), FollowSettings(speed_sigma=1.5)
    tracks = [
        track(*random.uniform(4, 10, 2), *random.normal(0, 1, 2), number=n, priority=1 + n / 2)
        for n in range(3)
    ]
    views = {n: View(*c.aim(np.array([7, 7, 1.6]), 250)) for n, c in site.cameras.items()}
    planner, request = FollowPlanner(site, settings), FollowRequest(tracks, views)
    decision = planner.select_views(request)

    times = planner.policy.step_times(request)
    for name, goal in decision.views.items():
        motors = SimulatedCamera(site.cameras[name].model, views[name])
        motors.command(goal, 0.0)
        motors.advance(times[0])
        views[name] = motors.view
    future = forecast(site, Targets.of(tracks).states, times, settings)
    next_states = np.stack([future.x[:, 0], future.y[:, 0]], axis=-1)
    # Equation 6: every combination of the three targets' next states, each as likely.
    joint_states = np.array(list(itertools.product(*next_states)))
    observed = site.observed_walkers(views, joint_states.reshape(-1, 2)).reshape(-1, 3)
    rewards = observed @ [t.priority for t in tracks]
    assert len(rewards) == SAMPLES**3 and rewards.max() > 0
    assert decision.expected_observed == pytest.approx(rewards.mean())


@pytest.mark.parametrize("seed", range(20))
def test_branch_and_bound_equals_trying_every_joint_action(seed):
    random = np.random.default_rng(seed)
    cameras, choices, targets = 4, 5, 6
    seen = random.integers(0, 2**32, (choices, cameras, targets, 2), dtype=np.uint32)
    seen *= random.random(seen.shape) < 0.4
    weights, cost = random.random((targets, 2)), 5 * random.random((cameras, choices))

    def value(choice):
        union = np.bitwise_or.reduce(seen[choice, range(cameras)])
        counts = np.vectorize(lambda mask: bin(mask).count("1"))(union)
        return (weights * counts).sum() - cost[range(cameras), choice].sum()

    first, target = np.arange(cameras + 1) * targets, np.tile(np.arange(targets), cameras)
    in_use = np.full(cameras, choices)
    options = Options(first, target, weights, seen.reshape(choices, -1, 2), cost, in_use)
    choice = np.zeros(cameras, np.int64)
    choose_for_group(options, choice, np.arange(cameras))
    everything = itertools.product(range(choices), repeat=cameras)
    assert value(choice) == pytest.approx(max(value(list(joint)) for joint in everything))


def test_samples_have_the_moments_of_the_velocity_direction_model(make_site):
    settings = FollowSettings(speed_sigma=0.3, direction_sigma=0.25, position_sigma=0)
    future = forecast(
        make_site(), Targets.of([track(5, 5, 1, 1)]).states, np.array([2.0]), settings
    )
    steps = (future.x - 5 + 1j * (future.y - 5)).ravel() / 2
    assert [np.abs(steps).mean(), np.abs(steps).std()] == pytest.approx([math.sqrt(2), 0.3])
    assert [np.angle(steps).mean(), np.angle(steps).std()] == pytest.approx([math.pi / 4, 0.25])


def test_probability_that_meets_a_wall_stays_before_it(make_site):
    site = make_site(obstacles=[WALL])
    future = forecast(
        site, Targets.of([track(9.5, 7, 2, 0)]).states, np.array([0.5, 1.0]), FollowSettings()
    )
    assert future.x.min() > 9.7 and future.x.max() < 10
    assert future.weights[0, 0] * SAMPLES == 1


def test_cameras_share_the_work_and_respect_walls(make_site):
    site = make_site(obstacles=[WALL])
    tracks = [track(9, 12, number=1), track(11, 4, number=2)]
    views = follow(site, tracks, homes(site), steps=4)
    positions = np.array([t.position for t in tracks])
    assert site.observed_walkers({"south": views["south"]}, positions).tolist() == [True, False]
    assert site.observed_walkers({"north": views["north"]}, positions).tolist() == [False, True]


def test_a_camera_sets_out_for_a_target_many_steps_away(make_site):
    site = make_site({"pan_speed_deg_s": 10})
    start = {"south": View.from_degrees(-160, 0, 3.8)}
    views = follow(site, [track(10, 8)], start, steps=50)
    assert site.observed_walkers(views, np.array([[10.0, 8.0]])).all()


def test_priority_decides_between_targets_that_do_not_fit_one_view(make_site):
    site = make_site()
    tracks = [track(18, 2, number=1), track(18, 2.5, number=2), track(2, 13, number=3, priority=5)]
    views = follow(site, tracks, {"south": site.cameras["south"].home}, steps=5)
    positions = np.array([t.position for t in tracks])
    assert site.observed_walkers(views, positions).tolist() == [False, False, True]


def test_cameras_settle_on_still_targets(make_site):
    site, tracks = make_site(), [track(6, 6, number=1), track(15, 4, number=2)]
    settled = follow(site, tracks, homes(site), steps=8)
    later = follow(site, tracks, settled, steps=3)
    assert np.array(list(later.values())) == pytest.approx(np.array(list(settled.values())))


def test_no_targets_and_targets_far_off_the_floor_move_nothing(make_site):
    site = make_site()
    for tracks in ([], [track(-30, 7)]):
        assert FollowPlanner(site).select_views(FollowRequest(tracks, homes(site))).views == {}


@pytest.mark.parametrize("cameras", [{"west": View(0, 0, 4)}, {"south": View(math.nan, 0, 4)}])
def test_bad_cameras_are_refused(make_site, cameras):
    with pytest.raises(InputError, match=next(iter(cameras))):
        FollowPlanner(make_site()).select_views(FollowRequest([], cameras))
