"""The tracker asks the site for its target and its ground, and a lifecycle for its tracks."""

from dataclasses import replace

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.descriptions.ground import Ground
from ptz_core.pictures.boxes import Boxes
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker
from ptz_tracker.tracking.ground_tracker import GroundTracker

VIEW = View(0.0, -0.35, 6.0)
SOURCES = {
    "high boxes": ({"position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}, "external"),
    "low boxes": ({"position": [10, 0.5, 1.7], "rpy_deg": [0, 5, 90]}, "external"),
    "pictures": ({"position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}, "background"),
    "ptz": ({"position": [10, 0.5, 6]}, "external"),
}


def site_for(make_site, source, **sections):
    pose, kind = SOURCES[source]
    return make_site(
        static_cameras=[{"name": "eye", "detector": {"type": kind}} | pose], **sections
    )


def tracked(site, source, height=1.75, **settings):
    """The place and covariance of the track of somebody so tall, who walks to (9.5, 7)."""
    name = "south" if source == "ptz" else "eye"
    tracker = Tracker(site, TrackerSettings((name,), **settings))
    pinhole = site.cameras[name].pinhole(VIEW) if source == "ptz" else tracker.cameras[name].pinhole
    for time in np.arange(16) / 5:
        x, floor = 6.5 + time, site.ground.level
        (_, top), (middle, bottom) = pinhole.project(
            np.array([[x, 7, floor + height], [x, 7, floor]])
        )
        middle = pinhole.project(np.array([x, 7, floor + height / 2]))[0]
        half = 0.16 * (bottom - top)
        boxes = np.array([[middle - half, top, middle + half, bottom, 0.9]])
        if source == "ptz":
            tracker.note_view(name, VIEW, time)
            tracker.note_boxes(Boxes(name, time, boxes))
            tracks = tracker.poll(time)
        elif source == "pictures":
            image = np.full((480, 640, 3), 130, np.uint8)
            left, top, right, bottom = boxes[0, :4].round().astype(int)
            image[top:bottom, left:right] = (40, 40, 200) if time else 130
            tracks = tracker.process(name, image, time)
        else:
            tracks = tracker.process_boxes(name, boxes, time)
    (track,) = tracks
    assert not tracker.warnings(name)
    return np.append(track.position, track.covariance)


@pytest.mark.parametrize("source", SOURCES)
def test_lifting_the_ground_and_the_cameras_changes_nothing(make_site, source):
    site = site_for(make_site, source)

    def lift(thing):
        return replace(thing, position=np.add(thing.position, [0, 0, 100]))

    eye = site.static_cameras["eye"]
    cameras = {"cameras": {name: lift(camera) for name, camera in site.cameras.items()}}
    cameras["static_cameras"] = {"eye": replace(lift(eye), pinhole=lift(eye.pinhole))}
    level = tracked(site, source)
    assert level[:2] == pytest.approx([9.5, 7], abs=0.3)
    assert tracked(replace(site, ground=Ground(100), **cameras), source) == pytest.approx(level)


@pytest.mark.parametrize("source", SOURCES)
def test_a_child_is_placed_by_the_sites_size_unless_the_settings_give_one(make_site, source):
    def sized(*size):
        return site_for(make_site, source, targets={"person": {"size": list(size)}})

    by_site = tracked(sized(0.3, 0.3, 1.0), source, 1.0)
    assert by_site[:2] == pytest.approx([9.5, 7], abs=0.3)
    by_settings = tracked(sized(1, 1, 3), source, 1.0, person_height=1.0, person_width=0.3)
    assert by_settings == pytest.approx(by_site)


def test_a_lifecycle_from_outside_decides_when_tracks_start_and_end():
    class OneForTwoSeconds:
        def survivors(self, targets, before, now):
            return [target for target in targets if now - target.first_seen < 2]

        def associate(self, targets, found, step):
            return dict(zip(targets, found, strict=False))

        def prior(self, detection, matches):
            return float(not matches)

        def confirm(self, targets, step, ids):
            return [replace(target, id=target.id or next(ids)) for target in targets]

        def is_published(self, target, now):
            return True

    tracker, ids = GroundTracker(TrackerSettings(), OneForTwoSeconds()), []
    for time in range(5):
        tracker.update([Detection(np.array([x, 0.0]), np.eye(2), np.ones(2)) for x in (0, 5)], time)
        ids += [track.id for track in tracker.tracks()]
    assert ids == [1, 1, 2, 2, 3]
