import json
import math

import numpy as np
import pytest
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_msgs import msg
from ptz_msgs.srv import Dispatch, ReleaseCameras
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.coordination.ownership import Claim, Owner
from ptz_planner.coordination.saved_claims import claims_as_state, restore_claims
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_ros.conversions import from_view, to_header, to_transform, view_fields
from ptz_ros.qos import LATCHED

# Signs that face west and east, on the two ends of a van.
SIGNS = {"west": [8.0, 7, 1], "east": [12.0, 7, 1]}
RIDER = {"name": "a", "model": "dome", "position": [0, 0, 1.5], "frame": "cart"}


@pytest.fixture
def site(make_site):
    points = [
        {"position": SIGNS["west"], "normal": [-1, 0, 0]},
        {"position": SIGNS["east"], "normal": [1, 0, 0]},
    ]
    return make_site(
        cameras=[RIDER, RIDER | {"name": "lost", "frame": "boat"}],
        objects=[{"name": "van", "points": points}],
        requirements={"pixels_per_metre": 600},
    )


def posed(site, x, y, yaw):
    return site.cameras["a"].carried_by(np.array([x, y, 0.0]), rotation_from_rpy(0, 0, yaw))


def test_a_rider_is_dispatched_holds_its_aim_and_gets_a_new_plan_on_the_far_side(graph, site):
    dispatcher = graph.start(DispatcherNode, site, replan_every=0.1)
    graph.start(CoordinatorNode, site, max_state_age=600)
    commands = graph.listen(msg.CameraCommand, "a/command")
    owners = graph.listen(msg.CameraAssignmentArray, "assignments", LATCHED)
    plans = graph.listen(msg.SampleCoverage, "dispatch/samples", LATCHED)
    states_out = graph.publisher(msg.CameraStateArray, "camera_states")
    tf_out, pose = graph.publisher(TFMessage, "/tf"), [2.0, 6.0, 0.0]

    def drive():
        header, home = to_header(dispatcher.seconds()), view_fields(site.cameras["a"].home)
        link = to_transform(header, "cart", (0, 0, pose[2]), np.array([*pose[:2], 0]))
        tf_out.publish(TFMessage(transforms=[link]))
        state = msg.CameraState(header=header, name="a", online=True, **home)
        states_out.publish(msg.CameraStateArray(cameras=[state]))

    def sees(sign):
        view, point = from_view(commands[-1]), np.array([SIGNS[sign]])
        return not commands[-1].stop and site.observes(posed(site, *pose), view, point)[0]

    graph.probe.create_timer(0.05, drive)
    graph.until(lambda: owners and owners[-1].cameras[0].online)
    request = Dispatch.Request(request=msg.DispatchRequest(objects=["van"], apply=True))
    graph.until(lambda: graph.call(Dispatch, "dispatch", request).plan.applied)
    assert "lost: unknown frame 'boat'" in dispatcher.health()[0].message
    graph.until(lambda: commands and sees("west"))

    pose[:] = 1.0, 9.0, 1.5
    graph.until(lambda: sees("west"))
    pose[:] = 18.0, 8.0, math.pi
    graph.until(lambda: sees("east"))
    graph.until(lambda: list(plans[-1].status).index(plans[-1].COVERED) == 1)

    release = ReleaseCameras.Request(owner=msg.CameraAssignment.DISPATCH)
    assert graph.call(ReleaseCameras, "release_cameras", release).released == ["a"]
    graph.until(lambda: commands[-1].stop)


def test_a_held_aim_survives_the_coordinator(site):
    first, second = Coordinator(site), Coordinator(site)
    point, here, there = np.array(SIGNS["west"]), posed(site, 2, 7, 0), posed(site, 4, 4, 2)
    view = site.cameras["a"].home._replace(focal_mm=12)
    first.claim(Claim(Owner.DISPATCH, "fire"), {"a": view}, 5)
    first.locate([here])
    first.hold_dispatched("a", point, 5)
    restore_claims(second, json.loads(json.dumps(claims_as_state(first, 5))), 6)
    second.update_camera("a", view, 6)
    second.locate([there])
    turned = second.commands(6)["a"]
    assert there.pinhole(turned).project(point) == pytest.approx([319.5, 179.5])
    assert turned.focal_mm == pytest.approx(12 * math.hypot(4, 3, 0.5) / math.hypot(6, 0.5))
