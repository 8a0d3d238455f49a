"""The calibrator on slopes and steps, and with other classes, from boxes of known bodies."""

import numpy as np
import pytest

from ptz_calibrator import Calibrator, CalibratorSettings, wording
from ptz_calibrator._survey import verdict
from ptz_core import Boxes, View
from ptz_core.sites.corrections import NO_CORRECTION
from ptz_core.tracking.tracks import Track

# Points of a person, in metres. Any other class fills its whole box.
BODY = np.array([[12, 0, 0], [-12, 0, 0], [0, 12, 0], [0, -12, 0], [0, 21, 126], [0, -21, 126]])
BODY = np.vstack([BODY, [0, 0, 175]]) / 100
SLOPE = [(0, 0), (30, 3.6)]  # x and z
STEPS = [(0, 0), *((12 + 0.3 * n + d / 100, 0.17 * (n + d)) for n in range(9) for d in (0, 1))]
STEPS += [(30, 0.17 * 9)]
CREST = [(0, 0), (15, 3.3), (22, 1.1), (30, 1.1)]
RIGHT, OFF = (0, 0, 0), (1.5, -2, 0)


@pytest.fixture
def watch(make_site):
    """A camera that hangs turned by `rpy_deg` watches four of each class cross, for 30 s.

    Returns its report, and the degrees by which it then aims wrongly.
    """

    def run(profile, rpy_deg, own_tracks, classes=("person",), shown=None, **stated):
        floor = {"polygon": [[0, 0], [30, 0], [30, 20], [0, 20]], "walls": False}
        floor["heights"] = [[x, y, z] for x, z in profile for y in (0, 20)]
        camera = {"name": "gate", "model": "dome", "position": [0, 10, 6]}
        site, truth = (
            make_site(
                {"pixels": [1920, 1080]},
                floor=floor,
                cameras=[camera | change],
                targets={name: {} for name in classes},
            )
            for change in (stated, {"rpy_deg": list(rpy_deg)})
        )
        calibrator = Calibrator(site, CalibratorSettings(own_tracks=own_tracks))
        view, noise = View.from_degrees(0, -15, 4.5), np.random.default_rng(0)
        names = np.repeat(shown or classes, 4).tolist()
        pinhole, who = truth.cameras["gate"].pinhole(view), np.arange(len(names))
        for now in np.arange(0, 30, 0.2):
            turns = np.column_stack([now / 3 + 2.1 * who, now / 2.3 + 1.3 * who])
            places, ways = [16, 10] + [6, 3] * np.sin(turns), [2, 3 / 2.3] * np.cos(turns)
            rows = []
            for name, place, (east, north) in zip(names, places, ways, strict=True):
                points = site.ground.above(place) + BODY
                if name != "person":
                    points = site.targets[name].corners(place, np.arctan2(north, east), site.ground)
                if name == "person":  # a crest hides the legs
                    spine = site.ground.above(np.tile(place, (36, 1)), np.linspace(0, 1.75, 36))
                    points = np.vstack([points, spine])
                    points = points[site.sight.is_clear(pinhole.position, points)]
                pixels = pinhole.project(points) + noise.normal(size=(len(points), 2))
                rows.append([*pixels.min(axis=0), *pixels.max(axis=0), 0.9])
            if not own_tracks:
                tracks = [
                    Track(n, now, places[n], ways[n], class_name=names[n]) for n in who.tolist()
                ]
                calibrator.note_tracks(tracks, now)
            calibrator.note_view("gate", view, now)
            calibrator.note_boxes(Boxes("gate", now, np.array(rows)).with_classes(names))
        report, run.calibrator = calibrator.report(30), calibrator
        found = report.cameras["gate"].correction.applied_to(site.cameras["gate"])
        aims = [c.aim(site.ground.above(places), 1)[:, :2] for c in (found, truth.cameras["gate"])]
        return report, np.degrees(np.abs(aims[0] - aims[1]).max())

    return run


@pytest.mark.parametrize("own_tracks", [False, True])
@pytest.mark.parametrize("profile", [SLOPE, STEPS])
def test_a_wrong_mount_is_corrected_and_a_right_one_left_alone(watch, profile, own_tracks):
    assert watch(profile, OFF, own_tracks)[1] < 0.6
    camera = watch(profile, RIGHT, own_tracks)[0].cameras["gate"]
    assert not any(camera.correction.turn + camera.correction.shift) and not camera.fault


@pytest.mark.parametrize("own_tracks", [False, True])
def test_people_behind_a_crest_do_not_move_a_right_camera(watch, own_tracks):
    camera = watch(CREST, RIGHT, own_tracks)[0].cameras["gate"]
    assert not any(camera.correction.turn + camera.correction.shift) and not camera.fault


def test_a_camera_that_sees_few_feet_for_a_crest_says_so(watch):
    for profile, is_hidden in ((CREST, True), (SLOPE, False)):
        watch(profile, RIGHT, True)
        advice = verdict.doubt_of_the_feet(watch.calibrator.surveyor.mounts["gate"])
        assert ("a crest" in advice) == is_hidden


def test_a_rough_camera_does_not_tilt_the_slope_level(watch):
    report, _ = watch(SLOPE, OFF, True, accuracy="rough", position=[0, 10, 4.5])
    found = report.cameras["gate"].correction
    assert np.degrees(found.turn[1]) == pytest.approx(OFF[1], abs=1)  # the slope is 6.8°
    assert found.shift[2] == pytest.approx(1.5, abs=0.4)


@pytest.mark.parametrize("own_tracks", [False, True])
def test_cars_and_dogs_are_never_taken_for_people(watch, own_tracks):
    report, _ = watch(SLOPE, OFF, own_tracks, ("person", "car", "dog"), shown=("car", "dog"))
    assert report.cameras["gate"].correction == NO_CORRECTION and not report.cameras["gate"].meant


@pytest.mark.parametrize("name", ["car", "dog"])
def test_without_people_tracks_correct_a_mount_and_the_survey_says_why_it_cannot(watch, name):
    assert watch(SLOPE, (1.5, -2, 3), False, (name,))[1] < 0.3
    report, _ = watch(SLOPE, OFF, True, (name,))
    assert report.cameras["gate"].correction == NO_CORRECTION
    assert f"a {name}'s box tells no distance" in wording.describe(report)
