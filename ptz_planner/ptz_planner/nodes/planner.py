"""The node of any planner in the table: runs its loop, and offers its views to the coordinator."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ptz_core._parts import PartFailed
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.corrections import Corrections
from ptz_msgs import msg
from ptz_planner.coordination.ownership import Owner, outranks_planner
from ptz_planner.planners import known_planners
from ptz_ros import conversions
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED, NEWEST
from ptz_ros.site_node import Health, SiteNode
from ptz_ros.track_feed import TrackFeed

_STALE = 2.0  # seconds after which tracks and positions are not used
_READ_TRACKS_EVERY = 0.25  # seconds
_STOP = View(math.nan, math.nan, math.nan)  # the coordinator stops a camera that is offered this


class PlannerNode(SiteNode):
    """Runs the named planner or, by default, the one that the node has been renamed after."""

    def __init__(self, planner: str = "", **node_options: object) -> None:
        super().__init__(planner or "planner", **node_options)
        self._name = planner or self.get_name()
        self._planners = known_planners(self.site)
        if not (entry := self._planners.get(self._name)):
            cause = f"name the node after a planner: {', '.join(self._planners)}"
            raise InputError(cause, key="__node")
        settings = self.declare_settings(entry.load().settings_class, self._retune)
        self.planner = entry.make(self.site, settings)
        self.planner.warm_up()
        self._states: dict[str, tuple[float, msg.CameraState]] = {}  # and when each was measured
        self._busy: set[str] = set()
        self._unusable: set[str] = set()
        self._step_seconds = 0.0
        self._goals: dict[str, View] = {}
        self._platforms = Platforms(self, self.site.cameras.values())
        self._tracks = TrackFeed(self, _STALE)
        CorrectionFeed(self, self._correct)

        self._views_out = self.create_publisher(msg.CameraViewArray, f"{self._name}/views", NEWEST)
        self.create_subscription(msg.CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(msg.CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self._tracks.subscribe()
        self.create_timer(_READ_TRACKS_EVERY, self._read_tracks)
        self._timer = self.create_timer(1 / self.planner.settings.rate, self._step)

    def health(self) -> list[Health]:
        """Any recent warning, and how long the last iteration took."""
        return [self.running(**self._figures(), step_ms=round(1e3 * self._step_seconds, 1))]

    def _figures(self) -> dict[str, Any]:
        """What else to show on /diagnostics."""
        return {}

    def _after_step(self) -> str:
        """Returns the reason that `assignments` gives for this planner's cameras."""
        return self._name

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        """If another package's planner fails in the block, show why and stop its cameras."""
        try:
            yield
        except PartFailed as error:
            self.warn(str(error))
            self._offer(dict.fromkeys(self._goals, _STOP), f"{self._name} has failed")

    def _correct(self, corrections: Corrections) -> None:
        with self._stopping_on_failure():
            self.planner.correct(corrections)
        self._platforms.carry(self.planner.corrected.site.cameras.values())

    def _retune(self, settings: Any) -> None:
        self.planner.settings = settings
        self.destroy_timer(self._timer)
        self._timer = self.create_timer(1 / settings.rate, self._step)

    def _on_states(self, states: msg.CameraStateArray) -> None:
        now = self.seconds()
        for state in states.cameras:
            if state.name in self.site.cameras:  # the coordinator names one whose clock is wrong
                measured = conversions.from_stamp(state.header.stamp) or now
                self._states[state.name] = min(measured, now), state

    def _on_owners(self, assignments: msg.CameraAssignmentArray) -> None:
        self._busy = {
            camera.name
            for camera in assignments.cameras
            if camera.owner <= Owner.OPERATOR
            and outranks_planner(Owner(camera.owner), camera.holder, self._name, self._planners)
        }
        self._unusable = {camera.name for camera in assignments.cameras if not camera.online}

    def _read_tracks(self) -> None:
        if self._tracks.has_news:
            with self._stopping_on_failure():
                self.planner.observe(self._tracks.read()[0], self.seconds())

    def _step(self) -> None:
        started, now = time.perf_counter(), self.seconds()
        on_platforms = self._platforms.riders(now, self.warn)
        located = self.site.located_cameras.keys() | {camera.name for camera in on_platforms}
        views = {name: view for name, view in self._live_views(now).items() if name in located}
        with self._stopping_on_failure():
            for camera in on_platforms:
                self.planner.locate(camera)
            self._goals = self.planner.step(views, self._busy, now)
            self._offer(self._goals, self._after_step())
        self._step_seconds = time.perf_counter() - started

    def _offer(self, goals: dict[str, View], reason: str) -> None:
        views = [conversions.to_view(name, view) for name, view in goals.items()]
        header = conversions.to_header(self.seconds())
        self._views_out.publish(msg.CameraViewArray(header=header, views=views, reason=reason))

    def _live_views(self, now: float) -> dict[str, View]:
        views = {}
        for name, (measured, state) in self._states.items():
            view = conversions.from_view(state)
            is_fresh = abs(now - measured) < _STALE
            is_resting = state.fault and name in self._unusable
            is_sound = all(map(math.isfinite, view)) and view.focal_mm > 0
            if state.online and is_fresh and is_sound and not is_resting:
                views[name] = view
        return views


def main() -> None:
    os.nice(3)  # following comes first
    run(PlannerNode)


if __name__ == "__main__":
    main()
