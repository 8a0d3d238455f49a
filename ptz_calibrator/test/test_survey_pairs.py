"""How much it says about two cameras that their steps fall together."""

import numpy as np
import pytest

from ptz_calibrator._survey.pairs import pair_up
from ptz_calibrator._survey.sightings import Paths
from ptz_calibrator._survey.walks import STEP_SECONDS

TIMES = np.arange(20) * STEP_SECONDS


def support_of(lanes_by_observer, speed):
    """Each observer sees people who go along x side by side, in the given lanes of y."""
    walks = [(who, y) for who, lanes in enumerate(lanes_by_observer) for y in lanes]
    observers, lanes = (np.repeat(column, len(TIMES)) for column in zip(*walks, strict=True))
    times = np.tile(TIMES, len(walks))
    paths = Paths(
        observers,
        np.repeat(np.arange(len(walks)), len(TIMES)),
        times,
        np.c_[speed * times, lanes],
        np.tile([speed, 0.0], (len(times), 1)),
        np.tile(0.1**2 * np.eye(2), (len(times), 1, 1)),
    )
    return pair_up(paths, leeway=0.0).support


def test_two_who_stand_in_one_place_say_less_than_two_who_walk_one_path():
    assert 0 < support_of([[0], [0]], speed=0.0) < support_of([[0], [0]], speed=1.2) / 2


def test_a_match_says_less_in_a_crowd_than_with_nobody_near():
    alone = support_of([[0], [0]], speed=1.2)
    assert support_of([[0], [0, 8, -8]], speed=1.2) == pytest.approx(alone)
    assert support_of([[0], [0, 1.5, -1.5]], speed=1.2) < 0.9 * alone
