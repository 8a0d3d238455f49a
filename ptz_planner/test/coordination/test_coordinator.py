import math
from itertools import groupby

import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_planner.coordination.coordinator import Coordinator, CoordinatorSettings
from ptz_planner.coordination.ownership import Claim, Owner
from ptz_planner.follow.request import FollowDecision

VIEWS = {owner: View(owner / 10, 0, 5) for owner in Owner}


@pytest.fixture
def coordinator(make_site):
    coordinator = Coordinator(make_site(), CoordinatorSettings(max_state_age=600))
    for name in ("south", "north"):
        coordinator.update_camera(name, VIEWS[Owner.NOBODY], 0.0)
    return coordinator


def owner_at(coordinator, now):
    return coordinator.assignments(now)["south"].claim.owner


def test_the_highest_claim_wins_and_each_lower_one_resumes_as_it_expires(coordinator):
    coordinator.apply_cover({"south": VIEWS[Owner.COVER]}, "covering", 0)
    coordinator.apply_follow(FollowDecision({"south": VIEWS[Owner.FOLLOW]}), 0)
    for owner, expires in ((Owner.OPERATOR, 0.5), (Owner.DISPATCH, 1.5)):
        coordinator.claim(Claim(owner, expires=expires), {"south": VIEWS[owner]}, 0)
    for now, owner in (
        (0, Owner.OPERATOR),
        (1, Owner.DISPATCH),
        (1.8, Owner.FOLLOW),
        (3, Owner.COVER),
    ):
        assert (owner_at(coordinator, now), coordinator.commands(now)) == (
            owner,
            {"south": VIEWS[owner]},
        )
    assert coordinator.commands(60) == {"south": None}
    assert coordinator.commands(61) == {}


def test_a_flickering_target_does_not_flap_the_owner(coordinator):
    for tick in range(100):
        coordinator.apply_cover({"south": VIEWS[Owner.COVER]}, "covering", tick / 10)
        wanted = {"south": VIEWS[Owner.FOLLOW]} if tick % 15 == 0 else {}
        coordinator.apply_follow(FollowDecision(wanted), tick / 10)
        assert owner_at(coordinator, tick / 10) is Owner.FOLLOW


@pytest.mark.parametrize(
    ("views", "cause"),
    [
        ({"north": None, "south": None}, "held by 'anna'"),
        ({"north": None, "west": None}, "'west'"),
        ({"north": View(math.nan, 0, 5)}, "limits"),
    ],
)
def test_a_claim_is_granted_whole_or_not_at_all(coordinator, views, cause):
    coordinator.claim(Claim(Owner.OPERATOR, "anna"), {"south": None}, 0)
    with pytest.raises(InputError, match=cause):
        coordinator.claim(Claim(Owner.OPERATOR, "ben"), views, 0)
    assert list(coordinator.follow_request([], 0).cameras) == ["north"]


def test_a_move_goal_holds_the_camera_and_is_not_interrupted(coordinator):
    coordinator.apply_cover({"south": VIEWS[Owner.COVER]}, "covering", 0)
    coordinator.commands(0)
    coordinator.update_camera("south", VIEWS[Owner.NOBODY], 1.0, manual=True)
    assert coordinator.commands(1) == coordinator.commands(10) == {}
    assert coordinator.commands(11.5) == {"south": VIEWS[Owner.COVER]}


def test_claims_keep_their_remaining_time_when_the_clock_jumps_back(coordinator):
    coordinator.claim(Claim(Owner.OPERATOR, expires=505), {"south": None}, 500)
    coordinator.commands(500)
    coordinator.commands(0)
    assert [owner_at(coordinator, now) for now in (4, 6)] == [Owner.OPERATOR, Owner.NOBODY]


def report(coordinator, seconds, fault):
    """Whether south may be planned for, at each tenth of a second."""
    usable = []
    for now in (tick / 10 for tick in range(10 * seconds[0], 10 * seconds[1])):
        coordinator.update_camera("south", VIEWS[Owner.NOBODY], now, fault=fault)
        usable.append("south" in coordinator.follow_request([], now).cameras)
    return usable


def test_a_faulty_camera_is_stopped_planned_around_and_tried_ever_more_seldom(coordinator):
    coordinator.apply_cover({"south": VIEWS[Owner.COVER]}, "covering", 0)
    coordinator.commands(0)
    report(coordinator, (0, 1), "VAPIX refused: 'PTZ is disabled'")
    assert coordinator.commands(0.9) == {"south": None}
    held = coordinator.assignments(0.9)["south"]
    assert (held.online, held.fault) == (False, "VAPIX refused: 'PTZ is disabled'")
    assert coordinator.commands(1.1) == {"south": VIEWS[Owner.COVER]}
    spells = [(key, len(list(run))) for key, run in groupby(report(coordinator, (1, 35), "jam"))]
    assert [ticks for is_usable, ticks in spells if not is_usable] == [20, 40, 80]


def test_a_camera_that_recovers_is_soon_back_and_in_time_forgiven(coordinator):
    assert not report(coordinator, (0, 45), "jam")[-1]
    assert all(report(coordinator, (45, 80), "")[11:])
    assert report(coordinator, (80, 82), "jam") == [False] * 10 + [True] * 10


def test_a_note_does_not_take_a_camera_out(coordinator):
    assert all(report(coordinator, (0, 3), "note: the camera's pan_deg is [-90, 90]"))
