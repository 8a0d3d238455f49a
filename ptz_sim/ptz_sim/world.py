"""Walkers and cameras on one clock, and the score that the cameras earn."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ptz_core.camera_model import View
from ptz_core.settings import Settings, setting
from ptz_core.site import Site
from ptz_core.tracks import faces
from ptz_core.trajectories import read_trajectories
from ptz_sim.camera_motion import SimulatedCamera
from ptz_sim.crowd import Crowd, Sample
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.track_noise import TrackNoise

# Times that differ by rounding alone are the same time.
_INSTANT = 1e-6


@dataclass(frozen=True)
class Scenario(Settings):
    trajectories: str = setting("", "Trajectory file; empty for the site's random walkers.")
    fps: float = setting(0.0, "Frames per second of that file; 0 if it has times.", (0, 1e9))
    seed: int = setting(0, "Seed of the random walkers.", (0, 2**31))
    duration: float = setting(0.0, "Simulated seconds to run; 0 for no limit.", (0, 1e9))
    track_noise: float = setting(0.0, "Error of the simulator's tracks on each axis, m.", (0, 100))
    dropout: float = setting(0.0, "Chance that one is missing from a report.", (0, 1))
    sample_rate: float = setting(5.0, "Reports per second of the random walkers.", (0.1, 100))

    def world(self, site: Site) -> "World":
        noise = TrackNoise(self.track_noise, self.dropout, self.seed)
        return World(site, self.crowd(site), self.duration, noise)

    def crowd(self, site: Site) -> Crowd:
        if self.trajectories:
            return RecordedWalkers(read_trajectories(self.trajectories, self.fps or None))
        return RandomWalkers(site, self.seed, 1 / self.sample_rate)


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
    def __init__(
        self, site: Site, crowd: Crowd, duration: float = 0.0, noise: TrackNoise | None = None
    ) -> None:
        self.site = site
        self.crowd = crowd
        self.start = self.time = crowd.next_time
        self._end = self.start + (duration or math.inf)
        self.score = Score()
        self.people, self.people_seen, self.people_seen_from_front = (
            set[int](),
            set[int](),
            set[int](),
        )
        self._noise = noise or TrackNoise(0, 0, 0)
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
            self._score(sample)
            sample = replace(sample, tracks=self._noise.spoil(sample.tracks))
        self._move_cameras(time)
        return sample

    def _score(self, sample: Sample) -> None:
        site, score = self.site, self.score
        found = site.watchers(self.views, sample.positions)
        seen = np.zeros(len(sample.ids), bool)
        seen[found.walkers] = True
        motion = sample.positions[found.walkers], sample.velocities[found.walkers]
        from_front = faces(*motion, found.eyes[:, :2], site.requirements.max_view_angle)
        self.people_seen_from_front.update(sample.ids[found.walkers[from_front]].tolist())
        self.people.update(sample.ids.tolist())
        self.people_seen.update(sample.ids[seen].tolist())
        score.walkers, score.walkers_observed = len(seen), int(seen.sum())
        score.off_floor += int((~shapely.intersects_xy(site.floor, *sample.positions.T)).sum())
        score.total += score.walkers
        score.observed += score.walkers_observed

    def _move_cameras(self, time: float) -> None:
        self.time = max(time, self.time)
        for camera in self.cameras.values():
            camera.advance(self.time)
