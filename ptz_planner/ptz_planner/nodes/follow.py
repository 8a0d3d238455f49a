"""The follow node: serves one MDP decision per call of `select_views`."""

import time
from collections import ChainMap
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from ptz_core._parts import PartFailed
from ptz_core.errors import InputError
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.sites.corrections import Corrections
from ptz_core.tracking.tracks import Track, describe_dropped, screen_tracks
from ptz_msgs.msg import (
    CameraStateArray,
    Capture,
    ClassifiedCapture,
    ClassifiedTrackArray,
    TrackGroups,
)
from ptz_msgs.srv import LockTarget, SelectClassifiedViews, SelectViews
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_ros.classified import classified_topic
from ptz_ros.conversions import from_stamp, from_track, from_view, to_view
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.look_conversions import from_looks
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import EVERY_ONE, MERGED
from ptz_ros.site_node import OK, Health, SiteNode
from ptz_ros.track_feed import MAX_SOURCES
from ptz_ros.track_wire import TrackReport

_SAVE_EVERY = 30.0  # seconds


class FollowNode(SiteNode):
    """Serves `select_views` and `lock_target` from a `FollowPlanner`."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("follow", **node_options)
        self._planner = FollowPlanner(self.site, self.declare_settings(FollowSettings))
        self._planner.warm_up()
        self._platforms = Platforms(self, self.site.cameras.values())
        CorrectionFeed(self, self._correct)
        self._decision_seconds = 0.0
        self._failure: PartFailed | None = None
        self.create_service(SelectViews, "select_views", self._select_views)
        if self.site.has_classes:
            name = "select_classified_views"
            self.create_service(SelectClassifiedViews, name, self._select_views)
        self.create_service(LockTarget, "lock_target", self._lock)
        if self._planner.settings.by_captures and self.site.has_classes:
            topic, on_capture = classified_topic("captures"), self._on_classified_capture
            self.create_subscription(ClassifiedCapture, topic, on_capture, EVERY_ONE)
        elif self._planner.settings.by_captures:
            self.create_subscription(Capture, "captures", self._on_capture, EVERY_ONE)
        self._state_file = self.state_file()
        if self._planner.settings.own_tracks:
            self.create_subscription(CameraStateArray, "looks", self._on_looks, MERGED)
            self.create_subscription(TrackGroups, "track_groups", self._on_groups, MERGED)
        self._groups: dict[str, dict[int, str]] = {}  # by the tracker
        self._flow: Flow | None = getattr(self._planner.policy, "flow_to_save", None)
        if self._flow:
            try:
                restore_state(self._state_file, partial(self._restore, self._flow))
            except InputError as error:
                self.warn(str(error))
            self.create_steady_timer(_SAVE_EVERY, self._save)

    def close(self) -> None:
        """Save what has been learned of the place."""
        self._save()

    def _save(self) -> None:
        try:
            if self._flow:
                save_state(self._state_file, {"flow": self._flow.as_state()})
        except InputError as error:
            self.warn(f"what was learned is not saved: {error}")

    def _restore(self, flow: Flow, state: dict[str, Any]) -> None:
        if not flow.restore(state["flow"]):
            self.get_logger().info("the floor has changed, so its entrances are learned afresh")

    def _tell(self, listener: Callable[..., None], *news: object) -> None:
        """If the policy fails on this news, the next decision fails, which stops the cameras."""
        try:
            listener(*news)
        except PartFailed as error:
            self._failure = error

    def _on_capture(self, capture: Capture) -> None:
        if capture.is_person and capture.is_good:
            self._tell(self._planner.note_capture, capture.track, capture.from_front)

    def _on_classified_capture(self, message: ClassifiedCapture) -> None:
        if message.class_name and (capture := message.capture).is_good:
            self._tell(self._planner.note_capture, capture.track, capture.from_front)

    def _on_looks(self, looks: CameraStateArray) -> None:
        self._tell(self._planner.note_looks, from_looks(looks), self.seconds())

    def _on_groups(self, message: TrackGroups) -> None:
        if message.source in self._groups or len(self._groups) < MAX_SOURCES:
            self._groups[message.source] = dict(zip(message.ids, message.groups, strict=False))
        self._tell(self._planner.note_groups, dict(ChainMap(*self._groups.values())))

    def _correct(self, corrections: Corrections) -> None:
        self._tell(self._planner.correct, corrections)
        self._platforms.carry(self._planner.corrected.site.cameras.values())

    def _lock(
        self, request: LockTarget.Request, response: LockTarget.Response
    ) -> LockTarget.Response:
        self._planner.locked = request.id if request.lock else None
        response.success = True
        return response

    def health(self) -> list[Health]:
        """How long the last decision took."""
        return [Health(OK, "ready", {"last_decision_ms": round(1000 * self._decision_seconds, 2)})]

    def _in_site(self, message: Any, header: Header, stamp: float) -> list[Track]:
        is_classified = isinstance(message, ClassifiedTrackArray)
        pose = None if self.frames.is_site(header.frame_id) else self.transforms.pose_for(header)
        if pose is None and not is_classified:
            return [from_track(track, stamp) for track in message.tracks]
        return TrackReport(serialize_message(message), is_classified).tracks(stamp, pose)

    def _select_views(self, request: Any, response: Any) -> Any:
        """Serves `SelectViews` and `SelectClassifiedViews`."""
        started = time.perf_counter()
        is_classified = isinstance(request.tracks, ClassifiedTrackArray)
        header = (request.tracks.tracks if is_classified else request.tracks).header
        stamp = from_stamp(header.stamp)
        cameras = {camera.name: from_view(camera) for camera in request.cameras} or {
            name: camera.home for name, camera in self.site.located_cameras.items()
        }
        failure, self._failure = self._failure, None
        try:
            if failure:
                raise failure
            if len(cameras) < len(request.cameras):
                raise InputError("a camera is named twice")
            tracks = self._in_site(request.tracks, header, stamp)
            tracks, dropped = screen_tracks(tracks, stamp, max_age=0)
            riders = self._platforms.riders(self.seconds())
            now = stamp if request.live else None
            question = FollowRequest(tracks, cameras, request.step, now, riders)
            decision = self._planner.select_views(question)
        except InputError as error:
            if isinstance(error, PartFailed):
                self.warn(str(error))
            response.message = str(error)
            return response
        response.success = True
        response.message = f"dropped tracks: {describe_dropped(dropped)}" if dropped else ""
        response.views = [to_view(name, view) for name, view in decision.views.items()]
        response.expected_observed = decision.expected_observed
        self._decision_seconds = time.perf_counter() - started
        return response


def main() -> None:
    run(FollowNode)


if __name__ == "__main__":
    main()
