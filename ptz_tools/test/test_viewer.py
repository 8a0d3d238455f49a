import http.client
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest
from visualization_msgs.msg import MarkerArray

from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraAssignmentArray, CameraCorrection, CameraCorrectionArray
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.dispatcher import DispatcherNode
from ptz_planner.nodes.marker_conversion import to_marker
from ptz_planner.nodes.markers import MarkersNode
from ptz_planner.scene.shapes import Shape
from ptz_ros.qos import LATCHED
from ptz_sim.nodes.simulator import SimulatorNode
from ptz_tools.nodes.viewer import ViewerNode

pytest.importorskip("viser")
NAME = "<b>gate</b>"
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def test_only_the_views_own_page_may_connect(graph, make_site):
    own = graph.start(ViewerNode, make_site(), port=0).address.removeprefix("http://")

    def answer(**headers):
        connection = http.client.HTTPConnection(own, timeout=60)
        connection.request("GET", "/", headers=headers)
        return connection.getresponse()

    assert own.startswith("127.0.0.1:")
    assert answer().headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    assert answer(Origin=f"http://{own}", **UPGRADE).status == 101
    for origin in ("http://other.example", "http://127.0.0.1:1", "null"):
        assert answer(Origin=origin, **UPGRADE).status == 403
    assert answer(Host="other.example", Origin="http://other.example", **UPGRADE).status == 403


def test_when_markers_cease_only_the_lasting_ones_stay(graph, make_site):
    viewer = graph.start(ViewerNode, make_site(), port=0)
    wall, frustum = (
        to_marker(Shape(layer, 0, "lines", np.eye(3)[:2], (1.0, 1.0, 1.0, 1.0), 0.1))
        for layer in ("site", "beams")
    )
    frustum.lifetime.sec = 1
    viewer._on_markers(MarkerArray(markers=[wall, frustum]))
    assert viewer._scene._drawn.keys() == {"/site/0", "/beams/0"}
    graph.until(lambda: viewer._scene._drawn.keys() == {"/site/0"})


def test_the_details_are_drawn_only_once_they_are_ticked(graph, make_site):
    viewer = graph.start(ViewerNode, make_site(), port=0)
    layers = ("beams", "frusta", "density", "voronoi_cells")
    shapes = [Shape(layer, 0, "lines", np.eye(3)[:2], (1.0,) * 4, 0.1) for layer in layers]
    viewer._scene.show(shapes)
    assert viewer._scene._drawn.keys() == {"/beams/0"}
    viewer._scene._details["frusta"].value = True
    viewer._scene.show(shapes)
    assert viewer._scene._drawn.keys() == {"/beams/0", "/frusta/0"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_loads_the_view_dispatches_takes_over_and_releases(graph, make_site):
    from playwright.sync_api import sync_playwright

    camera = {"name": NAME, "model": "dome", "position": [1, 1, 5]}
    crate = {"name": "crate", "box": {"center": [10, 6, 1], "size": [2, 2, 2]}}
    site = make_site(cameras=[camera], objects=[crate])
    for node in (SimulatorNode, DriverNode, CoordinatorNode, DispatcherNode):
        graph.start(node, site)
    graph.start(MarkersNode, site, rate=0.5)
    address = graph.start(ViewerNode, site, port=0).address
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)

    learned = CameraCorrection(
        name=NAME,
        state="calibrated",
        wide_focal_scale=0.95,
        long_focal_scale=0.95,
        meant=8.0,
        confirmed=6.0,
    )
    learned.turn.z = 0.02
    corrections = graph.probe.create_publisher(CameraCorrectionArray, "corrections", LATCHED)
    corrections.publish(CameraCorrectionArray(cameras=[learned], track_delay=0.4))

    def browse():
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=flags
            )
            page = browser.new_page(viewport={"width": 640, "height": 800})
            page.set_default_timeout(80_000)
            page.goto(address)
            page.get_by_role("cell", name=NAME).first.wait_for()
            for folder in ("Calibration", "Controls"):
                page.get_by_text(folder, exact=True).dispatch_event("click")
            page.get_by_text("In the pictures: confirmed 75%; tracks 0.40 s late").wait_for()
            page.get_by_role("cell", name="1.1°, lens -5.0%").wait_for()
            for button, shown in (
                (None, "online"),
                ("Dispatch", "● dispatch"),
                ("Take over", "● operator"),
                ("Release", "● dispatch"),
            ):
                if button:
                    page.get_by_role("button", name=button, exact=True).dispatch_event("click")
                page.get_by_role("cell", name=shown).wait_for()
            browser.close()

    with ThreadPoolExecutor(1) as pool:
        visit = pool.submit(browse)
        while not visit.done():  # each of its steps has a time-out
            graph.executor.spin_once(timeout_sec=0.02)
        visit.result()
    graph.until(lambda: news[-1].cameras[0].owner == Owner.DISPATCH)
    # The coordinator repeats its assignments now and then.
    owners = [owner for owner, _ in groupby(message.cameras[0].owner for message in news)]
    assert owners[-3:] == [Owner.DISPATCH, Owner.OPERATOR, Owner.DISPATCH]
