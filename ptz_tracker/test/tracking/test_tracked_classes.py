"""Vehicles, cycles and animals, from noisy boxes of other solids than the tracker's hulls."""

import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_msgs.msg import ClassifiedBoxArray, ClassifiedTrackArray, TargetTrackArray
from ptz_ros.box_conversions import to_boxes
from ptz_ros.conversions import to_header
from ptz_tracker import BoxDetector
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.nodes.tracker import TrackerNode
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

# Blocks, each from and to along the heading, half its width, and its bottom and top.
SOLIDS = {
    "car": [(-2.15, 2.15, 0.88, 0.15, 0.9), (-1.6, 0.7, 0.7, 0, 1.45)],
    "dog": [(-0.45, 0.3, 0.14, 0, 0.45), (0.25, 0.48, 0.08, 0.35, 0.62)],
    "bicycle": [(-0.85, 0.85, 0.05, 0, 0.7), (-0.3, 0.45, 0.28, 0.8, 1.05)],
    "rider": [(-0.3, 0.3, 0.25, 0.25, 1.72)],
    "driver": [(-0.2, 0.2, 0.25, 0.95, 1.35)],
    "person": [(-0.2, 0.2, 0.2, 0, 1.75)],
}
WIDE = View(0.0, -0.3, 4.4)
POSE = {"position": [30, 0, 6], "rpy_deg": [0, 0, 90]}
both_kinds = pytest.mark.parametrize("camera", ["eye", "dome"])


@pytest.fixture
def yard(make_site):
    def make(*targets, grade=0.0, detector=None):
        detector = detector or {"type": "external"}
        corners = [[0, 0], [60, 0], [60, 40], [0, 40]]
        eye = {"name": "eye", "rpy_deg": [0, 20, 90], "detector": detector}
        return make_site(
            floor={"polygon": corners, "heights": [[x, y, grade * y] for x, y in corners]},
            targets=list(targets),
            cameras=[POSE | {"name": "dome", "model": "dome", "detector": detector}],
            static_cameras=[POSE | eye | {"calibration": {"pixels": [1280, 720]}}],
        )

    return make


def box_of(site, pinhole, solid, x, y, heading):
    blocks = SOLIDS[solid]
    points = [
        (a, s * w, z)
        for *ends, w, z0, z1 in blocks
        for a in ends
        for s in (-1, 1)
        for z in (z0, z1)
    ]
    along, across, up = np.transpose(points)
    places = complex(x, y) + (along + 1j * across) * np.exp(1j * heading)
    pixels = pinhole.project(site.ground.above(np.c_[places.real, places.imag], up))
    return np.append(pixels.min(axis=0), pixels.max(axis=0))


def watch(site, camera, seconds, scene, view_at=lambda _: WIDE, **settings):
    """The tracks by time. `scene(time)` gives rows of a label, a solid, x, y and a heading."""
    tracker, found = Tracker(site, TrackerSettings((camera,), **settings)), {}
    random = np.random.default_rng(0)
    for time in np.arange(round(5 * seconds)) / 5:
        view, rows, labels = view_at(time), [], []
        is_static = camera == "eye"
        pinhole = (
            tracker.cameras[camera].pinhole if is_static else site.cameras[camera].pinhole(view)
        )
        for label, *placed in scene(time):
            box = box_of(site, pinhole, *placed)
            box += random.normal(0, 0.03 * (box[3] - box[1]), 4)
            cut = np.clip(box, 0, pinhole.pixels * 2)
            if np.prod(cut[2:] - cut[:2]) > 0.4 * np.prod(box[2:] - box[:2]):
                rows.append([*cut, random.uniform(0.75, 0.9)])
                labels.append(label)
        rows = np.reshape(rows, (-1, 5))
        if is_static:
            found[time] = tracker.process_boxes(camera, rows, time, classes=labels)
        else:
            for offset in (-0.05, 0.05):
                tracker.note_view(camera, view, time + offset)
            tracker.note_boxes(Boxes(camera, time, rows).with_classes(labels))
            found[time] = tracker.poll(time)
    assert not tracker.warnings(camera)
    return found


def turned_by(track, heading):
    return abs(math.remainder(track.heading - heading, math.tau))


@both_kinds
@pytest.mark.parametrize(("grade", "heading"), [(0, 0), (0.12, 0.9), (0, -math.pi / 2)])
def test_a_fast_car_is_tracked_by_its_middle(yard, camera, grade, heading):
    def place(time):
        return np.array([30, 22]) + 14 * (time - 0.8) * np.array([np.cos(heading), np.sin(heading)])

    found = watch(
        yard("car", grade=grade), camera, 1.8, lambda t: [("car", "car", *place(t), heading)]
    )
    for time, (track,) in list(found.items())[3:]:
        assert (track.id, track.class_name) == (1, "car")
        assert math.dist(track.position, place(time)) < 0.7 and turned_by(track, heading) < 0.15
        assert np.hypot(*track.velocity) == pytest.approx(14, abs=1.5)


@both_kinds
def test_a_car_that_parks_keeps_still_and_its_heading_and_is_followed_out_in_reverse(yard, camera):
    def place(time):
        ahead = -(max(4 - time, 0) ** 2) / 2 - max(time - 16, 0) ** 2 / 3
        return 32 + 0.8 * ahead, 20 + 0.6 * ahead

    heading = math.atan2(0.6, 0.8)
    scene = lambda time: [("car", "car", *place(time), heading)]  # noqa: E731
    found = watch(yard("person", "car"), camera, 19.2, scene, statue_after=5, stand_for=8)
    for time, (track,) in list(found.items())[8:]:
        assert track.id == 1 and track.priority > 0.9 and turned_by(track, heading) < 0.35
        assert not (6.5 < time < 16 and track.velocity.any())
    assert found[19][0].velocity == pytest.approx([-1.6, -1.2], abs=0.7)


def test_a_parked_car_stays_put_in_close_ups_that_cut_it(yard):
    def view_at(time):
        return View(-0.2, -0.3, 4.4) if time < 2 else View(0.09 * math.sin(2 * time), -0.26, 18)

    found = watch(yard("car"), "dome", 12, lambda _: [("car", "car", 30, 20, 0.4)], view_at)
    for (track,) in list(found.values())[4:]:
        assert track.id == 1 and not track.velocity.any()
        assert math.dist(track.position, (30, 20)) < 0.6


@both_kinds
@pytest.mark.parametrize(
    ("targets", "solid", "other"),
    [
        (["car", "truck"], "car", "truck"),
        (["car"], "car", "truck"),
        (["dog", "horse"], "dog", "17"),
    ],
)
def test_labels_that_flicker_or_come_together_are_one_track(yard, camera, targets, solid, other):
    def scene(time):
        labels = [[solid], [solid, other], [other], [solid], [other]][round(5 * time) % 5]
        return [(label, solid, 25 + 2 * time, 16, 0) for label in labels]

    for time, (track,) in list(watch(yard(*targets), camera, 5, scene).items())[4:]:
        assert (track.id, track.class_name) == (1, solid)
        assert math.dist(track.position, (25 + 2 * time, 16)) < 0.6


@both_kinds
def test_a_class_that_is_not_followed_continues_a_track_and_starts_none(yard, camera):
    def scene(time):
        first = ("car" if time < 1 else "truck", "car", 22 + 3 * time, 16, 0)
        return [first, ("bus", "car", 30, 30, 0), ("kite", "car", 36, 24, 0)]

    (track,) = watch(yard("car"), camera, 4.2, scene)[4]
    assert track.id == 1 and math.dist(track.position, (34, 16)) < 0.5


@both_kinds
@pytest.mark.parametrize("targets", [["person", "bicycle"], ["bicycle"]])
def test_a_rider_and_their_bicycle_are_one_target(yard, camera, targets):
    def scene(time):
        both = [
            ("person", "rider", 23 + 4 * time, 16, 0),
            ("bicycle", "bicycle", 23 + 4 * time, 16, 0),
        ]
        return both[:1] if time in (0, 1.4, 1.6, 1.8, 2.6) else both

    for time, (track,) in list(watch(yard(*targets), camera, 3.4, scene).items())[5:]:
        assert (track.id, track.class_name) == (1, "bicycle")
        assert math.dist(track.position, (23 + 4 * time, 16)) < 0.8


@both_kinds
def test_a_driver_is_no_pedestrian_but_a_passer_by_and_their_dog_are_targets(yard, camera):
    def scene(time):
        def at(label, solid, x, y):
            return label, solid, x + time, y, 0

        car = [at("car", "car", 28, 14), at("person", "driver", 28, 14)]
        return [*car, at("person", "person", 28.5, 12.5), at("dog", "dog", 28.5, 12)]

    tracks = watch(yard("person", "car", "dog"), camera, 3.2, scene)[3]
    places = {track.class_name: track.position for track in tracks}
    assert len(tracks) == 3
    for name, place in {"car": (31, 14), "person": (31.5, 12.5), "dog": (31.5, 12)}.items():
        assert math.dist(places[name], place) < 0.5


class Named(BoxDetector):
    def boxes(self, image, time):
        return [[1, 2, 30, 40, 0.9, label] for label in ("Car", 16, "kite", "person")]


def test_an_outside_detector_names_classes_in_a_sixth_column(yard):
    site = yard("person", "car", "dog", detector={"type": f"{__name__}:Named"})
    detector = PictureDetector(site, site.cameras["dome"], is_drawn=True)
    boxes = detector.detect(np.zeros((720, 1280, 3), np.uint8), 0)
    assert boxes.classes == ("car", "dog", "person") and boxes.rows.shape == (3, 5)


@both_kinds
@pytest.mark.parametrize(
    "detector", [{"type": "background"}, {"type": "camshift", "hues_deg": [0]}]
)
def test_detectors_without_labels_tell_classes_by_size(yard, camera, detector):
    site = yard("person", "car", "dog", detector=detector)
    tracker, dome = Tracker(site, TrackerSettings((camera,))), site.cameras["dome"]
    pinhole = dome.pinhole(WIDE) if camera == "dome" else tracker.cameras[camera].pinhole
    pictures = PictureDetector(site, dome, is_drawn=True)
    for time in np.arange(7) / 5:
        image = np.full((*pinhole.pixels[::-1], 3), 130, np.uint8)
        truth = {"car": (25 + 2 * time, 16), "person": (32 + time, 14), "dog": (30 + time, 11)}
        for solid, place in truth.items() if time else ():
            left, top, right, bottom = box_of(site, pinhole, solid, *place, 0).round().astype(int)
            image[top:bottom, left:right] = 40, 40, 200
        if camera == "dome":
            tracker.note_view(camera, WIDE, time)
            tracker.note_boxes(pictures.detect(image, time))
        tracks = tracker.poll(time) if camera == "dome" else tracker.process(camera, image, time)
    assert sorted(track.class_name for track in tracks) == sorted(truth)
    assert all(math.dist(track.position, truth[track.class_name]) < 0.6 for track in tracks)
    with pytest.raises(InputError, match="'horse' and 'cow' are too alike"):
        Tracker(yard("horse", "cow", detector=detector))


def test_the_node_takes_and_gives_classes(yard, graph):
    site = yard("person", "car")
    node, pinhole = graph.start(TrackerNode, site), site.static_cameras["eye"].pinhole
    every, people = (
        graph.listen(ClassifiedTrackArray, "classified_tracks"),
        graph.listen(TargetTrackArray, "tracks"),
    )
    out, labels = (
        graph.publisher(ClassifiedBoxArray, "eye/classified_detections"),
        ["car", "person"],
    )
    rows = [
        [*box_of(site, pinhole, solid, 25 + 8 * n, 16, 0), 0.9] for n, solid in enumerate(labels)
    ]

    def send():
        boxes = to_boxes(np.array(rows), to_header(node.seconds()))
        out.publish(ClassifiedBoxArray(boxes=boxes, classes=labels))

    graph.until(
        lambda: every and people and len(every[-1].classes) == 2 and people[-1].tracks, send
    )
    assert sorted(every[-1].classes) == labels
    assert [round(track.position.x) for track in people[-1].tracks] == [33]
    labels[0], since = "truck", node.seconds()
    graph.until(lambda: node.seconds() > since + 0.8, send)
    assert sorted(every[-1].classes) == ["car", "person"]
