"""The two examples of docs/robots.md run as the page says. `bench_platforms.py` scores them."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from ptz_msgs.msg import CameraState, Score
from ptz_planner.bringup import bundled_site
from ptz_ros.qos import LATCHED

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def start(ptz, graph):
    """Starts `ptz up` on a bundled site, and an example beside it, which it returns."""
    with ExitStack() as runs:

        def both(site, groups, script, *flags):
            up = ptz.start("up", bundled_site(site), "--no-viewer", "--groups", groups)
            example = subprocess.Popen(
                [sys.executable, EXAMPLES / script, *flags], stdout=subprocess.PIPE
            )
            for run in (up, example):
                runs.enter_context(run)
                runs.callback(run.terminate)
            return example

        yield both


def test_the_robots_head_finds_the_walker_of_its_tracks_in_odom(start):
    robot = start("robot", "planning,drivers", "robot/drive.py", "--seconds", "5")
    score = json.loads(robot.communicate(timeout=120)[0])
    assert robot.returncode == 0 and score["percent_framed"] > score["with_a_fixed_head"]


def test_the_uavs_gimbal_follows_walkers_through_mavlink(start, graph):
    pytest.importorskip("pymavlink")
    start("uav-mavlink", "simulation,planning,drivers", "uav/fly.py", "--wall-clock")
    scores = graph.listen(Score, "/ptz/sim/score", LATCHED)
    states = graph.listen(CameraState, "/ptz/gimbal/state")
    graph.until(lambda: states and scores and scores[-1].observed > 20)
    assert states[-1].online and states[-1].focal_mm > 5
