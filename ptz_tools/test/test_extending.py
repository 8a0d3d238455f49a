"""A planner of this repository is one file, and one line in a table."""

from pathlib import Path

import pytest

from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraAssignmentArray, CameraState
from ptz_planner.bringup import nodes_for
from ptz_planner.coordination.ownership import Owner
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.cover import CoverNode
from ptz_planner.nodes.planner import PlannerNode
from ptz_planner.planners import PLANNERS, PlannerEntry
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode
from ptz_sim.world import Scenario
from ptz_tools.simulation import Loop, exact_tracks

EXAMPLE = Path(__file__).parents[2] / "examples/my_parts"
DOOR = [10.0, 0.0, 1.5]


@pytest.fixture
def add_doorman(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    path = "my_parts.doorman:Doorman"
    return lambda **row: monkeypatch.setitem(PLANNERS, "doorman", PlannerEntry(path, **row))


@pytest.mark.parametrize(
    ("walkers", "outranks_follow", "holds"),
    [(0, False, True), (30, False, False), (30, True, True)],
)
def test_an_added_planner_runs_in_the_simulation_at_its_rank(
    make_site, add_doorman, walkers, outranks_follow, holds
):
    add_doorman(outranks_follow=outranks_follow)
    site = make_site(walkers={"count": walkers})
    loop = Loop(world := Scenario(duration=6.0).world(site), FollowSettings())
    list(loop.run(exact_tracks(world)))
    held = loop.coordinator.assignments(world.time)
    assert (held["south"].claim.holder == "doorman") == holds
    assert held["north"].claim.owner == (Owner.FOLLOW if walkers else Owner.COVER)
    if holds:
        aim = site.cameras["south"].aim(DOOR, site.requirements.pixels_per_metre)
        assert world.views["south"] == pytest.approx(aim)


def test_an_added_planner_gets_a_node_with_parameters_and_gives_cameras_back(
    graph, make_site, add_doorman
):
    from rclpy.parameter import Parameter

    add_doorman(is_wanted=lambda site: "south" in site.cameras)
    site = make_site()
    assert [node.executable for node in nodes_for(site) if node.name == "doorman"] == ["planner"]
    assert "doorman" not in [node.name for node in nodes_for(site, cameras=["north"])]

    def renamed(**options):
        return PlannerNode(cli_args=["--ros-args", "-r", "__node:=doorman"], **options)

    doorman = graph.start(renamed, site, rate=10)
    for node in (CoverNode, SimulatorNode, DriverNode, CoordinatorNode):
        graph.start(node, site)
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    states = graph.listen(CameraState, "south/state")

    def holders():
        return [(camera.owner, camera.holder) for camera in news[-1].cameras] if news else []

    graph.until(lambda: holders() == [(Owner.COVER, "doorman"), (Owner.COVER, "")])
    pan = site.cameras["south"].aim(DOOR, 125)[0]
    graph.until(lambda: states and states[-1].pan == pytest.approx(pan, abs=1e-3))
    assert doorman.set_parameters([Parameter("camera", value="north")])[0].successful
    graph.until(lambda: holders() == [(Owner.COVER, ""), (Owner.COVER, "doorman")])
