"""The smoother, against walks that are known exactly."""

import numpy as np
import pytest

from ptz_calibrator.track_history import TrackHistory
from ptz_core.tracking.tracks import Track


def circle(time):
    return 5 * np.stack([np.cos(time / 4), np.sin(time / 4)], axis=-1)


def test_noisy_walks_are_smoothed_and_do_not_lag():
    history, random = TrackHistory(), np.random.default_rng(0)
    for time in np.arange(0, 15, 0.2):
        places = circle(time) + random.normal(0, 0.3, (50, 2))
        tracks = [Track(n, time, p, np.zeros(2), 0.09 * np.eye(4)) for n, p in enumerate(places)]
        history.add(tracks, time)
        history.at(np.array([time - 1]), np.zeros(2), 10)  # asking early must spoil nothing
    moments = np.arange(3, 12, 0.37)
    people = history.at(moments, np.zeros(2), 10)
    times = moments[people.moment]
    errors, velocities = people.positions - circle(times), circle(times + 0.5) - circle(times - 0.5)
    assert len(errors) == 50 * len(moments) and errors.std() < 0.13
    assert (people.velocities - velocities).std() < 0.2
    assert abs((errors * people.velocities).sum() / (people.velocities**2).sum()) < 0.02  # seconds


def test_people_are_there_from_their_first_report_to_their_last():
    history = TrackHistory()
    for time, ids in (0, [1]), (1, [2, 1]), (2, [2]):
        history.add([Track(n, time, np.array([time, n]), np.array([1.0, 0])) for n in ids], time)
    people = history.at(np.array([-0.5, 0.7, 1, 1.3, 3, 4]), np.zeros(2), 10)
    assert people.moment.tolist() == [1, 2, 2, 3, 4] and people.ids.tolist() == [1, 2, 1, 2, 2]
    assert people.positions[:, 0] == pytest.approx([0.7, 1, 1, 1.3, 3])
