import importlib.util
import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseWithCovariance, Quaternion
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.pinhole import OPTICAL_AXES, rotation_from_rpy
from ptz_core.descriptions.known_classes import KNOWN_CLASSES
from ptz_core.errors import InputError
from ptz_core.geometry import poses
from ptz_core.sites.schema import VisionInputSection
from ptz_msgs.msg import (
    BoxDetectionArray,
    ClassifiedBoxArray,
    ClassifiedTrackArray,
    TargetTrackArray,
)
from ptz_ros.conversions import from_stamp, to_header, to_transform
from ptz_tracker.measurements.vision_detections import boxes_in, places_in
from ptz_tracker.nodes.vision_input import VisionInputNode

SPEC = VisionInputSection(topic="people")
GATE = {"name": "gate", "model": "dome", "position": [1, 1, 4], "detector": {"type": "external"}}
INPUTS = [{"topic": "yolo", "camera": "gate"}, {"topic": "lidar"}]


def result(name, score, **pose):
    return Fields(hypothesis=Fields(class_id=name, score=score), pose=PoseWithCovariance(**pose))


def test_only_likely_people_become_boxes_and_a_turned_box_is_set_upright():
    def box(*results, theta=0.0):
        center = Fields(position=Point(x=100.0, y=50.0), theta=theta)
        return Fields(results=results, bbox=Fields(center=center, size_x=20.0, size_y=60.0))

    found = [
        box(result("dog", 0.2), result("Person", 0.7)),
        box(result("dog", 0.9), result("person", 0.6)),
        box(result("person", 0.1)),
        box(theta=math.pi / 2),
    ]
    expected = [[90, 20, 110, 80, 0.7], [70, 40, 130, 60, 1]]
    assert boxes_in(found, SPEC) == pytest.approx(np.array(expected))


def test_a_depth_cameras_people_are_put_on_the_floor_with_their_spread():
    def body(middle, *results):
        return Fields(results=results, bbox=Fields(center=Pose(position=middle)))

    ahead, in_depth = Point(x=1.0, z=5.0), np.diag([0, 0, 4.0, 0, 0, 0]).ravel()
    found = [
        body(ahead),
        body(Point(), result("0", 0.9, pose=Pose(position=ahead), covariance=in_depth)),
        body(Point(x=math.nan)),
    ]
    first, second = places_in(found, SPEC, poses.Pose(np.array([2.0, 3, 1]), OPTICAL_AXES))
    assert first.position.tolist() == second.position.tolist() == [7, 2]
    assert second.covariance - first.covariance == pytest.approx(np.diag([4.0, 0]))


def test_classes_and_headings_are_read_and_the_classes_key_still_chooses():
    def body(name, **turn):
        center = Pose(position=Point(x=3.0), orientation=Quaternion(**turn))
        return Fields(results=[result(name, 0.9)], bbox=Fields(center=center))

    def read(spec):
        facing_north = poses.Pose(np.zeros(3), rotation_from_rpy(0, 0, math.pi / 2))
        return places_in(found, spec, facing_north, other_targets=[KNOWN_CLASSES["car"]])

    found = [body("Car", z=math.sin(0.25), w=math.cos(0.25)), *map(body, ("0", "truck", "kite"))]
    car, person, truck = read(SPEC)
    assert [each.kind.name for each in (car, person, truck)] == ["car", "person", "car"]
    assert car.heading == pytest.approx(math.pi / 2 + 0.5) and math.isnan(truck.heading)
    assert car.can_start and not truck.can_start
    chosen = read(VisionInputSection(topic="people", classes=["kite", "car"]))
    assert [each.kind.name for each in chosen] == ["car", "person"]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"topic": "yolo"}, "listed twice"),
        ({"topic": "a b"}, "not a ROS topic"),
        ({"topic": "more", "camera": "door"}, "no camera is called 'door'"),
        ({"topic": "more", "camera": "plain"}, "type: external"),
    ],
)
def test_wrong_inputs_are_refused(make_site, entry, cause):
    cameras = [GATE, GATE | {"name": "plain", "detector": None}]
    with pytest.raises(InputError, match=rf"site.yaml:\d+: vision_inputs.*{cause}"):
        make_site(cameras=cameras, vision_inputs=[*INPUTS, entry])


@pytest.mark.skipif(importlib.util.find_spec("vision_msgs") is not None, reason="it is installed")
def test_a_site_with_inputs_gets_the_node_which_names_the_missing_package(graph, make_site):
    nodes_for = pytest.importorskip("ptz_planner.bringup").nodes_for
    site = make_site(cameras=[GATE], vision_inputs=INPUTS)
    assert "vision_input" in [node.name for node in nodes_for(site)]
    with pytest.raises(InputError, match="needs ROS's vision_msgs"):
        graph.start(VisionInputNode, site)


def test_real_messages_become_boxes_and_tracks(graph, make_site):
    vision = pytest.importorskip("vision_msgs.msg")
    node = graph.start(VisionInputNode, make_site(cameras=[GATE], vision_inputs=INPUTS))
    boxes = graph.listen(BoxDetectionArray, "gate/detections")
    tracks = graph.listen(TargetTrackArray, "tracks")
    flat_out = graph.publisher(vision.Detection2DArray, "yolo")
    solid_out = graph.publisher(vision.Detection3DArray, "lidar")
    tf_out, began = graph.publisher(TFMessage, "/tf"), node.seconds()
    person = vision.ObjectHypothesisWithPose()
    person.hypothesis.class_id, person.hypothesis.score = "person", 0.9
    flat, solid = vision.Detection2D(results=[person]), vision.Detection3D(results=[person])
    flat.bbox.center.position.x, flat.bbox.size_x = 50.0, 20.0
    solid.bbox.center.position.x = 3.0

    def drive():
        """The robot goes north at 1 m/s, and a walker keeps 3 m ahead of it."""
        now = node.seconds()
        link = to_transform(
            to_header(now), "laser", (0, 0, math.pi / 2), np.array([4, now - began, 0])
        )
        tf_out.publish(TFMessage(transforms=[link]))
        flat_out.publish(vision.Detection2DArray(header=to_header(77.5), detections=[flat]))
        solid_out.publish(
            vision.Detection3DArray(header=to_header(now, "laser"), detections=[solid])
        )

    def is_tracked():
        return [t for m in tracks[-1:] for t in m.tracks if abs(t.velocity.y - 1) < 0.05]

    (track,) = graph.until(lambda: boxes and is_tracked(), drive)
    north = from_stamp(tracks[-1].header.stamp) - began + 3
    assert (track.position.x, track.position.y) == pytest.approx((4, north), abs=0.1)
    assert (from_stamp(boxes[0].header.stamp), boxes[0].detections[0].left) == (77.5, 40)


def test_a_real_message_of_a_car_becomes_a_track_with_its_heading(graph, make_site):
    vision = pytest.importorskip("vision_msgs.msg")
    site = make_site(cameras=[GATE], vision_inputs=INPUTS, targets=["person", "car"])
    node = graph.start(VisionInputNode, site)
    tracks = graph.listen(ClassifiedTrackArray, "classified_tracks")
    boxes = graph.listen(ClassifiedBoxArray, "gate/classified_detections")
    flat_out = graph.publisher(vision.Detection2DArray, "yolo")
    solid_out = graph.publisher(vision.Detection3DArray, "lidar")
    car = vision.ObjectHypothesisWithPose()
    car.hypothesis.class_id, car.hypothesis.score = "Car", 0.9
    flat, solid = vision.Detection2D(results=[car]), vision.Detection3D(results=[car])
    pose = solid.bbox.center
    pose.position.x, pose.orientation.z, pose.orientation.w = 9.0, math.sin(0.5), math.cos(0.5)

    def send():
        header = to_header(node.seconds())
        flat_out.publish(vision.Detection2DArray(header=header, detections=[flat]))
        solid_out.publish(vision.Detection3DArray(header=header, detections=[solid]))

    graph.until(lambda: boxes and tracks and tracks[-1].classes, send)
    assert tracks[-1].classes == boxes[-1].classes == ["car"]
    assert tracks[-1].headings[0] == pytest.approx(1.0)
