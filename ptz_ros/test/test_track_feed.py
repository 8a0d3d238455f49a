import math
from functools import partial

import numpy as np
import pytest
from geometry_msgs.msg import Point
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message

from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import TargetTrack, TargetTrackArray
from ptz_ros.conversions import to_header, to_tracks
from ptz_ros.site_node import SiteNode
from ptz_ros.track_feed import TrackFeed
from ptz_ros.track_wire import TrackReport

names = st.text(st.characters(min_codepoint=32, max_codepoint=0x2000), max_size=11)


@given(names, names, st.lists(st.integers(0, 2**64 - 1), max_size=4))
def test_reading_in_place_undoes_the_middlewares_serialisation(frame, source, ids):
    draw = np.random.default_rng(len(ids)).normal
    sent = [Track(n, 7.25, draw(size=2), draw(size=2), draw(size=(4, 4)), draw()) for n in ids]
    message = to_tracks(sent, 7.25, source)
    message.header.frame_id = frame
    report = TrackReport(serialize_message(message))
    assert (report.header, report.source, len(report)) == (message.header, source, len(ids))
    np.testing.assert_equal(list(map(vars, report.tracks(7.25))), list(map(vars, sent)))


def test_a_big_endian_peer_is_understood():
    words = [3, 0, 1, 0, 1, 0]  # stamp, an empty frame, one track, padding
    wire = bytes(4) + np.array(words, ">u4").tobytes() + np.array([9], ">u8").tobytes()
    wire += np.arange(23, dtype=">f8").tobytes() + b"\0\0\0\2a\0"
    report = TrackReport(wire)
    (track,) = report.tracks(3.0)
    assert (report.source, track.id, track.velocity.tolist()) == ("a", 9, [3, 4])


def test_a_message_that_is_cut_short_is_refused():
    wire = serialize_message(TargetTrackArray(header=to_header(1), tracks=[TargetTrack()] * 2))
    for length in range(0, 400, 7):
        with pytest.raises(InputError, match="not a whole"):
            TrackReport(wire[:length])


def test_trackers_are_merged_and_a_silent_one_is_forgotten(graph, make_site):
    feed = TrackFeed(graph.start(partial(SiteNode, "reader"), make_site()), max_age=3)
    feed.subscribe()
    tracks_out = graph.publisher(TargetTrackArray, "tracks")

    def send(source, places):
        tracks = [TargetTrack(id=n, position=Point(x=x)) for n, x in places.items()]
        tracks_out.publish(TargetTrackArray(header=to_header(0), tracks=tracks, source=source))

    def both():
        send("west", {11: 5.2, 12: 9.0, 13: math.nan})
        send("east", {1: 1.0, 2: 5.0})

    def ids():
        return sorted(track.id for track in feed.read()[0])

    graph.until(lambda: feed.read()[1] == {"not finite": 1}, both)
    graph.until(lambda: ids() == [1, 2, 12], both)
    graph.until(lambda: ids() == [11], lambda: send("west", {11: 5.2}))


def test_a_source_with_a_wrong_clock_is_named_and_hides_no_other_of_its_name(graph, make_site):
    node = graph.start(partial(SiteNode, "reader"), make_site())
    feed = TrackFeed(node, max_age=3)
    feed.subscribe()
    tracks_out = graph.publisher(TargetTrackArray, "tracks")

    def send():
        for number, skew in ((1, 0), (2, 600)):
            tracks = [TargetTrack(id=number, position=Point(x=5.0 * number))]
            header = to_header(node.seconds() + skew)
            tracks_out.publish(TargetTrackArray(header=header, tracks=tracks, source="west"))

    graph.until(lambda: [track.id for track in feed.read()[0]] == [1] and feed.faults, send)
    assert any("'west'" in fault and "ahead" in fault for fault in feed.faults)
