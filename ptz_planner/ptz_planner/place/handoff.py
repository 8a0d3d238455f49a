"""Simulates walkers being passed between cameras that have limited room and speed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.place.floor_points import observation_measure, scatter_points
from ptz_planner.progress import Progress

STEP = 0.2
# A walker is in the margin this long before a handoff must start, to leave time for turning.
_LEAD = 2.0
_MAX_POINTS, _FINEST_CELL = 60_000, 0.1
_BATCHES = 20


@dataclass
class WalkRecord:
    """One walker's handoffs, and the steps for which a camera tracked it."""

    requests: int = 0
    successes: int = 0
    steps: int = 0
    tracked_steps: int = 0


@dataclass(frozen=True)
class HandoffResult:
    """Every walk of a simulation, and the most walkers that were present at once."""

    walks: list[WalkRecord]
    most_targets: int

    def total(self, name: str) -> int:
        """The sum of one field of `WalkRecord` over the walks."""
        return sum(getattr(walk, name) for walk in self.walks)

    @property
    def success_rate(self) -> float:
        """The share of handoff requests that succeeded; 1 if none was needed."""
        return self.total("successes") / self.total("requests") if self.total("requests") else 1.0

    @property
    def tracked_share(self) -> float:
        """The share of the walkers' time for which a camera tracked them."""
        return self.total("tracked_steps") / self.total("steps")

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """95%, by Wilson's formula, widened by how much batches of walks differ."""
        rate, size = self.success_rate, float(self.total("requests"))
        if not size:
            return 0.0, 1.0
        counts = np.array([[walk.requests, walk.successes] for walk in self.walks])
        batches = np.array([part.sum(axis=0) for part in np.array_split(counts, _BATCHES)])
        variance = (
            ((batches[:, 1] - rate * batches[:, 0]) ** 2).sum()
            / size**2
            * _BATCHES
            / (_BATCHES - 1)
        )
        size = min(size, rate * (1 - rate) / variance) if variance else size
        pull = 1.96**2 / size
        spread = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
        low = (rate + pull / 2 - spread) / (1 + pull)
        high = (rate + pull / 2 + spread) / (1 + pull)
        return max(low, 0), min(high, 1)


@dataclass(eq=False)
class _Walker:
    path: Floats
    sees: np.ndarray  # (steps, cameras)
    clearance: Floats  # (steps, cameras): metres to the nearest place that the camera cannot see
    safe: np.ndarray  # outside the margin
    record: WalkRecord = field(default_factory=WalkRecord)
    holder: int = -1
    overlap: Ints | int = 0  # steps for which each camera has had it in the picture


class _Simulation:
    def __init__(self, site: Site) -> None:
        self.site, self.cameras = site, list(site.located_cameras.values())
        if not self.cameras:
            raise InputError(
                "the site has no cameras; run `ptz place` first", site.path, key="cameras"
            )
        self.room = np.array([camera.model.capacity for camera in self.cameras])
        self._capacity = self.room.copy()
        self._watching = np.full(len(self.cameras), None, object)
        self._turning = np.zeros(len(self.cameras))  # seconds until each points at its walker
        self._margin = site.placement.walking_speed * (site.placement.handoff_time + _LEAD)
        cell = max(math.sqrt(site.walkable.area / _MAX_POINTS), _FINEST_CELL)
        self._floor = scatter_points(site, cell, np.random.default_rng(0))
        self._stride = max(self._margin / 6, cell)
        around = self._floor.reachable(site, self._stride, 8)
        self._depths = np.column_stack([self._depth_in_view(c, around) for c in self.cameras])

    def _depth_in_view(self, camera: Camera, around: Ints) -> np.ndarray:
        """How many strides each point lies inside the view, up to just past the margin."""
        depth = (observation_measure(self.site, camera, self._floor.points) >= 0).astype(np.uint8)
        inside = np.flatnonzero(depth)
        for level in range(1, math.ceil(self._margin / self._stride) + 4):
            inside = inside[(depth[around[inside]] >= level).all(axis=1)]
            depth[inside] += 1
        return depth

    def admit(self, path: Floats) -> _Walker:
        """Cameras judge a walker from where it is and its last second, never its future."""
        sees = np.column_stack([observation_measure(self.site, c, path) >= 0 for c in self.cameras])
        velocity = path - path[np.maximum(np.arange(len(path)) - round(1 / STEP), 0)]
        here = self._floor.nearest(path)
        ahead = self._floor.nearest(path + velocity)
        here = here[np.maximum.accumulate(np.where(here >= 0, np.arange(len(path)), 0))]
        depths = self._depths[here] * sees / 2 + self._depths[np.where(ahead >= 0, ahead, here)] / 2
        clearance = depths * self._stride
        return _Walker(path, sees, clearance, sees & (clearance > self._margin))

    def turn_idle_cameras(self, walkers: list[_Walker]) -> None:
        """A camera with nobody to track turns to the walker that is likeliest to need it."""
        self._turning -= STEP
        merits = np.array([walker.clearance[walker.record.steps] for walker in walkers])
        for row, walker in zip(merits, walkers, strict=True):
            is_safe = walker.holder >= 0 and walker.safe[walker.record.steps, walker.holder]
            # Staying is preferred, since turning away wastes the overlap already had.
            row *= (0.1 if is_safe else 1) * np.where(self._watching == walker, 3, 1)
        for camera in np.flatnonzero((self.room == self._capacity) & merits.any(axis=0)).tolist():
            old, new = self._watching[camera], walkers[merits[:, camera].argmax()]
            if old is not new:
                start = self._aim(old, camera) if old else self.cameras[camera].home
                needed = float(self.cameras[camera].model.move_time(start, self._aim(new, camera)))
                self._watching[camera] = new
                self._turning[camera] = max(needed, self._turning[camera])

    def advance(self, walker: _Walker) -> None:
        step, record, holder = walker.record.steps, walker.record, walker.holder
        # A camera that tracks several targets is taken to have them all in its picture.
        is_aimed = ((self._watching == walker) & (self._turning <= 0)) | (self._capacity > 1)
        walker.overlap = np.where(walker.sees[step] & is_aimed, walker.overlap + 1, 0)
        is_ready = (self.room > 0) & (walker.overlap > self.site.placement.handoff_time / STEP)
        offers = np.where(is_ready, walker.clearance[step], -1)
        is_held = holder >= 0 and walker.sees[step, holder]
        bar = walker.clearance[step, holder] if is_held else -1
        successor = int(offers.argmax()) if offers.max() > bar else -1
        if not is_held or (successor >= 0 and not walker.safe[step, holder]):
            if holder >= 0 and self._would_lose(walker, step):
                record.requests += 1
                record.successes += successor >= 0
            self.hand_over(walker, successor)
        record.steps += 1
        if walker.holder >= 0:
            record.tracked_steps += 1

    def hand_over(self, walker: _Walker, camera: int) -> None:
        """To camera -1, lets the walker go."""
        if walker.holder >= 0:
            self.room[walker.holder] += 1
        if camera >= 0:
            self.room[camera] -= 1
        walker.holder = camera

    def _would_lose(self, walker: _Walker, step: int) -> bool:
        """For the score alone: a handoff that turns out needless is no success."""
        lost = ~walker.sees[step:, walker.holder]
        recovered = walker.safe[step:, walker.holder]
        return bool(lost.any() and not recovered[: lost.argmax()].any())

    def _aim(self, walker: _Walker, camera: int) -> View:
        place = np.append(walker.path[min(walker.record.steps, len(walker.path) - 1)], 0)
        return View(*self.cameras[camera].aim(place, self.site.requirements.pixels_per_metre))


def simulate_handoffs(
    site: Site,
    paths: Iterator[Floats],
    arrivals: Floats,
    max_targets: float = math.inf,
    progress: Progress | None = None,
) -> HandoffResult:
    """Walk people through the site's cameras, each from its arrival time in seconds.

    Paths have a floor position for each `STEP`. An arrival waits while `max_targets` are present.
    """
    simulation = _Simulation(site)
    waiting = sorted(arrivals.tolist(), reverse=True)
    present: list[_Walker] = []
    records: list[WalkRecord] = []
    now, most = 0.0, 0
    while waiting or present:
        now = now + STEP if present else max(now + STEP, waiting[-1])
        while waiting and waiting[-1] <= now and len(present) < max_targets:
            waiting.pop()
            present.append(simulation.admit(next(paths)))
            records.append(present[-1].record)
            (progress or Progress()).report(f"walk {len(records)} of {len(arrivals)}")
        most = max(most, len(present))
        simulation.turn_idle_cameras(present)
        for walker in present.copy():
            simulation.advance(walker)
            if walker.record.steps == len(walker.path):
                simulation.hand_over(walker, -1)
                present.remove(walker)
    return HandoffResult(records, most)
