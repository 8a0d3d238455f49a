import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.platform_motion import PlatformMotion
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings

GIMBAL = {"name": "gimbal", "model": "dome", "frame": "robot", "position": [0, 0, 2]}
WALL = {"name": "wall", "polygon": [[9, 0], [10, 0], [10, 10], [9, 10]], "height": 5}
PLACE = np.array([14.0, 5.0])
TRACKS = [Track(1, 0.0, PLACE, np.zeros(2))]


def posed(site, x, y, yaw):
    turn = Rotation.from_euler("z", yaw).as_matrix()
    return site.cameras["gimbal"].carried_by(np.array([x, y, 0.0]), turn)


@pytest.fixture
def site(make_site):
    return make_site(cameras=[GIMBAL], obstacles=[WALL])


def test_a_rider_follows_from_where_it_is_and_not_through_a_wall(site):
    planner, homes = FollowPlanner(site), {"gimbal": site.cameras["gimbal"].home}
    for pose, can_see in [((18, 12, -1.5), True), ((3, 5, 0), False), ((11, 2, 2.0), True)]:
        rider = posed(site, *pose)
        views = planner.select_views(FollowRequest(TRACKS, homes, 3.0, None, [rider])).views
        assert bool(views) == can_see
        assert site.with_posed([rider]).observed_walkers(views, PLACE[None]).all() == can_see


@pytest.mark.parametrize(("policy", "why"), [("lookahead", "not known"), ("mdp", "needs the look")])
def test_an_unusable_rider_is_refused_in_a_question_and_skipped_in_a_run(site, policy, why):
    planner = FollowPlanner(site, FollowSettings(policy=policy))
    homes = {"gimbal": site.cameras["gimbal"].home}
    with pytest.raises(InputError, match=why):
        planner.select_views(FollowRequest(TRACKS, homes))
    assert not planner.select_views(FollowRequest(TRACKS, homes, time=0.0)).views


def test_a_steady_platform_is_foreseen_across_the_back_of_its_compass(site):
    def at(time):
        return posed(site, 2 + time, 3 + 2 * time, 2.5 + 0.7 * time)

    motion = PlatformMotion()
    for now in np.arange(0, 1.5, 0.1):
        foreseen = motion.ahead(at(now), now, 0.4)
    assert foreseen.position == pytest.approx(at(now + 0.4).position)
    assert foreseen.mount_rotation == pytest.approx(at(now + 0.4).mount_rotation)
