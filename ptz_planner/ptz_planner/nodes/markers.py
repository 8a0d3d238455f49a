"""The markers node. It draws only while somebody is looking."""

import os
import time
from dataclasses import dataclass

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ptz_core.camera import SITE_FRAME
from ptz_core.camera_model import View
from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting
from ptz_core.tracks import Track, screen_tracks
from ptz_msgs.msg import CameraState, TargetTrackArray
from ptz_planner.scene.camera_shapes import camera_shapes
from ptz_planner.scene.shapes import Shape
from ptz_planner.scene.site_shapes import site_shapes
from ptz_planner.scene.target_shapes import target_shapes
from ptz_ros.nodes.conversions import from_stamp, from_tracks, from_view
from ptz_ros.nodes.qos import LATCHED, SENSOR
from ptz_ros.nodes.site_node import SiteNode, run

_TYPES = {
    "lines": Marker.LINE_LIST,
    "triangles": Marker.TRIANGLE_LIST,
    "spheres": Marker.SPHERE_LIST,
    "text": Marker.TEXT_VIEW_FACING,
}
_FORGET_AFTER = 2.0
_CAMERA_COLOUR = (0.25, 0.65, 1.0, 1.0)


@dataclass(frozen=True)
class MarkerSettings(Settings):
    rate: float = setting(5.0, "Scenes per second.", (0.1, 60))


def to_marker(shape: Shape) -> Marker:
    red, green, blue, alpha = shape.colour
    marker = Marker(
        header=Header(frame_id=SITE_FRAME),
        ns=shape.layer,
        id=shape.id,
        type=_TYPES[shape.kind],
        action=Marker.ADD if shape.points.size else Marker.DELETE,
        color=ColorRGBA(r=red, g=green, b=blue, a=alpha),
        text=shape.text,
    )
    points = [Point(x=x, y=y, z=z) for x, y, z in shape.points.reshape(-1, 3).tolist()]
    if shape.kind == "text":
        marker.pose.position, marker.scale.z = points[0], shape.size
    elif shape.kind == "lines":
        marker.points, marker.scale.x = points, shape.size
    else:
        marker.points, marker.scale = points, Vector3(x=shape.size, y=shape.size, z=shape.size)
    return marker


class MarkersNode(SiteNode):
    def __init__(self, **node_options: object) -> None:
        super().__init__("markers", **node_options)
        settings = self.declare_settings(MarkerSettings)
        self._site_markers = [to_marker(shape) for shape in site_shapes(self.site)]
        self._states: dict[str, tuple[float, CameraState]] = {}
        self._tracks = (0.0, TargetTrackArray())
        self._drawn: set[tuple[str, int]] = set()
        self._markers_out = self.create_publisher(MarkerArray, "markers", LATCHED)
        for camera in self.site.located_cameras.values():
            self.create_subscription(
                CameraState, f"{camera.ros_name}/state", self._on_state, SENSOR
            )
        self.create_subscription(TargetTrackArray, "tracks", self._on_tracks, SENSOR)
        self.create_steady_timer(1 / settings.rate, self._draw)

    def _on_state(self, state: CameraState) -> None:
        self._states[state.name] = time.monotonic(), state

    def _on_tracks(self, tracks: TargetTrackArray) -> None:
        self._tracks = time.monotonic(), tracks

    def _draw(self) -> None:
        if not self._markers_out.get_subscription_count():
            return
        views = self._live_views()
        shapes = target_shapes(self.site, self._live_tracks(), views)
        for index, (name, camera) in enumerate(self.site.located_cameras.items()):
            if name in views:
                shapes += camera_shapes(self.site, camera, views[name], index, _CAMERA_COLOUR)
        drawn = {(shape.layer, shape.id) for shape in shapes}
        gone = [
            Marker(header=Header(frame_id=SITE_FRAME), ns=layer, id=number, action=Marker.DELETE)
            for layer, number in self._drawn - drawn
        ]
        self._drawn = drawn
        markers = [*self._site_markers, *map(to_marker, shapes), *gone]
        self._markers_out.publish(MarkerArray(markers=markers))

    def _live_views(self) -> dict[str, View]:
        return {
            name: from_view(state)
            for name, (heard, state) in self._states.items()
            if state.online and time.monotonic() - heard < _FORGET_AFTER
        }

    def _live_tracks(self) -> list[Track]:
        heard, message = self._tracks
        if time.monotonic() - heard > _FORGET_AFTER:
            return []
        try:
            tracks = from_tracks(message, from_stamp(message.header.stamp) or self.seconds())
        except InputError:  # the coordinator reports it
            return []
        return screen_tracks(tracks, self.seconds(), _FORGET_AFTER)[0]


def main() -> None:
    os.nice(10)  # control comes before pictures
    run(MarkersNode)


if __name__ == "__main__":
    main()
