"""The planners, the calibrator and the coordinator, called in turn as the nodes would call them.

They get the site file, and what real cameras and trackers would tell them, and nothing else.
"""

import math
from collections.abc import Mapping, Sequence

from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.schema import IncidentSection
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, screen_tracks
from ptz_planner.calibrator.calibrator import Calibrator
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.coordination.ownership import Claim, Owner, is_dispatchable
from ptz_planner.cover.controller import CoverController
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.schedule import IncidentSchedule
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.settings import FollowSettings


class Controllers:
    def __init__(
        self, site: Site, settings: FollowSettings, calibrator: Calibrator | None = None
    ) -> None:
        self.coordinator = Coordinator(site)
        self.follow = FollowPlanner(site, settings)
        self.calibrator = calibrator
        self._cover = CoverController(site)
        self._cover_period: int | None = None
        self._incidents = IncidentSchedule(site)

    def sense(self, readings: Mapping[str, View], pictures: Sequence[Boxes], now: float) -> None:
        """Take in what the cameras report of their views, and the boxes that have arrived."""
        if not self.calibrator:
            return
        for name in self.calibrator.site.located_cameras:
            self.calibrator.note_view(name, readings[name], now)
        for picture in pictures:
            self.calibrator.note_boxes(picture)

    def decide(
        self, tracks: Sequence[Track], readings: Mapping[str, View], now: float
    ) -> dict[str, View | None]:
        """The commands that a report of tracks leads to."""
        coordinator = self.coordinator
        if self.calibrator:
            usable, _ = screen_tracks(tracks, now, coordinator.settings.max_track_age)
            self.calibrator.note_tracks(usable, now)
            corrections = self.calibrator.report(now).corrections
            for correct in (coordinator.corrected.update, self.follow.correct, self._cover.correct):
                correct(corrections)
        for name, view in readings.items():
            coordinator.update_camera(name, view, now)
        for incident in self._incidents.due(now):
            self._dispatch(incident, now)
        request = coordinator.follow_request(tracks, now)
        coordinator.apply_follow(self.follow.select_views(request), now)
        self._cover.observe(request.tracks, now)
        period = math.floor(now * self._cover.settings.rate + 1e-3)
        if period != self._cover_period:
            self._cover_period, assignments = period, coordinator.assignments(now).items()
            busy = {name for name, held in assignments if held.claim.owner > Owner.COVER}
            coordinator.apply_cover(self._cover.step(readings, busy, now), "covering", now)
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
        if views := dispatch(corrected.site, request).views:
            claim = Claim(Owner.DISPATCH, incident.name, expires=now + incident.hold)
            self.coordinator.claim(claim, corrected.commands_for(views), now)
