import itertools
import math

import numpy as np
import pytest

from ptz_planner.place.handoff import STEP, simulate_handoffs, timetable, within_range


def corridor(make_site, xs, **dome):
    cameras = [
        {
            "name": f"c{n}",
            "model": "dome",
            "position": [x, 1.8, 3],
            "home": {"pan_deg": 180 * (n == 0)},
        }
        for n, x in enumerate(xs)
    ]
    floor = {"polygon": [[0, 0], [16, 0], [16, 2], [0, 2]]}
    return make_site(
        {"pan_deg": [-180, 180]} | dome, floor=floor, cameras=cameras, placement={"max_range": 6}
    )


@pytest.mark.parametrize(
    ("xs", "dome", "arrivals", "requests", "successes"),
    [
        ([4, 12], {}, [0], 1, 1),
        ([2.6, 13.4], {}, [0], 1, 0),  # no overlap
        ([4, 12], {"pan_speed_deg_s": 15}, [0], 1, 0),  # too slow to turn
        ([4, 4, 12], {}, [0, 1], 2, 1),  # room for only one
        ([4, 12], {"capacity": 2}, [0, 1], 2, 2),
    ],
)
def test_handoffs_need_overlap_speed_and_room(make_site, xs, dome, arrivals, requests, successes):
    site = corridor(make_site, xs, **dome)
    path = np.column_stack([np.arange(0.5, 15.5, 0.1), np.full(150, 0.3)])
    result = simulate_handoffs(site, itertools.repeat(path), np.array(arrivals, float))
    assert (result.total("requests"), result.total("successes")) == (requests, successes)
    low, high = result.confidence_interval
    assert low <= result.success_rate <= high + 1e-9 and high - low > 0.5


def test_a_walker_whom_nobody_sees_gives_no_rate_and_no_whole_walk(make_site):
    path = np.column_stack([np.arange(10, 15.5, 0.1), np.ones(55)])
    result = simulate_handoffs(corridor(make_site, [1]), iter([path]), np.zeros(1))
    assert math.isnan(result.success_rate)
    assert result.end_to_end_share == result.tracked_share == 0


@pytest.mark.parametrize(
    ("dome", "is_whole"),
    [({}, True), ({"pan_deg": [-170, 170]}, False), ({"pan_speed_deg_s": 8}, False)],
)
def test_a_holder_loses_its_walker_at_the_pan_stop_or_when_too_slow(make_site, dome, is_whole):
    follow_walks = pytest.importorskip("ptz_tools.followed_walks").follow_walks
    mount = {"name": "a", "model": "dome", "position": [10, 7, 3], "home": {"tilt_deg": -20}}
    site = make_site({"pan_deg": [-180, 180]} | dome, cameras=[mount])
    angles = np.arange(0, 5, 1.4 * STEP / 4)
    circle = [10, 7] + 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    ours, real = (
        run(site, iter([circle]), np.zeros(1)) for run in (simulate_handoffs, follow_walks)
    )
    assert ours.end_to_end_share == real.end_to_end_share == is_whole
    assert ours.total("requests") == (not is_whole)
    assert ours.tracked_share == pytest.approx(real.tracked_share, abs=0.15)


@pytest.mark.parametrize("max_range", [2, 3.5, 9])
def test_a_shortened_lens_reaches_just_to_the_range(make_site, max_range):
    mount = {"name": "a", "model": "dome", "position": [1, 7, 3]}
    site = within_range(make_site(cameras=[mount], placement={"max_range": max_range}))
    away = np.arange(0.55, 18, 0.1)
    shown = site.requirements.can_show(site.cameras["a"], [1, 7] + away[:, None] * [1, 0])
    assert (shown == (np.hypot(away, 3) <= max_range)).all()


@pytest.mark.parametrize("most", [1, 3])
def test_arrivals_wait_their_turn(most):
    random = np.random.default_rng(most)
    paths = (np.zeros((length, 2)) for length in random.integers(5, 60, 50))
    arrivals, present = np.cumsum(random.exponential(1, 50)), np.zeros(5000)
    for arrival, (start, path) in zip(arrivals, timetable(paths, arrivals, most), strict=True):
        assert start * STEP >= arrival - 1e-9
        assert (start - 1) * STEP < arrival or present[start - 1] == most
        present[start : start + len(path)] += 1
    assert present.max() == most
