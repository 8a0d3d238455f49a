import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptz_core.descriptions.ground import Ground
from ptz_core.descriptions.known_classes import KNOWN_CLASSES
from ptz_core.descriptions.target_class import PERSON
from ptz_core.descriptions.terrain import Terrain
from ptz_core.tracking.tracks import Track
from ptz_sim._figures import Gaits, body_of
from ptz_sim._shapes import true_height

LEFT_FOOT, RIGHT_FOOT = 5, 6


def extent(body, origins, axes):
    """The lowest and the highest corner of the box around the posed parts."""
    ends = []
    for bone, is_capsule, centre, size, _ in body.parts:
        turn = axes[bone]
        reach = (
            size[0] + np.abs(turn[:, 2]) * size[2]
            if is_capsule
            else np.linalg.norm(turn * size, axis=1)
        )
        ends += [origins[bone] + turn @ centre + sign * reach for sign in (-1, 1)]
    return np.min(ends, axis=0), np.max(ends, axis=0)


def walk(velocity, seconds=10.0):
    gaits, walker = Gaits(Ground()), Track(3, 0.0, np.zeros(2), np.array(velocity))
    poses = [gaits.pose(walker.at(time), body_of(3)) for time in np.arange(0, seconds, 0.02)]
    return tuple(map(np.array, zip(*poses, strict=True)))


@given(st.integers(-(2**63), 2**63), st.floats(0, 0.8), st.floats(0.9, 2.2), st.floats(-50, 50))
def test_a_figure_stands_on_the_ground_and_has_its_true_height(number, pace, height, level):
    target = PERSON.resized(height, 0.45 * height / 1.75)
    body, walker = (
        body_of(number, target),
        Track(number, 1.0, np.ones(2), np.array([pace * height, 0])),
    )
    low, high = extent(body, *Gaits(Ground(level)).pose(walker, body))
    assert low[2] - level == pytest.approx(0, abs=0.035 * height)
    assert high[2] - level == pytest.approx(true_height(number, target, 0), rel=0.06)
    assert high[1] - low[1] < 1.3 * target.width


def test_people_differ_and_each_stays_the_same():
    heights = [true_height(number, PERSON, 0) for number in range(300)]
    assert (np.mean(heights), np.std(heights)) == pytest.approx((1.70, 0.09), abs=0.015)
    looks = [tuple(part.colour for part in body_of(number).parts) for number in range(50)]
    assert len(set(looks)) == 50 and len({look[4] for look in looks}) >= 4  # the head's colour
    body_of.cache_clear()
    assert tuple(part.colour for part in body_of(7).parts) == looks[7]


@pytest.mark.parametrize(("speed", "steps_a_minute"), [(0.6, 75), (1.3, 110), (2.0, 135)])
def test_the_cadence_is_that_of_adults_and_the_foot_on_the_ground_stays(speed, steps_a_minute):
    origins, _ = walk([0, speed], 20)
    lead = origins[:, LEFT_FOOT, 1] - origins[:, RIGHT_FOOT, 1]
    assert 3 * np.count_nonzero(np.diff(lead > 0)) == pytest.approx(steps_a_minute, rel=0.08)
    paces = np.abs(np.diff(origins[:, LEFT_FOOT, 1])) / 0.02
    is_planted = paces < 0.3 * speed
    assert is_planted.mean() > 0.25
    assert origins[1:, LEFT_FOOT, 2][is_planted].mean() < 0.09  # the ankle's height


def test_somebody_who_stops_stands_still_and_keeps_facing_their_way():
    gaits, body = Gaits(Ground()), body_of(1)
    gaits.pose(Track(1, 0.0, np.zeros(2), np.array([0, -1.2])), body)
    poses = [gaits.pose(Track(1, t, np.zeros(2), np.array([1e-9, 0])), body) for t in (9.0, 10.0)]
    assert poses[0][0] == pytest.approx(poses[1][0], abs=1e-3)
    assert poses[1][1][0][:, 0] == pytest.approx([0, -1, 0])


def test_a_car_is_pitched_to_the_slope_and_a_cyclist_does_not_lean():
    ramp = Terrain(np.array([(x, y, 300 + 0.2 * x) for x in (-9, 9) for y in (-9, 9)]))
    for name, heading, column, rise in (
        ("car", 0, 0, 0.2),
        ("car", -90, 1, 0.2),
        ("bicycle", -90, 1, 0),
    ):
        walker = Track(1, 0.0, np.zeros(2), np.zeros(2), heading=np.radians(heading))
        origins, axes = Gaits(ramp).pose(walker, body_of(1, KNOWN_CLASSES[name]))
        assert origins[0] == pytest.approx([0, 0, 300])
        assert axes[0][2, column] / axes[0][0, column] == pytest.approx(rise, abs=1e-6)


def test_a_dog_trots_on_diagonal_pairs_of_legs():
    gaits, body = Gaits(Ground()), body_of(1, KNOWN_CLASSES["dog"])
    dog = Track(1, 0.0, np.zeros(2), np.array([1.6, 0]))
    knees = [gaits.pose(dog.at(t), body)[0][7:, 0] - 1.6 * t for t in np.arange(0, 2, 0.02)]
    assert np.corrcoef(np.transpose(knees))[0] == pytest.approx([1, -1, -1, 1], abs=0.1)
