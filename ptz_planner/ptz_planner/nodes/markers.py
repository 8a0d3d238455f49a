"""The markers node. It draws only while somebody is looking."""

import math
import os
import time
from dataclasses import dataclass

import numpy as np
from rclpy.duration import Duration
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.cameras.model import View
from ptz_core.settings import Settings, setting
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_msgs.msg import (
    CameraAssignment,
    CameraAssignmentArray,
    CameraState,
    CameraStateArray,
    CoverMap,
    SampleCoverage,
)
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.marker_conversion import to_marker
from ptz_planner.scene.camera_shapes import OWNER_COLOURS, camera_shapes
from ptz_planner.scene.cover_shapes import cover_shapes
from ptz_planner.scene.shapes import pixel_size
from ptz_planner.scene.site_shapes import name_shapes, silence_shape, site_shapes
from ptz_planner.scene.target_shapes import sample_shapes, target_shapes
from ptz_ros.conversions import from_view
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED, SENSOR
from ptz_ros.site_node import SiteNode
from ptz_ros.track_feed import TrackFeed

_FORGET_AFTER = 2.0  # seconds after which a camera's state or a track is no longer drawn
_LEAST_LIFETIME = 5.0  # seconds, of a live marker


@dataclass(frozen=True)
class MarkerSettings(Settings):
    """The markers node's parameters."""

    rate: float = setting(5.0, "Scenes per second.", (0.1, 60))
    scale: float = setting(1.0, "Size of labels, lines and dots; 1 suits an overview.", (0.01, 10))


class MarkersNode(SiteNode):
    """Publishes the whole scene on `markers`, for RViz and the browser."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("markers", **node_options)
        settings = self.declare_settings(MarkerSettings)
        self._pixel = settings.scale * pixel_size(self.site)
        self._site_markers = [to_marker(shape) for shape in site_shapes(self.site, self._pixel)]
        self._silence = to_marker(silence_shape(self.site))
        self._clock_moved = (-math.inf, 0.0)  # when, on the steady clock, and to what time
        self._states: dict[str, tuple[float, CameraState]] = {}
        self._tracks = TrackFeed(self, _FORGET_AFTER)
        # A viewer drops live markers by itself if this node dies or a deletion is lost.
        self._lifetime = Duration(seconds=max(_LEAST_LIFETIME, 3 / settings.rate)).to_msg()
        self._drawn: set[tuple[str, int]] = set()
        self._markers_out = self.create_publisher(MarkerArray, "markers", LATCHED)
        is_watched = self._markers_out.get_subscription_count
        self.subscribe_while(is_watched, CameraStateArray, "camera_states", self._on_states, MERGED)
        self._cover: tuple[float, list[Marker]] = (0.0, [])
        self.subscribe_while(is_watched, CoverMap, "cover/map", self._on_cover, SENSOR)
        self.keep_while(is_watched, self._tracks.subscribe)
        self._owners: dict[str, CameraAssignment] = {}
        self._samples: tuple[str, list[Marker]] = ("", [])
        self.create_subscription(CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self.create_subscription(SampleCoverage, "dispatch/samples", self._on_samples, LATCHED)
        self._platforms = Platforms(self, self.site.cameras.values())
        self._corrected = CorrectedSite(self.site)
        CorrectionFeed(self, self._correct)
        self.create_steady_timer(1 / settings.rate, self._draw)
        self.create_steady_timer(0.5, self._watch_clock)

    def close(self) -> None:
        """Leave only the site in each viewer: on a stopped clock, lifetimes never run out."""
        if self._markers_out.get_subscription_count():
            self._publish([])
            self._markers_out.wait_for_all_acked(Duration(seconds=1))

    def _watch_clock(self) -> None:
        if (now := self.seconds()) != self._clock_moved[1]:
            self._clock_moved = time.monotonic(), now

    def _correct(self, corrections: Corrections) -> None:
        self._corrected.update(corrections)
        self._platforms.carry(self._corrected.site.cameras.values())

    def _on_states(self, states: CameraStateArray) -> None:
        self._states |= {state.name: (self.stopwatch(), state) for state in states.cameras}

    def _on_cover(self, cover: CoverMap) -> None:
        owners, density = np.reshape([cover.owners, cover.density], (2, cover.height, cover.width))
        corner = np.array([cover.x, cover.y])
        shapes = cover_shapes(corner, cover.cell, owners, density, self._pixel, self.site.ground)
        self._cover = self.stopwatch(), [to_marker(shape) for shape in shapes]

    def _on_owners(self, assignments: CameraAssignmentArray) -> None:
        self._owners = {camera.name: camera for camera in assignments.cameras}

    def _on_samples(self, samples: SampleCoverage) -> None:
        points = np.reshape(samples.positions, (-1, 3))
        shapes = sample_shapes(self.site, points, np.array(samples.status) == samples.COVERED)
        self._samples = samples.incident, [to_marker(shape) for shape in shapes]

    def _draw(self) -> None:
        if self._markers_out.get_subscription_count():
            self._watch_clock()
            # Tracks and platforms grow old by ROS time, and so never while that stands still.
            is_running = time.monotonic() - self._clock_moved[0] < _FORGET_AFTER
            self._publish(self._live_markers() if is_running else [])

    def _live_markers(self) -> list[Marker]:
        corrected = self._corrected
        riders = self._platforms.riders(self.seconds())
        site = corrected.site.with_posed(riders)
        views = corrected.true_views(self._live_views())
        tracks = corrected.caught_up(self._tracks.read()[0])
        if not (views or tracks):
            return []
        shapes = target_shapes(site, tracks, views, self._pixel)
        shapes += name_shapes("platforms", riders, self._pixel, self.site.ground)
        for index, (name, camera) in enumerate(site.cameras.items()):
            if name in site.located_cameras and name in views:
                owner = Owner(self._owners[name].owner) if name in self._owners else Owner.NOBODY
                colour = OWNER_COLOURS[owner]
                shapes += camera_shapes(site, camera, views[name], index, colour, self._pixel)
        markers = [to_marker(shape) for shape in shapes]
        if self.stopwatch() - self._cover[0] < 3 * _FORGET_AFTER:
            markers += self._cover[1]
        incident, samples = self._samples
        if any((c.owner, c.holder) == (Owner.DISPATCH, incident) for c in self._owners.values()):
            markers += samples
        return markers

    def _publish(self, live: list[Marker]) -> None:
        for marker in live:
            marker.lifetime = self._lifetime
        markers = self._site_markers + (live or [self._silence])
        drawn = {(marker.ns, marker.id) for marker in markers}
        header = Header(frame_id=SITE_FRAME)
        # An earlier run may have left another site in the viewer.
        clean_slate = [] if self._drawn else [Marker(header=header, action=Marker.DELETEALL)]
        gone = [
            Marker(header=header, ns=layer, id=number, action=Marker.DELETE)
            for layer, number in self._drawn - drawn
        ]
        # The notice has no lifetime to fall back on, so its deletion is repeated.
        self._drawn = drawn | {(self._silence.ns, self._silence.id)}
        self._markers_out.publish(MarkerArray(markers=clean_slate + markers + gone))

    def _live_views(self) -> dict[str, View]:
        return {
            name: from_view(state)
            for name, (heard, state) in self._states.items()
            if state.online and self.stopwatch() - heard < _FORGET_AFTER
            if name in self.site.cameras
        }


def main() -> None:
    os.nice(max(10 - os.nice(0), 0))  # control comes before pictures
    run(MarkersNode)


if __name__ == "__main__":
    main()
