import pytest
from geometry_msgs.msg import Point
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker, MarkerArray

from ptz_core.cameras.model import View
from ptz_msgs.msg import CameraState, CameraStateArray, TargetTrack, TargetTrackArray
from ptz_planner.nodes.markers import MarkersNode
from ptz_ros.conversions import to_stamp, view_fields

LIVE = {"frusta", "footprints", "targets"}


class Viewer:
    """Keeps markers as RViz does on a stopped clock: until they are deleted."""

    def __init__(self, graph):
        self.markers = {}
        graph.probe.create_subscription(MarkerArray, "markers", self._show, 50)

    def _show(self, scene):
        for marker in scene.markers:
            if marker.action == Marker.ADD:
                self.markers[marker.ns, marker.id] = marker
            elif marker.action == Marker.DELETE:
                self.markers.pop((marker.ns, marker.id), None)
            else:
                self.markers.clear()

    @property
    def layers(self):
        return {layer for layer, _ in self.markers}


def bring_to_life(graph, viewer):
    clock_out = graph.publisher(Clock, "/clock")
    states_out = graph.publisher(CameraStateArray, "camera_states")
    tracks_out = graph.publisher(TargetTrackArray, "tracks")
    state = CameraState(name="south", online=True, **view_fields(View.from_degrees(0, -25, 12)))
    ticks = iter(range(1, 10**6))

    def send():
        clock_out.publish(Clock(clock=to_stamp(next(ticks) / 100)))
        states_out.publish(CameraStateArray(cameras=[state]))
        tracks_out.publish(TargetTrackArray(tracks=[TargetTrack(position=Point(x=5.0, y=5.0))]))

    graph.until(lambda: viewer.layers >= LIVE, send)
    assert "status" not in viewer.layers


@pytest.mark.parametrize("ending", ["the others are killed", "markers ends"])
def test_an_ended_simulation_leaves_the_site_and_a_notice(graph, make_site, ending):
    site, viewer = make_site(), Viewer(graph)
    node = graph.start(MarkersNode, site, use_sim_time=True)
    bring_to_life(graph, viewer)
    if ending == "markers ends":
        graph.stop(node)
    graph.until(lambda: "status" in viewer.layers)
    assert viewer.layers == {"floor", "site", "names", "status"}


def test_a_new_run_clears_what_a_killed_one_left_and_uses_the_sites_frame(graph, make_site):
    site, viewer = make_site(frame="{prefix}odom"), Viewer(graph)
    viewer.markers["obstacles", 0] = viewer.markers["frusta", 7] = Marker()
    graph.start(MarkersNode, site, use_sim_time=True, frame_prefix="r2/")
    bring_to_life(graph, viewer)
    assert {marker.header.frame_id for marker in viewer.markers.values()} == {"r2/odom"}
