"""Decides who holds each camera, and turns what the owners want into commands."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.protocols import is_disabling
from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, screen_tracks
from ptz_planner.coordination.fault_backoff import FaultBackoff
from ptz_planner.coordination.ownership import (
    Claim,
    Owner,
    Ownership,
    outranks_planner,
    owner_of_planner,
)
from ptz_planner.coordination.pointing import Aim, best_look
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.planners import known_planners

_MOVE_ACTION = "move action"
_CLICK = "click"
_REPEAT_AFTER = 1.0  # seconds; a goal is sent again in case the driver has restarted
_COVER_HOLD = 15.0  # seconds for which a planner's goals count
CLOCK_RESET = 1.0  # seconds that the clock must go back to count as started anew


@dataclass(frozen=True)
class CoordinatorSettings(Settings):
    """The coordinator node's parameters."""

    max_track_age: float = setting(1.0, "Seconds after which a track is stale.", (0.01, 600))
    max_state_age: float = setting(2.0, "Seconds of silence that mean offline.", (0.01, 600))
    operator_hold: float = setting(10.0, "Seconds a camera stays after a move goal.", (0, 1e9))
    follow_hold: float = setting(2.0, "Seconds follow keeps a camera it stops using.", (0.1, 600))


@dataclass
class _CameraStatus:
    view: View
    measured: float = -math.inf
    online: bool = False
    goal: View | None = None
    commanded: float = -math.inf
    fault: str = ""
    backoff: FaultBackoff = field(default_factory=FaultBackoff)


@dataclass(frozen=True)
class Assignment:
    """The claim that holds a camera, and whether the camera can be used."""

    claim: Claim
    online: bool  # false too while a faulty camera rests
    fault: str = ""


class Coordinator:
    """Grants cameras by rank, and says what to send to each. Times are seconds on one clock."""

    def __init__(self, site: Site, settings: CoordinatorSettings | None = None) -> None:
        self.site = site
        self.corrected = CorrectedSite(site)  # update it as the calibrator learns
        self.settings = settings or CoordinatorSettings()
        self.dropped: Counter[str] = Counter()
        self.ownership = Ownership(site.cameras, known_planners(site))
        self._cameras = {name: _CameraStatus(camera.home) for name, camera in site.cameras.items()}
        self._request_times: deque[float] = deque(maxlen=8)
        self._latest = -math.inf
        self._riders: dict[str, Camera] = {}

    def locate(self, riders: Iterable[Camera]) -> None:
        """Take in the cameras on platforms whose pose is known, corrected and posed in the site."""
        self._riders = {camera.name: camera for camera in riders}

    def keep_time(self, now: float) -> None:
        """If the clock has stepped back, give claims and camera states the time they had left."""
        if now < self._latest - CLOCK_RESET:
            self.ownership.shift(now - self._latest)
            for record in self._cameras.values():
                if record.measured > now + CLOCK_RESET:
                    record.measured += now - self._latest
        self._latest = now

    def update_camera(
        self,
        name: str,
        view: View,
        time: float,
        online: bool = True,
        manual: bool = False,
        fault: str = "",
    ) -> None:
        """Take in a camera's state, measured at `time`. `manual` gives it to the operator."""
        record = self._cameras[name]
        record.measured = time
        record.online = online and all(map(math.isfinite, view))
        record.fault = fault if is_disabling(fault) and fault != "offline" else ""
        if record.online:
            record.view = view
            record.backoff.report(bool(record.fault), time)
        if manual:
            until = time + self.settings.operator_hold
            claim = self.ownership.claim_at(name, Owner.OPERATOR, time)
            claim = claim or Claim(Owner.OPERATOR, _MOVE_ACTION, None, until, "moved by hand")
            expires = max(claim.expires, until)
            self.ownership.put(name, replace(claim, view=None, aim=None, expires=expires))
            record.goal = None

    def claim(self, claim: Claim, views: Mapping[str, View | None], now: float) -> None:
        """Grant all the cameras or, raising `InputError`, none.

        A dispatch replaces its incident's earlier plan.
        """
        for name, view in views.items():
            model = self.site.camera(name).model
            if view is not None and not model.allows(view):
                raise InputError(f"the view of camera {name!r} is not within its limits")
            rival = self.ownership.claim_at(name, claim.owner, now)
            if rival and rival.holder not in (claim.holder, _MOVE_ACTION, _CLICK):
                raise InputError(f"camera {name!r} is held by {rival.holder!r}")
        if claim.owner is Owner.DISPATCH:
            self.release(claim.owner, claim.holder, (), now)
        for name, view in views.items():
            self.ownership.put(name, replace(claim, view=view))

    def look_at(self, point: Floats, now: float) -> None:
        """Turn the best camera to a point, as the operator. It replaces the previous look."""
        holders = {name: self.ownership.winner(name, now) for name in self._cameras}
        free = {
            name: view
            for name, view in self.live_views(now).items()
            if holders[name].owner <= Owner.FOLLOW or holders[name].holder == _CLICK
        }
        site = self.corrected.site.with_posed(self._riders.values())
        name, view = best_look(site, self.corrected.true_views(free), point)
        view = self.corrected.command_for(name, view)
        x, y, z = point.tolist()
        aim = Aim((x, y, z), site.requirements.pixels_per_metre) if name in self._riders else None
        self.release(Owner.OPERATOR, _CLICK, (), now)
        until = now + self.settings.operator_hold
        self.ownership.put(name, Claim(Owner.OPERATOR, _CLICK, view, until, "a clicked point", aim))

    def hold_dispatched(self, name: str, point: Floats, now: float) -> None:
        """Have a dispatched camera on a platform keep a point of the site, in metres, in view."""
        claim = self.ownership.claim_at(name, Owner.DISPATCH, now)
        if not (claim and claim.view and name in self._riders):
            return
        if claim.aim is None or not math.dist(claim.aim.point, point) < 1e-9:
            focal_mm = self.corrected.true_view(name, claim.view).focal_mm
            aim = Aim.at(point, self._riders[name], focal_mm)
            self.ownership.put(name, replace(claim, aim=aim))

    def release(self, owner: Owner, holder: str, cameras: Iterable[str], now: float) -> list[str]:
        """Give up a holder's cameras, or all of them if none is named. Returns those freed."""
        names = [self.site.camera(name).name for name in cameras] or list(self._cameras)
        return self.ownership.release(owner, holder, names, now)

    def assignments(self, now: float) -> dict[str, Assignment]:
        """Who holds each camera now."""
        return {
            name: Assignment(self.ownership.winner(name, now), self._is_online(name, now), r.fault)
            for name, r in self._cameras.items()
        }

    def live_views(self, now: float) -> dict[str, View]:
        """The last reported view of each camera that is online."""
        return {name: r.view for name, r in self._cameras.items() if self._is_online(name, now)}

    def commands(self, now: float) -> dict[str, View | None]:
        """What to send now: a view, or None to stop a camera that nobody steers any more."""
        self.keep_time(now)
        due = {}
        for name, record in self._cameras.items():
            goal = self._goal_of(name, self.ownership.winner(name, now))
            is_repeat_due = goal and abs(now - record.commanded) >= _REPEAT_AFTER
            if self._is_online(name, now) and (goal != record.goal or is_repeat_due):
                due[name] = record.goal = goal
                record.commanded = now
            elif record.goal and record.backoff.is_resting(now):
                due[name] = record.goal = None
        return due

    def follow_request(self, tracks: Iterable[Track], now: float) -> FollowRequest:
        """`request_for` the usable tracks. `dropped` counts the rest."""
        usable, dropped = screen_tracks(tracks, now, self.settings.max_track_age)
        self.dropped += dropped
        return self.request_for(usable, now)

    def request_for(self, usable: Iterable[Track], now: float) -> FollowRequest:
        """The question for follow: the tracks, and the cameras that it may use, as of now."""
        current = [track.at(now) if track.time < now else track for track in usable]
        cameras = {
            name: self._view_when_commanded(name, now)
            for name in self._cameras
            if self._is_online(name, now) and not self.is_busy_for("follow", name, now)
        }
        return FollowRequest(current, cameras, self._step(now), now)

    def apply_follow(self, decision: FollowDecision, now: float) -> None:
        """Claim the cameras that follow wants, for `follow_hold` seconds."""
        expires = now + self.settings.follow_hold
        for name, view in decision.views.items():
            self.ownership.put(name, Claim(Owner.FOLLOW, "", view, expires, "following targets"))

    def stop_following(self, cameras: Iterable[str], now: float) -> None:
        """Stop the cameras that follow has failed to decide on, for `follow_hold` seconds."""
        claim = Claim(Owner.FOLLOW, "", None, now + self.settings.follow_hold, "follow has failed")
        for name in cameras:
            self.ownership.put(name, claim)

    def apply_cover(self, views: Mapping[str, View | None], reason: str, now: float) -> None:
        """Take in cover's goals, which count wherever nobody else holds the camera."""
        for name, view in views.items():
            self.ownership.put(name, Claim(Owner.COVER, "", view, now + _COVER_HOLD, reason))

    def apply_planner(
        self, planner: str, views: Mapping[str, View | None], reason: str, now: float
    ) -> None:
        """Take in the goals of a planner in the table, which gives up the cameras that it omits.

        A goal of None stops the camera.
        """
        if planner == "cover":  # the last resort has nobody to give a camera up to
            self.apply_cover(views, reason, now)
            return
        owner = owner_of_planner(planner, self.ownership.planners)
        self.ownership.release(owner, planner, self._cameras, now)
        for name, view in views.items():
            self.ownership.put(name, Claim(owner, planner, view, now + _COVER_HOLD, reason))

    def is_busy_for(self, planner: str, camera: str, now: float) -> bool:
        """Whether somebody who outranks that planner, which may be `follow`, holds the camera."""
        claim = self.ownership.winner(camera, now)
        return outranks_planner(claim.owner, claim.holder, planner, self.ownership.planners)

    def _goal_of(self, name: str, claim: Claim) -> View | None:
        if claim.aim is None:
            return claim.view
        if name not in self._riders:
            return None  # without its pose, the camera stands
        return self.corrected.command_for(name, claim.aim.view_from(self._riders[name]))

    def _is_online(self, name: str, now: float) -> bool:
        record = self._cameras[name]
        is_heard = record.online and now - record.measured <= self.settings.max_state_age
        return is_heard and not record.backoff.is_resting(now)

    def _view_when_commanded(self, name: str, now: float) -> View:
        """Until a new command acts, the camera carries on toward the last one."""
        record, model = self._cameras[name], self.site.cameras[name].model
        true = self.corrected.site.cameras[name].model
        running = max(now - record.measured, 0) + true.position_delay + true.latency
        if record.goal is None or record.goal == record.view or not running:
            return record.view
        return View(*model.view_after(record.view, record.goal, running + model.latency).tolist())

    def _step(self, now: float) -> float:
        """The usual time between decisions lately; 0 while unknown."""
        self._request_times.append(now)
        gaps = [b - a for a, b in pairwise(self._request_times) if 0 < b - a <= 60]
        return statistics.median_low(gaps) if gaps else 0.0
