"""Walkers and cameras on one clock, and the score that the cameras earn."""

import math
from dataclasses import dataclass

import shapely

from ptz_core.camera_model import View
from ptz_core.settings import Settings, setting
from ptz_core.site import Site
from ptz_core.trajectories import read_trajectories
from ptz_sim.camera_motion import SimulatedCamera
from ptz_sim.crowd import Crowd, Sample
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.recorded_walkers import RecordedWalkers

# Times that differ by rounding alone are the same time.
_INSTANT = 1e-6


@dataclass(frozen=True)
class Scenario(Settings):
    trajectories: str = setting("", "Trajectory file; empty for the site's random walkers.")
    fps: float = setting(0.0, "Frames per second of that file; 0 if it has times.", (0, 1e9))
    seed: int = setting(0, "Seed of the random walkers.", (0, 2**31))
    duration: float = setting(0.0, "Simulated seconds to run; 0 for no limit.", (0, 1e9))

    def crowd(self, site: Site) -> Crowd:
        if self.trajectories:
            return RecordedWalkers(read_trajectories(self.trajectories, self.fps or None))
        return RandomWalkers(site, self.seed)


@dataclass
class Score:
    observed: int = 0
    total: int = 0
    walkers: int = 0
    walkers_observed: int = 0
    off_floor: int = 0

    @property
    def percent_observed(self) -> float:
        return 100 * self.observed / self.total if self.total else 0.0


class World:
    def __init__(self, site: Site, crowd: Crowd, duration: float = 0.0) -> None:
        self.site = site
        self.crowd = crowd
        self.start = self.time = crowd.next_time
        self._end = self.start + (duration or math.inf)
        self.score = Score()
        self.cameras = {
            name: SimulatedCamera(camera.model, camera.home, self.start)
            for name, camera in site.cameras.items()
        }

    @property
    def views(self) -> dict[str, View]:
        return {name: camera.view for name, camera in self.cameras.items()}

    @property
    def finished(self) -> bool:
        return math.isinf(self.crowd.next_time) or self.crowd.next_time > self._end + _INSTANT

    def advance(self, time: float) -> Sample | None:
        """Run up to `time`, scoring each sample on the way. Returns the last of them, if any."""
        sample = None
        while not self.finished and self.crowd.next_time <= time + _INSTANT:
            sample = self.crowd.take_sample()
            self._move_cameras(sample.time)
            seen = self.site.observed_walkers(self.views, sample.positions)
            self.score.walkers, self.score.walkers_observed = len(seen), int(seen.sum())
            on_floor = shapely.intersects_xy(self.site.floor, *sample.positions.T)
            self.score.off_floor += int((~on_floor).sum())
            self.score.total += self.score.walkers
            self.score.observed += self.score.walkers_observed
        self._move_cameras(time)
        return sample

    def _move_cameras(self, time: float) -> None:
        self.time = max(time, self.time)
        for camera in self.cameras.values():
            camera.advance(self.time)
