import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ptz_core.cameras.model import View
from ptz_msgs.msg import (
    CameraAssignmentArray,
    CameraCommand,
    CameraState,
    CameraStateArray,
    CameraView,
    TargetTrack,
    TargetTrackArray,
)
from ptz_msgs.srv import SelectViews
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_planner.nodes.cover import CoverNode
from ptz_planner.nodes.follow import FollowNode
from ptz_planner.nodes.markers import MarkersNode
from ptz_planner.scene.camera_shapes import footprint
from ptz_ros.conversions import from_view, to_header, view_fields
from ptz_ros.qos import LATCHED


def walker(number, x, y):
    return TargetTrack(id=number, position=Point(x=float(x), y=float(y)))


def now(graph):
    return graph.probe.get_clock().now().nanoseconds / 1e9


def state_of(graph, camera):
    header = to_header(now(graph))
    state = CameraState(header=header, name=camera.name, online=True, **view_fields(camera.home))
    return CameraStateArray(cameras=[state])


def test_select_views_answers_reports_dropped_tracks_and_refuses(graph, make_site):
    site = make_site()
    graph.start(FollowNode, site, step=2)
    tracks = TargetTrackArray(tracks=[walker(1, 8, 6), walker(2, math.nan, 0)])
    answer = graph.call(SelectViews, "select_views", SelectViews.Request(tracks=tracks))
    assert answer.success and answer.message == "dropped tracks: 1 not finite"
    views = {view.name: from_view(view) for view in answer.views}
    assert site.observed_walkers(views, np.array([[8.0, 6.0]])).all()
    assert answer.expected_observed == pytest.approx(1, abs=0.05)

    request = SelectViews.Request(cameras=[CameraView(name="nowhere")])
    answer = graph.call(SelectViews, "select_views", request)
    assert not answer.success and "'nowhere'" in answer.message


def test_the_coordinator_reports_bad_tracks_and_lives_on(graph, make_site):
    site = make_site()
    graph.start(FollowNode, site)
    coordinator = graph.start(CoordinatorNode, site, max_track_age=30, max_state_age=600)
    commands = graph.listen(CameraCommand, "south/command")
    tracks_out = graph.publisher(TargetTrackArray, "tracks")
    state_out = graph.publisher(CameraStateArray, "camera_states")

    def send(header, track):
        state_out.publish(state_of(graph, site.cameras["south"]))
        tracks_out.publish(TargetTrackArray(header=header, tracks=[track]))

    for header, track, reason in [
        (to_header(now(graph) - 60), walker(1, 8, 6), "stale"),
        (to_header(0), walker(1, math.nan, 6), "not finite"),
        (to_header(0, "odom"), walker(1, 8, 6), "unknown frame"),
    ]:
        graph.until(
            lambda reason=reason: reason in coordinator.health()[0].message,
            lambda header=header, track=track: send(header, track),
        )
    assert commands == []
    graph.until(lambda: commands, lambda: send(to_header(0), walker(1, 8, 6)))
    assert site.observed_walkers({"south": from_view(commands[0])}, np.array([[8.0, 6.0]])).all()


def test_markers_show_the_scene_and_remove_a_silent_camera(graph, courtyard):
    graph.start(MarkersNode, courtyard)
    scenes = graph.listen(MarkerArray, "markers")
    state_out = graph.publisher(CameraStateArray, "camera_states")
    tracks_out = graph.publisher(TargetTrackArray, "tracks")

    def layers(action):
        return {m.ns for scene in scenes for m in scene.markers if m.action == action}

    def send():
        state_out.publish(state_of(graph, courtyard.cameras["south"]))
        tracks_out.publish(TargetTrackArray(tracks=[walker(1, 11, 3)]))

    graph.until(lambda: {"frusta", "footprints", "targets"} <= layers(Marker.ADD), send)
    assert {"site", "obstacles", "names"} <= layers(Marker.ADD)
    expiring = {m.ns for scene in scenes for m in scene.markers if m.lifetime.sec}
    assert {"frusta", "footprints", "targets"} <= expiring
    assert not {"site", "obstacles", "names"} & expiring
    graph.until(lambda: {"frusta", "footprints"} <= layers(Marker.DELETE))


@pytest.mark.parametrize(
    ("framing", "degrees"),
    [
        *(("point", degrees) for degrees in [(0, -15, 16), (10, -80, 3.8), (40, -20, 8)]),
        ("body", (-45, -15, 15)),
        ("head", (40, -20, 8)),
    ],
)
def test_a_footprint_is_where_walkers_are_observed(courtyard, framing, degrees):
    courtyard = replace(courtyard, requirements=replace(courtyard.requirements, framing=framing))
    view = View.from_degrees(*degrees)
    triangles = footprint(courtyard, courtyard.cameras["south"], view)
    drawn = shapely.union_all(shapely.polygons(triangles[..., :2]))
    places = np.random.default_rng(0).uniform(0, [24, 16], (40_000, 2))
    observed = courtyard.observed_walkers({"south": view}, places)
    assert (shapely.contains_xy(drawn, *places.T) != observed).sum() < 0.1 * observed.sum()


def test_when_tracks_cease_a_following_camera_goes_back_to_covering(graph, make_site):
    site = make_site()
    graph.start(FollowNode, site)
    graph.start(CoverNode, site)
    graph.start(CoordinatorNode, site, follow_hold=0.5)
    news = graph.listen(CameraAssignmentArray, "assignments", LATCHED)
    tracks_out = graph.publisher(TargetTrackArray, "tracks")
    state_out = graph.publisher(CameraStateArray, "camera_states")

    def owner():
        return news and next(camera.owner for camera in news[-1].cameras if camera.name == "south")

    def report(*tracks):
        state_out.publish(state_of(graph, site.cameras["south"]))
        if tracks:
            tracks_out.publish(TargetTrackArray(tracks=list(tracks)))

    graph.until(lambda: owner() == Owner.FOLLOW, lambda: report(walker(1, 8, 6)))
    assert graph.until(lambda: owner() == Owner.COVER, report)
