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
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import Marker, MarkerArray

from ptz_core.cameras.camera import ros_name_of
from ptz_core.cameras.model import View
from ptz_core.errors import InputError, PtzError
from ptz_core.extras import missing_extra
from ptz_msgs.msg import (
    CameraAssignmentArray,
    CameraCorrectionArray,
    CameraState,
    CameraStateArray,
    Score,
)
from ptz_planner.coordination.ownership import Owner
from ptz_planner.nodes.marker_conversion import from_marker
from ptz_planner.nodes.report_conversion import from_report
from ptz_ros.client import PtzClient
from ptz_ros.conversions import from_stamp, from_view
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED, SENSOR
from ptz_ros.site_node import SiteNode
from ptz_tools.browser.settings import ViewerSettings

_FORGET_AFTER = 3.0
_PICTURE_WIDTH = 640


class ViewerNode(SiteNode):
    """Serves the browser view, at `address`."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("viewer", **node_options)
        try:
            from ptz_tools.browser import panel, scene, server
        except ImportError:
            raise missing_extra("viewer") from None
        settings = self.declare_settings(ViewerSettings)
        self._server = server.start_server(settings.host, settings.port, self.site.path.stem)
        self._scene = scene.Scene(self._server, self.site)
        self._panel = panel.Panel(self._server, self.site, self._lend_client, self._view_of)
        self._client: PtzClient | None = None
        self._client_lock = threading.Lock()
        self._headline = ""
        self._owners = CameraAssignmentArray()
        self._states: dict[str, tuple[float, CameraState]] = {}
        self._lasting: list[Marker] = []
        self._scene_expires = math.inf
        self._pictures: dict[str, Any] = {}
        is_open = self._server.get_clients
        self.subscribe_while(is_open, MarkerArray, "markers", self._on_markers, SENSOR)
        self.subscribe_while(is_open, CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(Score, "sim/score", self._on_score, LATCHED)
        self.create_subscription(CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self.subscribe_while(
            is_open, CameraCorrectionArray, "corrections", self._on_corrections, LATCHED
        )
        self.create_steady_timer(0.5, self._refresh)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.address = f"http://{host}:{self._server.get_port()}"
        print(f"open {self.address} in a browser", flush=True)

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

    def _live_state(self, name: str) -> CameraState | None:
        heard, state = self._states.get(name, (0.0, None))
        return state if time.monotonic() - heard < _FORGET_AFTER else None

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
        topic = f"{ros_name_of(self._panel.camera)}/image_raw/compressed"
        wanted = {topic} if self._server.get_clients() else set()
        for old in self._pictures.keys() - wanted:
            self.destroy_subscription(self._pictures.pop(old))
        if wanted - self._pictures.keys():
            self._pictures[topic] = self.create_subscription(
                CompressedImage, topic, self._on_picture, SENSOR
            )
        rows = [
            (c.name, Owner(c.owner), c.reason, self._health_of(c.name))
            for c in self._owners.cameras
        ]
        self._panel.show_status(self._headline, rows)

    def _on_score(self, score: Score) -> None:
        now = f"{score.walkers_observed} of {score.walkers} walkers now"
        self._headline = f"{score.percent_observed:.1f}% observed; {now}" if score.total else ""

    def _on_corrections(self, message: CameraCorrectionArray) -> None:
        try:
            self._panel.show_calibration(from_report(message))
        except InputError as error:
            self.warn(f"corrections: {error}")

    def _on_owners(self, assignments: CameraAssignmentArray) -> None:
        self._owners = assignments

    def _on_states(self, states: CameraStateArray) -> None:
        self._states |= {state.name: (time.monotonic(), state) for state in states.cameras}

    def _on_markers(self, scene: MarkerArray) -> None:
        markers = [marker for marker in scene.markers if marker.action == Marker.ADD]
        lifetimes = [from_stamp(marker.lifetime) or math.inf for marker in markers]
        self._lasting = [m for m, life in zip(markers, lifetimes, strict=True) if life == math.inf]
        self._scene_expires = time.monotonic() + min(lifetimes, default=math.inf)
        self._scene.show(map(from_marker, markers))

    def _on_picture(self, picture: CompressedImage) -> None:
        image = cv2.imdecode(np.array(picture.data), cv2.IMREAD_COLOR) if picture.data else None
        if image is not None:
            scale = min(_PICTURE_WIDTH / image.shape[1], 1)
            small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            self._panel.show_picture(small[..., ::-1])


def main() -> None:
    os.nice(max(10 - os.nice(0), 0))  # control comes before pictures
    run(ViewerNode)


if __name__ == "__main__":
    main()
