"""The cover node: runs the Voronoi loop, and offers its views to the coordinator."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.sites.corrections import Corrections
from ptz_msgs import msg
from ptz_planner.coordination.ownership import Owner
from ptz_planner.cover.controller import CoverController
from ptz_planner.cover.density import Raster
from ptz_planner.cover.scan import Scan
from ptz_planner.cover.settings import CoverSettings
from ptz_ros import conversions
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED, NEWEST
from ptz_ros.site_node import Health, SiteNode
from ptz_ros.track_feed import TrackFeed

_MAP_SIDE = 120
_SAVE_EVERY = 30.0
_STALE = 2.0
_LEARN_EVERY = 0.25


class CoverNode(SiteNode):
    def __init__(self, **node_options: object) -> None:
        super().__init__("cover", **node_options)
        self._cover = CoverController(self.site, self.declare_settings(CoverSettings, self._retune))
        self._cover.warm_up()
        self._states: dict[str, msg.CameraState] = {}
        self._busy: set[str] = set()
        self._unusable: set[str] = set()
        self._is_scanning, self._step_seconds = False, 0.0
        self._state_file = self.state_file()
        self._guarded(restore_state, self._state_file, self._cover.learned.restore)
        self._platforms = Platforms(self, self.site.cameras.values())
        self._tracks = TrackFeed(self, _STALE)
        CorrectionFeed(self, self._correct)

        self._views_out = self.create_publisher(msg.CameraViewArray, "cover/views", NEWEST)
        self._map_out = self.create_publisher(msg.CoverMap, "cover/map", NEWEST)
        self._scanning_out = self.create_publisher(Bool, "cover/scanning", LATCHED)
        self._listen(msg.CameraStateArray, "camera_states", self._on_states, MERGED)
        self._listen(msg.CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self._tracks.subscribe()
        self.create_timer(_LEARN_EVERY, self._learn)
        self._listen(msg.TagArray, "tags", self._on_tags, LATCHED)
        self._listen(PointStamped, "event_points", self._on_point, 10)
        # A map server latches its one message, and other publishers do not.
        for qos in (NEWEST, LATCHED):
            self._listen(OccupancyGrid, "event_grid", self._on_grid, qos)
        self.create_service(Trigger, "cover/clear", self._clear)
        self.create_service(Trigger, "cover/scan", self._start_scan)
        self._timer = self.create_timer(1 / self._cover.settings.rate, self._step)
        self.create_steady_timer(1.0, self._publish_map)
        self.create_steady_timer(_SAVE_EVERY, self.close)
        self._start_scan(Trigger.Request(), Trigger.Response())

    def health(self) -> list[Health]:
        return [
            self.running(quality=self._cover.quality, step_ms=round(1e3 * self._step_seconds, 1))
        ]

    def close(self) -> None:
        if self._cover.learned.seconds.any() or self._state_file.exists():
            self._guarded(save_state, self._state_file, self._cover.learned.as_state())

    def _listen(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> None:
        self.create_subscription(kind, topic, lambda message: self._guarded(callback, message), qos)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except InputError as error:
            self.warn(f"refused: {error}")

    def _correct(self, corrections: Corrections) -> None:
        self._cover.correct(corrections)
        self._platforms.carry(self._cover.corrected.site.cameras.values())

    def _retune(self, settings: CoverSettings) -> None:
        self._cover.settings = settings
        self.destroy_timer(self._timer)
        self._timer = self.create_timer(1 / settings.rate, self._step)

    def _on_states(self, states: msg.CameraStateArray) -> None:
        self._states |= {state.name: state for state in states.cameras}

    def _on_owners(self, assignments: msg.CameraAssignmentArray) -> None:
        self._busy = {camera.name for camera in assignments.cameras if camera.owner > Owner.COVER}
        self._unusable = {camera.name for camera in assignments.cameras if not camera.online}

    def _learn(self) -> None:
        if self._tracks.has_news:
            self._cover.observe(self._tracks.read()[0], self.seconds())

    def _on_tags(self, message: msg.TagArray) -> None:
        conversions.require_site_frame(message.header)
        spots = [tag.position for tag in message.tags]
        self._cover.density.set_tags(np.array([spot.x, spot.y, spot.z]) for spot in spots)

    def _on_point(self, message: PointStamped) -> None:
        conversions.require_site_frame(message.header)
        point, settings = np.array([message.point.x, message.point.y]), self._cover.settings
        self._cover.density.add_point(point, settings.point_weight, settings.point_sigma)

    def _on_grid(self, grid: OccupancyGrid) -> None:
        conversions.require_site_frame(grid.header)
        info, values = grid.info, np.array(grid.data, np.int8)
        if len(values) != info.width * info.height:
            raise InputError(f"a {info.width} × {info.height} grid came with {len(values)} values")
        values = np.where(values == -1, 0, values).reshape(info.height, info.width)  # -1 is unknown
        at, q = info.origin.position, info.origin.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
        self._cover.density.replace_with(
            Raster(values / 10, info.resolution, np.array([at.x, at.y]), yaw)
        )

    def _clear(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cover.density.clear()
        self._cover.learned.seconds.fill(0)
        response.success = True
        return response

    def _start_scan(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if tags := self.site.coverage.tags:
            self._cover.scan = Scan(self.site, tags.size)
        response.success, response.message = (
            bool(tags),
            "" if tags else "the site has no coverage.tags",
        )
        return response

    def _step(self) -> None:
        started, now = time.perf_counter(), self.seconds()
        riders = self._platforms.riders(now, self.warn)
        for camera in riders:
            self._cover.locate(camera)
        located = self.site.located_cameras.keys() | {camera.name for camera in riders}
        views = {name: view for name, view in self._live_views(now).items() if name in located}
        goals = self._cover.step(views, self._busy, now)
        if self._is_scanning != bool(self._cover.scan):
            self._is_scanning = not self._is_scanning
            self._scanning_out.publish(Bool(data=self._is_scanning))
        wishes = msg.CameraViewArray(
            header=conversions.to_header(now),
            views=[conversions.to_view(name, view) for name, view in goals.items()],
            reason="scanning for tags" if self._is_scanning else "covering",
        )
        self._views_out.publish(wishes)
        self._step_seconds = time.perf_counter() - started

    def _live_views(self, now: float) -> dict[str, View]:
        return {
            name: view
            for name, state in self._states.items()
            if state.online and now - conversions.from_stamp(state.header.stamp) < _STALE
            if not (state.fault and name in self._unusable)
            if all(map(math.isfinite, view := conversions.from_view(state))) and view.focal_mm > 0
        }

    def _publish_map(self) -> None:
        if not self._map_out.get_subscription_count():
            return
        network, grid = self._cover.network, self._cover.network.grid
        owners, density = grid.as_image(network.owners, -1), grid.as_image(network.mass, 0)
        stride = math.ceil(max(owners.shape) / _MAP_SIDE)
        owners, density = owners[::stride, ::stride], density[::stride, ::stride] / grid.volume
        message = msg.CoverMap(
            header=conversions.to_header(self.seconds()),
            x=float(grid.corner[0]),
            y=float(grid.corner[1]),
            cell=float(grid.cell * stride),
            width=owners.shape[1],
            height=owners.shape[0],
            quality=self._cover.quality,
        )
        message.owners.frombytes(owners.tobytes())
        message.density.frombytes(density.astype(np.float32).tobytes())
        self._map_out.publish(message)


def main() -> None:
    os.nice(3)  # following comes first
    run(CoverNode)


if __name__ == "__main__":
    main()
