"""Simulates walkers being passed between cameras that have limited room and real motors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.place.floor_points import scatter_points
from ptz_planner.place.walk_scores import STEP, HandoffResult, WalkRecord
from ptz_planner.progress import Progress

__all__ = ["STEP", "HandoffResult", "WalkRecord", "simulate_handoffs", "timetable", "within_range"]

# A walker enters the margin this many seconds before a handoff must start, to allow for turning.
_LEAD = 2.0
_MAX_POINTS, _FINEST_CELL = 60_000, 0.1  # of the floor's grid; the cell is in metres
# A camera that would fall this many seconds behind a walker, as at its pan stop, loses it there.
_LAG = 1.0
_SPARE_ZOOM = 1.05  # times the focal length that just resolves a walker


def within_range(site: Site) -> Site:
    """The site of the first class, with each lens cut short to observe none beyond `max_range`."""
    site = site.for_class()
    if not site.located_cameras:
        raise InputError("the site has no cameras; run `ptz place` first", site.path, key="cameras")
    if not (limit := site.placement.max_range):
        return site
    needs, cameras = site.requirements, []
    for camera in site.located_cameras.values():
        model, height = camera.model, site.height_of(camera)
        radius = math.sqrt(max(limit**2 - height**2, 0))
        reach = math.hypot(radius, height - needs.target_height) if radius else 1e-6
        focal = reach / model.reach(1.0, needs.pixels_per_metre)
        zoom = replace(model.zoom, high=min(max(focal, model.zoom.low), model.zoom.high))
        # Even the widest view may reach too far. Nothing is drawn, so pixels need not be whole.
        pixels = tuple(count * min(focal / zoom.high, 1) for count in model.pixels)
        model = replace(model, zoom=zoom, zoom_curve=(), pixels=cast(tuple[int, int], pixels))
        cameras.append(replace(camera, model=model, home=View(*model.clamp(camera.home).tolist())))
    return site.with_posed(cameras)


def timetable(
    paths: Iterator[Floats], arrivals: Floats, max_targets: float = math.inf
) -> Iterator[tuple[int, Floats]]:
    """The first step and the path of each walk. One waits while `max_targets` are present."""
    ends: list[int] = []
    start = 0
    for arrival in sorted(arrivals.tolist()):
        start = max(start, math.ceil(arrival / STEP))
        if len(ends) >= max_targets:
            start = max(start, min(ends))
        path = next(paths)
        ends = [end for end in ends if end > start] + [start + len(path)]
        yield start, path


def headings_along(path: Floats) -> Floats:
    """The direction of each step of a walk, in radians. A long class's outline depends on it."""
    x, y = np.gradient(path, axis=0).T if len(path) > 1 else np.full((2, len(path)), np.nan)
    return np.asarray(np.arctan2(y, x))


@dataclass(eq=False)
class _Walker:
    path: Floats
    headings: Floats
    aims: dict[int, Floats]  # by camera: at each step, the view for where it seems to be heading
    can_keep: Bools  # (steps, cameras): the camera could have it in view, and keep up with it
    clearance: Floats  # (steps, cameras): metres to the nearest place that the camera cannot see
    safe: Bools  # outside the margin
    record: WalkRecord = field(default_factory=WalkRecord)
    holder: int = -1
    overlap: Ints | int = 0  # steps for which each camera has had it in the picture


class _Simulation:
    def __init__(self, site: Site) -> None:
        self.site = site = within_range(site)
        self.cameras = list(site.located_cameras.values())
        self.room = np.array([camera.model.capacity for camera in self.cameras])
        self._index = {camera.name: index for index, camera in enumerate(self.cameras)}
        self._motors = [SimulatedCamera(camera.model, camera.home) for camera in self.cameras]
        self._watching = np.full(len(self.cameras), None, object)
        self._margin = site.placement.walking_speed * (site.placement.handoff_time + _LEAD)
        cell = max(math.sqrt(site.walkable.area / _MAX_POINTS), _FINEST_CELL)
        self._floor = scatter_points(site, cell, np.random.default_rng(0))
        self._stride = max(self._margin / 6, cell)
        around = self._floor.reachable(site, self._stride, 8)
        self._depths = np.column_stack([self._depth_in_view(c, around) for c in self.cameras])

    def _in_sight(self, camera: Camera, places: Floats) -> Ints:
        """The places at which some view of the camera observes a walker."""
        needs = self.site.requirements
        reach = camera.model.reach(camera.model.zoom.high, needs.pixels_per_metre)
        near = np.flatnonzero(np.hypot(*(places - camera.position[:2]).T) <= reach)
        if len(near):
            points = needs.points_at(places[near])
            near = near[self.site.sight.is_clear(camera.position, points)]
        return near[needs.can_show(camera, places[near])] if len(near) else near

    def _depth_in_view(self, camera: Camera, around: Ints) -> np.ndarray:
        """How many strides each point lies inside the view, up to just past the margin."""
        inside = self._in_sight(camera, self._floor.points)
        depth, pans = np.zeros(len(around), np.uint8), np.zeros(len(around))
        depth[inside] = 1
        if not camera.model.pan_wraps:
            pans[inside] = self.site.requirements.aim(camera, self._floor.points[inside])[:, 0]
            at_stop = np.abs(pans[around[inside]] - pans[inside, None]).max(axis=1) > math.pi
            inside = inside[~at_stop]
        for level in range(1, math.ceil(self._margin / self._stride) + 4):
            inside = inside[(depth[around[inside]] >= level).all(axis=1)]
            depth[inside] += 1
        return depth

    def admit(self, path: Floats) -> _Walker:
        """Cameras judge a walker from where it is and its last second, never its future."""
        steps = np.arange(len(path))
        velocity = path - path[np.maximum(steps - round(1 / STEP), 0)]
        sees, lags = np.zeros((2, len(path), len(self.cameras)), bool)
        aims = {}
        for index, camera in enumerate(self.cameras):
            sees[self._in_sight(camera, path), index] = True
            if sees[:, index].any():
                expected = path + velocity * (STEP + camera.model.latency)
                views = self.site.requirements.aim(camera, expected) * [1, 1, _SPARE_ZOOM]
                aims[index] = views = camera.model.clamp(views)
                moves = camera.model.move_time(views[:-1], views[1:]) - camera.model.latency
                lags[1:, index] = moves > STEP + _LAG
        here = self._floor.nearest(path)
        ahead = self._floor.nearest(path + velocity)
        here = here[np.maximum.accumulate(np.where(here >= 0, steps, 0))]
        depths = self._depths[here] * sees / 2 + self._depths[np.where(ahead >= 0, ahead, here)] / 2
        clearance = depths * self._stride
        safe = sees & (clearance > self._margin)
        return _Walker(path, headings_along(path), aims, sees & ~lags, clearance, safe)

    def look(self, walkers: list[_Walker], now: float) -> Bools:
        """Run the motors up to now. Returns who is in which picture: walkers × cameras."""
        views = {}
        for index in sorted({index for walker in walkers for index in walker.aims}):
            self._motors[index].advance(now)
            views[self.cameras[index].name] = self._motors[index].view
        places = np.array([walker.path[walker.record.steps] for walker in walkers])
        headings = np.array([walker.headings[walker.record.steps] for walker in walkers])
        found = self.site.watchers(views, places, headings=headings)
        pictured = np.zeros((len(walkers), len(self.cameras)), bool)
        pictured[found.walkers, [self._index[name] for name in found.names]] = True
        return pictured

    def steer(self, walkers: list[_Walker], pictured: Bools, now: float) -> None:
        """A camera follows a walker that it holds, or else the one that is likeliest to need it."""
        merits = np.array([walker.clearance[walker.record.steps] for walker in walkers])
        for row, walker, cameras in zip(merits, walkers, pictured, strict=True):
            is_safe = walker.safe[walker.record.steps] & cameras & (self._watching == walker)
            row *= np.where(is_safe.sum() - is_safe > 0, 0.1, 1)
            # Staying is preferred, since turning away wastes the overlap already had.
            row *= np.where(self._watching == walker, 3, 1)
            if walker.holder >= 0:
                row[walker.holder] += 1e6
        for camera in np.flatnonzero(merits.any(axis=0)).tolist():
            self._watching[camera] = walker = walkers[merits[:, camera].argmax()]
            if camera in walker.aims:
                goal = View(*walker.aims[camera][walker.record.steps].tolist())
                self._motors[camera].command(goal, now)

    def pass_on(self, walker: _Walker, pictured: Bools) -> None:
        """Hand the walker to a better camera if it needs one, and count the request."""
        step, record, holder = walker.record.steps, walker.record, walker.holder
        walker.overlap = np.where(pictured, walker.overlap + 1, 0)
        is_held = holder >= 0 and pictured[holder]
        if is_held and walker.safe[step, holder]:
            return
        is_ready = (self.room > 0) & (walker.overlap > self.site.placement.handoff_time / STEP)
        offers = np.where(is_ready, walker.clearance[step], -1)
        bar = walker.clearance[step, holder] if is_held else -1
        successor = int(offers.argmax()) if offers.max() > bar else -1
        if not is_held or successor >= 0:
            if holder >= 0 and (not is_held or self._would_lose(walker, step)):
                record.requests += 1
                record.successes += successor >= 0
            self.hand_over(walker, successor)

    def hand_over(self, walker: _Walker, camera: int) -> None:
        """To camera -1, lets the walker go."""
        if walker.holder >= 0:
            self.room[walker.holder] += 1
        if camera >= 0:
            self.room[camera] -= 1
        walker.holder = camera

    def _would_lose(self, walker: _Walker, step: int) -> bool:
        """For the score alone: a handoff that turns out needless is no success."""
        lost = ~walker.can_keep[step:, walker.holder]
        recovered = walker.safe[step:, walker.holder]
        return bool(lost.any() and not recovered[: lost.argmax()].any())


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
    simulation, walks = _Simulation(site), timetable(paths, arrivals, max_targets)
    due = next(walks, None)
    present: list[_Walker] = []
    records: list[WalkRecord] = []
    step = most = 0
    while due or present:
        step = due[0] if due and not present else step + 1
        while due and due[0] <= step:
            present.append(simulation.admit(due[1]))
            records.append(present[-1].record)
            (progress or Progress()).report(f"walk {len(records)} of {len(arrivals)}")
            due = next(walks, None)
        most = max(most, len(present))
        pictured = simulation.look(present, step * STEP)
        for walker, cameras in zip(present, pictured, strict=True):
            simulation.pass_on(walker, cameras)
        simulation.steer(present, pictured, step * STEP)
        for walker, cameras in zip(present.copy(), pictured, strict=True):
            walker.record.note_step(bool(cameras.any()))
            walker.record.held_steps += walker.holder >= 0
            if walker.record.steps == len(walker.path):
                simulation.hand_over(walker, -1)
                present.remove(walker)
    return HandoffResult(records, most)
