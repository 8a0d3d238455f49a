"""The simulator node: the clock, the walkers, the cameras' motors and the score."""

import math
import threading
import time
from dataclasses import asdict, dataclass

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from ptz_core.settings import setting
from ptz_msgs.msg import (
    CameraView,
    ClassifiedSimWorld,
    ClassScore,
    ClassScoreArray,
    SceneryMotion,
    Score,
    SimCommand,
    SimWorld,
)
from ptz_ros.classified import BoxPublisher, TrackPublisher
from ptz_ros.conversions import (
    from_view,
    to_header,
    to_stamp,
    to_track,
    to_transform,
    to_view,
)
from ptz_ros.frames import optical_frame
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, NEWEST
from ptz_ros.scenery_conversions import to_scenery
from ptz_ros.site_node import OK, WARN, Health, SiteNode
from ptz_sim.emulators.head import Head
from ptz_sim.emulators.registry import start_emulator
from ptz_sim.nodes.rviz_reset import RvizReset
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.truth import Knock
from ptz_sim.world import Scenario, World

_CLOCK_STEP = 0.5  # seconds by which the clock must jump to count as having been set


@dataclass(frozen=True)
class SimulatorSettings(Scenario):
    """The simulator node's parameters."""

    rate: float = setting(20.0, "Steps per simulated second.", (1, 1000))
    speed: float = setting(1.0, "Simulated seconds per wall second.", (0.01, 100))
    publish_tracks: bool = setting(False, "Publish exact tracks, in place of a tracker.")
    wait_for: tuple[str, ...] = setting((), "Nodes that must report before time starts.")
    wait_timeout: float = setting(120.0, "Seconds to wait for those nodes.", (0, 3600))
    publish_boxes: bool = setting(False, "Make up boxes for simulated cameras without a detector.")
    own_tracks: bool = setting(False, "The PTZ cameras' boxes make the tracks.")


class SimulatorNode(SiteNode):
    """Runs a `World` in real time, once the nodes that it waits for have reported."""

    keeps_time = True  # whether simulated time is its own, which it publishes on /clock

    def __init__(self, **node_options: object) -> None:
        super().__init__("simulator", **node_options)
        self._settings = settings = self.declare_settings(SimulatorSettings)
        self._world = self.make_world(settings)
        self._world.true_site.sight.warm_up()
        self._platforms = Platforms(self, self._world.truth.site.cameras.values())
        self._follows_clock = not (self.keeps_time and self.uses_sim_time)
        self._watch = self.stopwatch if self._follows_clock else time.monotonic
        self._epoch = self.seconds() - self._world.start if self._follows_clock else 0.0
        self._started: float | None = None
        self._awaited = {self.resolve_topic_name(name) for name in settings.wait_for}
        self._wait_until = time.monotonic() + settings.wait_timeout

        self._lock = threading.Lock()
        self._emulators = [
            start_emulator(
                camera,
                Head(
                    self._world.cameras[name],
                    self._now,
                    self._lock,
                    self._world.poor_reports.get(name),
                ),
            )
            for name, camera in self.site.cameras.items()
            if camera.driver.emulate
        ]

        if not self._follows_clock:
            self._clock_out = self.create_publisher(Clock, "/clock", NEWEST)
            RvizReset(self)
        self._world_out = self.create_publisher(SimWorld, "sim/world", NEWEST)
        self._poses_out = self.create_publisher(SimWorld, "sim/cameras", NEWEST)
        self._score_out = self.create_publisher(Score, "sim/score", LATCHED)
        self._truth_out = TrackPublisher(self, "sim/truth")
        self._classified_out = self._class_scores_out = None
        if self.site.has_classes or self._world.truth.site.has_classes:
            topic = "sim/classified_world"
            self._classified_out = self.create_publisher(ClassifiedSimWorld, topic, NEWEST)
            topic = "sim/class_scores"
            self._class_scores_out = self.create_publisher(ClassScoreArray, topic, LATCHED)
        if settings.publish_tracks:
            self._tracks_out = TrackPublisher(self)
        # Its walkers mean nothing to cameras that follow somebody else's tracks.
        are_tracked = settings.publish_tracks or settings.own_tracks or self.site.static_cameras
        has_boxes = settings.publish_boxes and are_tracked
        self._boxes_out = {
            name: BoxPublisher(self, f"{camera.ros_name}/detections")
            for name, camera in self.site.cameras.items()
            if has_boxes and camera.is_simulated and not camera.detector
        }
        self._scenery_out = {
            name: self.create_publisher(SceneryMotion, f"{camera.ros_name}/scenery", 5)
            for name, camera in self.site.located_cameras.items()
            if name in self._boxes_out
        }
        self._detector = SimulatedDetector(self._world, settings.seed, self._boxes_out)
        self._mounts_out = self.create_publisher(TFMessage, "sim/mounts", LATCHED)
        self._announced = self._world.truth.site
        self.create_subscription(CameraView, "sim/knock", self._on_knock, 10)
        self.create_subscription(SimCommand, "sim/commands", self._on_command, 1000)
        self._reports = self.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_report, 50
        )
        self.create_steady_timer(1 / (settings.rate * settings.speed), self.tick)

    @property
    def has_started(self) -> bool:
        """Whether the world's time runs."""
        return self._started is not None

    def make_world(self, settings: SimulatorSettings) -> World:
        """The world to run. It is called once, while the node is made."""
        return settings.world(self.site, self.whole_site)

    def health(self) -> list[Health]:
        """Whom it waits for or, once it runs, the score."""
        if self._started is None:
            awaited = self._awaited | ({"/clock"} if self._lacks_clock else set())
            return [Health(WARN, f"waiting for {', '.join(sorted(awaited))}")]
        if not self._follows_clock and self.count_publishers("/clock") > 1:
            return [Health(WARN, "another simulator also publishes /clock")]
        return [Health(OK, "running", {"percent_observed": self._world.score.percent_observed})]

    @property
    def _lacks_clock(self) -> bool:
        return self._follows_clock and not self.seconds()

    def _on_report(self, report: DiagnosticArray) -> None:
        self._awaited -= {status.name.split(":")[0] for status in report.status}

    def _on_command(self, command: SimCommand) -> None:
        camera = self._world.cameras.get(command.view.name)
        view = from_view(command.view)
        if camera is None or not all(map(math.isfinite, view)):
            self.warn(f"ignored a command for {command.view.name[:60]!r}: unknown or not finite")
        else:
            with self._lock:
                camera.command(None if command.stop else view, self._now(), command.is_velocity)

    def _on_knock(self, turn: CameraView) -> None:
        if turn.name in self.site.cameras and abs(turn.pan) + abs(turn.tilt) < 10:
            self._world.knock(Knock(turn.name, 0.0, turn.pan, turn.tilt))
        else:
            self.warn(f"ignored a knock for {turn.name[:60]!r}: unknown or not finite")

    def close(self) -> None:
        """End the protocol emulators."""
        for emulator in self._emulators:
            emulator.close()

    def _now(self) -> float:
        return self._world.start + self.elapsed()

    def elapsed(self) -> float:
        """The simulated seconds since the start, to which the next `tick` takes the world."""
        if self._started is None:
            return 0.0
        return (self._watch() - self._started) * self._settings.speed

    def tick(self) -> None:
        """Advance the world, and publish what has changed. A timer calls it."""
        may_start = not self._awaited or time.monotonic() > self._wait_until
        if self._started is None and may_start and not self._lacks_clock:
            self._start()
        world, rate = self._world, self._settings.rate
        sample = None
        if self._started is not None:
            self._follow_clock_steps()
            until = world.start + round(self.elapsed() * rate) / rate
            world.riders = self._platforms.riders(self._epoch + until)
            with self._lock:
                sample = world.advance(until)
        if not self._follows_clock:
            self._clock_out.publish(Clock(clock=to_stamp(world.time)))
        self._publish_world()
        if self._started is not None:
            self._publish_tracks_and_boxes()
        if world.truth.site is not self._announced:
            self._announce_mounts()
        if sample is not None:
            self._publish_score()

    def _follow_clock_steps(self) -> None:
        """Keep the stamps on the graph's clock when that is set, as by NTP."""
        epoch = self.seconds() - self._world.start - (self._watch() - (self._started or 0.0))
        if self._follows_clock and abs(epoch - self._epoch) > _CLOCK_STEP:
            self._epoch = epoch

    def _publish_tracks_and_boxes(self) -> None:
        world = self._world
        if (tracks := world.take_report()) is not None and self._settings.publish_tracks:
            stamp = tracks[0].time if tracks else world.time
            self._tracks_out.publish(tracks, self._epoch + stamp)
        if any(output.get_subscription_count() for output in self._boxes_out.values()):
            for boxes in self._detector.look():
                name, arrival, rows = boxes
                header = to_header(self._epoch + arrival, optical_frame(self.site.cameras[name]))
                self._boxes_out[name].publish(rows, header, boxes.classes)
            for motion in self._detector.scenery():
                if output := self._scenery_out.get(motion.camera):
                    output.publish(to_scenery(motion, self._epoch))

    def _announce_mounts(self) -> None:
        """After a knock, for the renderer."""
        self._announced = self._world.truth.site
        cameras = self._announced.cameras.values()
        self._platforms.carry(cameras)
        mounts = [to_transform(to_header(0, c.frame), c.name, c.rpy, c.position) for c in cameras]
        self._mounts_out.publish(TFMessage(transforms=mounts))

    def _start(self) -> None:
        if self._awaited:
            self.warn(f"starting without {', '.join(sorted(self._awaited))}")
        self.destroy_subscription(self._reports)
        self._started, self._started_on_wall = self._watch(), time.monotonic()
        if self._follows_clock:
            self._epoch = self.seconds() - self._world.start

    def _publish_world(self) -> None:
        world = self._world
        is_waiting = self._started is None and self._follows_clock
        now = self.seconds() if is_waiting else self._epoch + world.time
        readings = [to_view(name, view) for name, view in world.readings.items()]
        snapshot = SimWorld(header=to_header(now), cameras=readings)
        # Drivers get what the cameras report and no more, which also keeps a crowd off their path.
        self._poses_out.publish(snapshot)
        outputs = filter(None, (self._world_out, self._truth_out, self._classified_out))
        if self._started is None or not any(out.get_subscription_count() for out in outputs):
            return
        walkers, true = world.crowd.at(world.time), world.truth.site
        names = [true.target_of(walker.class_name).name for walker in walkers]
        snapshot.cameras = [to_view(name, view) for name, view in world.views.items()]
        snapshot.walkers = messages = [to_track(walker) for walker in walkers]
        if self._classified_out:
            headings = [float(walker.heading) for walker in walkers]
            twin = ClassifiedSimWorld(world=snapshot, classes=names, headings=headings)
            self._classified_out.publish(twin)
            first = self.site.target.name
            snapshot.walkers = [m for m, name in zip(messages, names, strict=True) if name == first]
        self._world_out.publish(snapshot)
        if self._truth_out.get_subscription_count():
            self._truth_out.publish(world.followed(walkers), now)

    def _publish_score(self) -> None:
        world = self._world
        elapsed = world.time - world.start
        score = Score(
            header=to_header(self._epoch + world.time),
            percent_observed=world.score.percent_observed,
            elapsed=elapsed,
            real_time_factor=elapsed / max(time.monotonic() - self._started_on_wall, 1e-9),
            finished=world.finished,
            **asdict(world.score),
        )
        if self._class_scores_out:  # first, since a run may end on its last `Score`
            classes = [
                ClassScore(class_name=name, percent_observed=each.percent_observed, **asdict(each))
                for name, each in world.class_scores.items()
            ]
            self._class_scores_out.publish(ClassScoreArray(header=score.header, classes=classes))
        self._score_out.publish(score)


def main() -> None:
    run(SimulatorNode)


if __name__ == "__main__":
    main()
