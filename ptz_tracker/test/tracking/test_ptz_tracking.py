"""Tracks from the boxes of a camera that turns, and from what its pictures do not show."""

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import CorrectedSite, Corrections, Uncertainty
from ptz_tracker.measurements.ptz_feed import PtzFeed, pose_covariance
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

AHEAD, AWAY = View(0.0, -0.35, 6.0), View(2.0, -0.35, 6.0)
DELAY = 0.3
EYE = {"name": "eye", "position": [10, 0.5, 6], "rpy_deg": [0, 35, 90]}
EYE |= {"calibration": {"horizontal_fov_deg": 80}, "detector": {"type": "external"}}


@pytest.fixture
def site(make_site):
    return make_site({"video_delay_s": DELAY}, static_cameras=[EYE])


def boxes_of(pinhole, places):
    rows = []
    for x, y in places:
        body = [(x + dx, y + dy, 0.9) for dx, dy in ((0.2, 0), (-0.2, 0), (0, 0.2), (0, -0.2))]
        points = np.array([(x, y, 0), (x, y, 1.75), *body])
        if pinhole.contains(points).all():
            pixels = pinhole.project(points) + 0.5
            rows.append([*pixels.min(axis=0), *pixels.max(axis=0), 0.9])
    return np.reshape(rows, (-1, 5))


def reports(site, seconds, view_at, places_at, tracker=None):
    """The tracks of `south` by time. Its pictures come five times a second, and late."""
    tracker, found = tracker or Tracker(site, TrackerSettings(("south",))), {}
    for step in range(round(20 * seconds)):
        now = step / 20
        tracker.note_view("south", view_at(now), now)
        if step % 4 == 0 and now >= DELAY:
            pinhole = site.cameras["south"].pinhole(view_at(now - DELAY))
            tracker.note_boxes(Boxes("south", now, boxes_of(pinhole, places_at(now - DELAY))))
        tracks = tracker.poll(now)
        if "eye" in tracker.cameras and step % 2:
            rows = boxes_of(site.static_cameras["eye"].pinhole, places_at(now))
            tracks = tracker.process_boxes("eye", rows, now)
        if tracks is not None:
            found[now] = tracks
    return found


def walker(time):
    return [(8 + 0.8 * time, 7.0)]


def test_a_turning_camera_places_a_walker_by_its_pose_at_the_exposure(site):
    found = reports(site, 4, lambda t: AHEAD._replace(pan=0.2 * np.sin(2 * t)), walker)
    for time, (track,) in list(found.items())[8:]:
        assert track.id == 1 and track.position == pytest.approx(walker(time)[0], abs=0.2)


def test_somebody_outside_every_picture_coasts_with_growing_variance_and_keeps_their_id(site):
    found = reports(site, 8, lambda t: AWAY if 3 < t < 6 else AHEAD, walker)
    unseen = {time: tracks[0] for time, tracks in found.items() if 3.5 < time < 6.2}
    variances = [np.trace(track.covariance[:2, :2]) for track in unseen.values()]
    assert (np.diff(variances) > 0).all() and variances[-1] > 10 * variances[0]
    assert all(t.position == pytest.approx(walker(time)[0], abs=0.4) for time, t in unseen.items())
    (again,) = found[max(found)]
    assert again.id == 1 and np.trace(again.covariance[:2, :2]) < variances[0] * 2


def test_somebody_missing_from_a_picture_that_should_show_them_is_dropped(site):
    found = reports(site, 6, lambda t: AHEAD, lambda t: walker(t) if t < 3 else [])
    assert all(tracks for time, tracks in found.items() if 1 < time < 3.6)
    assert not any(tracks for time, tracks in found.items() if time > 4.5)


def test_one_stray_box_makes_no_track(site):
    found = reports(site, 4, lambda t: AHEAD, lambda t: walker(t) if 1.0 < t < 1.2 else [])
    assert found and not any(found.values())


def test_an_empty_site_gets_hardly_a_track_from_three_false_boxes_in_each_picture(site):
    tracker, random, ids = (
        Tracker(site, TrackerSettings(("south",))),
        np.random.default_rng(0),
        set(),
    )
    for now in np.arange(0, 60, 0.2):
        middles = random.random((3, 2)) * (640, 360)
        halves = random.uniform(18, 126, (3, 1)) * (0.35, 1)
        boxes = np.hstack([middles - halves, middles + halves]).clip(0, (640, 360, 640, 360))
        tracker.note_view("south", AHEAD, now)
        tracker.note_boxes(Boxes("south", now, np.column_stack([boxes, random.uniform(0.5, 1, 3)])))
        ids |= {track.id for track in tracker.poll(now) or []}
    assert not tracker.looks(now)[0].fault and len(ids) <= 1


def test_static_and_ptz_boxes_of_one_person_make_one_track(site):
    tracker = Tracker(site, TrackerSettings(("eye", "south")))
    found = reports(site, 4, lambda t: AHEAD, lambda t: [*walker(t), (4.6, 6.0 + t / 9)], tracker)
    assert [len(tracks) for time, tracks in found.items() if time > 1.5] == [2] * 25


def test_a_box_is_less_certain_while_the_camera_turns(site):
    def determinants(pan_rate):
        unsure = Corrections(uncertainties={"south": Uncertainty(video_delay=0.05)})
        feed = PtzFeed("south", CorrectedSite(site, unsure), TrackerSettings())
        for time in np.arange(0, 2, 0.05):
            feed.note_view(AHEAD._replace(pan=pan_rate * (time - 1)), time, None)
        rows = boxes_of(site.cameras["south"].pinhole(AHEAD), walker(0))
        feed.note_boxes(Boxes("south", 1 + DELAY, rows))
        return [np.linalg.det(e.detections[0].covariance) for e in feed.take(2.0)]

    assert determinants(0.8)[0] > 2 * determinants(0.3)[0] > 4 * determinants(0.0)[0]
    assert determinants(3.0) == []  # such a picture may show anywhere


def test_the_covariance_of_a_pose_is_that_of_poses_drawn_at_random(site):
    camera, place, sigmas = site.cameras["south"], np.array([9.0, 7.0]), (0.01, 0.006)
    view = View(*camera.aim(np.append(place, 0.9), 100))
    pixel = camera.pinhole(view).centre
    errors = np.random.default_rng(0).normal(size=(1500, 2)) * sigmas
    views = [View(view.pan + pan, view.tilt + tilt, view.focal_mm) for pan, tilt in errors]
    drawn = np.cov([camera.pinhole(each).on_plane(pixel, 0.9) for each in views], rowvar=False)
    assert pose_covariance(camera.pinhole(view), place, *sigmas) == pytest.approx(drawn, rel=0.2)


def test_impossible_boxes_and_views_do_no_harm(site):
    tracker = Tracker(site, TrackerSettings(("south",)))
    tracker.note_view("south", View(np.nan, 0, 5), 0.0)
    tracker.note_view("south", View(0, 0, 0), 0.0)
    tracker.note_boxes(Boxes("south", 0.0, np.ones((1, 5))))
    assert not tracker.poll(0.5) and "pose is not known" in tracker.looks(0.5)[0].fault
    for time in np.arange(1, 3, 0.1):
        tracker.note_view("south", AHEAD, time)
        rows = [[np.nan] * 5, [9, 9, 1, 1, 1], [0, 0, 1e30, 1e30, 1], [0, 0, 640, 360, time / 3]]
        tracker.note_boxes(Boxes("south", time, np.array(rows)))
        assert all(np.isfinite(track.position).all() for track in tracker.poll(time) or [])


@pytest.mark.parametrize(("arrives", "is_kept"), [(0, False), (8, True)])
def test_somebody_who_stands_where_nothing_stood_before_is_no_statue(site, arrives, is_kept):
    tracker = Tracker(site, TrackerSettings(("south",), statue_after=4))
    found = reports(site, 16, lambda t: AHEAD, lambda t: walker(0) * (t >= arrives), tracker)
    assert [track.priority for track in found[max(found)]] == [1.0] * is_kept


def test_a_statue_that_only_a_close_up_shows_is_still_a_statue(site):
    wide, close = AHEAD._replace(focal_mm=3.8), AHEAD._replace(focal_mm=7.0)
    tracker = Tracker(site, TrackerSettings(("south",), statue_after=4))
    found = reports(
        site, 16, lambda t: wide if t < 8 else close, lambda t: walker(0) * (t > 8), tracker
    )
    assert any(found.values()) and not found[max(found)]
