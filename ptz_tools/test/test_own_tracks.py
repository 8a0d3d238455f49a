"""The whole loop, with nothing but the PTZ cameras' own boxes to go by."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ptz_calibrator.calibrator import Calibrator
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite
from ptz_planner.bringup import bundled_site, nodes_for
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario, World
from ptz_tools.simulation import Loop, no_tracks
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

BODY = {"pixels_per_metre": 125, "framing": "body"}
POLE = {"name": "a", "model": "dome", "position": [0, 0, 4], "home": {"tilt_deg": -20}}
# Far off the floor, where no picture shows them. They give a recording its length.
NOBODY = [(0, 500, 500), (600, 500, 500)]
EYE = {"name": "eye", "position": [10, 0.5, 6], "calibration": {"horizontal_fov_deg": 80}}


@dataclass
class Run:
    world: World
    tracker: Tracker
    calibrator: Calibrator
    commands: list  # time, camera and goal
    views: dict  # of the first camera, by time
    observed: dict  # how many, by time

    def between(self, start, end):
        return np.array([view for time, view in self.views.items() if start <= time <= end])

    def share_observed(self, start, end):
        return np.mean([count > 0 for time, count in self.observed.items() if start <= time <= end])


@pytest.fixture
def run(tmp_path):
    """Each walk is its corners: time, x and y. `spoil` may change the boxes on their way."""

    def start(site, seconds, *walks, truth="", spoil=lambda pictures: pictures, **tracking):
        rows = [
            f"{time:.1f},{number},{np.interp(time, times, xs)},{np.interp(time, times, ys)}"
            for number, (times, xs, ys) in enumerate(np.transpose(w) for w in (NOBODY, *walks))
            for time in np.arange(times[0], min(times[-1], seconds) + 0.1, 0.2)
        ]
        (path := tmp_path / "walks.csv").write_text("\n".join(["time,id,x,y", *rows]))
        world = Scenario(str(path) * bool(walks), duration=seconds, truth=str(truth)).world(site)
        tracker = Tracker(site, TrackerSettings(tuple(site.cameras), **tracking))
        calibrator = Calibrator(site, CalibratorSettings(own_tracks=True))
        result, detector = Run(world, tracker, calibrator, [], {}, {}), SimulatedDetector(world)
        for name, camera in world.cameras.items():

            def record(goal, time, name=name, obey=camera.command):
                result.commands.append((time, name, goal))
                obey(goal, time)

            camera.command = record
        settings = FollowSettings(own_tracks=True)
        loop = Loop(world, settings, calibrator, lambda: spoil(detector.look()), tracker)
        for time in loop.run(no_tracks(world)):
            result.views[time] = next(iter(world.readings.values()))
            result.observed[time] = world.score.walkers_observed
        return result

    return start


@pytest.fixture
def pole(make_site):
    """One camera on open ground, with no floor plan."""

    def make(**camera):
        cameras = [POLE | {"detector": {"type": "external"}} | camera]
        return make_site({"video_delay_s": 0.1}, floor=None, cameras=cameras, requirements=BODY)

    return make


def test_a_person_whom_no_picture_has_shown_has_no_effect_on_any_command(run, make_site):
    wall = {"name": "wall", "polygon": [[15, 0], [15.2, 0], [15.2, 14], [15, 14]], "height": 6}
    cameras = [POLE | {"position": [1, 7, 4]}]
    site = make_site(cameras=cameras, obstacles=[wall], requirements=BODY)
    walker = [(0, 9, 3), (8, 11, 11)]
    alone = run(site, 8, walker)
    assert alone.share_observed(2, 8) > 0.7

    def commands_with(other):
        return run(site, 8, walker, other).commands

    assert commands_with([(1, 16, 12), (8, 17, 3)]) == alone.commands  # behind the wall
    assert commands_with([(1, 0.3, 4), (8, 0.3, 10)]) == alone.commands  # behind the camera
    comes_out = commands_with([(0, 19, 7), (8, 11, 7)])
    before = sum(time < 3.8 for time, _, _ in alone.commands)
    assert comes_out[:before] == alone.commands[:before] and comes_out != alone.commands


@pytest.mark.parametrize("true_height", [3.3, 4.8])
def test_one_camera_with_a_rough_height_follows_holds_still_and_goes_home(run, pole, true_height):
    site, truth = pole(), pole(position=[0, 0, true_height])
    walk = [(5, 12, -7), (13, 12, 3), (25, 12, 3), (31, 8, 9)]
    result = run(site, 55, walk, truth=truth.path)
    home = site.cameras["a"].home
    assert (result.between(0, 5) == home).all()
    assert result.share_observed(14, 31) > 0.85
    assert np.degrees(np.abs(np.diff(result.between(16, 25)[:, :2], axis=0)).sum()) < 2
    assert (result.between(41, 55) == home).all()  # although false boxes keep coming


@pytest.mark.parametrize("fault", ["stopped", "frozen"])
def test_without_fresh_pictures_a_camera_stops_chasing_widens_and_says_why(run, pole, fault):
    last = []

    def spoil(pictures):
        last.extend(p for p in pictures if p.time < 6 and len(p.rows))
        if not pictures or pictures[0].time < 6:
            return pictures
        return [pictures[0]._replace(rows=last[-1].rows)] if fault == "frozen" else []

    site = pole()
    result = run(site, 12, [(0, 12, -6), (12, 12, 9)], spoil=spoil)
    assert result.between(5, 6)[:, 2].min() > 2 * site.cameras["a"].home.focal_mm
    assert fault in result.tracker.looks(12)[0].fault
    late = result.between(10, 12)
    assert (late == late[0]).all() and late[0, 2] == site.cameras["a"].model.zoom.low


def test_a_statue_is_given_up_and_a_walker_is_still_followed(run, pole):
    site, statue = pole(), [(0, 11, 3), (40, 11, 3)]
    result = run(site, 36, statue, [(28, 9, -7), (36, 9, -1)], statue_after=10)
    assert result.share_observed(2, 5) > 0.8
    assert (result.between(20, 28) == site.cameras["a"].home).all()
    assert result.share_observed(32, 36) > 0.8


def test_two_mismeasured_cameras_learn_their_delay_and_come_to_agree(run, mismeasured):
    site, truth = mismeasured(dome={"focal_mm": [3.8, 45.6], "latency_s": 0})
    homes = [replace(camera, home=View(0.0, -0.4, 3.8)) for camera in site.cameras.values()]
    site = site.with_posed(homes)
    walk = [(0, 13, 3), (10, 7, 11), (16, 13, 9), (22, 7, 5), (30, 13, 4), (40, 7, 9), (50, 13, 8)]
    result = run(site, 50, walk, truth=truth.path)
    learned = CorrectedSite(site, result.calibrator.report(50).corrections).site
    for name, camera in result.world.cameras.items():
        if camera.travelled > 2:  # a delay shows only in motion
            assert learned.cameras[name].model.video_delay == pytest.approx(0.3, abs=0.04)
    assert max(camera.travelled for camera in result.world.cameras.values()) > 2

    def disagreement(believed):
        places = np.array([(x, y, 0.9) for x in (7, 10, 13) for y in (5, 7, 9)])
        found = []
        for name, true in truth.cameras.items():
            view = View(0.0, -0.4, 3.8)
            pixels = true.pinhole(view).project(places)
            found.append(believed.cameras[name].pinhole(view).on_plane(pixels, 0.9))
        return np.linalg.norm(found[0] - found[1], axis=1).mean()

    assert disagreement(learned) < disagreement(site) / 2


def test_a_lone_camera_learns_no_turn_from_tracks_that_only_it_made(run, pole):
    result = run(pole(), 15, [(0, 12, -6), (15, 9, 9)], truth=pole(rpy_deg=[0, 0, 4]).path)
    report = result.calibrator.report(15).cameras["a"]
    assert report.state == "alone" and not any(report.correction.turn)
    assert result.share_observed(3, 15) > 0.85


def test_a_lone_camera_that_looks_steeply_down_keeps_its_true_height(make_site):
    camera = POLE | {"position": [1, 7, 7], "home": {"tilt_deg": -42}}
    site = make_site(cameras=[camera], walkers={"count": 25})
    world, calibrator = (
        Scenario(duration=60.0).world(site),
        Calibrator(site, CalibratorSettings(own_tracks=True)),
    )
    detector, boxes = SimulatedDetector(world), 0
    for _ in no_tracks(world):
        calibrator.note_view("a", world.readings["a"], world.time)
        for picture in detector.look():
            calibrator.note_boxes(picture)
            boxes += len(picture.rows)
        report = calibrator.report(world.time).cameras["a"]
    assert boxes > 500 and report.correction.shift == (0, 0, 0)


def test_the_graph_has_own_tracks_where_nothing_else_makes_any(pole, make_site):
    def tracked(site, **options):
        nodes = {node.name: node.parameters for node in nodes_for(site, **options)}
        cameras = nodes.get("tracker", {}).get("cameras", [])
        assert nodes["follow"].get("own_tracks", False) == bool(cameras)
        assert not (cameras and nodes["simulator"]["publish_tracks"])
        return cameras

    both = make_site(cameras=[POLE | {"detector": {}}], static_cameras=[EYE])
    assert tracked(pole()) == tracked(both, tracks="own") == ["a"]
    assert tracked(both, tracks="all") == ["eye", "a"]
    assert not (tracked(both) or tracked(make_site()) or tracked(pole(), tracks="given"))
    assert not tracked(pole(), simulator={"track_delay": 0.3})
    real = make_site(cameras=[POLE | {"driver": {"type": "onvif", "host": "127.0.0.1"}}])
    with pytest.raises(InputError, match="no PTZ camera has a `detector`"):
        nodes_for(real, tracks="own")


def test_flaws_of_given_tracks_are_refused_for_own_ones(ptz, pole):
    flags = "--tracks", "own", "--track-noise", 0.2
    assert "--track-noise: does not apply" in ptz.refusal("simulate", pole().path, *flags)


def test_static_and_ptz_pictures_make_tracks_together(ptz, courtyard):
    result = ptz.json("simulate", courtyard.path, "--tracks", "all", "--duration", 5)
    assert result["tracks"] == "all" and result["percent_observed"] > 40


@pytest.mark.usefixtures("private_domain")
def test_the_bundled_site_follows_from_drawn_pixels_in_the_graph(ptz):
    run = ptz("up", bundled_site("forecourt"), "--duration", 12, "--no-viewer", "--json")
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["percent_observed"] > 35  # its home views observe next to none
