"""The coordinator node: tracks in, camera commands out. It never waits for a planner."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.task import Future
from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats.state_file import has_state, restore_state, save_state
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import (
    CameraAssignment,
    CameraAssignmentArray,
    CameraCommand,
    CameraStateArray,
    CameraViewArray,
    Handoff,
)
from ptz_msgs.srv import ClaimCameras, ReleaseCameras, SelectClassifiedViews, SelectViews
from ptz_planner.coordination.coordinator import Assignment, Coordinator, CoordinatorSettings
from ptz_planner.coordination.handoff_monitor import HandoffMonitor
from ptz_planner.coordination.ownership import Claim, Owner
from ptz_planner.coordination.saved_claims import claims_as_state, restore_claims
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_ros._clock_watch import ClockWatch
from ptz_ros.classified import to_classified_tracks
from ptz_ros.conversions import from_stamp, from_view, to_header, to_tracks, to_view, view_fields
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED, SENSOR
from ptz_ros.site_node import WARN, Health, SiteNode
from ptz_ros.track_feed import TrackFeed

# An answer is taken as lost after ten times the last one's delay, kept within these seconds.
_PATIENCE = (0.5, 2.0)
_MAX_UNANSWERED = 8
_AIM_EVERY = 0.05  # seconds between commands to a camera that holds its aim from a platform
# Seconds. The planners would otherwise go by a stray `assignments` until the next change.
_REPEAT_ASSIGNMENTS = 5.0


class CoordinatorNode(SiteNode):
    """Runs a `Coordinator`: asks follow, serves claims, and alone publishes setpoints."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("coordinator", **node_options)
        self._coordinator = Coordinator(self.site, self.declare_settings(CoordinatorSettings))
        self._select_views = self.create_client(*self._follow_service)
        self._tracks = TrackFeed(self, self._coordinator.settings.max_track_age, self._on_tracks)
        self._clocks = ClockWatch(self, "positions", self._coordinator.settings.max_state_age)
        self._call: Future | None = None
        self._called, self._patience = -math.inf, _PATIENCE[1]
        self._unanswered: deque[Future] = deque()
        self._track_count = self._decisions = 0
        self._assignments: list[tuple[str, int, str, str, bool]] = []
        self._assignments_out = self.create_publisher(CameraAssignmentArray, "assignments", LATCHED)
        self._commands_out = {
            name: self.create_publisher(CameraCommand, f"{camera.ros_name}/command", 1)
            for name, camera in self.site.cameras.items()
        }
        self.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)
        for planner in self._coordinator.ownership.planners:
            on_offer = partial(self._on_offer, planner)
            self.create_subscription(CameraViewArray, f"{planner}/views", on_offer, SENSOR)
        self._tracks.subscribe()
        self._handoffs = HandoffMonitor(self.site, self._coordinator.corrected)
        CorrectionFeed(self, self._coordinator.corrected.update)
        self._handoffs_out = self.create_publisher(Handoff, "handoffs", 100)
        self._unchecked_tracks: Sequence[Track] | None = None
        self.site.sight.warm_up()
        for warning in self.site.warnings:
            self.warn(warning)
        self.create_service(ClaimCameras, "claim_cameras", partial(self._serve, self._claim))
        self.create_service(ReleaseCameras, "release_cameras", partial(self._serve, self._release))
        self.create_subscription(PointStamped, "clicked_point", self._on_click, SENSOR)
        self._state_file, self._is_restored = self.state_file(), False
        self.create_steady_timer(0.2, self._tick)
        self.create_steady_timer(_REPEAT_ASSIGNMENTS, lambda: self._assignments.clear())
        self._platforms = Platforms(self, self.site.cameras.values())
        self._on_platforms = [n for n in self.site.cameras if n not in self.site.located_cameras]
        self._unlocated: dict[str, str] = {}  # why each is left out
        for name in self._on_platforms:
            topic = f"{self.site.cameras[name].ros_name}/dispatch_aim"
            self.create_subscription(PointStamped, topic, partial(self._on_aim, name), 1)
        if self._on_platforms:
            self.create_steady_timer(_AIM_EVERY, self._hold_aims)

    @property
    def _follow_service(self) -> tuple[Any, str]:
        if self.site.has_classes:
            return SelectClassifiedViews, "select_classified_views"
        return SelectViews, "select_views"

    def health(self) -> list[Health]:
        """Its counts, with a warning for an absent follow node or a faulty camera."""
        dropped = self._coordinator.dropped
        values = {
            "tracks": self._track_count,
            "decisions": self._decisions,
            "dropped_tracks": dropped.total(),
            "handoff_requests": self._handoffs.requests,
            "handoff_successes": self._handoffs.successes,
        }
        held = self._coordinator.assignments(self.seconds())
        troubles = [f"planning around {n}: {each.fault}" for n, each in held.items() if each.fault]
        self._locate()
        troubles += [f"planning around {name}: {why}" for name, why in self._unlocated.items()]
        if not self._select_views.service_is_ready():
            troubles.insert(0, "waiting for select_views")
        if self.uses_sim_time and not self.count_publishers("/clock"):
            troubles.insert(0, "simulated time stands still, since nothing publishes /clock")
        if troubles:
            return [Health(WARN, "; ".join(troubles), values)]
        return [self.running(**values)]

    def _tick(self) -> None:
        self._steer(Header())
        tracks, self._unchecked_tracks, now = self._unchecked_tracks, None, self.seconds()
        if tracks is None:
            return
        for event in self._handoffs.update(tracks, self._coordinator.live_views(now)):
            self._handoffs_out.publish(Handoff(header=to_header(now), **event._asdict()))

    def _now(self) -> float:
        """Saved claims return with the first true reading: a simulated clock starts at zero."""
        now = self.seconds()
        self._coordinator.keep_time(now)
        if now and not self._is_restored:
            self._is_restored = True
            try:
                restore_state(self._state_file, lambda s: restore_claims(self._coordinator, s, now))
            except InputError as error:
                self.warn(str(error))
            if has_state(self._state_file):
                self._save_claims()
        return now

    def _save_claims(self) -> None:
        try:
            save_state(self._state_file, claims_as_state(self._coordinator, self.seconds()))
        except InputError as error:
            self.warn(f"claims will not survive a restart: {error}")

    def _locate(self) -> None:
        riders, self._unlocated, now = [], {}, self.seconds()
        for name in self._on_platforms:
            camera = self._coordinator.corrected.site.cameras[name]
            try:
                riders.append(self._platforms.when_commanded(camera, now))
            except InputError as error:
                self._unlocated[name] = str(error)
        self._coordinator.locate(riders)

    def _hold_aims(self) -> None:
        now = self._now()
        if any(self._coordinator.ownership.winner(name, now).aim for name in self._on_platforms):
            self._locate()
            self._steer(Header())

    def _on_aim(self, camera: str, message: PointStamped) -> None:
        def hold(point: Floats) -> None:
            self._locate()
            ownership, now = self._coordinator.ownership, self._now()
            before = ownership.claim_at(camera, Owner.DISPATCH, now)
            self._coordinator.hold_dispatched(camera, point, now)
            if ownership.claim_at(camera, Owner.DISPATCH, now) is not before:
                self._save_claims()

        self.transforms.with_point(message, hold, lambda why: self.warn(f"dispatch_aim: {why}"))

    def _on_click(self, click: PointStamped) -> None:
        def look_at(point: Floats) -> None:
            self._locate()
            self._coordinator.look_at(point, self._now())
            self._steer(Header())

        self.transforms.with_point(click, look_at, lambda why: self.warn(f"clicked_point: {why}"))

    def _steer(self, cause: Header) -> None:
        now = self._now()
        for name, view in self._coordinator.commands(now).items():
            fields = {"stop": True} if view is None else view_fields(view)
            self._commands_out[name].publish(CameraCommand(header=cause, **fields))
        assignments = [
            (name, int(held.claim.owner), held.claim.holder, _reason(held), held.online)
            for name, held in self._coordinator.assignments(now).items()
        ]
        if assignments != self._assignments:
            self._assignments = assignments
            cameras = [
                CameraAssignment(
                    name=name, owner=owner, holder=holder, reason=reason, online=online
                )
                for name, owner, holder, reason, online in assignments
            ]
            message = CameraAssignmentArray(header=to_header(now), cameras=cameras)
            self._assignments_out.publish(message)

    def _serve(self, change: Callable[[Any, Any, float], None], request: Any, response: Any) -> Any:
        """Make a change to the claims, save them, and act on it at once."""
        try:
            change(request, response, self._now())
            self._save_claims()
            response.success = True
        except InputError as error:
            response.message = str(error)
        self._steer(Header())
        return response

    def _claim(self, request: ClaimCameras.Request, _: ClaimCameras.Response, now: float) -> None:
        views = dict.fromkeys(request.cameras) | {v.name: from_view(v) for v in request.views}
        if not views or not request.duration >= 0:
            raise InputError("name at least one camera, and a duration of 0 or more")
        expires = now + (request.duration or math.inf)
        claim = Claim(_owner(request), request.holder, None, expires, request.reason or "claimed")
        self._coordinator.claim(claim, views, now)

    def _release(self, request: ReleaseCameras.Request, response: Any, now: float) -> None:
        owner = _owner(request)
        response.released = self._coordinator.release(owner, request.holder, request.cameras, now)

    def _on_states(self, states: CameraStateArray) -> None:
        for state in states.cameras:
            if state.name in self._commands_out:
                # A stamp from the future would keep it online, or the operator's, until then.
                stamp, now = state.header.stamp, self.seconds()
                trusted = self._clocks.time_of(state.name, stamp) if state.online else None
                measured = trusted or min(from_stamp(stamp), now)
                self._coordinator.update_camera(
                    state.name, from_view(state), measured, state.online, state.manual, state.fault
                )

    def _on_offer(self, planner: str, offer: CameraViewArray) -> None:
        views = {v.name: from_view(v) for v in offer.views if v.name in self._commands_out}
        goals = {name: view if math.isfinite(sum(view)) else None for name, view in views.items()}
        self._coordinator.apply_planner(planner, goals, offer.reason, self.seconds())

    def _on_tracks(self) -> None:
        if self._call and time.monotonic() - self._called > self._patience:
            self._unanswered.append(self._call)  # a late answer still lengthens the next wait
            if len(self._unanswered) > _MAX_UNANSWERED:
                self._select_views.remove_pending_request(self._unanswered.popleft())
            self._call = None
        if self._call is None:
            self._ask()

    def _ask(self) -> None:
        if not self._tracks.has_news:
            return
        (tracks, dropped), cause = self._tracks.read(), self._tracks.header
        self._coordinator.dropped += dropped
        for fault in self._tracks.faults:
            self.warn(fault)
        now = self.seconds()
        request = self._coordinator.request_for(tracks, now)
        self._track_count = len(request.tracks)
        self._unchecked_tracks = request.tracks
        if not (request.cameras and self._select_views.service_is_ready()):
            return
        called = self._called = time.monotonic()
        convert = partial(to_classified_tracks, self.site) if self.site.has_classes else to_tracks
        question = self._follow_service[0].Request(
            tracks=self.frames.outgoing(convert(request.tracks, now)),
            cameras=[to_view(name, view) for name, view in request.cameras.items()],
            step=float(request.step),
            live=True,
        )
        self._call = self._select_views.call_async(question)
        self._call.add_done_callback(lambda call: self._on_answer(call, request, cause, called))

    def _on_answer(
        self, call: Future, request: FollowRequest, cause: Header, called: float
    ) -> None:
        answer = call.result()
        self._patience = float(np.clip(10 * (time.monotonic() - called), *_PATIENCE))
        if call is not self._call:
            return
        self._call = None
        if answer.success:
            decision = FollowDecision({view.name: from_view(view) for view in answer.views})
            self._coordinator.apply_follow(decision, self.seconds())
            self._decisions += 1
        else:
            self.warn(f"select_views failed: {answer.message}")
            self._coordinator.stop_following(request.cameras, self.seconds())
        self._steer(cause)
        self._ask()


def _reason(held: Assignment) -> str:
    return f"fault: {held.fault}" if held.fault else held.claim.reason


def _owner(request: Any) -> Owner:
    if request.owner not in (Owner.OPERATOR, Owner.DISPATCH):
        raise InputError(f"must be OPERATOR or DISPATCH, not {request.owner}", key="owner")
    return Owner(request.owner)


def main() -> None:
    run(CoordinatorNode)


if __name__ == "__main__":
    main()
