import math

import numpy as np

from ptz_core.tracking.merging import merge_reports
from ptz_core.tracking.tracks import Track, screen_tracks


def test_each_faulty_track_is_dropped_for_its_own_reason():
    def track(number, time=10.0, x=0.0, speed=0.0, **more):
        return Track(number, time, np.array([x, 0]), np.array([speed, 0]), **more)

    tracks = [
        track(1),
        track(1, x=5),
        track(2, x=math.nan),
        track(3, covariance=np.full((4, 4), math.inf)),
        track(4, time=8.9),
        track(5, time=11.1),
        track(6, speed=500),
        track(7, priority=-1),
        track(8, time=9.5),
    ]
    usable, dropped = screen_tracks(tracks, now=10.0, max_age=1.0)
    assert usable == [tracks[0], tracks[-1]]
    assert dropped == {
        "repeated id": 1,
        "not finite": 2,
        "stale": 1,
        "from the future": 1,
        "out of range": 1,
        "bad priority": 1,
    }


def test_merging_keeps_one_track_of_each_target_even_in_a_tight_group():
    def standing(number, x):
        return Track(number, 1.0, np.array([x, 0.0]), np.zeros(2))

    walking = Track(13, 0.0, np.array([7.0, 0.0]), np.array([2.0, 0.0]))
    east = [standing(1, 0.0), standing(2, 9.0)]
    west = [standing(11, 0.5), standing(12, 0.1), walking, standing(14, 20.0)]
    assert [track.id for track in merge_reports([east, [], west], 1.0)] == [1, 2, 11, 14]
