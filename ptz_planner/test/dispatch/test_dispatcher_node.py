import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from visualization_msgs.msg import Marker, MarkerArray

from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.action import PlanDispatch
from ptz_msgs.msg import CameraAssignment, CameraAssignmentArray, CameraState, DispatchRequest
from ptz_msgs.srv import Dispatch, ReleaseCameras
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_planner.nodes.markers import MarkersNode
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode


def call(graph, **fields):
    return graph.call(Dispatch, "dispatch", Dispatch.Request(request=DispatchRequest(**fields)))


def test_a_plan_is_applied_survives_bad_requests_and_is_released(graph, courtyard):
    for node in (DispatcherNode, MarkersNode, SimulatorNode, DriverNode, CoordinatorNode):
        graph.start(node, courtyard)
    owners = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    scenes = graph.listen(MarkerArray, "markers")
    graph.until(lambda: owners and all(camera.online for camera in owners[-1].cameras))

    def dispatched():
        return [c.name for c in owners[-1].cameras if c.owner == CameraAssignment.DISPATCH]

    def samples_are(action):
        return any(
            (m.ns, m.action) == ("covered_samples", action) for s in scenes for m in s.markers
        )

    plan = graph.until(
        lambda: call(graph, objects=["crate"], max_cameras=1, apply=True).plan.cameras
    )
    states = graph.listen(CameraState, f"{plan[0].name}/state")
    graph.until(lambda: states and from_view(states[-1]) == pytest.approx(from_view(plan[0])))
    graph.until(lambda: samples_are(Marker.ADD))

    for fields, cause in [({}, "at least one"), ({"objects": ["ghost"]}, "ghost")]:
        answer = call(graph, apply=True, **fields)
        assert not answer.success and cause in answer.message
    empty = call(graph, objects=["drum"], apply=True, leave_alone=list(courtyard.cameras))
    assert empty.success and not empty.plan.applied and empty.plan.camera_busy > 0
    other = call(graph, objects=["crate"], incident="second")
    assert plan[0].name not in [camera.name for camera in other.plan.cameras]
    assert call(graph, objects=["crate"], incident="second", method="trained").plan.covered > 0
    assert dispatched() == [plan[0].name]

    release = ReleaseCameras.Request(owner=CameraAssignment.DISPATCH)
    assert graph.call(ReleaseCameras, "release_cameras", release).released == [plan[0].name]
    graph.until(lambda: not dispatched() and samples_are(Marker.DELETE))


def test_the_action_reports_progress_and_can_be_cancelled(graph, make_site):
    mounts = [{"name": f"c{n}", "model": "dome", "position": [1 + n / 4, 1, 5]} for n in range(60)]
    box = {"name": "b", "box": {"center": [9, 7, 1], "size": [12, 2, 2]}}
    site = make_site(
        cameras=mounts, objects=[box], requirements={"pixels_per_metre": 600, "sample_spacing": 0.2}
    )
    graph.start(DispatcherNode, site)
    client, feedback = ActionClient(graph.probe, PlanDispatch, "dispatch"), []
    graph.until(client.server_is_ready)
    goal = PlanDispatch.Goal(request=DispatchRequest(objects=["b"], method="q-learning"))
    handle = graph.result_of(client.send_goal_async(goal, feedback.append))
    graph.until(lambda: feedback and feedback[-1].feedback.stage != "waiting")
    graph.result_of(handle.cancel_goal_async())
    assert graph.result_of(handle.get_result_async()).status == GoalStatus.STATUS_CANCELED
    assert call(graph, objects=["b"], method="cga").plan.covered > 0
