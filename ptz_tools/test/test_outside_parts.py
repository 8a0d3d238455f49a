"""Policies, planners, detectors and protocols from other packages, sound and faulty."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from ptz_core import InputError, Look, Track, View
from ptz_driver import Session
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraAssignmentArray, CameraCommand
from ptz_planner import bundled_site
from ptz_planner.bringup import nodes_for
from ptz_planner.follow import FollowPlanner, FollowRequest, FollowSettings
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.follow import FollowNode
from ptz_planner.nodes.planner import PlannerNode
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode

ROOT = Path(__file__).parents[2]
FORECOURT = bundled_site("forecourt")
WALKER = Track(7, 0.0, np.array([8.0, 4.0]), np.array([1.0, 0.5]), np.diag([1.0, 2, 3, 4]), 5.0)
MORE = """
from my_parts.acme import Acme
from ptz_planner import Planner

class Switch:
    is_broken = False
    answer = None

class Recorder:
    def __init__(self, site, settings):
        self.heard = []
    def decide(self, request, targets):
        self.heard.append(targets)
        return Switch.answer
    def note_looks(self, looks, now):
        self.heard.append(looks)
    def note_capture(self, track, from_front):
        self.heard.append((track, from_front))

class Brittle:
    def decide(self, request, targets):
        return FollowDecision({"south": (1 / (not Switch.is_broken), -0.3, 9)})

class BrittlePlanner(Planner):
    def plan(self, views, busy, now):
        return {"south": (1 / (not Switch.is_broken), -0.3, 9)}

class Raising:
    def decide(self, request, targets):
        return request.cameras["cellar"]

class Stillborn(Raising):
    def __init__(self, site, settings):
        raise RuntimeError("no licence")

class BrittleAcme(Acme):
    def position(self):
        return 1 / (not Switch.is_broken) and super().position()
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """The module `mine` on PYTHONPATH: the guide's own policy, and some that misbehave."""
    guide = re.search("```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.S)[1]
    assert len(guide.splitlines()) <= 10
    (tmp_path / "mine.py").write_text(guide + MORE)
    (tmp_path / "unsound.py").write_text("import no_such_library\n")
    for folder in (tmp_path, ROOT / "examples/my_parts"):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    yield __import__("mine")
    del sys.modules["mine"]


@pytest.fixture(scope="module")
def site_packages(tmp_path_factory):
    pytest.importorskip("pip")
    folder = tmp_path_factory.mktemp("installed")
    source = shutil.copytree(ROOT / "examples/my_parts", folder / "source")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", folder / "lib", source]
    subprocess.run(pip, check=True)
    return folder / "lib"


@pytest.fixture
def installed(site_packages, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site_packages), prepend=os.pathsep)


@pytest.fixture
def acme():
    """The example's imaginary head, which arrives at once. Yields its keys and what it heard."""
    heard, pose = [], [b"0", b"0", b"0"]
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))

        def serve():
            while (message := server.recvfrom(200))[0]:
                command, *values = message[0].split()
                heard.append(command.decode())
                pose[:] = values if command == b"GO" else pose
                server.sendto(b" ".join(pose), message[1])

        (thread := threading.Thread(target=serve)).start()
        yield {"host": "127.0.0.1", "port": server.getsockname()[1]}, heard
        server.sendto(b"", server.getsockname())
        thread.join()


def one_camera(make_site, **keys):
    return make_site(cameras=[{"name": "a", "model": "dome", "position": [1, 1, 5], **keys}])


def test_a_ten_line_policy_runs_in_simulate_and_in_up(ptz, mine):
    result = ptz.json("simulate", FORECOURT, "--policy", "mine:Still", "--duration", 4)
    assert (result["policy"], result["degrees_per_minute"]) == ("mine:Still", 0)
    run = ptz("up", FORECOURT, "--policy", "mine:Still", "--duration", 4, "--no-viewer", "--json")
    assert run.returncode == 0 and "fail" not in run.stderr, run.stderr
    assert json.loads(run.stdout)["percent_observed"] < 10  # following would give over 35


@pytest.mark.parametrize(
    ("command", "policy", "words"),
    [
        ("up", "unsound:Policy", "unsound:Policy cannot be imported: ModuleNotFoundError"),
        ("up", "mine:Switch", "must be a class with a method `decide`"),
        ("up", "nearest", "must be one of lookahead, mdp"),
        ("simulate", "mine:Absent", "mine:Absent cannot be imported: AttributeError"),
        ("simulate", "mine:Stillborn", "mine:Stillborn raised RuntimeError: no licence"),
        ("simulate", "mine:Raising", r"mine:Raising raised KeyError: 'cellar' .*mine.py, line \d"),
    ],
)
def test_a_faulty_policy_is_named_with_its_cause(ptz, mine, make_site, command, policy, words):
    assert re.search(words, ptz.refusal(command, make_site().path, "--policy", policy))


def test_a_policy_gets_named_fields_looks_and_captures(mine, make_site):
    site = make_site()
    planner = FollowPlanner(site, FollowSettings("mine:Recorder"))
    home = site.cameras["south"].home
    mine.Switch.answer = mine.FollowDecision({"south": (0.5, 3.0, 999), "north": home})
    planner.note_looks([Look("south", home, "frozen")], 0.0)
    planner.note_capture(7, True)
    views = planner.select_views(FollowRequest([WALKER], {"south": home})).views
    assert views == {"south": pytest.approx((0.5, np.radians(20), 45.6))}  # within its limits
    looks, capture, targets = planner.policy.heard
    assert (looks, capture, targets.ids) == ([("south", home, "frozen")], (7, True), [7])
    fields = targets.positions, targets.velocities, targets.position_variances
    assert np.hstack([*fields, targets.velocity_variances]).tolist() == [[8, 4, 1, 0.5, 1, 2, 3, 4]]
    assert targets.priorities.tolist() == [5]


@pytest.mark.parametrize(
    "views", [None, [], {"cellar": (0, 0, 5)}, {"south": (0, np.nan, 5)}, {"south": "left"}]
)
def test_an_answer_that_cannot_be_used_is_refused(mine, make_site, views):
    planner = FollowPlanner(make_site(), FollowSettings("mine:Recorder"))
    mine.Switch.answer = None if views is None else mine.FollowDecision(views)
    with pytest.raises(InputError, match="the policy mine:Recorder gave"):
        planner.select_views(FollowRequest([], {"south": View(0, 0, 5)}))


@pytest.mark.parametrize("part", ["Brittle", "BrittlePlanner"])
def test_a_part_that_raises_in_the_graph_has_its_cameras_stopped(graph, mine, make_site, part):
    def renamed(**options):
        return PlannerNode(cli_args=["--ros-args", "-r", "__node:=brittle"], **options)

    site = make_site(planners=[{"name": "brittle", "type": "mine:BrittlePlanner"}])
    if part == "Brittle":
        node = graph.start(FollowNode, site, policy="mine:Brittle")
    else:
        node = graph.start(renamed, site, rate=10)
    graph.start(SimulatorNode, site, publish_tracks=True)
    for kind in (DriverNode, CoordinatorNode):
        graph.start(kind, site)
    commands = graph.listen(CameraCommand, "south/command")
    owners = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    graph.until(lambda: commands and commands[-1].pan == 1)
    mine.Switch.is_broken = True
    graph.until(lambda: commands[-1].stop and "has failed" in owners[-1].cameras[0].reason)
    assert f"mine:{part} raised ZeroDivisionError" in node.running().message
    mine.Switch.is_broken = False
    graph.until(lambda: commands[-1].pan == 1)


def test_a_protocol_that_raises_is_named_and_its_camera_stopped(mine, make_site, acme):
    keys, heard = acme
    site = one_camera(make_site, driver={"type": "mine:BrittleAcme", **keys})
    with Session(site.cameras["a"], site.path.parent) as session:
        session.view()
        session.backend.drive(View(0.3, 0, 0))
        assert session.wait(lambda: "TURN" in heard, 30)
        mine.Switch.is_broken = True
        named = "the protocol mine:BrittleAcme raised ZeroDivisionError"
        assert session.wait(lambda: named in session.backend.fault and heard[-1] == "STOP", 30)
    absent = one_camera(make_site, driver={"type": "unsound:Head", **keys})
    with pytest.raises(InputError, match="unsound:Head cannot be imported"):
        Session(absent.cameras["a"], site.path.parent)


@pytest.mark.parametrize(
    ("planner", "words"),
    [
        ({"name": "follow", "type": "mine:Still"}, "a name for a new ROS node"),
        ({"name": "front door", "type": "mine:Still"}, "a name for a new ROS node"),
        ({"name": "doorman"}, "planners.doorman.type: must be installed, or be a class"),
    ],
)
def test_a_wrong_entry_of_planners_is_refused(make_site, planner, words):
    with pytest.raises(InputError, match=words):
        nodes_for(make_site(planners=[planner]))


def test_an_installed_policy_runs_by_name(ptz, installed, make_site):
    site = make_site(walkers={"count": 2})
    result = ptz.json("simulate", site.path, "--policy", "nearest", "--duration", 5)
    assert result["percent_observed"] > 40


def test_an_installed_planner_runs_unless_the_site_lists_others(
    ptz, installed, make_site, tmp_path
):
    def last_pan(**sections):
        site, poses = make_site(walkers={"count": 1}, **sections), tmp_path / "poses.csv"
        ptz.json("simulate", site.path, "--duration", 3, "--poses", poses, "--dropout", 1)
        return float(poses.read_text().splitlines()[-2].split(",")[2])

    at_the_door = pytest.approx(np.degrees(np.arctan2(-1, 9)) - 40)
    assert last_pan() == at_the_door != last_pan(planners=[])


def test_an_installed_protocol_and_detector_are_found_by_name(ptz, installed, make_site, acme):
    keys, heard = acme
    # This process has not got the package, so the names go into the file after it is loaded.
    path = one_camera(make_site, driver={"type": "a:B", **keys}, detector={"type": "c:D"}).path
    path.write_text(path.read_text().replace("a:B", "acme").replace("c:D", "hot-spots"))
    moved = ptz.json("camera", "move", path, "a", "--pan", 30)
    assert moved["pan_deg"] == pytest.approx(30) and "GO" in heard
    path.write_text(re.sub("'?hot-spots'?", "hot-spots, options: {treshold: 1}", path.read_text()))
    assert "threshold" in ptz.refusal("check", path)
