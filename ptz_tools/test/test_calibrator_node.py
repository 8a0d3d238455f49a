import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from ptz_calibrator.nodes.calibrator import CalibratorNode
from ptz_core.sites.corrections import CorrectedSite
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraCorrection, CameraCorrectionArray, CameraView, DispatchRequest
from ptz_msgs.srv import Dispatch
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_planner.nodes.follow import FollowNode
from ptz_ros.conversions import from_view
from ptz_ros.correction_feed import from_corrections
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode


def turned(name, angle, **fields):
    correction = CameraCorrection(name=name, **fields)
    correction.turn.z = angle
    return CameraCorrectionArray(cameras=[correction])


def mount_yaws(messages, frame):
    rotations = (
        t.transform.rotation for m in messages for t in m.transforms if t.child_frame_id == frame
    )
    return [
        Rotation.from_quat([q.x, q.y, q.z, q.w]).as_euler("xyz", degrees=True)[2] for q in rotations
    ]


def test_the_graph_learns_a_mount_mends_a_knock_and_remembers(graph, mismeasured, tmp_path):
    site, truth = mismeasured(walkers=10)
    flags = {"publish_tracks": True, "publish_boxes": True, "track_delay": 0.4}
    graph.start(SimulatorNode, site, truth=str(truth.path), **flags)
    for node in (DriverNode, FollowNode, CoordinatorNode):
        graph.start(node, site)
    calibrator = graph.start(CalibratorNode, site, state_folder=str(tmp_path))
    mounts = graph.listen(TFMessage, "/tf_static", LATCHED)

    def is_at(yaw):
        return abs([0, *mount_yaws(mounts, "south_mount")][-1] - yaw) < 1

    def south():
        return next(line for line in calibrator.health() if line.part == "south")

    graph.until(lambda: is_at(37) and (south().values["percent_confirmed"] or 0) > 60)
    assert "°" in south().message and south().values["aim_sigma_deg"] > 0
    graph.publisher(CameraView, "sim/knock").publish(CameraView(name="south", pan=math.radians(-4)))
    graph.until(lambda: is_at(33) and south().values["state"] == "calibrated")

    graph.stop(calibrator)
    graph.stop(
        graph.start(CalibratorNode, site, state_folder=str(tmp_path), site_cameras=["north"])
    )
    calibrator = graph.start(CalibratorNode, site, state_folder=str(tmp_path))
    assert south().values["rpy_deg"][2] == pytest.approx(33, abs=1.5)


def test_camera_info_follows_the_corrections_and_impossible_ones_are_refused(graph, make_site):
    site = make_site()
    graph.start(SimulatorNode, site)
    driver = graph.start(DriverNode, site)
    infos, mounts = (
        graph.listen(CameraInfo, "south/camera_info"),
        graph.listen(TFMessage, "/tf_static", LATCHED),
    )
    out = graph.publisher(CameraCorrectionArray, "corrections", LATCHED)
    out.publish(turned("south", 0.1, wide_focal_scale=0.9, long_focal_scale=0.9))
    graph.until(lambda: infos and infos[-1].k[0] == pytest.approx(0.9 * 3.8 * 640 / 4.8))
    graph.until(lambda: mount_yaws(mounts, "south_mount")[-1:] == pytest.approx([45.72958]))
    out.publish(turned("south", math.nan))
    graph.until(lambda: "not finite" in driver.running().message)
    assert mount_yaws(mounts, "south_mount")[-1] == pytest.approx(45.72958)


def test_a_dispatch_is_planned_for_the_corrected_camera(graph, make_site):
    spot = {"name": "spot", "points": [{"position": [14, 9, 1]}]}
    site = make_site(
        objects=[spot], cameras=[{"name": "c", "model": "dome", "position": [1, 1, 5]}]
    )
    graph.start(DispatcherNode, site)
    message = turned("c", 0.17, wide_focal_scale=0.85, long_focal_scale=0.85)
    graph.publisher(CameraCorrectionArray, "corrections", LATCHED).publish(message)
    true, request = (
        CorrectedSite(site, from_corrections(message)),
        DispatchRequest(objects=["spot"]),
    )

    def sees_the_spot():
        (view,) = graph.call(Dispatch, "dispatch", Dispatch.Request(request=request)).plan.cameras
        true_view = true.true_view("c", from_view(view))
        return true.site.cameras["c"].resolves(true_view, np.array([14.0, 9, 1]), 124.9)

    assert graph.until(sees_the_spot)


def test_the_node_still_runs_as_a_module_under_its_released_path(tmp_path):
    command = [sys.executable, "-m", "ptz_planner.nodes.calibrator", "--ros-args", "-p"]
    run = subprocess.run([*command, f"site:={tmp_path}/none.yaml"], capture_output=True, text=True)
    assert run.returncode and "none.yaml" in run.stderr and "Traceback" not in run.stderr
