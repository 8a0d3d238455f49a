"""Decides who holds each camera, and turns tracks into commands."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from ptz_core.camera_model import View
from ptz_core.settings import Settings, setting
from ptz_core.site import Site
from ptz_core.tracks import Track, screen_tracks
from ptz_planner.follow.request import FollowDecision, FollowRequest


@dataclass(frozen=True)
class CoordinatorSettings(Settings):
    max_track_age: float = setting(1.0, "Seconds after which a track is stale.", (0.01, 600))
    max_state_age: float = setting(2.0, "Seconds of silence that mean offline.", (0.01, 600))
    operator_hold: float = setting(10.0, "Seconds a camera stays after a move goal.", (0, 1e9))


@dataclass
class _CameraRecord:
    view: View
    measured: float = -math.inf
    online: bool = False
    goal: View | None = None
    operator_until: float = -math.inf


class Coordinator:
    def __init__(self, site: Site, settings: CoordinatorSettings | None = None) -> None:
        self.site = site
        self.settings = settings or CoordinatorSettings()
        self.dropped: Counter[str] = Counter()
        self._cameras = {name: _CameraRecord(c.home) for name, c in site.located_cameras.items()}
        self._request_times: deque[float] = deque(maxlen=8)

    def update_camera(
        self, name: str, view: View, time: float, online: bool = True, move_active: bool = False
    ) -> None:
        record = self._cameras[name]
        if time < record.measured:  # the clock was reset
            record.operator_until = -math.inf
        record.measured, record.online = time, online and all(map(math.isfinite, view))
        if record.online:
            record.view = view
        if move_active:
            record.operator_until, record.goal = time + self.settings.operator_hold, None

    def free_cameras(self, now: float) -> list[str]:
        return [
            name
            for name, record in self._cameras.items()
            if record.online
            and now - record.measured <= self.settings.max_state_age
            and max(now, record.measured) > record.operator_until
        ]

    def follow_request(self, tracks: Iterable[Track], now: float) -> FollowRequest:
        """Bring the usable tracks and the free cameras up to date. `dropped` counts the rest."""
        usable, dropped = screen_tracks(tracks, now, self.settings.max_track_age)
        self.dropped += dropped
        current = [
            replace(track, time=now, position=track.position + track.velocity * (now - track.time))
            if track.time < now
            else track
            for track in usable
        ]
        cameras = {name: self._view_when_commanded(name, now) for name in self.free_cameras(now)}
        return FollowRequest(current, cameras, self._step(now))

    def apply_follow(self, decision: FollowDecision, now: float) -> dict[str, View]:
        """The commands to send. A camera taken since the request is left alone."""
        views = decision.views
        commands = {name: views[name] for name in self.free_cameras(now) if name in views}
        for name, view in commands.items():
            self._cameras[name].goal = view
        return commands

    def _view_when_commanded(self, name: str, now: float) -> View:
        """Until a new command acts, the camera carries on toward the last one."""
        record, model = self._cameras[name], self.site.cameras[name].model
        running = max(now - record.measured, 0) + model.latency
        if record.goal is None or record.goal == record.view or not running:
            return record.view
        return View(*model.view_after(record.view, record.goal, running + model.latency).tolist())

    def _step(self, now: float) -> float:
        """The usual time between decisions lately; 0 while unknown."""
        self._request_times.append(now)
        gaps = [b - a for a, b in pairwise(self._request_times) if 0 < b - a <= 60]
        return statistics.median_low(gaps) if gaps else 0.0
