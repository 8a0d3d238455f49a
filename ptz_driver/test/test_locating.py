"""A head with `position: pictures` at work. Errors are against the simulator's motors."""

import threading
import time
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
from located_head import SMALL, Panorama, scenery, small_head

from ptz_core.cameras.model import View
from ptz_driver._locating.map_file import save_map
from ptz_driver.nodes.driver import DriverNode
from ptz_driver.protocols.device import DeviceError
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.site_node import SiteNode


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    small_head().true_map(path := tmp_path_factory.mktemp("map") / "map.npz")
    return path


@pytest.fixture
def head(map_file):
    head = small_head(exposure_s=0.01).start(SMALL, map_file)
    head.run(0.8)
    head.faults.clear()
    return head


def test_it_is_within_half_a_degree_and_says_how_sure_it_is(head):
    errors, sigmas = [], []
    for _ in range(150):
        errors += [*head.run(0.06, lambda t: (30 * np.sin(t / 2), -20 + t, 2.5 + 1.5 * np.sin(t)))]
        sigmas += [np.degrees(np.hypot(*head.controller.estimate.sigmas[:2]))] * (
            len(errors) - len(sigmas)
        )
    assert np.quantile(errors, 0.95) < 0.5 and not head.faults
    assert np.mean(np.less(errors, 3 * np.array(sigmas))) > 0.95 and np.median(sigmas) < 0.5


def test_neither_a_goal_nor_a_joystick_takes_it_to_a_stop(head):
    head.run(2, goal=(45, 10, 1))
    assert np.degrees(head.truth()[:2]) == pytest.approx([45, 10], abs=1)
    head.run(3, rates=(-60, -40, 0))
    assert np.degrees(head.truth()[:2]) == pytest.approx([-45, -40], abs=2)
    assert head.longest_press == 0 and not head.faults


def test_turned_by_another_to_a_view_that_it_does_not_know_it_widens_and_finds_itself(head):
    head.spoil = lambda picture: None
    head.turn_by_hand(-30, -30, 5)
    head.sleep(1.5)
    # A narrow view shows it nothing, and a wide one does.
    head.spoil = lambda picture: picture if head.truth().focal_mm < 8 else picture * 0 + 100
    errors = head.run(5)
    assert any("looking for it" in fault for fault in head.faults)
    assert errors[-1] < 0.2 and not head.controller.fault and head.is_still()
    assert np.degrees(head.truth()[:2]) == pytest.approx([-30, -30]) and head.truth().focal_mm < 8


@pytest.mark.parametrize("words", ["no pictures", "too dark", "frozen"])
def test_without_usable_video_it_stands_says_why_and_later_goes_on(head, words):
    head.run(1.5, goal=(0, -20, 1))
    last = head.draw(head.truth(), View(0, 0, 0), 0)
    head.spoil = lambda p: {"no pictures": None, "too dark": p // 30, "frozen": last}[words]
    head.run(2, rates=(10, 0, 0))
    stood = head.truth()
    head.run(2, goal=(-40, 0, 2))
    assert head.is_still() and head.truth() == stood
    assert "it stands" in head.controller.fault and words in head.controller.fault
    head.spoil = lambda picture: picture
    head.controller.stop()
    head.run(3, goal=(-20, -10, 1))
    assert np.degrees(head.truth()[:2]) == pytest.approx([-20, -10], abs=0.4)


def test_a_stop_that_is_ignored_is_seen_in_the_pictures(head):
    head.run(1.5, rates=(-6, 0, 0))
    head.head.quirks.add("unstoppable")
    head.run(3)
    assert head.controller.fault.startswith("the camera does not stop")


def test_the_map_follows_a_change_of_the_whole_scenery_and_keeps_that(head, map_file, tmp_path):
    for share in (0.3, 0.5, 0.7, 1.0, 1.0):
        head.draw.grey = cv2.addWeighted(scenery(), 1 - share, scenery(1), share, 0)
        head.run(2.5)
    head.sleep(700)
    assert head.run(2.5)[-1] < 0.2
    save_map(head.device.locator.scenery, tmp_path / "later.npz")
    assert head.start(SMALL, tmp_path / "later.npz").run(1)[-1] < 0.2
    assert np.isnan(head.start(SMALL, map_file).run(0.5)).all()


@contextmanager
def filmed(rig):
    """Gives the emulator its video."""
    draw, ended = Panorama(scenery(), rig.camera.model), threading.Event()

    def film():
        while not ended.wait(0.05):
            picture = draw(rig.head.view(), View(0, 0, 0), time.monotonic())
            rig.head.jpeg = cv2.imencode(".jpg", picture)[1].tobytes()

    (thread := threading.Thread(target=film)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@pytest.fixture
def emulated(rig, tmp_path):
    keys = SMALL | {"video_delay_s": 0, "zoom_curve": [], "sensor_mm": [4.8, 2.7]}
    small_head(video_delay_s=0.03).true_map(path := tmp_path / "map.npz")
    quirks = "no-feedback", "no-absolute"
    return rig("onvif", *quirks, dome=keys, position="pictures", scenery_map=str(path), rate=15)


def test_the_node_serves_it_and_tells_the_planners_how_sure_it_is(emulated, graph, caplog):
    from ptz_msgs.msg import CameraCommand, CameraState

    with filmed(emulated):
        driver = graph.start(DriverNode, emulated.site)
        told = []
        planner = graph.start(lambda **options: SiteNode("planner", **options), emulated.site)
        CorrectionFeed(planner, told.append)
        states, out = (
            graph.listen(CameraState, "a/state"),
            graph.publisher(CameraCommand, "a/command"),
        )
        goal = CameraCommand(pan=-0.4, tilt=-0.3, focal_mm=8.0)

        def is_there(view):
            return np.allclose(view[:2], (-0.4, -0.3), atol=0.01) and abs(view[2] - 8) < 0.3

        graph.until(
            lambda: (
                is_there(emulated.head.view())
                and is_there((states[-1].pan, states[-1].tilt, states[-1].focal_mm))
            ),
            lambda: out.publish(goal),
        )
        graph.until(lambda: any(0 < each.uncertainties["a"].aim < 0.1 for each in told))
        goal.pan = 0.6
        graph.until(lambda: emulated.head.is_turning, lambda: out.publish(goal))
        graph.stop(driver)
        assert not emulated.head.is_turning and "not seen to stop" not in caplog.text


def test_without_its_map_it_names_the_file_and_can_still_be_stopped(
    emulated, tmp_path, monkeypatch
):
    monkeypatch.setattr("ptz_driver.session._READING_TIMEOUT", 0.2)
    (tmp_path / "map.npz").unlink()
    emulated.head.run(0.01)
    with pytest.raises(DeviceError, match=r"map\.npz.*`ptz camera calibrate`"):
        emulated.connect().session.stop()
    emulated.until(lambda: not emulated.head.is_turning)
