"""The whole loop in one process on simulated time, with the nodes' own controllers."""

from collections.abc import Iterator

from ptz_core.site_schema import IncidentSection
from ptz_core.tracks import Track
from ptz_planner.coordinator import Coordinator
from ptz_planner.cover.controller import CoverController
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.schedule import IncidentSchedule
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.ownership import Claim, Owner, is_dispatchable
from ptz_sim.frame_schedule import FrameSchedule
from ptz_sim.world import World


def exact_tracks(world: World) -> Iterator[list[Track] | None]:
    """Step from each sample of the walkers to the next."""
    while not world.finished:
        sample = world.advance(world.crowd.next_time)
        yield sample.tracks if sample else None


def tracks_from_images(world: World) -> Iterator[list[Track] | None]:
    """Step to each frame of the static cameras, and to each sample between."""
    from ptz_sim.renderer import Renderer
    from ptz_tracker.tracker import Tracker

    tracker = Tracker(world.site)
    schedules = {name: FrameSchedule(camera.fps) for name, camera in tracker.cameras.items()}
    period = 1 / max(camera.fps for camera in tracker.cameras.values())
    with Renderer(world.site) as renderer:
        while not world.finished:
            world.advance(min(world.time + period, world.crowd.next_time))
            walkers, tracks = world.crowd.at(world.time), None
            for name, camera in tracker.cameras.items():
                if schedules[name].is_due(world.time):
                    image = renderer.render_static(camera, walkers)
                    report = tracker.process(name, image, world.time)
                    tracks = tracks if report is None else report
            yield tracks


class Loop:
    """The planners and the coordinator, called in turn as the nodes would call them."""

    def __init__(self, world: World, settings: FollowSettings) -> None:
        self.world = world
        self.coordinator = Coordinator(world.site)
        self.follow = FollowPlanner(world.site, settings)
        self._cover = CoverController(world.site)
        self._cover_times = FrameSchedule(self._cover.settings.rate)
        self._incidents = IncidentSchedule(world.site)

    def run(self, reports: Iterator[list[Track] | None]) -> Iterator[float]:
        """Decide on each report of tracks. Yields the time whenever walkers have been scored."""
        world, scored = self.world, 0
        for tracks in reports:
            if world.score.total > scored:
                scored = world.score.total
                yield world.time
            if tracks is not None:
                self._decide(tracks, world.time)

    def _decide(self, tracks: list[Track], now: float) -> None:
        coordinator, views = self.coordinator, self.world.views
        for name, view in views.items():
            coordinator.update_camera(name, view, now)
        for incident in self._incidents.due(now):
            self._dispatch(incident, now)
        request = coordinator.follow_request(tracks, now)
        coordinator.apply_follow(self.follow.select_views(request), now)
        self._cover.observe(request.tracks, now)
        if self._cover_times.is_due(now):
            assignments = coordinator.assignments(now).items()
            busy = {name for name, held in assignments if held.claim.owner > Owner.COVER}
            coordinator.apply_cover(self._cover.step(views, busy, now), "covering", now)
        for name, goal in coordinator.commands(now).items():
            self.world.cameras[name].command(goal, now)

    def _dispatch(self, incident: IncidentSection, now: float) -> None:
        busy = tuple(
            name
            for name, held in self.coordinator.assignments(now).items()
            if not is_dispatchable(held.online, held.claim.owner, held.claim.holder, incident.name)
        )
        request = DispatchRequest(
            tuple(incident.objects), "auto", incident.max_cameras, leave_alone=busy
        )
        if views := dispatch(self.world.site, request).views:
            claim = Claim(Owner.DISPATCH, incident.name, expires=now + incident.hold)
            self.coordinator.claim(claim, views, now)
