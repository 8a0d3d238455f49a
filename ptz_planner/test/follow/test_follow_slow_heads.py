import numpy as np
import pytest

from ptz_core.formats.trajectories import Trajectories
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.world import World

simulation = pytest.importorskip("ptz_tools.simulation")

TIMES = np.arange(60) * 0.2


def run(make_site, speed, **settings):
    """A walker comes from behind a head that reaches 8 m, and is in range from 7 s on."""
    head = {"focal_mm": [2.4, 2.4], "sensor_mm": [4.8, 2.7], "pixels": [1280, 720]}
    head |= {"pan_deg": [-180, 180], "tilt_deg": [0, 0], "pan_speed_deg_s": speed, "latency_s": 0}
    mount = {"name": "a", "model": "dome", "position": [19, 7, 1.6]}
    site = make_site(head, cameras=[mount], requirements={"pixels_per_metre": 80})
    places = np.column_stack([2.7 + 1.2 * TIMES, np.full(60, 7.2)])
    world = World(site, RecordedWalkers(Trajectories(TIMES, np.zeros(60, int), places)))
    loop = simulation.Loop(world, FollowSettings(**settings))
    loop.coordinator.apply_planner = lambda *_: None  # cover would turn it to the room anyway
    for _ in loop.run(simulation.exact_tracks(world)):
        pass
    in_range = int((np.hypot(*(places - [19, 7]).T) <= 8).sum())
    return world.score.observed / in_range, world.cameras["a"].travelled


def test_a_slow_head_turns_in_time_for_somebody_still_out_of_range(make_site):
    assert run(make_site, 25)[0] > 0.9
    assert run(make_site, 25, far_sight=False)[0] < 0.3


@pytest.mark.parametrize(("speed", "settings"), [(90, {}), (25, {"discount": 0.0})])
def test_far_sight_changes_nothing_for_a_quick_head_or_without_a_future(make_site, speed, settings):
    assert run(make_site, speed, **settings) == run(make_site, speed, far_sight=False, **settings)
