import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message

from ptz_core import InputError, Track
from ptz_core.geometry.poses import Pose
from ptz_msgs.msg import BoxDetectionArray, ClassifiedTrackArray, TargetTrackArray
from ptz_ros.classified import BoxPublisher, BoxSubscription, TrackPublisher
from ptz_ros.conversions import to_header, to_tracks
from ptz_ros.site_node import SiteNode
from ptz_ros.track_feed import TrackFeed
from ptz_ros.track_wire import TrackReport

names = st.text(st.characters(min_codepoint=32, max_codepoint=0x2000), max_size=9)
PLACE = np.array([3.0, 4.0])


@given(names, st.lists(names, max_size=4), st.booleans())
def test_classes_and_headings_are_read_in_place(source, classes, has_headings):
    plain = to_tracks([Track(n, 1.0, PLACE, PLACE) for n in range(len(classes))], 1.0, source)
    headings = [float(n) for n in range(len(classes))] * has_headings
    message = ClassifiedTrackArray(tracks=plain, classes=classes, headings=headings)
    quarter_turn = Pose(np.zeros(3), np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]))
    tracks = TrackReport(serialize_message(message), True).tracks(1.0, quarter_turn)
    assert [track.class_name for track in tracks] == classes
    expected = np.add(headings, math.pi / 2) if has_headings else [math.nan] * len(classes)
    np.testing.assert_allclose([track.heading for track in tracks], expected)
    message.classes = [*classes, "car"]
    with pytest.raises(InputError, match="one class for each track"):
        TrackReport(serialize_message(message), True)


def test_released_topics_carry_people_and_our_nodes_get_every_class_once(graph, make_site):
    site = make_site(targets=["person", "dog"])
    node = graph.start(partial(SiteNode, "both"), site)
    feed, pictures = TrackFeed(node, max_age=60), []
    feed.subscribe()
    BoxSubscription(node, "south/detections", lambda *picture: pictures.append(picture), 10)
    tracks_out, boxes_out = TrackPublisher(node), BoxPublisher(node, "south/detections")
    plain_tracks = graph.listen(TargetTrackArray, "tracks")
    plain_boxes = graph.listen(BoxDetectionArray, "south/detections")
    tracks = [Track(1, 0, PLACE, PLACE), Track(2, 0, PLACE, PLACE, class_name="dog", heading=1.0)]

    def send():
        tracks_out.publish(tracks, node.seconds())
        rows = np.array([[0, 0, 9, 9, 1.0]] * 3)
        boxes_out.publish(rows, to_header(node.seconds()), ["dog", "person", "cat"])

    graph.until(lambda: len(feed.read()[0]) == 2 and pictures and pictures[-1][2], send)
    pictures.clear()
    graph.until(lambda: len(pictures) > 3 and plain_tracks and plain_boxes, send)
    assert {classes for _, _, classes in pictures} == {("dog", "person")}
    assert [(t.id, t.class_name) for t in feed.read()[0]] == [(1, "person"), (2, "dog")]
    assert [track.id for track in plain_tracks[-1].tracks] == [1]
    assert len(plain_boxes[-1].detections) == 1
