"""The planners, the calibrator and the coordinator, called in turn as the nodes would call them.

They get the site file, and what real cameras and trackers would tell them, and nothing else.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ptz_calibrator.calibrator import Calibrator
from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.schema import IncidentSection
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, screen_tracks
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.coordination.ownership import Claim, Owner, is_dispatchable
from ptz_planner.dispatch.margins import margins_from
from ptz_planner.dispatch.moving_plan import DispatcherSettings
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.schedule import IncidentSchedule
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.planners import planners_for

if TYPE_CHECKING:
    from ptz_planner.captures.close_ups import CloseUps
    from ptz_planner.captures.shots import Shots
    from ptz_tracker.tracker import Tracker


class Controllers:
    """All that decides in a simulation: give it readings and tracks, and it returns commands."""

    def __init__(
        self,
        site: Site,
        settings: FollowSettings,
        calibrator: Calibrator | None = None,
        tracker: "Tracker | None" = None,
        close_ups: "CloseUps | None" = None,
        shots: "Shots | None" = None,
    ) -> None:
        """A `tracker` with PTZ cameras gets their readings and boxes, and makes the tracks.

        `close_ups` is told the tracks and the corrections, and `shots` each dispatched view.
        """
        self.tracker = tracker
        self._close_ups, self._shots = close_ups, shots
        self.coordinator = Coordinator(site)
        self.follow = FollowPlanner(site, settings)
        self.calibrator = calibrator
        self._planners = {name: entry.make(site) for name, entry in planners_for(site).items()}
        self._schedules = {
            name: FrameSchedule(planner.settings.rate) for name, planner in self._planners.items()
        }
        self._incidents = IncidentSchedule(site)

    def sense(
        self,
        readings: Mapping[str, View],
        pictures: Sequence[Boxes],
        now: float,
        motions: Sequence[SceneryMotion] = (),
    ) -> None:
        """Take in what the cameras report of their views, and what their pictures have shown."""
        if self.tracker:
            for name in self.tracker.ptz_cameras:
                self.tracker.note_view(name, readings[name], now)
            for picture in pictures:
                if picture.camera in self.tracker.ptz_cameras:
                    self.tracker.note_boxes(picture)
        if not self.calibrator:
            return
        for name in self.calibrator.site.located_cameras:
            self.calibrator.note_view(name, readings[name], now)
        for motion in motions:
            self.calibrator.note_scenery(motion)
        for picture in (*pictures, *(self.tracker.static_boxes() if self.tracker else ())):
            self.calibrator.note_boxes(picture)

    def decide(
        self, tracks: Sequence[Track], readings: Mapping[str, View], now: float
    ) -> dict[str, View | None]:
        """The commands that a report of tracks leads to."""
        coordinator = self.coordinator
        usable, dropped = screen_tracks(tracks, now, coordinator.settings.max_track_age)
        coordinator.dropped += dropped
        if self._close_ups:
            self._close_ups.note_tracks(usable, now)
        if self.tracker:
            self.follow.note_looks(self.tracker.looks(now), now)
            self.follow.note_groups(self.tracker.groups)
        if self.calibrator:
            if not self.tracker:
                self.calibrator.note_tracks(usable, now)
            elif self.tracker.cameras:
                self.calibrator.note_tracks(self.tracker.static_tracks(), now)
            corrections = self.calibrator.report(now).corrections
            if self.tracker:
                self.tracker.correct(corrections)
            if self._close_ups:
                self._close_ups.corrected.update(corrections)
            coordinator.corrected.update(corrections)
            self.follow.correct(corrections)
            for planner in self._planners.values():
                planner.correct(corrections)
        for name, view in readings.items():
            coordinator.update_camera(name, view, now)
        for incident in self._incidents.due(now):
            self._dispatch(incident, now)
        request = coordinator.request_for(usable, now)
        coordinator.apply_follow(self.follow.select_views(request), now)
        for name, planner in reversed(self._planners.items()):
            planner.observe(request.tracks, now)
            if self._schedules[name].is_due(now):
                busy = {camera for camera in readings if coordinator.is_busy_for(name, camera, now)}
                coordinator.apply_planner(name, planner.step(readings, busy, now), name, now)
        commands = coordinator.commands(now)
        if self.calibrator:
            for name, goal in commands.items():
                self.calibrator.note_command(name, goal, now)
        return commands

    def _dispatch(self, incident: IncidentSection, now: float) -> None:
        busy = tuple(
            name
            for name, held in self.coordinator.assignments(now).items()
            if not is_dispatchable(held.online, held.claim.owner, held.claim.holder, incident.name)
        )
        request = DispatchRequest(
            tuple(incident.objects), "auto", incident.max_cameras, leave_alone=busy
        )
        corrected = self.coordinator.corrected
        uncertainties = corrected.corrections.uncertainties
        margins = margins_from(uncertainties, DispatcherSettings.margin_sigmas)
        if views := dispatch(corrected.site, request, doubts=margins).views:
            claim = Claim(Owner.DISPATCH, incident.name, expires=now + incident.hold)
            commands = corrected.commands_for(views)
            self.coordinator.claim(claim, commands, now)
            if self._shots:
                self._shots.drop(incident.name)
                for name, view in commands.items():
                    self._shots.expect(incident.name, name, view, now)
