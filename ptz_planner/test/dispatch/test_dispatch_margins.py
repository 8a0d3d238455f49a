import itertools
import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.sites.corrections import Uncertainty
from ptz_msgs.msg import CameraCorrection, CameraCorrectionArray
from ptz_msgs.msg import DispatchRequest as RequestMessage
from ptz_msgs.srv import Dispatch
from ptz_planner.dispatch.margins import margins_from
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.visibility import Status
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED


@pytest.fixture
def cloud(make_site):
    points = np.random.default_rng(0).uniform([1, 1, 0], [19, 13, 2], (400, 3)).tolist()
    objects = [{"name": "cloud", "points": [{"position": point} for point in points]}]
    return make_site({"focal_mm": [3.8, 14]}, objects=objects)


def always_seen(site, views, points, aim, zoom):
    """Which points one camera observes at both ends of the zoom error, with the aim off any way."""
    result = np.zeros(len(points), bool)
    errors = aim * np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))
    for name, (pan, tilt, focal) in views.items():
        seen = np.ones(len(points), bool)
        for error, scale in itertools.product(errors, (1 - zoom, 1 + zoom)):
            off = View(pan + error.real, tilt + error.imag, focal * scale)
            seen &= site.observes(site.cameras[name], off, points)
        result |= seen
    return result


def covered_points(plan):
    return plan.surface.points[plan.status == Status.COVERED]


@pytest.mark.parametrize(("aim", "zoom"), [(0.0, 0.02), (0.01, 0.02), (0.02, 0.15)])
def test_every_sample_stays_covered_at_both_ends_of_the_errors(cloud, aim, zoom):
    bare = dispatch(cloud, DispatchRequest(("cloud",), "cga"))
    plan = dispatch(
        cloud, DispatchRequest(("cloud",), "cga", pointing_margin=aim, zoom_margin=zoom)
    )
    assert always_seen(cloud, plan.views, covered_points(plan), aim, zoom).all()
    assert not always_seen(cloud, bare.views, covered_points(bare), aim, zoom).all()
    assert plan.covered >= always_seen(cloud, bare.views, covered_points(bare), aim, zoom).sum()
    assert all(cloud.cameras[name].model.allows(view) for name, view in plan.views.items())


def test_a_very_unsure_camera_is_still_sent(cloud):
    doubts = margins_from(dict.fromkeys(cloud.cameras, Uncertainty(0.5, 0.5)), 2.0)
    plan = dispatch(cloud, DispatchRequest(("cloud",), "cga"), doubts=doubts)
    assert len(plan.views) == 2
    assert always_seen(cloud, plan.views, covered_points(plan), 0.03, 0.05).all()


def test_the_node_takes_its_margins_from_the_calibrator(graph, cloud):
    def plan():
        request = Dispatch.Request(request=RequestMessage(objects=["cloud"], method="cga"))
        return graph.call(Dispatch, "dispatch", request).plan

    def sure_count(plan):
        views = {camera.name: from_view(camera) for camera in plan.cameras}
        return always_seen(cloud, views, cloud.objects["cloud"].samples(1).points, 0.02, 0.04).sum()

    graph.start(DispatcherNode, cloud)
    bare = plan()
    assert sure_count(bare) < bare.covered
    unsure = [CameraCorrection(name=n, aim_sigma=0.01, focal_sigma=0.02) for n in cloud.cameras]
    publisher = graph.probe.create_publisher(CameraCorrectionArray, "corrections", LATCHED)
    publisher.publish(CameraCorrectionArray(cameras=unsure))
    graph.until(lambda: plan().covered < bare.covered)
    careful = plan()
    assert sure_count(careful) >= careful.covered > 0.5 * bare.covered
