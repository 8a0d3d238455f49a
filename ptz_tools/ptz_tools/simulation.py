"""The whole loop in one process on simulated time, with the nodes' own controllers."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING

from ptz_calibrator.calibrator import Calibrator
from ptz_core.arrays import Image
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.delay_line import INSTANT, DelayLine
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import World
from ptz_tools.controllers import Controllers

if TYPE_CHECKING:
    from ptz_sim.renderer import Renderer
    from ptz_tools.simulated_captures import SimulatedCaptures
    from ptz_tracker.tracker import Tracker

# Seconds between a camera's reports of its view, as in the simulator node.
READING_PERIOD = 0.05
_IDLE = 10.0  # seconds; a longer time with nobody in the site is skipped
_LONG_ABSENCE = 600.0  # the same with own tracks, where a skip would give an arrival away
_DRAWN_PICTURE_RATE = 2.3  # pictures a second; enough where only the calibrator needs boxes


def run_loop(
    world: World,
    settings: FollowSettings,
    calibrator: Calibrator | None = None,
    from_images: bool = False,
    seed: int = 0,
    captures: "SimulatedCaptures | None" = None,
    drawn: Collection[str] | None = None,
) -> Iterator[float]:
    """Run to the end. Yields the time whenever walkers have been scored.

    With `from_images`, tracks come from the static cameras' pictures; else they are exact. The
    cameras in `drawn` run their detectors on drawn pictures, and the others get made-up boxes. By
    default, with `from_images`, those are the cameras that have a detector.
    """
    if drawn is None:
        drawn = [
            n for n, camera in world.site.cameras.items() if from_images and camera.detects_itself
        ]
    period = READING_PERIOD if calibrator or captures else 0.0
    drawn = drawn if calibrator else ()
    with _renderer_for(world, seed, drawn, from_images) as renderer:
        eyes = _Eyes(world, seed, renderer, drawn, _DRAWN_PICTURE_RATE)
        tracker, reports = None, exact_tracks(world, period)
        if from_images:
            from ptz_tracker.tracker import Tracker

            tracker = Tracker(world.site)
            reports = tracks_from_images(world, period, renderer, tracker)
        look = eyes.look if calibrator else tuple
        loop = Loop(world, settings, calibrator, look, tracker, captures, eyes.scenery)
        yield from loop.run(reports)


def run_own_loop(
    world: World,
    settings: FollowSettings,
    tracker: "Tracker",
    calibrator: Calibrator | None = None,
    drawn: Collection[str] = (),
    seed: int = 0,
    captures: "SimulatedCaptures | None" = None,
) -> Iterator[float]:
    """As `run_loop`, with tracks that `tracker` makes of the PTZ cameras' own boxes."""
    with _renderer_for(world, seed, drawn, bool(tracker.cameras)) as renderer:
        eyes = _Eyes(world, seed, renderer, drawn, math.inf)
        reports: Iterator[list[Track] | None] = no_tracks(world)
        if tracker.cameras:
            reports = tracks_from_images(world, READING_PERIOD, renderer, tracker)
        loop = Loop(world, settings, calibrator, eyes.look, tracker, captures, eyes.scenery)
        yield from loop.run(reports)


def _renderer_for(
    world: World, seed: int, drawn: Collection[str], has_static: bool
) -> AbstractContextManager["Renderer | None"]:
    if not (drawn or has_static):
        return nullcontext()
    from ptz_sim.renderer import Renderer

    runs_background = any(not world.site.cameras[name].detector for name in drawn)
    static = world.site.static_cameras.values()
    runs_background |= any(c.is_rough and c.detector.type == "background" for c in static)
    return Renderer(world.truth.site, seed, runs_background or None)


class _Eyes:
    """What the PTZ cameras' pictures show: from drawn ones for those in `drawn`, else made up."""

    def __init__(
        self,
        world: World,
        seed: int,
        renderer: "Renderer | None",
        drawn: Collection[str],
        most_rate: float,
    ) -> None:
        made_up = SimulatedDetector(world, seed, [n for n in world.cameras if n not in drawn])
        self._sources: list[SimulatedDetector | DrawnPictures] = [made_up]
        if renderer:
            rate = min(world.truth.site.detector_quality.rate, most_rate)
            self._sources.append(DrawnPictures(world, renderer, drawn, rate))

    def look(self) -> list[Boxes]:
        return [picture for source in self._sources for picture in source.look()]

    def scenery(self) -> list[SceneryMotion]:
        return [motion for source in self._sources for motion in source.scenery()]


def no_tracks(world: World) -> Iterator[None]:
    """Step from one reading of the cameras to the next, and tell nothing of the walkers."""
    steps = itertools.count(1)
    while not world.finished:
        # The steps stay regular, so that their times do not give the walkers away.
        if world.crowd.next_time > world.time + _LONG_ABSENCE:
            resume_after = world.crowd.next_time - _IDLE - world.start
            steps = itertools.count(int(resume_after / READING_PERIOD))
        world.advance(world.start + next(steps) * READING_PERIOD)
        yield None


def exact_tracks(world: World, period: float = 0.0) -> Iterator[list[Track] | None]:
    """Step to each sample of the walkers and each arrival of tracks, at most `period` apart."""
    while not world.finished:
        _step(world, period)
        yield world.take_report()


def tracks_from_images(
    world: World,
    period: float = 0.0,
    renderer: "Renderer | None" = None,
    tracker: "Tracker | None" = None,
) -> Iterator[list[Track] | None]:
    """Step to each frame of the static cameras, and to each sample between."""
    from ptz_sim.renderer import Renderer
    from ptz_tracker.tracker import Tracker

    tracker = tracker or Tracker(world.site)
    on_the_way = DelayLine[tuple[str, Image]]()
    schedules = {name: FrameSchedule(camera.fps) for name, camera in tracker.cameras.items()}
    frame_period = 1 / max(camera.fps for camera in tracker.cameras.values())
    with ExitStack() as stack:
        renderer = renderer or stack.enter_context(Renderer(world.truth.site))
        while not world.finished:
            _step(world, min(period or frame_period, frame_period))
            for name in [n for n, schedule in schedules.items() if schedule.is_due(world.time)]:
                camera = world.truth.site.static_cameras[name]
                image = renderer.render_static(camera, world.crowd.at(world.time))
                arrival = world.time + camera.source.delay_s + world.track_delay
                on_the_way.put(arrival, (name, image))
            tracks = None
            for name, image in on_the_way.take(world.time):
                report = tracker.process(name, image, world.time)
                tracks = tracks if report is None else report
            yield tracks


def _step(world: World, period: float) -> None:
    time = world.next_time
    if period and world.time + period + INSTANT < time < world.time + _IDLE:
        time = world.time + period
    world.advance(time)


class DrawnPictures:
    """Draws each PTZ camera's pictures, and runs its detector on them."""

    def __init__(
        self,
        world: World,
        renderer: "Renderer",
        names: Collection[str] | None = None,
        rate: float = _DRAWN_PICTURE_RATE,
    ) -> None:
        from ptz_tracker.detectors.picture_detector import PictureDetector

        self._world = world
        self._renderer = renderer
        self._on_the_way, self._motions = DelayLine[Boxes](), DelayLine[SceneryMotion]()
        located = world.site.located_cameras.values()
        cameras = [camera for camera in located if camera.detects_itself or not camera.detector]
        cameras = [camera for camera in cameras if names is None or camera.name in names]
        self._detectors = {c.name: PictureDetector(world.site, c) for c in cameras}
        self._shutters = {
            camera.name: FrameSchedule(rate, phase=index / len(cameras))
            for index, camera in enumerate(cameras)
        }

    def look(self) -> list[Boxes]:
        """Take the pictures that are due. Returns the boxes of those that have arrived by now."""
        world = self._world
        for name, shutter in self._shutters.items():
            if shutter.is_due(world.time):
                camera, detector = world.true_site.cameras[name], self._detectors[name]
                scene = camera, world.view_of(name), world.crowd.at(world.time)
                image = self._renderer.render(*scene, (), world.rates_of(name), detector.width_used)
                arrival = world.time + camera.model.video_delay
                self._on_the_way.put(arrival, detector.detect(image, arrival))
                if detector.motion:
                    self._motions.put(arrival, detector.motion)
        return self._on_the_way.take(world.time)

    def scenery(self) -> list[SceneryMotion]:
        """How the scenery has moved in the pictures that have arrived since the last call."""
        return self._motions.take(self._world.time)


class Loop:
    """Joins a world to the controllers. `look` and `scenery` give what the pictures show."""

    def __init__(
        self,
        world: World,
        settings: FollowSettings,
        calibrator: Calibrator | None = None,
        look: Callable[[], Sequence[Boxes]] = tuple,
        tracker: "Tracker | None" = None,
        captures: "SimulatedCaptures | None" = None,
        scenery: Callable[[], Sequence[SceneryMotion]] = tuple,
    ) -> None:
        self.world, self._look, self._captures, self._scenery = world, look, captures, scenery
        takers = (captures.close_ups, captures.shots) if captures else (None, None)
        self._controllers = Controllers(world.site, settings, calibrator, tracker, *takers)
        self.coordinator = self._controllers.coordinator
        self.follow = self._controllers.follow

    def run(self, reports: Iterator[list[Track] | None]) -> Iterator[float]:
        """Decide on each report of tracks. Yields the time whenever walkers have been scored."""
        world, scored = self.world, 0
        for tracks in reports:
            if world.score.total > scored:
                scored = world.score.total
                yield world.time
            found = self._look()
            self._controllers.sense(world.readings, found, world.time, self._scenery())
            for capture in self._captures.take(found) if self._captures else ():
                if capture.track is not None and capture.is_good:
                    self.follow.note_capture(capture.track, capture.from_front)
            if tracker := self._controllers.tracker:
                own = tracker.poll(world.time)
                tracks = tracks if own is None else own
            if tracks is not None:
                commands = self._controllers.decide(tracks, world.readings, world.time)
                for name, goal in commands.items():
                    world.cameras[name].command(goal, world.time)
