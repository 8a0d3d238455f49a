import itertools

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from scipy import sparse

from ptz_core.cameras.model import View
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs import msg
from ptz_msgs.action import RunTour
from ptz_planner.dispatch._tours import in_order, with_repeated_cameras
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.problem import Problem
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.dispatch.visibility import Status
from ptz_planner.nodes.captures import CapturesNode
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_planner.progress import Progress
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.renderer import RendererNode
from ptz_sim.nodes.simulator import SimulatorNode


@pytest.fixture
def shelf(make_site):
    """Too long for one view at this resolution."""
    box = {"name": "shelf", "box": {"center": [10, 7, 1], "size": [9, 1, 2], "yaw_deg": -40}}
    return make_site(objects=[box], requirements={"pixels_per_metre": 180}, walkers={"count": 0})


def test_the_best_shots_are_those_of_brute_force():
    for seed in range(15):
        chance = np.random.default_rng(seed)
        covers = sparse.csr_matrix(chance.random((12, 30)) < 0.15, dtype=np.int8)
        problem = Problem(np.repeat([0, 2, 5], 4), covers, chance.integers(1, 4, 30))
        pairs = [itertools.combinations(range(first, first + 4), 2) for first in (0, 4, 8)]
        best = max(problem.value(np.ravel(views)) for views in itertools.product(*pairs))
        repeated, rows = with_repeated_cameras(problem, 2)
        solution = solve(repeated, DispatchRequest(), Progress().within(20))
        assert problem.value(rows[solution.views]) == best == solution.bound
        assert np.bincount(problem.cameras[rows[solution.views]]).max() <= 2


def test_the_order_is_the_quickest_of_all(shelf):
    model = shelf.models["dome"]

    def seconds(views):
        return model.move_time(np.array(views[:-1]), np.array(views[1:])).sum()

    for count in range(1, 7):
        rows = np.random.default_rng(count).uniform([-2.9, -1.5, 4], [2.9, 0, 40], (count + 1, 3))
        start, *views = (View(*row) for row in rows)
        least = min(seconds([start, *order]) for order in itertools.permutations(views))
        order = in_order(model, start, views)
        assert sorted(order) == sorted(views) and seconds([start, *order]) == pytest.approx(least)


@pytest.mark.parametrize("max_cameras", [0, 1])
def test_more_shots_cover_more_and_their_views_prove_it(shelf, max_cameras):
    one, three = (
        dispatch(shelf, DispatchRequest(("shelf",), max_cameras=max_cameras, shots=shots))
        for shots in (1, 3)
    )
    assert three.bound >= three.covered > 1.5 * one.covered
    assert len(three.tours) == (max_cameras or 2) and max(map(len, three.tours.values())) == 3
    points = three.surface.points[three.status == Status.COVERED]
    seen = [shelf.observes(shelf.cameras[name], view, points) for name, view in three.all_views]
    assert np.any(seen, axis=0).all()


def test_the_action_returns_a_picture_of_each_view_and_can_be_cancelled(graph, shelf, tmp_path):
    for node in (DispatcherNode, SimulatorNode, RendererNode, DriverNode, CoordinatorNode):
        graph.start(node, shelf)
    graph.start(CapturesNode, shelf, folder=str(tmp_path))
    owners = graph.listen(msg.CameraAssignmentArray, "assignments", LATCHED)
    announced = graph.listen(msg.Capture, "captures")
    client = ActionClient(graph.probe, RunTour, "tour")
    graph.until(lambda: owners and all(camera.online for camera in owners[-1].cameras))
    graph.until(client.server_is_ready)

    def start(shots, progress):
        request = msg.DispatchRequest(objects=["shelf"], incident="stock")
        goal = RunTour.Goal(request=request, shots=shots)
        return graph.result_of(client.send_goal_async(goal, lambda m: progress.append(m.feedback)))

    def is_dispatched():
        return any(c.owner == msg.CameraAssignment.DISPATCH for c in owners[-1].cameras)

    result = graph.result_of(start(2, []).get_result_async()).result
    assert result.success and len(result.plan.cameras) == 4, result.message
    taken = sorted(result.captures, key=lambda capture: capture.view.name, reverse=True)
    for capture, planned in zip(taken, result.plan.cameras, strict=True):
        assert from_view(capture.view) == pytest.approx(from_view(planned), abs=1e-3)
        assert (tmp_path / capture.file).read_bytes() == bytes(capture.jpeg)
    graph.until(lambda: len(announced) == 4 and not is_dispatched())

    handle = start(3, progress := [])
    graph.until(lambda: progress and progress[-1].taken and is_dispatched())
    assert "is running" in graph.result_of(start(1, []).get_result_async()).result.message
    handle.cancel_goal_async()
    ended = graph.result_of(handle.get_result_async())
    assert ended.status == GoalStatus.STATUS_CANCELED
    assert 0 < len(ended.result.captures) < progress[-1].total
    graph.until(lambda: not is_dispatched())
    assert "shots" in graph.result_of(start(99, []).get_result_async()).result.message
    client.destroy()
