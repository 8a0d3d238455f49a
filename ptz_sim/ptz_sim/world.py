"""Walkers and cameras on one clock, and the score that the cameras earn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.formats.trajectories import read_trajectories
from ptz_core.settings import Settings, setting
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_sim._position_reports import PositionReports
from ptz_sim._recorded_classes import in_classes_of
from ptz_sim.crowd import Crowd, Sample
from ptz_sim.delay_line import INSTANT, DelayLine
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.scorer import Scorer
from ptz_sim.track_noise import TrackNoise
from ptz_sim.truth import Knock, Truth

_MOMENT = 0.01  # seconds over which a head's rates are measured


@dataclass(frozen=True)
class Scenario(Settings):
    """What happens in a simulation: its walkers, its length and its flaws."""

    trajectories: str = setting("", "Trajectory file; empty for the site's random walkers.")
    fps: float = setting(0.0, "Frames per second of that file; 0 if it has times.", (0, 1e9))
    seed: int = setting(0, "Seed of the random walkers.", (0, 2**31))
    duration: float = setting(0.0, "Simulated seconds to run; 0 for no limit.", (0, 1e9))
    track_noise: float = setting(0.0, "Error of the simulator's tracks on each axis, m.", (0, 100))
    dropout: float = setting(0.0, "Chance that one is missing from a report.", (0, 1))
    sample_rate: float = setting(5.0, "Reports per second of the random walkers.", (0.1, 100))
    truth: str = setting(
        "", "Site file of how things really are; empty if the site is right.", by_name=True
    )
    track_delay: float = setting(0.0, "Seconds by which tracks come late.", (0, 10), by_name=True)
    knocks: tuple[str, ...] = setting(
        (), "Mounts to turn mid-run, each CAMERA@SECONDS:DEGREES.", by_name=True
    )

    def world(
        self, site: Site, whole: Site | None = None, kind: "type[World] | None" = None
    ) -> "World":
        """A world, or one of that `kind`, for the site. `whole` is any site that it is part of."""
        truth = Truth.load(self.truth, site, whole)
        noise = TrackNoise(self.track_noise, self.dropout, self.seed, truth.site.targets)
        crowd = self.crowd(truth.site)
        world = (kind or World)(site, crowd, self.duration, noise, truth, self.track_delay)
        for knock in map(Knock.parse, map(str, self.knocks)):
            if knock.camera in site.cameras or not whole or knock.camera not in whole.cameras:
                world.knock(knock)
        return world

    def crowd(self, site: Site) -> Crowd:
        """The recorded walkers or, without a file, the site's random ones."""
        if self.trajectories:
            rows = read_trajectories(self.trajectories, self.fps or None)
            return RecordedWalkers(in_classes_of(site, rows, Path(self.trajectories)), site)
        return RandomWalkers(site, self.seed, 1 / self.sample_rate)


class World(Scorer):
    """Walkers and cameras on one clock, in seconds.

    `site` is what the planners are told; walkers and cameras are scored by `truth` alone.
    """

    def __init__(
        self,
        site: Site,
        crowd: Crowd,
        duration: float = 0.0,
        noise: TrackNoise | None = None,
        truth: Truth | None = None,
        track_delay: float = 0.0,
    ) -> None:
        super().__init__()
        self.site = self._nominal = site
        self.truth, self.track_delay = truth or Truth(site), track_delay
        self.riders: Sequence[Camera] = ()  # the true cameras on platforms, where they are now
        self.crowd = crowd
        self.start = self.time = crowd.next_time
        self._end = self.start + (duration or math.inf)
        self._noise = noise or TrackNoise(0, 0, 0)
        self._knocks = DelayLine[Knock]()
        self._reports = DelayLine[list[Track]]()
        self._report: list[Track] | None = None
        self.cameras: dict[str, SimulatedCamera] = {}  # they count as the cameras' drivers do
        self.poor_reports: dict[str, PositionReports] = {}  # of those that do not tell it exactly
        for name, camera in site.cameras.items():
            motors = self.truth.motors_of(name)
            home = camera.home if motors.allows(camera.home) else View(*motors.clamp(camera.home))
            self.cameras[name] = SimulatedCamera(motors, home, self.start)
            if motors.position_delay or motors.position_step or motors.position_at_rest:
                self.poor_reports[name] = PositionReports(motors, home, self.start)

    @property
    def true_site(self) -> Site:
        """The site as it really is now, with cameras on platforms where they are."""
        is_right = self.truth.site is self._nominal
        return (self.site if is_right else self.truth.site).with_posed(self.riders)

    @property
    def views(self) -> dict[str, View]:
        """Where the cameras really look, in their real mounts' frames."""
        return {name: self.view_of(name) for name in self.cameras}

    def view_of(self, name: str) -> View:
        """Where one camera really looks, in its real mount's frame."""
        return self.truth.view_of(name, self.cameras[name].view, self.cameras[name].slack)

    def rates_of(self, name: str) -> View:
        """How fast one camera really turns and zooms, in rad/s and mm/s."""
        motors = self.cameras[name]
        soon = self.truth.view_of(name, motors.view_at(self.time + _MOMENT), motors.slack)
        return View(*(motors.model.travel(self.view_of(name), soon) / _MOMENT).tolist())

    @property
    def readings(self) -> dict[str, View]:
        """What the cameras report."""
        return {n: self.poor_reports.get(n, camera).view for n, camera in self.cameras.items()}

    @property
    def next_time(self) -> float:
        """When walkers are next scored, or their tracks next arrive."""
        return min(self.crowd.next_time, self._reports.next_time)

    def followed(self, tracks: list[Track]) -> list[Track]:
        """Those of true tracks whose classes the site file has, as a tracker knows no others."""
        true, known = self.truth.site, self.site.targets
        if true.targets.keys() <= known.keys():
            return tracks
        return [track for track in tracks if true.target_of(track.class_name).name in known]

    def take_report(self) -> list[Track] | None:
        """The newest tracks that have arrived since the last call, stamped on arrival."""
        report, self._report = self._report, None
        return report

    def knock(self, knock: Knock) -> None:
        """Have a mount turned when the knock's time comes."""
        self.site.camera(knock.camera)  # refuses an unknown name
        self._knocks.put(self.start + knock.time, knock)

    @property
    def finished(self) -> bool:
        """Whether the duration or the recording is over."""
        return math.isinf(self.crowd.next_time) or self.crowd.next_time > self._end + INSTANT

    def advance(self, time: float) -> Sample | None:
        """Run up to `time`, scoring each sample on the way. Returns the last of them, if any."""
        sample = None
        while not self.finished and self.crowd.next_time <= time + INSTANT:
            sample = self.crowd.take_sample()
            self._move_cameras(sample.time)
            self.add_to_score(self.true_site, self.views, sample)
            sample = replace(sample, tracks=self._noise.spoil(self.followed(sample.tracks)))
            self._send(sample)
        self._move_cameras(time)
        for report in self._reports.take(self.time):
            self._report = report
        return sample

    def _send(self, sample: Sample) -> None:
        arrival, tracks = sample.time + self.track_delay, sample.tracks
        if self.track_delay:
            tracks = [replace(track, time=arrival) for track in tracks]
        self._reports.put(arrival, tracks)

    def _move_cameras(self, time: float) -> None:
        self.time = max(time, self.time)
        for knock in self._knocks.take(self.time):
            self.truth.knock(knock)
        for camera in self.cameras.values():
            camera.advance(self.time)
        for name, reports in self.poor_reports.items():
            reports.note(self.cameras[name].view, self.time)
