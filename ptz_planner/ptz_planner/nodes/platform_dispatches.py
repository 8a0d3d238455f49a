"""Keeps up the running dispatches in which cameras on moving platforms take part."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from geometry_msgs.msg import Point, PointStamped
from rclpy.callback_groups import ReentrantCallbackGroup

from ptz_core.cameras.camera import Camera
from ptz_core.errors import PtzError
from ptz_core.sites.corrections import CorrectedSite
from ptz_msgs import msg
from ptz_planner.coordination.ownership import Owner
from ptz_planner.dispatch.moving_plan import DispatcherSettings, MovingPlan, have_moved
from ptz_ros.conversions import to_header
from ptz_ros.platforms import Platforms
from ptz_ros.site_node import SiteNode

# In seconds.
_REVIEW_EVERY = 0.25
_ASSIGNMENTS_LAG = 5.0  # for `assignments` to show a claim

Replan = Callable[[msg.DispatchRequest, dict[str, Camera]], Awaitable[MovingPlan]]
Apply = Callable[[msg.DispatchRequest, MovingPlan, float], Awaitable[None]]


@dataclass
class _Running:
    request: msg.DispatchRequest
    held: MovingPlan
    best_value: float
    seconds_left: float
    tried_at: float  # of the last planning, on the steady clock
    tried_for: dict[str, Camera]  # the riders then


class PlatformDispatches:
    """Publishes their aims, and has them planned again when the platforms' motion has cost much.

    `replan` plans a request for these riders. `apply` claims a plan's cameras for so many seconds.
    """

    def __init__(
        self, node: SiteNode, corrected: CorrectedSite, replan: Replan, apply: Apply
    ) -> None:
        self.assignments: Sequence[msg.CameraAssignment] = ()  # keep it up to date
        self._node, self._corrected, self._replan, self._apply = node, corrected, replan, apply
        self.settings = node.declare_settings(DispatcherSettings)
        self._platforms = Platforms(node, node.site.cameras.values())
        self._aims_out = {
            name: node.create_publisher(PointStamped, f"{camera.ros_name}/dispatch_aim", 1)
            for name, camera in node.site.cameras.items()
            if name not in node.site.located_cameras
        }
        self._running: dict[str, _Running] = {}  # by incident
        self._reviewed_at, self._is_replanning = node.seconds(), False
        if self._aims_out:
            node.create_timer(_REVIEW_EVERY, self._review, ReentrantCallbackGroup())

    def riders(self) -> dict[str, Camera]:
        """The cameras on platforms, corrected and posed in the site. It warns of those left out."""
        self._platforms.carry(self._corrected.site.cameras.values())
        found = self._platforms.riders(self._node.seconds(), self._node.warn)
        return {camera.name: camera for camera in found}

    def on_applied(self, request: msg.DispatchRequest, held: MovingPlan) -> None:
        """Take in a new plan, in place of its incident's earlier one."""
        self.forget(request.incident)
        if held.aims:
            seconds, now = request.hold or math.inf, self._node.stopwatch()
            running = _Running(request, held, held.plan.value, seconds, now, held.riders)
            self._running[request.incident] = running
            self._publish_aims(held)

    def forget(self, incident: str) -> None:
        """Stop keeping up this incident's plan."""
        self._running.pop(incident, None)

    def _publish_aims(self, held: MovingPlan) -> None:
        for name, aim in held.aims.items():
            (x, y, z), header = aim.point, to_header(self._node.seconds())
            self._aims_out[name].publish(PointStamped(header=header, point=Point(x=x, y=y, z=z)))

    def _is_in_force(self, running: _Running) -> bool:
        incident = running.request.incident
        return self._running.get(incident) is running and any(
            (camera.owner, camera.holder) == (Owner.DISPATCH, incident)
            for camera in self.assignments
        )

    def _has_ended(self, running: _Running) -> bool:
        is_new = self._node.stopwatch() < running.tried_at + _ASSIGNMENTS_LAG
        is_overridden = any(
            camera.owner > Owner.DISPATCH and camera.name in running.held.plan.views
            for camera in self.assignments
        )
        is_claimed = is_new or is_overridden or self._is_in_force(running)
        return running.seconds_left <= 0 or not is_claimed

    async def _review(self) -> None:
        before, self._reviewed_at = self._reviewed_at, self._node.seconds()
        for incident, running in list(self._running.items()):
            running.seconds_left -= max(self._reviewed_at - before, 0)
            if self._has_ended(running):
                del self._running[incident]
        if self._is_replanning:
            return
        self._is_replanning = True
        try:
            for running in filter(self._is_in_force, list(self._running.values())):
                self._publish_aims(running.held)  # again, in case the coordinator missed them
                await self._mend(running)
        except PtzError as error:
            self._node.warn(f"cannot plan again for cameras that have moved: {error}")
        finally:
            self._is_replanning = False

    async def _mend(self, running: _Running) -> None:
        riders, settings = self.riders(), self.settings
        is_due = self._node.stopwatch() > running.tried_at + settings.replan_every
        if not (is_due and have_moved(running.tried_for, riders)):
            return
        if running.held.value(riders.values()) >= (1 - settings.replan_loss) * running.best_value:
            return
        running.tried_for, running.tried_at = riders, self._node.stopwatch()
        new = await self._replan(running.request, riders)
        present = self.riders().values()
        if self._is_in_force(running) and new.value(present) > running.held.value(present):
            seconds = running.seconds_left if running.request.hold else 0.0
            await self._apply(running.request, new, seconds)
            running.held, running.best_value = new, max(running.best_value, new.plan.value)
            self._publish_aims(new)
