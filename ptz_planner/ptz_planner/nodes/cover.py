"""The cover node: runs the Voronoi loop, and offers its views to the coordinator."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats.state_file import has_state, restore_state, save_state
from ptz_core.geometry.poses import Pose
from ptz_msgs import msg
from ptz_planner.cover.controller import CoverController
from ptz_planner.cover.density import Raster
from ptz_planner.cover.scan import Scan
from ptz_planner.nodes.planner import PlannerNode
from ptz_ros import conversions
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, NEWEST

_MAP_SIDE = 120  # the most cells along a side of `cover/map`
_SAVE_EVERY = 30.0  # seconds


class CoverNode(PlannerNode):
    """The cover planner, with its event inputs, its map, and a memory that outlasts restarts."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("cover", **node_options)
        self._cover = cast(CoverController, self.planner)
        self._is_scanning = False
        self._state_file = self.state_file()
        self._guarded(restore_state, self._state_file, self._cover.learned.restore)

        self._map_out = self.create_publisher(msg.CoverMap, "cover/map", NEWEST)
        self._scanning_out = self.create_publisher(Bool, "cover/scanning", LATCHED)
        self._listen(msg.TagArray, "tags", self._on_tags, LATCHED)
        self._listen(PointStamped, "event_points", self._on_point, 10)
        # A map server latches its one message, and other publishers do not.
        for qos in (NEWEST, LATCHED):
            self._listen(OccupancyGrid, "event_grid", self._on_grid, qos)
        self.create_service(Trigger, "cover/clear", self._clear)
        self.create_service(Trigger, "cover/scan", self._start_scan)
        self.create_steady_timer(1.0, self._publish_map)
        self.create_steady_timer(_SAVE_EVERY, self._save)
        self._start_scan(Trigger.Request(), Trigger.Response())

    def close(self) -> None:
        """Save the learned density."""
        self._save()

    def _save(self) -> None:
        if self._cover.learned.seconds.any() or has_state(self._state_file):
            self._guarded(save_state, self._state_file, self._cover.learned.as_state())

    def _figures(self) -> dict[str, Any]:
        return {"quality": self._cover.quality}

    def _after_step(self) -> str:
        if self._is_scanning != bool(self._cover.scan):
            self._is_scanning = not self._is_scanning
            self._scanning_out.publish(Bool(data=self._is_scanning))
        return "scanning for tags" if self._is_scanning else "covering"

    def _listen(self, kind: Any, topic: str, use: Callable[[Any, Pose], None], qos: Any) -> None:
        """`use` gets each message, and the pose in the site of its frame."""

        def on_message(message: Any) -> None:
            self.transforms.when_known(message.header, partial(use, message), self._refuse)

        self.create_subscription(kind, topic, on_message, qos)

    def _refuse(self, error: InputError) -> None:
        self.warn(f"refused: {error}")

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except InputError as error:
            self._refuse(error)

    def _on_tags(self, message: msg.TagArray, pose: Pose) -> None:
        self._cover.density.set_tags(_in_site(tag.position, pose) for tag in message.tags)

    def _on_point(self, message: PointStamped, pose: Pose) -> None:
        point = _in_site(message.point, pose)[:2]
        settings = self._cover.settings
        self._cover.density.add_point(point, settings.point_weight, settings.point_sigma)

    def _on_grid(self, grid: OccupancyGrid, pose: Pose) -> None:
        info, values = grid.info, np.array(grid.data, np.int8)
        if len(values) != info.width * info.height:
            raise InputError(f"a {info.width} × {info.height} grid came with {len(values)} values")
        values = np.where(values == -1, 0, values).reshape(info.height, info.width)  # -1 is unknown
        corner, q = _in_site(info.origin.position, pose)[:2], info.origin.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
        raster = Raster(values / 10, info.resolution, corner, yaw + pose.heading)
        self._cover.density.replace_with(raster)

    def _clear(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cover.density.clear()
        self._cover.learned.seconds.fill(0)
        response.success = True
        return response

    def _start_scan(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if tags := self.site.coverage.tags:
            self._cover.scan = Scan(self.site, tags.size)
            response.success = True
        else:
            response.message = "the site has no coverage.tags"
        return response

    def _publish_map(self) -> None:
        if not self._map_out.get_subscription_count():
            return
        network, grid = self._cover.network, self._cover.network.grid
        owners = grid.as_image(network.owners, -1)
        density = grid.as_image(network.mass, 0)
        stride = math.ceil(max(owners.shape) / _MAP_SIDE)
        owners = owners[::stride, ::stride]
        density = density[::stride, ::stride] / grid.volume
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


def _in_site(point: Point, pose: Pose) -> Floats:
    with np.errstate(all="ignore"):  # the density refuses what is not finite
        return pose.apply(np.array([point.x, point.y, point.z]))


def main() -> None:
    os.nice(3)  # following comes first
    run(CoverNode)


if __name__ == "__main__":
    main()
