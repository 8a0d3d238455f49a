import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import intersection_over_union
from ptz_core.tracking.tracks import Track
from ptz_planner.captures.capture import CaptureSettings
from ptz_planner.captures.close_ups import CloseUps
from ptz_planner.captures.folder import CaptureFolder
from ptz_planner.captures.shots import Shots
from ptz_sim.renderer import Renderer

PLACE, TOWARD = np.array([9.0, 7.0]), np.array([-0.8, -0.6])


class Studio:
    """Offers one drawn picture at a time, each a few seconds after the last."""

    def __init__(self, site, renderer):
        self.site, self.camera, self._renderer = site, site.cameras["south"], renderer
        self.close_ups, self.time = CloseUps(site), 0.0

    def view(self, zoom=1.05, tilt=0.0):
        pan, aimed_tilt, focal = self.site.requirements.aim(self.camera, PLACE)
        return View(pan, aimed_tilt + tilt, focal * zoom)

    def offer(self, view=None, velocity=TOWARD, others=(), blur=1, turning=0.0, boxes=None):
        self.time += 5
        view = view or self.view()
        people = [Track(1, self.time, PLACE, velocity)]
        people += [Track(2, self.time, np.array(place), -TOWARD, priority=0) for place in others]
        for ago in (0.3, 0):
            self.close_ups.note_view(
                "south", view._replace(pan=view.pan - ago * turning), self.time - ago
            )
        self.close_ups.note_tracks(people, self.time)
        self.picture = cv2.blur(self._renderer.render(self.camera, view, people), (blur, 1))
        return self.close_ups.offer("south", self.time, lambda: self.picture, boxes)


@pytest.fixture
def studio(make_site):
    wall = {"name": "wall", "polygon": [[6, 9], [9, 9], [9, 9.2], [6, 9.2]], "height": 3}
    site = make_site(requirements={"framing": "body"}, obstacles=[wall])
    with Renderer(site, is_plain=True) as renderer:
        yield Studio(site, renderer)


def test_the_box_is_where_the_renderer_drew_the_person(studio):
    (capture,) = studio.offer()
    rows, columns = np.nonzero(np.ptp(studio.picture, axis=2) > 5)  # the scenery is grey
    drawn = [columns.min(), rows.min(), columns.max(), rows.max()]
    assert capture.box == pytest.approx(drawn, abs=0.12 * np.ptp(rows))  # heights and strides vary
    assert capture.track == 1 and capture.is_good and capture.from_front


def test_only_a_better_picture_replaces_the_best(studio):
    assert not studio.offer(blur=31)[0].is_good
    assert not studio.offer(velocity=-TOWARD)[0].from_front
    assert not studio.offer(blur=31)
    assert studio.offer()[0].from_front
    assert not studio.offer() and not studio.offer(studio.view(1.3), -TOWARD)
    assert studio.offer(studio.view(1.3))


def test_what_is_no_close_up_of_one_whole_person_is_passed_over(studio):
    assert not studio.offer(studio.view(zoom=0.7))
    assert not studio.offer(studio.view(tilt=0.1))
    assert not studio.offer(others=[PLACE + 0.8 * TOWARD])
    assert not studio.offer(turning=1.5)
    assert not studio.offer(boxes=np.empty((0, 5)))  # the detector found nobody there
    assert studio.offer(others=[PLACE - 2 * TOWARD], turning=0.1)


def test_somebody_behind_an_obstacle_is_passed_over(make_site):
    box = {"name": "box", "polygon": [[7, 5], [9, 5], [7, 7]], "height": 1.2}
    site = make_site(requirements={"framing": "body"}, obstacles=[box])
    with Renderer(site) as renderer:
        assert not Studio(site, renderer).offer()


@pytest.fixture
def yard(make_site):
    """Offers a drawn picture of a car on a slope. Gives the captures, and the drawn box."""
    floor = {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]], "walls": False}
    floor["heights"] = [[x, y, 0.12 * x] for x, y in floor["polygon"]]
    targets = {"person": {}, "car": {"pixels_per_metre": 50}}
    site = make_site(floor=floor, targets=targets, requirements={"framing": "body"})
    camera, place = site.cameras["south"], np.array([13.0, 8.0])
    view = View(*site.for_class("car").requirements.aim(camera, place) * [1, 1, 1.1])

    def offer(heading, label=None, told=None, velocity=(0, 0), turning=0.0, others=()):
        car = Track(7, 1.0, place, np.array(velocity), class_name="car", heading=heading)
        picture, empty = (renderer.render(camera, view, each) for each in ([car], []))
        rows, columns = np.nonzero(cv2.absdiff(picture, empty).max(axis=2) > 12)
        drawn = np.array([[columns.min(), rows.min(), columns.max(), rows.max(), 1.0]])
        close_ups = CloseUps(site)
        for ago in (0.3, 0, -0.3):
            close_ups.note_view("south", view._replace(pan=view.pan - ago * turning), 1 - ago)
        close_ups.note_tracks([replace(car, heading=told or heading), *others], 1.0)
        found = {"boxes": drawn, "classes": [label]} if label else {}
        return close_ups.offer("south", 1.0, lambda: picture, **found), drawn[0, :4]

    with Renderer(site, is_plain=True) as renderer:
        yield offer


def test_a_car_is_captured_by_its_own_outline_resolution_and_heading(yard):
    for heading, from_front in ((-2.6, True), (0.5, False), (2.1, False)):
        (capture,), drawn = yard(heading)
        assert (capture.class_name, capture.from_front) == ("car", from_front)
        assert intersection_over_union(np.array(capture.box), drawn) > 0.6
    (capture,), drawn = yard(0.5, "car", told=np.nan)
    assert capture.box == pytest.approx(drawn) and not capture.from_front
    assert not yard(0.5, "person")[0]
    assert not yard(0.5, others=[Track(8, 1.0, np.array([10.5, 6.5]), np.zeros(2))])[0]
    # Only a head that keeps up with it may turn so fast.
    assert yard(2.1, velocity=(-6, 10), turning=0.8)[0] and not yard(2.1, turning=0.8)[0]


def test_the_file_and_the_index_say_the_class_even_once_the_line_is_lost(yard, tmp_path):
    (car,), _ = yard(0.5)
    folder = CaptureFolder(CaptureSettings(str(tmp_path)))
    files = folder.add([(car, b"jpeg"), (replace(car, track=8, class_name="person"), b"jpeg")])
    assert "-south-car-7-" in files[0].name and "-south-person8-" in files[1].name
    for _ in range(2):
        entries = map(json.loads, (tmp_path / "index.jsonl").read_text().splitlines())
        found = {(entry["format"], entry["class"], entry["track"]) for entry in entries}
        assert found == {(2, "car", 7), (1, "person", 8)}
        (tmp_path / "index.jsonl").unlink()
        folder.add([])


def test_a_dispatched_view_is_taken_once_settled_and_its_late_video_has_caught_up(make_site):
    site = make_site({"video_delay_s": 0.5})
    model, home = site.models["dome"], site.cameras["south"].home
    shots, goal = Shots(CloseUps(site).corrected), View(1.0, -0.4, 20)
    shots.expect("fire", "south", goal, 0.0)
    shots.expect("fire", "north", goal, 0.0)
    taken = []
    for time in np.arange(0, 30, 0.05):
        shots.note_view("south", View(*model.view_after(home, goal, time)), time)
        taken += filter(None, [shots.offer("south", time), shots.offer("north", time)])
    (capture,) = taken
    assert (capture.camera, capture.incident) == ("south", "fire")
    assert capture.time - model.move_time(home, goal) == pytest.approx(0.4, abs=0.11)
    assert shots.give_up(30) == [("fire", "north", "it did not reach the view")]


def test_an_id_that_comes_back_after_a_gap_is_somebody_else(studio):
    (first,) = studio.offer(studio.view(1.3))
    assert not studio.offer()
    studio.close_ups.note_tracks([], studio.time + 3)  # as when an outside tracker starts again
    (second,) = studio.offer()
    assert second.track == first.track and second.visit != first.visit


def test_a_picture_is_fetched_only_if_it_may_be_better(studio, monkeypatch):
    close_ups, asked = studio.close_ups, []
    offer = close_ups.offer

    def asking_first(camera, stamp, *rest):
        asked.append(close_ups.may_want(camera, stamp))
        return offer(camera, stamp, *rest)

    monkeypatch.setattr(close_ups, "offer", asking_first)
    for zoom in (0.7, 1.05, 1.05, 1.3):
        studio.offer(studio.view(zoom))
    assert asked == [False, True, False, True]
