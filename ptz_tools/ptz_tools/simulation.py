"""The whole loop in one process on simulated time, with the nodes' own controllers."""

from collections.abc import Iterator

from ptz_core.tracks import Track
from ptz_planner.coordinator import Coordinator
from ptz_planner.follow.planner import FollowPlanner
from ptz_sim.world import World


def exact_tracks(world: World) -> Iterator[list[Track] | None]:
    """Step from each sample of the walkers to the next."""
    while not world.finished:
        sample = world.advance(world.crowd.next_time)
        yield sample.tracks if sample else None


def tracks_from_images(world: World) -> Iterator[list[Track] | None]:
    """Step to each frame of the static cameras, and to each sample between."""
    from ptz_sim.frame_schedule import FrameSchedule
    from ptz_sim.renderer import Renderer
    from ptz_tracker.tracker import Tracker

    tracker = Tracker(world.site)
    schedules = {name: FrameSchedule(camera.source.fps) for name, camera in tracker.cameras.items()}
    period = 1 / max(camera.source.fps for camera in tracker.cameras.values())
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


def run_loop(
    world: World, planner: FollowPlanner, tracks: Iterator[list[Track] | None]
) -> Iterator[float]:
    """Decide on each report of tracks. Yields the time whenever the walkers have been scored."""
    coordinator = Coordinator(world.site)
    scored = 0
    for report in tracks:
        now = world.time
        if world.score.total > scored:
            scored = world.score.total
            yield now
        if report is None:
            continue
        for name in world.site.located_cameras:
            coordinator.update_camera(name, world.cameras[name].view, now)
        decision = planner.select_views(coordinator.follow_request(report, now))
        coordinator.apply_follow(decision, now)
        for name, view in coordinator.commands(now).items():
            world.cameras[name].command(view, now)
