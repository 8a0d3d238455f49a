"""The viewer node: feeds the browser view, and asks for markers only while a page is open."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cv2
import numpy as np
from geometry_msgs.msg import Point, PointStamped
from visualization_msgs.msg import Marker, MarkerArray

from ptz_calibrator import wording
from ptz_calibrator.nodes.report_conversion import from_report
from ptz_calibrator.report import CameraReport
from ptz_core.arrays import Image
from ptz_core.cameras.model import View
from ptz_core.errors import InputError, PtzError
from ptz_core.extras import missing_extra
from ptz_msgs.msg import (
    BoxDetectionArray,
    CameraAssignment,
    CameraAssignmentArray,
    CameraCorrectionArray,
    CameraState,
    CameraStateArray,
    CameraSurveyArray,
    Capture,
    ClassifiedCapture,
    Score,
)
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.marker_conversion import from_marker
from ptz_planner.scene.camera_shapes import OWNER_COLOURS
from ptz_ros._image_reader import ImageMessage
from ptz_ros._picture_feed import PictureFeed
from ptz_ros.box_conversions import from_boxes
from ptz_ros.classified import classified_topic
from ptz_ros.client import PtzClient
from ptz_ros.conversions import from_stamp, from_view, to_header
from ptz_ros.images import decode, narrowed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LAST_DOZEN, LATCHED, MERGED, SENSOR
from ptz_ros.site_node import SiteNode
from ptz_ros.track_feed import TrackFeed
from ptz_tools.browser.settings import ViewerSettings
from ptz_tools.browser.wall_state import WallState

_FORGET_AFTER = 3.0  # seconds after which a camera's state or a track is no longer shown
_PICTURE_WIDTH = 640  # pixels
# Pictures a second on the wall: of one camera, and of all together.
_MOST_OF_ONE, _MOST_OF_ALL = 10, 40


class ViewerNode(SiteNode):
    """Serves the browser view, at `address`."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("viewer", **node_options)
        try:
            from ptz_tools.browser import _wall, panel, scene, server
        except ImportError:
            raise missing_extra("viewer") from None
        settings = self.declare_settings(ViewerSettings)
        self._shown = WallState(self.site, Platforms(self, self.site.cameras.values()).posed)
        self._wall = _wall.Wall(self._shown, self._lend_client, self._look_at)
        title = self.site.path.stem
        self._server = server.start_server(settings.host, settings.port, title, self._wall)
        self._scene = scene.Scene(self._server, self.site)
        self._panel = panel.Panel(self._server, self.site, self._lend_client, self._view_of)
        self._client: PtzClient | None = None
        self._client_lock = threading.Lock()
        self._headline = ""
        self._owners = CameraAssignmentArray()
        self._states: dict[str, tuple[float, CameraState]] = {}
        self._lasting: list[Marker] = []
        self._scene_expires = math.inf
        self._pictures = PictureFeed(self, self._on_picture)
        self._drawn_at: dict[str, float] = {}
        self._confirmed: dict[str, CameraReport] = {}
        self._clicks_out = self.create_publisher(PointStamped, "clicked_point", 10)
        self._tracks = TrackFeed(self, _FORGET_AFTER, self._on_tracks)
        is_open, has_wall, has_scene = self._is_open, self._has_wall, self._server.get_clients
        self.keep_while(has_wall, self._tracks.subscribe)
        if self.site.has_classes:
            topic, on_capture = classified_topic("captures/latest"), self._on_classified_capture
            self.subscribe_while(has_wall, ClassifiedCapture, topic, on_capture, LAST_DOZEN)
        else:
            self.subscribe_while(has_wall, Capture, "captures/latest", self._on_capture, LAST_DOZEN)
        self.subscribe_while(has_scene, MarkerArray, "markers", self._on_markers, SENSOR)
        self.subscribe_while(is_open, CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(Score, "sim/score", self._on_score, LATCHED)
        self.create_subscription(CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self.subscribe_while(
            is_open, CameraCorrectionArray, "corrections", self._on_corrections, LATCHED
        )
        self._corrections, self._survey = CameraCorrectionArray(), CameraSurveyArray()
        self.subscribe_while(is_open, CameraSurveyArray, "survey", self._on_survey, LATCHED)
        self.create_steady_timer(0.5, self._refresh)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.address = f"http://{host}:{self._server.get_port()}"
        print(f"open {self.address} in a browser", flush=True)
        print(f"all live pictures are at {self.address}/wall", flush=True)

    def close(self) -> None:
        """Stop the web server."""
        self._server.stop()
        if self._client and self._client_lock.acquire(blocking=False):
            self._client.close()

    @contextmanager
    def _lend_client(self) -> Iterator[PtzClient]:
        with self._client_lock:
            self._client = self._client or PtzClient(self.get_namespace(), "browser")
            yield self._client

    def _has_wall(self) -> bool:
        return self._wall.is_open

    def _is_open(self) -> bool:
        return bool(self._server.get_clients() or self._wall.is_open)

    def _look_at(self, x: float, y: float) -> None:
        z = float(self.site.ground.height_at(np.array([x, y])))
        point = PointStamped(header=to_header(self.seconds()), point=Point(x=x, y=y, z=z))
        self._clicks_out.publish(point)

    def _live_state(self, name: str) -> CameraState | None:
        heard, state = self._states.get(name, (0.0, None))
        return state if self.stopwatch() - heard < _FORGET_AFTER else None

    def _view_of(self, name: str) -> View:
        if not (state := self._live_state(name)):
            raise PtzError(f"camera {name!r} is silent")
        return from_view(state)

    def _health_of(self, name: str) -> str:
        if not (state := self._live_state(name)):
            return "silent"
        return state.fault or ("online" if state.online else "offline")

    def _refresh(self) -> None:
        if time.monotonic() > self._scene_expires:
            self._on_markers(MarkerArray(markers=self._lasting))
        in_panel = (
            {self._panel.camera, *self._panel.others} if self._server.get_clients() else set()
        )
        wanted = self._wall.watched | in_panel
        cameras = {**self.site.cameras, **self.site.static_cameras}
        for name in self._pictures.watched.keys() - wanted:
            self._pictures.leave(name)
            self._shown.pictures.pop(name, None)
        for name in wanted & cameras.keys():
            is_large = name in self._wall.watched or name == self._panel.camera
            width = _PICTURE_WIDTH if is_large else _PICTURE_WIDTH // 3
            self._pictures.watch(cameras[name], _picture_rate(len(wanted)), width)
        rows = [
            (c.name, Owner(c.owner), c.reason, self._health_of(c.name))
            for c in self._owners.cameras
        ]
        self._panel.show_status(self._headline, rows)
        if self._wall.is_open:
            owners = {each.name: each for each in self._owners.cameras}
            tiles = [self._caption_of(name, owners.get(name)) for name in self.site.cameras]
            self._shown.status = {"headline": self._headline, "cameras": tiles}

    def _caption_of(self, name: str, held: CameraAssignment | None) -> dict[str, str]:
        owner, health = Owner(held.owner if held else 0), self._health_of(name)
        report = self._confirmed.get(name)
        percent = wording.percent(report.confirmed_share) if report else None
        is_surveying, reason = report and report.state == "surveying", held.reason if held else ""
        return {
            "owner": owner.name.lower(),
            "colour": "rgb({:.0%} {:.0%} {:.0%})".format(*OWNER_COLOURS[owner][:3]),
            "reason": wording.describe_camera(report) if report and is_surveying else reason,
            "health": report.fault if report and report.fault and health == "online" else health,
            "confirmed": "" if percent is None else f"confirmed {percent:.0f}%",
        }

    def _on_score(self, score: Score) -> None:
        now = f"{score.walkers_observed} of {score.walkers} walkers now"
        self._headline = f"{score.percent_observed:.1f}% observed; {now}" if score.total else ""

    def _on_survey(self, survey: CameraSurveyArray) -> None:
        self._survey = survey
        self._on_corrections(self._corrections)

    def _on_corrections(self, message: CameraCorrectionArray) -> None:
        self._corrections = message
        try:
            report = from_report(message, self._survey)
            self._panel.show_calibration(report)
            self._shown.past.corrected.update(report.corrections)
            self._confirmed = dict(report.cameras)
        except InputError as error:
            self.warn(f"corrections: {error}")

    def _on_owners(self, assignments: CameraAssignmentArray) -> None:
        self._owners = assignments

    def _on_states(self, states: CameraStateArray) -> None:
        self._states |= {state.name: (self.stopwatch(), state) for state in states.cameras}
        for state in states.cameras if self._wall.is_open else ():
            if state.online:
                stamp = from_stamp(state.header.stamp)
                self._shown.past.note_view(state.name, from_view(state), stamp)

    def _on_tracks(self) -> None:
        self._shown.past.note_tracks(self._tracks.read()[0], self.seconds())

    def _on_classified_capture(self, message: ClassifiedCapture) -> None:
        self._on_capture(message.capture, message.class_name)

    def _on_capture(self, capture: Capture, class_name: str = "") -> None:
        if (image := _decoded(capture.jpeg)) is None:
            return
        if capture.is_person or class_name:
            box = from_boxes(BoxDetectionArray(detections=[capture.box]))[0, :4]
            label = f"{class_name or 'person'} {str(capture.track)[-4:]}"
            self._shown.add_capture(capture.track, label, image, np.nan_to_num(box))
        else:
            label = f"{capture.incident or 'dispatch'}: {capture.view.name}"
            self._shown.add_capture(capture.file, label, image, None)

    def _on_markers(self, scene: MarkerArray) -> None:
        markers = [marker for marker in scene.markers if marker.action == Marker.ADD]
        lifetimes = [from_stamp(marker.lifetime) or math.inf for marker in markers]
        self._lasting = [m for m, life in zip(markers, lifetimes, strict=True) if life == math.inf]
        self._scene_expires = time.monotonic() + min(lifetimes, default=math.inf)
        self._scene.show(map(from_marker, markers))

    def _on_picture(self, name: str, picture: ImageMessage) -> None:
        gap = 1 / _picture_rate(len(self._pictures.watched))
        is_early = time.monotonic() - self._drawn_at.get(name, 0) < gap
        if is_early and not self._pictures.is_sampled(name):
            return
        self._drawn_at[name] = time.monotonic()
        try:
            image = narrowed(decode(picture), _PICTURE_WIDTH)
        except InputError:  # the detector says so
            return
        if name in self._wall.watched:
            self._shown.add_picture(name, from_stamp(picture.header.stamp) or self.seconds(), image)
        if name == self._panel.camera and self._server.get_clients():
            self._panel.show_picture(image[..., ::-1])
        elif name in self._panel.others and self._server.get_clients():
            self._panel.show_small_picture(name, image[..., ::-1])


def _picture_rate(cameras: int) -> float:
    return min(_MOST_OF_ONE, _MOST_OF_ALL / max(cameras, 1))


def _decoded(data: Any) -> Image | None:
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR) if len(data) else None
    return None if image is None else np.asarray(image, np.uint8)


def main() -> None:
    os.nice(max(10 - os.nice(0), 0))  # control comes before pictures
    run(ViewerNode)


if __name__ == "__main__":
    main()
