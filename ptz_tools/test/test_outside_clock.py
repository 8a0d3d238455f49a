"""The nodes beside somebody else's simulator, whose clock, joints and pictures the test sends."""

import itertools
import time

import cv2
import numpy as np
import pytest
from geometry_msgs.msg import Transform, TransformStamped, Vector3
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage, Image, JointState
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import BoxDetectionArray, CameraState, CameraStateArray, Score, TargetTrackArray
from ptz_planner.bringup import nodes_for
from ptz_planner.nodes._capture_conversion import decoded, jpeg_of
from ptz_ros._image_reader import ImageReader
from ptz_ros.conversions import from_stamp, to_header, to_stamp, view_fields
from ptz_ros.image_topics import to_jpeg
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import SiteNode
from ptz_sim.nodes.scorer import ScorerNode
from ptz_tracker.nodes.detector import DetectorNode
from ptz_tracker.nodes.tracker import TrackerNode

HEAD = {"name": "head", "model": "dome", "position": [1, 7, 5], "driver": {"type": "joints"}}
HEAD["detector"] = {"type": "camshift", "hues_deg": [120]}
POLE = {"name": "pole", "position": [1, 7, 6], "rpy_deg": [0, 35, 0], "source": {"type": "topic"}}
POLE["calibration"] = {"pixels": [320, 180]}


class Outside:
    """Publishes /clock, and waits until the nodes have it."""

    def __init__(self, graph, *nodes):
        self.now, self._graph, self._nodes = 100.0, graph, nodes
        self._out = graph.publisher(Clock, "/clock")
        self.advance(0)

    def advance(self, seconds):
        self.now = round(self.now + seconds, 6)
        self._graph.until(
            lambda: all(abs(node.seconds() - self.now) < 1e-6 for node in self._nodes),
            lambda: self._out.publish(Clock(clock=to_stamp(self.now))),
        )


def raw_picture(stamp):
    rgb = np.full((180, 320, 3), 120, np.uint8)
    rgb[45:135, 160:180] = 0, 200, 0
    rgb[:4, :4] = 255, 0, 0
    size = {"height": 180, "width": 320, "step": 960}
    return Image(header=to_header(stamp), encoding="rgb8", data=rgb.tobytes(), **size)


def messages_of(*nodes):
    return [line.message for node in nodes for line in node.health()]


def test_a_still_raw_picture_is_used_and_only_simulated_silence_is_a_fault(graph, make_site):
    site = make_site(cameras=[HEAD], static_cameras=[POLE])
    kinds = DriverNode, DetectorNode, TrackerNode
    nodes = [graph.start(kind, site, use_sim_time=True) for kind in kinds]
    clock, joints = Outside(graph, *nodes), graph.publisher(JointState, "/joint_states")
    boxes = graph.listen(BoxDetectionArray, "head/detections")
    states = graph.listen(CameraStateArray, "camera_states")
    tracks = graph.listen(TargetTrackArray, "tracks")
    cameras = [graph.publisher(Image, f"{name}/image_raw") for name in ("head", "pole")]

    def send():
        state = JointState(header=to_header(clock.now), name=["pan", "tilt"], position=[0.0, 0.0])
        joints.publish(state)
        for camera in cameras:
            camera.publish(raw_picture(clock.now))

    def have_come():
        latest = [*boxes[-1:], *tracks[-1:], *(each.cameras[0] for each in states[-1:])]
        return [from_stamp(each.header.stamp) for each in latest] == [clock.now] * 3

    for _ in range(4):  # for longer than a real picture may stay the same
        clock.advance(1.0)
        graph.until(have_come, send)
    assert boxes[-1].detections[0].left == 320
    healthy = messages_of(*nodes)
    assert not any(word in "".join(healthy) for word in ("frozen", "no ", "offline")), healthy

    paused_until = time.monotonic() + 2.3  # longer than the watchdogs of joints and of the tracker
    graph.until(lambda: time.monotonic() > paused_until)
    assert messages_of(*nodes) == healthy and states[-1].cameras[0].online

    clock.advance(6.0)
    graph.until(lambda: not states[-1].cameras[0].online)
    assert "no joint states come" in messages_of(nodes[0])[0]
    assert messages_of(*nodes[1:]) == ["no images"] * 2


def test_a_real_heads_watchdog_goes_on_while_simulated_time_stands(graph, make_site, tmp_path):
    site = make_site(
        cameras=[HEAD | {"driver": {"type": "pelco-d", "device": str(tmp_path / "x")}}]
    )
    node = graph.start(DriverNode, site, use_sim_time=True, velocity_timeout=0.05)
    driver = node._cameras[0].driver
    driver.drive(View(0.1, 0, 0))
    assert driver.is_manual
    assert graph.until(lambda: not driver.is_manual)


def test_raw_pictures_are_read_only_while_there_are_no_compressed_ones(graph, make_site):
    node, got = graph.start(lambda **options: SiteNode("reader", **options), make_site()), []
    ImageReader(node, node.site.cameras["south"], got.append)
    raw = graph.publisher(Image, "south/image_raw")
    graph.until(lambda: got, lambda: raw.publish(raw_picture(1)))
    saved = cv2.imdecode(np.frombuffer(jpeg_of(got[0]), np.uint8), cv2.IMREAD_COLOR)
    assert saved[1, 1].tolist() == pytest.approx([0, 0, 255], abs=25)  # as captures would save it
    assert decoded(got[0], cv2.IMREAD_GRAYSCALE).shape == (180, 320)
    compressed = graph.publisher(CompressedImage, "south/image_raw/compressed")
    graph.until(lambda: not raw.get_subscription_count())
    jpeg = to_jpeg(saved, to_header(2))
    graph.until(lambda: isinstance(got[-1], CompressedImage), lambda: compressed.publish(jpeg))


def person(name, x, y):
    place = Transform(translation=Vector3(x=float(x), y=float(y)))
    return TransformStamped(child_frame_id=name, transform=place)


@pytest.mark.parametrize("tells_of_people", [False, True])
def test_such_a_run_is_scored_from_its_own_people_or_else_from_the_file(
    graph, make_site, tmp_path, tells_of_people
):
    site, walks = make_site(cameras=[HEAD]), tmp_path / "walks.csv"
    rows = [f"{t},{n},{x},{y}" for t in range(5) for n, x, y in ((1, 9, 7), (2, 9, 13))]
    walks.write_text("\n".join(["time,id,x,y", *rows]))
    (spec,) = (
        n for n in nodes_for(site, True, tracks="given", score=True) if n.name == "simulator"
    )
    given = {key: spec.parameters[key] for key in ("use_sim_time", "publish_tracks")}
    node = graph.start(ScorerNode, site, trajectories=str(walks), **given)
    assert spec.executable == "scorer" and "waiting for /clock" in messages_of(node)
    scores, tracks = (
        graph.listen(Score, "sim/score", LATCHED),
        graph.listen(TargetTrackArray, "tracks"),
    )
    figures = graph.listen(TFMessage, "sim/figures")
    states = graph.publisher(CameraStateArray, "camera_states")
    people = graph.publisher(TFMessage, "sim/people")
    clock = Outside(graph, node)
    graph.until(lambda: scores)  # of the first sample, before any camera has reported
    at_the_first = CameraState(name="head", online=True, **view_fields(View(0, -0.4, 12)))

    for second in range(1, 5):
        clock.advance(0.5)
        states.publish(CameraStateArray(cameras=[at_the_first]))
        if tells_of_people:  # the first is not where it was sent, and an actor walks in view
            actor = person("actor", 8 + second / 10, 7)
            people.publish(
                TFMessage(transforms=[person("walker_1", 9, 1), actor, person("b", 9, 7)])
            )
        turns = itertools.count()
        graph.until(lambda turns=turns: next(turns) > 5)
        clock.advance(0.5)
        graph.until(lambda second=second: scores[-1].elapsed >= second)
    last = scores[-1]
    assert (last.observed, last.total) == ((8, 14) if tells_of_people else (4, 10))
    assert last.finished and graph.probe.count_publishers("/clock") == 1
    graph.until(lambda: abs(from_stamp(tracks[-1].header.stamp) - clock.now) < 0.6)
    if tells_of_people:
        assert tracks[-1].tracks[1].velocity.x == pytest.approx(0.1)
    trunks = {
        bone.child_frame_id: bone.transform.translation for bone in figures[-1].transforms[::11]
    }
    assert [(name, at.x, at.y) for name, at in trunks.items()] == [("1", 9, 7), ("2", 9, 13)]


def test_without_people_it_only_keeps_the_duration(graph, make_site):
    site = make_site(cameras=[HEAD])
    node = graph.start(ScorerNode, site, use_sim_time=True, duration=5, publish_tracks=True)
    scores, tracks = (
        graph.listen(Score, "sim/score", LATCHED),
        graph.listen(TargetTrackArray, "tracks"),
    )
    clock = Outside(graph, node)
    graph.until(lambda: node.has_started)
    clock.advance(5.0)
    (score, *_) = graph.until(lambda: scores)
    assert (score.finished, score.elapsed, score.total, tracks) == (True, 5, 0, [])
    with pytest.raises(InputError, match="nothing in this site is simulated"):
        nodes_for(site, True, {"track_delay": 0.2}, score=True)
