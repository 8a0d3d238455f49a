"""People on slopes, on steps and beyond a crest are placed about as well as on a level floor."""

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

STEPS = [(6 + 0.3 * n + dy, 0.17 * (n + up)) for n in range(8) for dy, up in ((0, 0), (0.01, 1))]
# Heights along y, which is away from the cameras.
PROFILES = {
    "level": [(0, 0), (12, 0)],
    "uphill": [(0, 0), (12, 1.44)],
    "downhill": [(0, 0), (12, -1.44)],
    "steps": [(0, 0), *STEPS, (12, 1.36)],
    "crest": [(0, 0), (6, 0), (12, -3.6)],
    "ledge": [(0, 0), (7, 0), (7.6, -1), (12, -1)],
}
VIEW = View(0.0, -0.55, 4.4)


def site_on(make_site, ground, height, **eye):
    heights = [[x, y, 300 + z] for y, z in PROFILES[ground] for x in (0, 20)]
    pose = {"position": [10, 0.5, 300 + height]}
    eye = eye or pose | {"rpy_deg": [0, 4 * height + 14, 90], "detector": {"type": "external"}}
    return make_site(
        floor={"polygon": [[0, 0], [20, 0], [20, 12], [0, 12]], "heights": heights},
        obstacles=[],
        cameras=[{"name": "south", "model": "dome", "rpy_deg": [0, 0, 90]} | pose],
        static_cameras=[{"name": "eye"} | eye],
    )


def box_at(site, pinhole, place):
    """Around what line of sight leaves of a person."""
    spine = site.ground.above(np.tile(place, (36, 1)), np.linspace(0.01, 1.75, 36))
    spine[0] = site.ground.above(place - [0, 0.12], 0.01)  # the nearer foot
    pixels = pinhole.project(spine[site.sight.is_clear(pinhole.position, spine)])
    half = 0.3 * pinhole.focal_pixels[0] / pinhole.depth(spine[18])
    left, right = pixels[:, 0].mean() + np.array([-half, half])
    return np.array([[left, pixels[:, 1].min(), right, pixels[:, 1].max(), 0.9]])


@pytest.mark.parametrize("ground", PROFILES)
@pytest.mark.parametrize(("source", "height"), [("eye", 5), ("eye", 2.5), ("ptz", 5), ("image", 5)])
def test_a_walker_keeps_one_track_in_the_right_place(make_site, ground, source, height):
    eye = {"position": [10, 0.5, 305], "rpy_deg": [0, 34, 90]} if source == "image" else {}
    site, name = site_on(make_site, ground, height, **eye), "south" if source == "ptz" else "eye"
    tracker, errors = Tracker(site, TrackerSettings((name,))), []
    pinhole = site.cameras[name].pinhole(VIEW) if source == "ptz" else tracker.cameras[name].pinhole
    for time in np.arange(30) / 5:
        place = np.array([8.5 + 0.5 * time, 5.5 + 0.9 * time])
        boxes = box_at(site, pinhole, place)
        if source == "ptz":
            tracker.note_view(name, VIEW, time)
            tracker.note_boxes(Boxes(name, time, boxes))
            tracks = tracker.poll(time)
        elif source == "image":
            image = np.full((480, 640, 3), 130, np.uint8)
            left, top, right, bottom = boxes[0, :4].round().astype(int)
            inset = (right - left) // 6
            image[top:bottom, left + inset : right - inset] = (40, 40, 200) if time else 130
            tracks = tracker.process(name, image, time)
        else:
            tracks = tracker.process_boxes(name, boxes, time)
        if time >= 1:
            (track,) = tracks
            assert track.id == 1
            errors.append(np.linalg.norm(track.position - place))
    usual, worst = (0.35, 1.2) if ground in ("crest", "ledge") else (0.15, 0.3)  # feet are hidden
    assert np.mean(errors) < usual and max(errors) < worst and not tracker.warnings(name)


@pytest.mark.parametrize("ground", ["level", "downhill", "steps", "crest"])
def test_ground_points_lie_on_the_sites_ground(make_site, ground):
    site = site_on(make_site, ground, 5)
    true = site.static_cameras["eye"].pinhole
    places = np.array([(8, 5), (12, 5.5), (13, 11), (7, 10), (10, 7.4)], float)
    pixels = true.project(site.ground.above(places)).tolist()
    points = [{"pixel": a, "position": b} for a, b in zip(pixels, places.tolist(), strict=True)]
    calibration = {"pixels": [640, 480], "ground_points": points}
    fitted = site_on(make_site, ground, 5, calibration=calibration).static_cameras["eye"].pinhole
    assert fitted.position == pytest.approx(true.position, abs=0.01)
