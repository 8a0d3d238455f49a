"""Targets other than people: how they are replayed, how they move, and their made-up boxes."""

import math
from collections import Counter

import numpy as np
import pytest
import shapely

from ptz_core.errors import InputError, InputWarning
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.simulated_detector import Flaws, SimulatedDetector
from ptz_sim.world import Scenario

TARGETS = ["person", "car", "truck", "dog"]


@pytest.fixture
def replay(make_site, tmp_path):
    def world(rows, targets=TARGETS, **settings):
        lines = [",".join(map(str, row)) for row in rows]
        (tmp_path / "rows.csv").write_text("\n".join(["time,id,class,x,y", *lines]))
        site = make_site(targets=targets, floor=floor_of(30, 30))
        return Scenario(str(tmp_path / "rows.csv"), **settings).world(site)

    return world


def floor_of(width, depth):
    return {"polygon": [[0, 0], [width, 0], [width, depth], [0, depth]], "walls": False}


def test_labels_become_the_sites_classes_and_others_are_named(replay):
    rows = [(0, n, label, n, 3) for n, label in enumerate(["Van", "ped", "", "16", "bike"])]
    with pytest.warns(InputWarning, match="1 rows are of 'bike', which `targets` does not list"):
        assert replay(rows).advance(0).classes == ("car", "person", "person", "dog")
    with pytest.warns(InputWarning, match="3 rows are of 'Van', '16', 'bike', and are replayed as"):
        sample = replay(rows, ["person"]).advance(0)
    assert len(sample.ids) == 5 and not sample.classes and not sample.tracks[0].class_name
    with pytest.raises(InputError, match=r"rows.csv.*'tram'; the site has person, car.* boat"):
        replay([(0, 1, "tram", 1, 1)])
    with pytest.raises(InputError, match="all 1 rows are of 'cow', but the site follows only"):
        replay([(0, 1, "cow", 1, 1)])


def test_a_recorded_car_keeps_its_heading_and_its_tracks_know_no_future(replay):
    times = np.arange(0, 30, 0.2)
    driven = np.clip(3 * (times - 5), 0, 12)  # it stands, drives north-east, and stands
    places = 2 + driven[:, None] / math.sqrt(2) + np.random.default_rng(0).normal(0, 0.05, (150, 2))
    world = replay([(t, 1, "car", *at) for t, at in zip(times, places, strict=True)], dropout=1e-9)
    samples = [world.advance(time) for time in times]
    assert np.degrees([s.headings[0] for s in samples]) == pytest.approx(45, abs=10)
    told = np.array([s.tracks[0].heading for s in samples])
    assert np.isnan(told[times <= 5]).all() and np.isfinite(told[times > 6]).all()
    assert len(set(told[times > 9.5])) == 1
    assert {s.tracks[0].class_name for s in samples} == {"car"}


@pytest.mark.parametrize("track_noise", [0, 0.1])
def test_a_new_car_may_be_going_faster_than_a_new_walker(replay, track_noise):
    world = replay([(0, 1, "car", 5, 5), (0, 2, "person", 9, 9)], track_noise=track_noise)
    spreads = [math.sqrt(track.covariance[2, 2]) for track in world.advance(0).tracks]
    assert spreads == pytest.approx([2.9, 0.7], abs=0.05)


def test_a_class_that_only_the_truth_has_is_scored_but_never_tracked(make_site):
    truth = make_site(targets=TARGETS, walkers={"classes": {"person": 2, "dog": 1}})
    world = Scenario(truth=str(truth.path)).world(make_site())
    world.advance(0)
    assert len(world.take_report()) == 2 and world.score.total == 3


def test_a_truck_hides_a_dog_and_is_sometimes_called_a_car(replay):
    home = np.array([math.cos(0.7), math.sin(0.7)])  # the way that `south` looks
    pair = [(1, "truck", 24), (2, "dog", 28)]
    labels = []
    for shown in (pair, pair[1:]):
        rows = [(t, n, name, *(1 + far * home)) for t in range(21) for n, name, far in shown]
        world = replay(rows)
        world.cameras["south"].command(
            world.site.cameras["south"].home._replace(tilt=-0.15, focal_mm=9), 0
        )
        detector, seen = SimulatedDetector(world, 0, ["south"], Flaws(0.02, 0, 0)), Counter()
        for time in np.arange(1, 20, 0.2):
            world.advance(time)
            seen.update(name for boxes in detector.look() for name in boxes.classes)
        labels.append(seen)
    assert set(labels[0]) == {"truck", "car"} and labels[0]["truck"] > 4 * labels[0]["car"]
    assert set(labels[1]) == {"dog"}


def test_random_targets_move_within_their_limits_and_touch_nothing(make_site):
    counts = {"person": 3, "Car": 2, "bicycle": 1, "dog": 1}
    shed = {"name": "shed", "polygon": [[14, 10], [18, 10], [18, 13], [14, 13]], "height": 2}
    site = make_site(
        floor=floor_of(32, 24), obstacles=[shed], targets=list(counts), walkers={"classes": counts}
    )
    crowd = RandomWalkers(site, 1, 0.25)
    samples = [crowd.take_sample() for _ in range(400)]
    assert Counter(samples[0].classes) == {"person": 3, "car": 2, "bicycle": 1, "dog": 1}
    bodies, rests = [], Counter()
    for row, name in enumerate(samples[0].classes):
        target, places = site.targets[name], np.array([s.positions[row] for s in samples])
        if name == "person":
            bodies.append(shapely.buffer(shapely.points(places), 0.2))
            continue
        headings = np.unwrap([sample.headings[row] for sample in samples])
        body = shapely.polygons(target.corners(places, headings)[:, :4, :2])
        assert shapely.covers(site.walkable, body).all()
        assert not any(shapely.intersects(body, other).any() for other in bodies)
        bodies.append(body)
        steps = np.diff(places @ [1, 1j]) / np.exp(1j * (headings[1:] + headings[:-1]) / 2)
        speeds = steps.real / 0.25
        rests[name] += np.count_nonzero((speeds[:-1] == 0) & (speeds[1:] != 0))
        assert np.abs(steps).sum() > 20 * target.speed
        if target.is_steered:
            assert np.abs(steps.imag).max() < 0.07  # it never slides
            assert (
                np.abs(np.diff(headings)) * target.turning_radius <= 1.03 * abs(steps) + 1e-9
            ).all()
            assert np.abs(np.diff(speeds)).max() / 0.25 < 2.3 * target.acceleration_sigma
        else:
            assert speeds.max() > 1.5 * target.speed
    assert rests["car"] > 2 and rests["dog"] > 2


def test_a_car_backs_out_of_a_lane_that_is_too_narrow_to_turn_in(make_site):
    cameras = [{"name": "a", "model": "dome", "position": [1, 1, 5]}]
    site = make_site(floor=floor_of(30, 4), cameras=cameras, targets=["car"], walkers={"count": 1})
    crowd = RandomWalkers(site, 0, 0.5)
    xs = np.array([crowd.take_sample().positions[0, 0] for _ in range(900)])
    assert np.ptp(xs[450:]) > 15


def test_cars_keep_off_steps(make_site):
    heights = [[x, y, z] for x, z in ((0, 0), (20, 0), (20.01, 0.3), (40, 0.3)) for y in (0, 20)]
    floor = floor_of(40, 20) | {"heights": heights}
    crowd = RandomWalkers(make_site(floor=floor, targets=["car"], walkers={"count": 2}), 0, 0.5)
    is_above = np.array([crowd.take_sample().positions[:, 0] > 20 for _ in range(200)])
    assert (is_above == is_above[0]).all()


@pytest.mark.parametrize(("counts", "what"), [({"bus": 1}, "a bus"), ({"car": 9}, "one more car")])
def test_a_class_without_room_is_refused(make_site, counts, what):
    cameras = [{"name": "a", "model": "dome", "position": [1, 1, 5]}]
    sections = {"targets": list(counts), "walkers": {"classes": counts}, "cameras": cameras}
    with pytest.raises(InputError, match=f"walkers: the floor has no room for {what}"):
        RandomWalkers(make_site(floor=floor_of(8, 7), **sections))
