"""The nodes as separate processes, as `ptz up` starts them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest
from sensor_msgs.msg import CompressedImage

from ptz_msgs.msg import (
    CameraAssignmentArray,
    CameraCommand,
    CameraState,
    CameraViewArray,
    Score,
    TargetTrackArray,
)
from ptz_planner.coordination.ownership import Owner
from ptz_ros.client import PtzClient
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED, SENSOR

pytestmark = pytest.mark.usefixtures("private_domain")


def alive(processes):
    def runs(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


@pytest.fixture
def up(ptz, graph):
    runs = []

    def start(*arguments):
        runs.append(ptz.start("up", *arguments, "--no-viewer", "--namespace", graph.namespace))
        scores = graph.listen(Score, "sim/score", LATCHED)
        graph.until(lambda: scores or runs[-1].poll() is not None)
        assert scores, runs[-1].communicate()
        return runs[-1], psutil.Process(runs[-1].pid).children(recursive=True), scores

    yield start
    for run in runs:
        run.kill()
        run.communicate()


def test_the_demo_runs_all_planners_serves_scripts_and_ctrl_c_leaves_nothing(up, graph):
    run, nodes, scores = up("--json", "--speed", 0.5)  # so that a busy machine keeps up
    assert len(nodes) >= 7
    owners = graph.listen(CameraAssignmentArray, "assignments")
    commands = graph.listen(CameraCommand, "south/command")
    images = graph.listen(CompressedImage, "south/image_raw/compressed")

    def observes_most():  # over five simulated seconds, however slow the start was
        now = scores[-1]
        earlier = [score for score in scores if score.elapsed <= now.elapsed - 5]
        return earlier and now.observed - earlier[-1].observed > (now.total - earlier[-1].total) / 2

    graph.until(lambda: commands and images and observes_most())
    assert cv2.imdecode(np.array(images[-1].data), cv2.IMREAD_COLOR).shape == (720, 1280, 3)

    # Follow seldom spares a camera here, so cover need only make its offers. See the next test.
    offers = graph.listen(CameraViewArray, "cover/views", SENSOR)
    wanted = {Owner.FOLLOW, Owner.DISPATCH}
    graph.until(lambda: offers and {c.owner for news in owners for c in news.cameras} >= wanted)
    for example in sorted((Path(__file__).parents[2] / "examples").glob("*.py")):
        script = [sys.executable, example, graph.namespace]
        assert re.search(r"released \w+", subprocess.check_output(script, text=True, timeout=120))

    graph.until(lambda: scores[-1].percent_observed > 35)
    os.killpg(run.pid, signal.SIGINT)
    output, log = run.communicate(timeout=60)
    assert run.returncode == 0 and json.loads(output)["percent_observed"] > 30
    assert "observed" in log and "Traceback" not in log
    assert alive(nodes) == []


def test_cover_has_an_empty_site_and_killing_the_command_ends_its_nodes(up, graph, make_site):
    run, nodes, _ = up(make_site(walkers={"count": 0}).path)
    owners = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    graph.until(lambda: owners and {c.owner for c in owners[-1].cameras} == {Owner.COVER})
    run.kill()
    assert graph.until(lambda: not alive(nodes))


def test_a_trajectory_file_runs_to_its_end(ptz, make_site, tmp_path):
    rows = [f"{frame};1;{5 + frame / 10};7" for frame in range(0, 80, 4)]
    (tmp_path / "walk: #1.csv").write_text("\n".join(rows))
    flags = ["--trajectories", tmp_path / "walk: #1.csv", "--fps", 10, "--no-viewer"]
    result = ptz.json("up", make_site().path, *flags)
    assert result["total"] == 20 and result["percent_observed"] >= 60


def test_a_bad_parameter_ends_the_run_with_its_name(ptz, make_site, tmp_path):
    (tmp_path / "p.yaml").write_text("/**/follow:\n  ros__parameters:\n    horizon: 99\n", "utf-16")
    flags = ["--params-file", tmp_path / "p.yaml", "--no-viewer"]
    assert "parameter horizon: must be 1 to 8" in ptz.refusal("up", make_site().path, *flags)


def test_real_video_steers_simulated_cameras(up, graph, make_site, shared):
    pets = shared / "data/pets"
    source = {"type": "video", "path": str(pets / "vtest.avi"), "fps": 7}
    site = make_site(
        floor={"polygon": [[-30, -22], [10, -22], [10, 12], [-30, 12]]},
        cameras=[
            {"name": "ptz", "model": "dome", "position": [-20, -15, 6], "rpy_deg": [0, 0, 35]}
        ],
        static_cameras=[
            {"name": "pets", "calibration": {"file": str(pets / "View_001.xml")}, "source": source}
        ],
    )
    up(site.path)
    tracks, states = (
        graph.listen(TargetTrackArray, "tracks"),
        graph.listen(CameraState, "ptz/state"),
    )
    owners = graph.listen(CameraAssignmentArray, "assignments", LATCHED)

    def observed():
        places = np.reshape([[t.position.x, t.position.y] for t in tracks[-1].tracks], (-1, 2))
        return site.observed_walkers({"ptz": from_view(states[-1])}, places).sum()

    graph.until(
        lambda: (
            tracks and states and owners and owners[-1].cameras[0].owner == 2 and observed() >= 2
        )
    )


def test_killed_planners_come_back_with_the_dispatch_they_had(up, graph, make_site):
    crate = {"name": "crate", "box": {"center": [10, 6, 1], "size": [2, 2, 2]}}
    run, nodes, _ = up(make_site(objects=[crate]).path)
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)

    def holders():
        return {c.name: c.holder for c in news[-1].cameras if c.online} if news else {}

    graph.until(lambda: len(holders()) == 2)
    with PtzClient(graph.namespace, timeout=90) as client:
        # The dispatcher may hear after us that the cameras are online, and plans none till then.
        (sent,) = graph.until(
            lambda: client.dispatch(["crate"], max_cameras=1, incident="theft").cameras
        )
    graph.until(lambda: holders()[sent.name] == "theft")
    planners = [n for n in nodes if re.search("coordinator|dispatcher", n.cmdline()[3])]
    for node in planners:
        node.kill()
    assert len(planners) == 2 and graph.until(lambda: not alive(planners))
    news.clear()
    commands = graph.listen(CameraCommand, f"{sent.name}/command")
    graph.until(lambda: holders().get(sent.name) == "theft" and commands)
    # The assignments can overtake the command, and cover's may come before the clock does.
    graph.until(lambda: (commands[-1].pan, commands[-1].tilt) == (sent.pan, sent.tilt))
    assert run.poll() is None


def test_a_gimbal_on_a_flying_uav_follows_walkers_and_shows_them(up, graph, make_site):
    site = make_site(
        {"pan_deg": [-180, 180]},
        floor={"polygon": [[0, 0], [60, 0], [60, 40], [0, 40]]},
        cameras=[{"name": "gimbal", "model": "dome", "frame": "uav", "position": [0, 0, 0]}],
        walkers={"count": 1},
    )
    _, _, scores = up(site.path)
    script = [sys.executable, Path(__file__).parents[2] / "examples/uav/fly.py"]
    with subprocess.Popen(script) as flight:
        try:
            images = graph.listen(CompressedImage, "gimbal/image_raw/compressed")
            graph.until(lambda: images and scores[-1].observed > 15)
        finally:
            flight.kill()
    picture = cv2.imdecode(np.array(images[-1].data), cv2.IMREAD_COLOR)
    assert picture.shape == (360, 640, 3) and picture.std() > 1


def test_groups_and_cameras_choose_what_runs(ptz, graph, make_site):
    flags = ["--groups", "drivers", "--cameras", "north", "--namespace", graph.namespace]
    run = ptz.start("up", make_site().path, *flags)
    try:
        graph.until(lambda: graph.probe.count_publishers(f"{graph.namespace}/north/state"))
        modules = {child.cmdline()[3] for child in psutil.Process(run.pid).children()}
        assert modules == {"ptz_driver.nodes.driver", "ptz_tools.nodes.monitor"}
        graph.until(lambda: graph.probe.count_publishers(f"{graph.namespace}/camera_states"))
        assert not graph.probe.count_publishers(f"{graph.namespace}/south/state")
    finally:
        run.terminate()
        run.communicate()
    assert "choose from" in ptz.refusal("up", make_site().path, "--groups", "driver")


def test_nodes_do_not_run_unsecured_when_security_is_enforced(
    ptz, make_site, tmp_path, monkeypatch
):
    (enclave := tmp_path / "enclaves").mkdir()
    for name in ("cert.pem", "key.pem", "identity_ca.cert.pem", "permissions_ca.cert.pem"):
        (enclave / name).touch()
    for name in ("governance.p7s", "permissions.p7s"):
        (enclave / name).touch()
    for name, value in {"KEYSTORE": tmp_path, "ENABLE": "true", "STRATEGY": "Enforce"}.items():
        monkeypatch.setenv(f"ROS_SECURITY_{name}", str(value))
    assert "ROS refuses the node" in ptz.refusal("up", make_site().path, "--groups", "drivers")
