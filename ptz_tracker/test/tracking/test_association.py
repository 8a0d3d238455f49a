"""Boxes of known walkers, projected and spoiled, through the tracker."""

from dataclasses import replace

import numpy as np
import pytest

from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_tracker.measurements.box_reader import BoxReader
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker
from ptz_tracker.tracking.ground_tracker import GroundTracker

STREET = {
    "name": "eye",
    "position": [0.5, 7, 1.7],
    "rpy_deg": [0, 3, 0],
    "calibration": {"horizontal_fov_deg": 50},
    "detector": {"type": "external"},
}


def box_at(pinhole, x, y, score=0.9, stature=1.75):
    (_, top), (middle, bottom) = pinhole.project(np.array([[x, y, stature], [x, y, 0]]))
    half_width = 0.19 * (bottom - top)
    return np.array([middle - half_width, top, middle + half_width, bottom, score])


@pytest.fixture
def street(make_site):
    tracker = Tracker(make_site(static_cameras=[STREET]))
    return tracker, tracker.cameras["eye"].pinhole


@pytest.mark.parametrize("fps", [5, 30])
def test_walkers_who_cross_at_eye_level_keep_their_ids(street, fps):
    (tracker, pinhole), random, seen = street, np.random.default_rng(fps), set()
    for time in np.arange(0, 5, 1 / fps):
        places = np.array([[12, 4 + 1.2 * time], [15, 10 - 1.2 * time]])
        near, far = (box_at(pinhole, *place) for place in places)
        boxes = np.array([near] if abs(near[0] - far[0]) < 20 else [near, far])
        boxes[:, :4] += random.normal(0, 2, (len(boxes), 4))
        tracks = tracker.process_boxes("eye", boxes, time)
        seen |= {track.id for track in tracks}
    assert seen == {1, 2} and not tracker.warnings("eye")
    assert np.array([track.position for track in tracks]) == pytest.approx(places, abs=0.8)


def test_weak_boxes_continue_a_track_and_a_still_doubtful_one_starts_none(street):
    tracker, pinhole = street
    for time in np.arange(0, 4, 0.1):
        boxes = [
            box_at(pinhole, 12, 5 + 0.5 * time, 0.85 if time < 1 else 0.2),
            box_at(pinhole, 9, 9.5, 0.5),  # a sign
            box_at(pinhole, 18, 1 + time, 0.5),  # somebody in the shade
            box_at(pinhole, 18, 11 - 0.5 * time, 0.2),
        ]
        tracks = tracker.process_boxes("eye", np.array(boxes), time)
    assert [track.position.round().tolist() for track in tracks] == [[12, 7], [18, 5]]


def test_weak_boxes_of_the_legs_keep_somebody_who_stands_behind_a_sign(street):
    tracker, pinhole = street
    whole = box_at(pinhole, 12, 6)
    height = whole[3] - whole[1]
    legs = np.append(whole[:4] + height * np.array([0.1, 0.4, 0.03, 0]), 0.25)
    image = np.full((480, 640, 3), (200, 40, 40), np.uint8)
    image[: round(whole[1] + height / 2)] = (40, 40, 200)  # a red coat over blue trousers
    for time in np.arange(0, 5, 0.15):
        tracks = tracker.process_boxes("eye", (whole if time < 2 else legs)[None], time, image)
    assert [track.id for track in tracks] == [1]


@pytest.mark.parametrize("kept", [1.0, 0.6])
def test_feet_that_are_hidden_or_out_of_the_picture_do_not_move_a_track_away(make_site, kept):
    tracker = Tracker(make_site(static_cameras=[STREET | {"position": [0.5, 7, 2.8]}]))
    pinhole = tracker.cameras["eye"].pinhole
    for time in np.arange(0, 4, 0.1):
        x = 9 - time if kept == 1 else 10
        box = box_at(pinhole, x, 7)
        box[3] = min(box[1] + (kept if time > 2 else 1) * (box[3] - box[1]), 480)
        tracks = tracker.process_boxes("eye", box[None], time)
    assert box[3] < box_at(pinhole, x, 7)[3] - 30
    assert [track.id for track in tracks] == [1]
    assert tracks[0].position == pytest.approx([x, 7], abs=0.7)


@pytest.mark.parametrize("score", [90, 3.5, 0.7, 0.3, 0.02, 0, -0.4, 800])
def test_scores_on_any_scale_start_tracks(street, score):
    tracker, pinhole = street
    for time in np.arange(0, 2, 0.1):
        tracks = tracker.process_boxes("eye", box_at(pinhole, 12, 6, score)[None], time)
    assert len(tracks) == 1
    assert ("scores" in tracker.warnings("eye")) == (score < 0.6)


def test_a_minimum_score_that_nothing_reaches_is_reported(make_site):
    strict = STREET | {"detector": {"type": "external", "min_score": 0.5}}
    tracker = Tracker(make_site(static_cameras=[strict]))
    tracker.process_boxes("eye", np.array([[300, 200, 340, 300, 0.3]]), 0)
    assert "minimum score" in tracker.warnings("eye")["scores"]


@pytest.mark.parametrize(("stature", "word"), [(3.0, "tall"), (0.9, "short")])
def test_giants_and_dwarfs_are_blamed_on_the_calibration(street, stature, word):
    tracker, pinhole = street
    for time in np.arange(0, 1, 0.1):
        tracker.process_boxes("eye", box_at(pinhole, 12, 6, stature=stature)[None], time)
    assert f"implausibly {word} ({stature:.2f} m" in tracker.warnings("eye")["calibration"]


@pytest.mark.parametrize("steady_people", [0, 1])
def test_tracks_that_flicker_are_reported_but_strays_among_steady_ones_are_not(
    street, steady_people
):
    (tracker, pinhole), random = street, np.random.default_rng(0)
    steady = [box_at(pinhole, 12, 3)] * steady_people
    for frame in range(900):
        if frame % 60 == 0:
            box = box_at(pinhole, random.uniform(8, 18), random.uniform(5, 9))
        boxes = steady + [box] * (frame % 60 < 4)
        tracker.process_boxes("eye", np.reshape(boxes, (-1, 5)), frame / 10)
    assert ("flicker" in tracker.warnings("eye")) == (not steady_people)


def test_background_warns_of_a_low_camera_and_of_a_crowd_at_the_start(make_site):
    low = Tracker(make_site(static_cameras=[STREET | {"detector": {}}]))
    assert "ptz model fetch" in low.warnings("eye")["low camera"]
    high = {"name": "eye", "position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}
    places = [(x, y) for y in (4.5, 7, 10.5) for x in (6, 7.6, 9.2, 10.8, 12.4)]
    for count, expected in ((3, set()), (15, {"crowd"})):
        tracker = Tracker(make_site(static_cameras=[high]))
        for time in np.arange(0, 1, 0.2):
            image = np.full((480, 640, 3), 130, np.uint8)
            for x, y in places[:count]:
                box = box_at(tracker.cameras["eye"].pinhole, x + time, y).astype(int)
                image[box[1] : box[3], box[0] + 3 : box[2] - 3] = (40, 40, 200)
            tracker.process("eye", image, time)
        assert tracker.warnings("eye").keys() == expected


def test_a_camera_with_a_longer_delay_adds_no_second_track_and_no_lag(make_site):
    late = STREET | {"name": "late", "position": [0.5, 9, 4], "source": {"delay_s": 1.5}}
    tracker = Tracker(make_site(static_cameras=[STREET, late]))
    for time in np.arange(10, 15, 0.1):
        for name, camera in tracker.cameras.items():
            y = time - camera.source.delay_s - 6
            tracks = tracker.process_boxes(name, box_at(camera.pinhole, 15, y)[None], time)
    assert [(track.id, track.time) for track in tracks] == [(1, time)]
    assert tracks[0].position == pytest.approx([15, time - 6], abs=0.3)


def turned(pan, focal):
    rotation = rotation_from_rpy(0, 0.3, pan) @ OPTICAL_AXES
    return Pinhole(np.array([0, 0, 5.0]), rotation, (1280, 720), (focal, focal))


@pytest.mark.parametrize("pose_error", [0.0, 0.03])
def test_boxes_are_carried_through_pan_and_zoom_and_may_bring_their_own_covariance(pose_error):
    settings, random, seen = TrackerSettings(), np.random.default_rng(1), set()
    tracker, reader = GroundTracker(settings), BoxReader(turned(0, 900), settings, ScoreScale())
    for time in np.arange(0, 4, 0.2):
        pan, focal = random.uniform(-0.15, 0.15), random.uniform(900, 1500)
        boxes = np.array([box_at(turned(pan, focal), 14, y + 0.3 * time) for y in (-2.5, 1)])
        pinhole = turned(pan + random.normal(0, pose_error), focal)
        sideways = np.array([1, 0, 1, 0]) * pose_error * focal
        detections = [
            replace(
                detection,
                covariance=detection.covariance + np.diag([0, (14 * pose_error) ** 2]),
                box_covariance=np.outer(sideways, sideways),
            )
            for detection in reader.read(boxes, time, pinhole=pinhole)
        ]
        tracker.update(detections, time, "dome", pinhole)
        seen |= {track.id for track in tracker.tracks()}
    assert len(tracker.targets) == len(seen) == 2
    assert sorted(t.position[1] for t in tracker.tracks()) == pytest.approx([-1.4, 2.1], abs=0.6)
