"""`--captures`, judged by the truth."""

import json

import cv2
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from ptz_core.cameras.model import View
from ptz_core.descriptions.target_class import PERSON
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import Capture, ClassifiedCapture
from ptz_planner.captures import capture
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.nodes.captures import CapturesNode
from ptz_sim.world import Scenario


def index_of(folder):
    return [json.loads(line) for line in (folder / "index.jsonl").read_text().splitlines()]


def test_on_a_mismeasured_site_each_picture_shows_its_person_whole(ptz, mismeasured, tmp_path):
    site, truth = mismeasured(walkers=4)
    flags = ["--truth", truth.path, "--duration", 25, "--goal", "variety"]
    result = ptz.json("simulate", site.path, *flags, "--captures", tmp_path)
    entries = sorted(index_of(tmp_path), key=lambda entry: entry["time"])
    assert result["captures"] == len(entries) == len(list(tmp_path.glob("*.jpg"))) == 4
    world = Scenario(duration=25, truth=str(truth.path)).world(site)
    for entry in entries:
        world.advance(entry["time"])
        (person,) = (each for each in world.crowd.at(world.time) if each.id == entry["track"])
        camera = truth.cameras[entry["camera"]]
        focal = np.interp(entry["focal_mm"], [3.8, 45.6], [3.65, 43.3])
        pinhole = camera.pinhole(View.from_degrees(entry["pan_deg"], entry["tilt_deg"], focal))
        corners = PERSON.outline().corners(camera.position, person.position)
        assert pinhole.contains(corners).all()
        left, top, width, height = entry["box"].values()
        x, y = pinhole.project(np.append(person.position, 1.2)).astype(int)
        assert left < x < left + width and top < y < top + height
        picture = cv2.cvtColor(cv2.imread(str(tmp_path / entry["file"])), cv2.COLOR_BGR2HSV)
        hues, saturations, _ = picture[
            round(top) : round(top + height), round(left) : round(left + width)
        ].T
        is_shirt = (abs((hues / 180 - person.id * 0.618 + 0.5) % 1 - 0.5) < 0.02) & (
            saturations > 30
        )
        assert is_shirt.mean() > 0.05


def test_a_folder_that_cannot_be_made_is_a_warning_and_the_cameras_go_on(ptz, make_site, tmp_path):
    (tmp_path / "file").write_text("mine")
    flags = ["simulate", make_site().path, "--duration", 3, "--json"]
    run = ptz(*flags, "--captures", tmp_path / "file" / "pictures")
    assert run.returncode == 0 and run.stderr.count("captures cannot be saved") == 1
    assert json.loads(run.stdout)["observed"] == json.loads(ptz(*flags).stdout)["observed"] > 0


def test_the_node_shows_that_fault_on_diagnostics(graph, make_site, tmp_path):
    (tmp_path / "file").write_text("mine")
    graph.start(CapturesNode, make_site(), folder=str(tmp_path / "file"))
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    graph.until(lambda: [s for r in reports for s in r.status if "cannot be saved" in s.message])


def test_the_released_topic_carries_people_and_its_twin_every_class(graph, make_site, tmp_path):
    site = make_site(targets={"person": {}, "car": {"pixels_per_metre": 50}})
    node = graph.start(CapturesNode, site, folder=str(tmp_path))
    plain, twin = (
        graph.listen(Capture, "captures"),
        graph.listen(ClassifiedCapture, "classified_captures"),
    )
    topics = [f"{graph.namespace}/{name}" for name in ("captures", "classified_captures")]
    graph.until(lambda: all(map(node.count_subscribers, topics)))
    for track, name in ((1, "car"), (2, "person"), (None, "person")):
        taken = capture.Capture(1.0, "south", View(0, 0, 5), track=track, class_name=name)
        node._writer.put(taken, b"jpeg")
    graph.until(lambda: len(twin) == 3 and len(plain) == 2)
    assert [(each.track, each.is_person) for each in plain] == [(2, True), (0, False)]
    assert [(each.capture.track, each.class_name) for each in twin] == [
        (1, "car"),
        (2, "person"),
        (0, ""),
    ]


def test_the_graph_saves_close_ups(ptz, make_site, tmp_path):
    site = make_site(walkers={"count": 2}, requirements={"framing": "body"})
    ptz.json("up", site.path, "--duration", 12, "--no-viewer", "--isolated", "--captures", tmp_path)
    assert any(entry["good"] for entry in index_of(tmp_path))


def test_with_captures_only_a_good_one_counts_a_person_as_done(make_site):
    site = make_site(cameras=[{"name": "a", "model": "dome", "position": [10, 1, 5]}])
    planner = FollowPlanner(site, FollowSettings(goal="variety", by_captures=True))
    people = [Track(n, 0, np.array([x, 9.0]), np.zeros(2)) for n, x in enumerate((3, 17))]
    views, watched = {"a": site.cameras["a"].home}, []
    for step in range(80):
        if step == 50:
            planner.note_capture(watched[-1][0], from_front=True)
        views |= planner.select_views(FollowRequest(people, views, 0.2, 0.2 * step)).views
        seen = site.observed_walkers(views, np.array([each.position for each in people]))
        watched.append(np.flatnonzero(seen).tolist())
    assert all(each == watched[10] for each in watched[10:50])
    assert watched[-1] == [1 - watched[10][0]]
