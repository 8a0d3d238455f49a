import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, JointState
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.model import View
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.action import MoveCamera
from ptz_msgs.msg import CameraAssignment, CameraAssignmentArray, CameraCommand, CameraState
from ptz_msgs.srv import ClaimCameras
from ptz_ros.conversions import from_view, to_view, view_fields
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode

CEILING = {"name": "south", "model": "dome", "position": [3, 2, 5], "rpy_deg": [180, 10, 40]}
OTHER = {"name": "north", "model": "dome", "position": [19, 13, 5]}


class Bench:
    def __init__(self, graph, site):
        self.graph, self.site = graph, site
        self.simulator = graph.start(SimulatorNode, site)
        self.driver = graph.start(DriverNode, site)
        self.states = graph.listen(CameraState, "south/state")
        self.commands = graph.publisher(CameraCommand, "south/command")
        self.client = ActionClient(graph.probe, MoveCamera, "south/move")
        self.feedback = []
        graph.until(lambda: self.states and self.client.server_is_ready())

    def send(self, view):
        goal = MoveCamera.Goal(**view_fields(view))
        return self.graph.result_of(self.client.send_goal_async(goal, self.feedback.append))

    def outcome(self, handle):
        return self.graph.result_of(handle.get_result_async())


@pytest.fixture
def bench(graph, make_site):
    return Bench(graph, make_site({"tilt_speed_deg_s": 8}, cameras=[CEILING, OTHER]))


def test_a_move_arrives_and_tf_joints_and_camera_info_agree_with_it(bench, graph):
    view = View(0.7, 0.05, 12.0)
    outcome = bench.outcome(bench.send(view))
    assert outcome.status == GoalStatus.STATUS_SUCCEEDED and outcome.result.arrived
    assert from_view(outcome.result.state) == pytest.approx(view)
    assert bench.feedback[0].feedback.time_remaining > bench.feedback[-1].feedback.time_remaining

    fixed, moving = graph.listen(TFMessage, "/tf_static", LATCHED), graph.listen(TFMessage, "/tf")
    infos, joints = (
        graph.listen(CameraInfo, "south/camera_info"),
        graph.listen(JointState, "joint_states"),
    )
    graph.until(lambda: fixed and moving and infos and joints)
    angles = dict(zip(joints[-1].name, joints[-1].position, strict=True))
    assert angles == {"south_pan": 0.7, "south_tilt": 0.05, "north_pan": 0, "north_tilt": 0}
    assert infos[-1].k[0] == pytest.approx(12 * 640 / 4.8)

    links = {t.child_frame_id: t for t in fixed[-1].transforms + moving[-1].transforms}
    frame, point = infos[-1].header.frame_id, np.array([0.3, -0.2, 4.0])
    pixel = (np.reshape(infos[-1].k, (3, 3)) @ point)[:2] / point[2]
    while frame != "map":
        q, t = links[frame].transform.rotation, links[frame].transform.translation
        point = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply(point) + np.array([t.x, t.y, t.z])
        frame = links[frame].header.frame_id
    assert bench.site.cameras["south"].pinhole(view).project(point) == pytest.approx(pixel)


def test_a_nan_setpoint_is_refused_and_a_wild_one_is_clamped(bench, graph):
    bench.commands.publish(CameraCommand(pan=math.nan))
    bench.commands.publish(CameraCommand(focal_mm=1e6))
    graph.until(lambda: bench.states[-1].focal_mm == 45.6)
    assert bench.driver.health()[0].values["refused_commands"] == 1


def test_a_goal_beyond_the_limits_aborts_with_the_reason(bench):
    outcome = bench.outcome(bench.send(View(math.pi, 0, 5)))
    assert outcome.status == GoalStatus.STATUS_ABORTED and "limits" in outcome.result.message


def test_a_newer_goal_a_stop_and_a_cancel_each_end_a_move(bench, graph):
    far = View(0, -1.5, 0)
    first = bench.send(far)
    graph.until(lambda: bench.states[-1].manual)
    second = bench.send(far)
    assert "newer goal" in bench.outcome(first).result.message
    bench.commands.publish(CameraCommand(stop=True))
    assert bench.outcome(second).result.message == "stopped"
    third = bench.send(far)
    graph.result_of(third.cancel_goal_async())
    assert bench.outcome(third).status == GoalStatus.STATUS_CANCELED
    bench.states.clear()
    graph.until(lambda: len(bench.states) > 5 and not bench.states[-1].moving)
    assert bench.states[-1].tilt > -1.4


def test_a_silent_camera_goes_offline_and_fails_its_move(bench, graph):
    handle = bench.send(View(0, -1.5, 0))
    graph.until(lambda: bench.states[-1].manual)
    graph.stop(bench.simulator)
    result = bench.outcome(handle).result
    assert "offline" in result.message and not result.state.online
    assert [health.message for health in bench.driver.health()] == ["offline"] * 2


@pytest.mark.parametrize("kind", ["visca/udp", "pelco-d/tcp", "vapix"])
def test_a_new_driver_stops_a_camera_that_was_left_turning(rig, graph, kind):
    camera = rig(kind, dome={"pan_deg": [-180, 180]})
    camera.head.run(pan=0.2)
    assert not camera.is_still()
    graph.start(DriverNode, camera.site)
    assert graph.until(camera.is_still)


def test_a_cameras_refusal_reaches_the_coordinator_which_takes_it_back_when_it_obeys(rig, graph):
    nodes = pytest.importorskip("ptz_planner.nodes.coordinator")
    camera = rig("vapix", "disabled")
    graph.start(DriverNode, camera.site)
    coordinator = graph.start(nodes.CoordinatorNode, camera.site)
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    view = to_view("a", View(0.5, -0.5, 5))
    claim = ClaimCameras.Request(owner=CameraAssignment.OPERATOR, holder="anna", views=[view])
    assert graph.call(ClaimCameras, "claim_cameras", claim).success
    graph.until(lambda: any("PTZ is disabled" in n.cameras[0].reason for n in news))
    assert not next(n for n in news if "disabled" in n.cameras[0].reason).cameras[0].online
    assert any("PTZ is disabled" in health.message for health in coordinator.health())
    camera.head.quirks.clear()
    graph.until(lambda: camera.head.view().pan == pytest.approx(0.5, abs=0.01))
    graph.until(lambda: news[-1].cameras[0].online and news[-1].cameras[0].reason == "claimed")
