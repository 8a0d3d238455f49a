"""The wall of pictures, in a real browser."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraState
from ptz_planner.nodes.captures import CapturesNode
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.follow import FollowNode
from ptz_ros.conversions import from_view
from ptz_sim.nodes.renderer import RendererNode
from ptz_sim.nodes.simulator import SimulatorNode
from ptz_tools.nodes.viewer import ViewerNode

pytest.importorskip("viser")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
NAME = '<img src=x onerror="document.body.remove()">'


def browse(graph, address, visit):
    """Runs `visit(page)` while the nodes spin."""
    from playwright.sync_api import sync_playwright

    def run():
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=flags
            )
            page = browser.new_page(viewport={"width": 1000, "height": 700})
            page.set_default_timeout(80_000)
            page.goto(f"{address}/wall")
            visit(page)
            browser.close()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        while not running.done():  # each of its steps has a time-out
            graph.executor.spin_once(timeout_sec=0.02)
        running.result()


def until(page, condition):
    for _ in range(800):
        if condition():
            return
        page.wait_for_timeout(100)
    raise AssertionError("the condition never came true")


def test_a_click_on_a_person_locks_on_and_one_in_the_picture_centres_it(graph, make_site, tmp_path):
    # The camera can have the pair or the third, and would choose the pair.
    places = {1: (9.0, 7.7), 2: (9.0, 6.6), 3: (18.5, 13.5)}
    rows = [f"{time} {n} {x} {y}" for time in range(600) for n, (x, y) in places.items()]
    (tmp_path / "people.txt").write_text("\n".join(rows))
    wide = {"name": "wide", "position": [0.5, 7, 4], "rpy_deg": [0, 15, 10]}
    camera = {"name": NAME, "model": "dome", "position": [12, 0.5, 4], "rpy_deg": [0, 0, 90]}
    site = make_site(cameras=[camera], static_cameras=[wide], requirements={"framing": "body"})
    people = {"trajectories": str(tmp_path / "people.txt"), "fps": 2.0}
    graph.start(SimulatorNode, site, publish_tracks=True, **people)
    graph.start(RendererNode, site, fps=2.0)
    for node in (DriverNode, CoordinatorNode, FollowNode):
        graph.start(node, site)
    graph.start(CapturesNode, site, folder=str(tmp_path / "captures"))
    camera = site.cameras[NAME]
    states = graph.listen(CameraState, f"{camera.ros_name}/state")

    def observed():
        views = {NAME: from_view(states[-1])} if states else {}
        return site.observed_walkers(views, np.array(list(places.values()))).tolist()

    def visit(page):
        tile = page.get_by_role("region", name=NAME)
        until(page, lambda: observed() == [True, True, False])
        tile.get_by_text("follow", exact=True).wait_for()
        page.get_by_role("region", name="wide").get_by_role("button", name="person 3").click()
        until(page, lambda: observed() == [False, False, True])
        tile.get_by_role("button", name="person 3", pressed=True).wait_for()
        page.locator("footer").get_by_role("img", name="person 3").wait_for()

        until(page, lambda: not any(state.moving for state in states[-40:]))
        pinhole, picture = camera.pinhole(from_view(states[-1])), tile.locator(".picture")
        size = picture.bounding_box()
        picture.click(position={"x": 0.1 * size["width"], "y": 0.2 * size["height"]})
        clicked = pinhole.position + pinhole.rays(np.multiply([0.1, 0.2], pinhole.pixels))
        page.get_by_text("is yours for 60 s").wait_for()
        until(page, lambda: not states[-1].moving)
        now = camera.pinhole(from_view(states[-1]))
        assert now.project(clicked) == pytest.approx(now.centre, abs=6)

        tile.get_by_role("button", name="Release").click()
        page.get_by_role("button", name="Unlock 3").click()
        until(page, lambda: observed() == [True, True, False])

    browse(graph, graph.start(ViewerNode, site, port=0).address, visit)


def test_of_a_hundred_cameras_only_those_on_screen_are_asked_for_pictures(graph, make_site):
    cameras = [{"name": f"c{n}", "model": "dome", "position": [n / 5, 1, 5]} for n in range(100)]
    viewer = graph.start(ViewerNode, make_site(cameras=cameras), port=0)

    def is_watched(name):
        return graph.probe.count_subscribers(f"{graph.namespace}/{name}/image_raw/compressed")

    def visit(page):
        until(page, lambda: is_watched("c0"))
        assert sum(is_watched(camera["name"]) for camera in cameras) <= 8
        page.get_by_role("region", name="c99").scroll_into_view_if_needed()
        until(page, lambda: is_watched("c99") and not is_watched("c0"))
        page.get_by_label("Filter cameras").fill("c42")
        until(page, lambda: is_watched("c42") and not is_watched("c99"))
        page.get_by_role("region", name="c42").get_by_text("silent").wait_for()

    browse(graph, viewer.address, visit)
    graph.until(lambda: not is_watched("c42"))
