import itertools
import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import Trajectories
from ptz_core.tracking.tracks import MAX_TRACKS, Track, screen_tracks
from ptz_planner.follow.memory import TargetMemory
from ptz_planner.follow.motion_fit import fit_spreads
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import POLICIES, FollowSettings
from ptz_planner.follow.tabular import TransitionTable
from ptz_planner.follow.targets import Targets
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.world import Scenario, World

LONE = [{"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [0, 0, 40]}]


def track(number, x, y, vx=0.0, vy=0.0, **more):
    return Track(number, 0.0, np.array([x, y], float), np.array([vx, vy], float), **more)


def homes(site):
    return {name: camera.home for name, camera in site.cameras.items()}


def record(site, seconds):
    crowd = RandomWalkers(site, period=0.4)
    samples = [crowd.take_sample() for _ in range(round(seconds / 0.4))]
    times = np.concatenate([np.full(len(s.ids), s.time) for s in samples])
    ids, positions = zip(*((sample.ids, sample.positions) for sample in samples), strict=True)
    return Trajectories(times, np.concatenate(ids), np.concatenate(positions))


def run(world, **settings):
    simulation, poses = pytest.importorskip("ptz_tools.simulation"), {}
    loop = simulation.Loop(world, FollowSettings(**settings))
    for time in loop.run(simulation.exact_tracks(world)):
        poses.setdefault(time, world.views)
    return world, poses


def settle(planner, tracks, seen_at):
    site, views = planner.site, homes(planner.site)
    for _ in range(4):
        views |= planner.select_views(FollowRequest(tracks, views, 2.0)).views
    return site.observed_walkers(views, np.array(seen_at, float)).tolist()


def test_no_decision_depends_on_a_later_sample(make_site):
    site = make_site()
    recording = record(site, 30)
    is_later = recording.times > 20.1
    moved = np.where(is_later[:, None], [20, 14] - recording.positions, recording.positions)
    kept = ~is_later | (recording.ids > 2)
    changed = Trajectories(recording.times[kept], recording.ids[kept], moved[kept])
    first, second = (run(World(site, RecordedWalkers(r)))[1] for r in (recording, changed))
    differing = [time for time in first if first[time] != second[time]]
    # The sample at 20.4 s is the first to differ, and the poses can show it one step later.
    assert differing[0] == pytest.approx(20.8)


@pytest.mark.parametrize(("name", "least"), [("zara01", 94), ("zara02", 92)])
def test_real_walkers_are_observed_at_least_as_often_as_promised(shared, name, least):
    from ptz_core.sites.loader import load_site

    scenario = Scenario(str(shared / f"data/pedestrians/crowds_{name}.txt"), 25)
    assert (
        run(scenario.world(load_site(shared / "sites/plaza.yaml")))[0].score.percent_observed
        >= least
    )


def test_the_policies_rank_as_in_the_paper_with_ours_first(make_site):
    site = make_site(walkers={"count": 8, "speed": 2})
    scores = {
        p: run(Scenario(duration=40).world(site), policy=p, cell=0.5)[0].score.observed
        for p in POLICIES
    }
    assert (
        scores["lookahead"]
        > scores["mdp"]
        > scores["current"]
        > max(scores["sweep"], scores["fixed"])
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_table_picks_the_best_joint_state(make_site, seed):
    random, site = np.random.default_rng(seed), make_site()
    settings = FollowSettings("mdp", states=5, cell=1, speed_sigma=1, direction_sigma=0.6)
    planner = FollowPlanner(site, settings)
    tracks = [track(n, *random.uniform(2, 12, 2), *random.normal(0, 1, 2)) for n in range(12)]
    decision = planner.select_views(FollowRequest(tracks, homes(site), 1.0))

    cells = planner.policy.cells
    landings = TransitionTable(site, cells, settings, 1.0).landings(Targets.of(tracks).states)

    def value(views):
        return (
            site.observed_walkers(views, cells.centres[landings.ravel()]).sum() / landings.shape[1]
        )

    states = [
        [(name, View(*view)) for view in s.views] for name, s in planner.policy.states.items()
    ]
    best = max(value(dict(joint)) for joint in itertools.product(*states))
    assert decision.expected_observed == pytest.approx(best) == value(decision.views)


def test_the_spreads_of_the_model_are_recovered_from_a_recording():
    random = np.random.default_rng(0)
    speeds = 5 + np.cumsum(random.normal(0, 0.15, (400, 10)), axis=1)
    steps = 0.4 * speeds * np.exp(1j * np.cumsum(random.normal(0, 0.3, (400, 10)), axis=1))
    path, (ids, times) = np.cumsum(steps, axis=1).ravel(), np.indices((400, 10)).reshape(2, -1)
    recording = Trajectories(0.4 * times, ids, np.column_stack([path.real, path.imag]))
    assert fit_spreads(recording) == pytest.approx((0.15, 0.3), rel=0.05)


def test_memory_smooths_noise_as_a_textbook_kalman_filter_does(make_site):
    memory, random = (
        TargetMemory(make_site(), FollowSettings(learn_flow=False)),
        np.random.default_rng(0),
    )
    noise, motion = np.diag([0.09, 1.0]), np.array([[1, 0.4], [0, 1]])
    wander = 0.35**2 * np.array([[0.4**3 / 3, 0.4**2 / 2], [0.4**2 / 2, 0.4]])
    for step in range(12):
        measured = np.array([2 + 0.4 * step, 1]) + random.normal(0, [0.3, 1])
        report = track(1, measured[0], 5, measured[1], covariance=np.diag([0.09, 0.09, 1, 1]))
        believed = memory.update(Targets.of([report]), 0.4 * step).states[0]
        if step == 0:
            state, spread = measured, noise
            continue
        state, spread = motion @ state, motion @ spread @ motion.T + wander
        gain = spread @ np.linalg.inv(spread + noise)
        state, spread = state + gain @ (measured - state), spread - gain @ spread
        assert believed[[0, 2, 4, 6]] == pytest.approx([*state, *spread.diagonal()], abs=1e-6)


def test_a_missing_target_coasts_then_fades_and_a_jump_back_forgets_it(make_site):
    memory = TargetMemory(make_site(), FollowSettings())
    memory.update(Targets.of([track(1, 5, 5, 1, 0)]), 10.0)
    coasting = memory.update(Targets.of([]), 10.4)
    assert (
        coasting.ids == [1]
        and coasting.states[0, 0] == pytest.approx(5.4)
        and 0 < coasting.states[0, 8] < 1
    )
    assert memory.update(Targets.of([]), 12.0).ids == []
    memory.update(Targets.of([track(2, 5, 5)]), 12.4)
    assert memory.update(Targets.of([track(3, 9, 9)]), 1.0).ids == [3]


def test_it_learns_where_people_enter_leave_and_head(make_site):
    memory, unknown = TargetMemory(make_site(), FollowSettings()), np.diag([0, 0, 0.5, 0.5])
    for step in range(301):
        age = step % 10
        walker = track(step // 10, 2.5 + age, 7.5, 2.5 * (age > 0), covariance=unknown * (age == 0))
        believed = memory.update(Targets.of([walker]), 0.4 * step)
    assert believed.states[0, 2] == pytest.approx(2.5, abs=0.1)
    (entrance,) = memory.flow.expected_newcomers(1.0)
    assert entrance[[0, 1, 8]] == pytest.approx([2.5, 7.5, 0.25], abs=0.02)
    at_exit, midway = memory.flow.exit_rates(memory.flow.cells(np.array([[11.5, 7.5], [6.5, 7.5]])))
    assert at_exit > 50 * midway


def test_a_zone_or_a_lock_outweighs_a_group(make_site):
    places = [[18, 2], [18, 2.5], [2, 13]]
    tracks = [track(n, *place) for n, place in enumerate(places)]
    planner = FollowPlanner(make_site(cameras=LONE))
    assert settle(planner, tracks, places) == [True, True, False]
    planner.locked = 2
    assert settle(planner, tracks, places) == [False, False, True]
    zone = {"polygon": [[0, 10], [5, 10], [5, 14], [0, 14]], "priority": 3}
    assert settle(FollowPlanner(make_site(cameras=LONE, priority_zones=[zone])), tracks, places)[2]


def test_variety_sees_more_people_and_more_faces(make_site):
    site = make_site(walkers={"count": 40, "speed": 0.6}, requirements={"pixels_per_metre": 250})
    most, variety = (
        run(Scenario(duration=16).world(site), goal=goal)[0] for goal in ("most", "variety")
    )
    assert len(variety.people_seen) > len(most.people_seen)
    assert len(variety.people_seen_from_front) > len(most.people_seen_from_front)


@pytest.mark.parametrize("policy", ["lookahead", "mdp"])
def test_bad_tracks_are_refused_and_strays_are_snapped_or_ignored(make_site, policy):
    site = make_site()
    planner = FollowPlanner(site, FollowSettings(policy, cell=0.5))
    crowd = [track(n, 5, 5, priority=1 + (n == MAX_TRACKS)) for n in range(MAX_TRACKS + 1)]
    for tracks in ([track(1, 5, 5), track(1, 6, 6)], [track(1, math.nan, 5)], crowd):
        with pytest.raises(InputError):
            planner.select_views(FollowRequest(tracks, homes(site)))
    kept, dropped = screen_tracks(crowd, 0, 1)
    assert (len(kept), dropped.total(), kept[0].id) == (MAX_TRACKS, 1, MAX_TRACKS)

    def expected(tracks):
        return planner.select_views(FollowRequest(tracks, homes(site), 3.0)).expected_observed

    assert expected([track(1, 10, -0.5)]) > 0.8
    assert expected([track(1, 10, -5)]) == expected([]) == 0
