import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from ptz_core.cameras.model import Axis, CameraModel, View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.formats.trajectories import Trajectories
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.world import World

views = st.builds(View, st.floats(-3, 3), st.floats(-1.5, 0.3), st.floats(4, 40))


def model(acceleration=math.inf, latency=0.0, pan_limit=3.0):
    pan, tilt = Axis(-pan_limit, pan_limit, 1.5, acceleration), Axis(-1.5, 0.3, 1.0, acceleration)
    return CameraModel("m", (4, 3), (640, 480), pan, tilt, Axis(4, 40, 20), latency)


def recording(*rows):
    rows = np.array(rows, dtype=float)
    return RecordedWalkers(Trajectories(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:]))


@given(views, views, st.sampled_from([2.0, math.inf]), st.sampled_from([3.0, math.pi]))
def test_stepped_motion_agrees_with_the_planners_closed_form(start, goal, acceleration, pan_limit):
    motors = model(acceleration, 0.15, pan_limit)
    camera = SimulatedCamera(motors, start)
    camera.command(goal, 0.0)
    for time in np.arange(0.07, motors.move_time(start, goal) + 0.2, 0.07):
        camera.advance(time)
        error = motors.travel(camera.view, motors.view_after(start, goal, time))
        assert error == pytest.approx([0, 0, 0], abs=1e-6)
    assert camera.view == goal


def test_changing_its_mind_never_breaks_speed_acceleration_or_the_stop():
    camera, random, pans = SimulatedCamera(model(2.0), View(0, 0, 4)), np.random.default_rng(0), []
    for step in range(4000):
        if random.random() < 0.01:
            goal = View(random.uniform(-3.1, 3.1), 0, 4)
            camera.command(None if random.random() < 0.2 else goal, step / 100)
        camera.advance((step + 1) / 100)
        pans.append(camera.view.pan)
    assert np.abs(pans).max() <= 3
    assert np.abs(np.diff(pans)).max() * 100 == pytest.approx(1.5)
    assert np.abs(np.diff(pans, 2)).max() * 100**2 == pytest.approx(2.0)


def test_walkers_keep_their_pace_and_stay_out_of_obstacles(courtyard):
    crowd = RandomWalkers(courtyard, seed=3)
    paths = np.array([crowd.take_sample().positions for _ in range(600)])
    assert shapely.covers(courtyard.walkable, shapely.linestrings(paths.swapaxes(0, 1))).all()
    speeds = np.linalg.norm(np.diff(paths, axis=0), axis=2) / 0.2
    assert speeds.mean(axis=0) == pytest.approx(1.2, abs=0.15)
    assert np.ptp(paths, axis=0).min() > 8


@pytest.mark.parametrize(("count", "cluster_size"), [(2, 1), (12, 3), (25, 1)])
def test_walkers_step_around_each_other_and_keep_going(make_site, count, cluster_size):
    crowd = RandomWalkers(make_site(walkers={"count": count, "cluster_size": cluster_size}), 1)
    paths = np.array([crowd.take_sample().positions for _ in range(400)])[25:]  # some start close
    halfway = (paths[1:] + paths[:-1]) / 2
    assert min(pdist(places).min() for places in (*paths, *halfway)) > 0.44
    assert np.linalg.norm(np.diff(paths, axis=0), axis=2).mean() / 0.2 > 1.05


def test_walkers_may_pass_through_each_other_as_the_papers_do(make_site):
    crowd = RandomWalkers(make_site(walkers={"count": 25, "pass_through": True}), 1)
    assert min([pdist(crowd.take_sample().positions).min() for _ in range(100)][25:]) < 0.1


def test_clusters_have_the_asked_size_and_stay_together(make_site):
    square = {"polygon": [[0, 0], [80, 0], [80, 80], [0, 80]]}
    crowd = RandomWalkers(make_site(floor=square, walkers={"count": 300, "cluster_size": 3}))
    positions = [crowd.take_sample().positions for _ in range(150)][-1]
    assert 300 / len(set(crowd.leaders)) == pytest.approx(3, abs=0.4)
    assert np.percentile(np.linalg.norm(positions - positions[crowd.leaders], axis=1), 95) < 2


def test_recorded_tracks_know_only_the_past_while_drawing_interpolates():
    crowd = recording((0, 1, 0, 0), (0.5, 1, 1, 0), (1, 1, 1, 4), (1.5, 2, 9, 9))
    assert crowd.take_sample().tracks[0].velocity.tolist() == [0, 0]
    assert crowd.take_sample().tracks[0].velocity.tolist() == [2, 0]
    assert crowd.at(0.75)[0].position.tolist() == [1, 2]
    crowd.take_sample()
    assert [track.id for track in crowd.take_sample().tracks] == [2]


def test_the_score_uses_the_pose_reached_not_the_pose_commanded(make_site):
    site = make_site()
    world = World(site, recording(*[(time / 10, 1, 15, 2) for time in range(20)]))
    aimed = View(*site.cameras["south"].aim(np.array([15, 2, 1.6]), 125))
    world.cameras["south"].command(aimed, 0.0)
    world.advance(5.0)
    # Zooming from 3.8 mm to the 13.5 mm that 14.4 m needs takes 0.49 s.
    assert (world.score.observed, world.score.total, world.finished) == (15, 20, True)
