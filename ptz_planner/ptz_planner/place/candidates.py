"""The cameras that could be mounted, and the floor points that each would observe."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import CameraModel, View, wrap_angle
from ptz_core.geometry.raycast import TriangleIndex
from ptz_core.sites.site import Site
from ptz_planner.place.floor_points import FloorPoints, observation_measure, observation_range
from ptz_planner.place.mounts import mount_positions, offered_models, orientations
from ptz_planner.place.wall_sweep import WallSweep
from ptz_planner.progress import Progress

MAX_CANDIDATES = 40_000
_MAX_ENTRIES = 25e6  # candidates × the points that each sees
_FURTHER_SURVEYS = 3
_BLOCK = 3.0  # metres; places this close share a list of walls


class _Candidate(NamedTuple):
    model: CameraModel
    position: Floats
    orientation: tuple[float, ...]  # pitch, yaw
    seen: np.ndarray  # indices of floor points


@dataclass(frozen=True, eq=False)
class Candidates:
    """Cameras to choose from, and the floor points that each sees. The site's own come first."""

    existing: list[Camera]
    models: list[CameraModel]
    positions: Floats
    orientations: Floats  # pitch, yaw
    sees: sparse.csr_matrix  # candidates × points

    @property
    def poses(self) -> Floats:
        """Each one's x, y and yaw."""
        return np.column_stack([self.positions[:, :2], self.orientations[:, 1]])

    def camera(self, index: int, name: str = "") -> Camera:
        """The candidate at that index, as a camera."""
        if index < len(self.existing):
            return self.existing[index]
        pitch, yaw = self.orientations[index]
        return mounted(self.models[index], self.positions[index], pitch, yaw, name)


def mounted(
    model: CameraModel, position: Floats, pitch: float, yaw: float, name: str = ""
) -> Camera:
    """A camera of the model at a position in metres, with its mount's pitch and yaw in radians."""
    home = View(*model.clamp(View(0, math.radians(-30), 0)).tolist())
    return Camera(name=name, position=position, rpy=(0, pitch, yaw), model=model, home=home)


def find_candidates(
    site: Site, floor: FloorPoints, reach_time: float, progress: Progress
) -> Candidates:
    """Survey as many mounts as memory allows, however little time is left.

    With a finite `reach_time`, in seconds, a camera counts only Erdem and Sclaroff's reachable
    region.
    """
    survey, models = Survey(site, floor, reach_time), offered_models(site)
    trial = mount_positions(site, 60)[:200]
    sample = (row for place in trial for model in models for row in survey.at(place[None], model))
    probe = [len(row.seen) for row in sample]
    variants = max(len(probe) / len(trial), 1)
    entries = max(sum(probe) / len(trial), 1)
    # Anything but a free-turning head among bare walls costs more for each point.
    is_bare = not site.solids and site.ground.is_level
    is_plain = is_bare and all(survey.turns_freely(model) for model in models)
    affordable = _MAX_ENTRIES * (1 if is_plain else 0.3) / entries
    positions = mount_positions(site, max(int(min(MAX_CANDIDATES / variants, affordable)), 100))

    existing = list(site.located_cameras.values())
    rows = []
    for camera in existing:
        seen = np.flatnonzero(observation_measure(site, camera, floor.points) >= 0)
        rows.append(_Candidate(camera.model, camera.position, camera.rpy[1:], seen))
    rows += _surveyed(survey, positions, models, progress)
    # The goal must not fail for want of a mount that the even spread happened to leave out.
    tolerated = (1 - site.placement.min_coverage) * floor.weights.sum() / 2
    for _ in range(_FURTHER_SURVEYS):
        is_blind = floor.weights > 0
        for row in rows:
            is_blind[row.seen] = False
        if floor.weights[is_blind].sum() <= tolerated:
            break
        if not len(nearer := _mounts_near(site, floor.points[is_blind], positions)):
            break
        rows += _surveyed(survey, nearer, models, progress)
        positions = np.concatenate([positions, nearer])
    members = np.concatenate([np.empty(0, np.int32), *(row.seen for row in rows)], dtype=np.int32)
    starts = np.cumsum([0, *(len(row.seen) for row in rows)])
    sees = sparse.csr_matrix(
        (np.ones(len(members), np.int8), members, starts), (len(rows), len(floor.points))
    )
    poses = np.reshape([[*row.position, *row.orientation] for row in rows], (-1, 5))
    return Candidates(existing, [row.model for row in rows], poses[:, :3], poses[:, 3:], sees)


def _surveyed(
    survey: "Survey", positions: Floats, models: list[CameraModel], progress: Progress
) -> list[_Candidate]:
    if not len(positions):
        return []
    cells = positions // [_BLOCK, _BLOCK, 1e-3]
    keys = np.unique(cells[:, : 2 + survey.is_level], axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(keys, kind="stable")
    blocks = np.split(positions[order], np.flatnonzero(np.diff(keys[order])) + 1)
    rows: list[_Candidate] = []
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        for found in pool.map(lambda b: [row for m in models for row in survey.at(b, m)], blocks):
            progress.report(f"surveying: {len(rows):,} candidates")
            rows += found
    finally:
        pool.shutdown(cancel_futures=True)
    return rows


def _mounts_near(site: Site, points: Floats, tried: Floats) -> Floats:
    """The untried mounts of a far finer spread that are nearest to these floor points."""
    from scipy.spatial import KDTree

    fine = mount_positions(site, 10 * MAX_CANDIDATES)
    nearest = fine[np.unique(KDTree(fine[:, :2]).query(points)[1])]
    nearest = nearest[KDTree(tried).query(nearest)[0] > 0]
    return nearest[:: max(math.ceil(len(nearest) / len(tried)), 1)]


class Survey:
    """Which points cameras would see: quick, and nearly exact."""

    def __init__(self, site: Site, floor: FloorPoints, reach_time: float) -> None:
        self._site, self._reach_time = site, reach_time
        self._points = site.ground.above(floor.points)
        self._walls = WallSweep(site.floor if site.has_walls else None, floor)
        self.is_level = site.ground.is_level
        faces = np.concatenate([site.ground.triangles, *(s.triangles for s in site.solids)])
        self._solids = TriangleIndex(faces) if len(faces) else None

    def turns_freely(self, model: CameraModel) -> bool:
        """Whether the model can face every point around and below it, however it is mounted."""
        looks_down = model.tilt.low <= -math.pi / 2 + 1e-9 and model.tilt.high >= 0
        is_quick = self._reachable_half_angle(model) >= math.pi
        return model.pan_wraps and looks_down and is_quick and not model.min_focus_distance

    def at(self, places: Floats, model: CameraModel) -> Iterator[_Candidate]:
        """The candidates at places that are close together and, on level ground, equally high."""
        is_free = self.turns_freely(model)
        poses = [(0.0, 0.0)] if is_free else self._orientations(model)
        for place, near in zip(places, self._in_sight(places, model), strict=True):
            if is_free:
                if not self.is_level:  # it may not tilt up as far as the ground rises
                    is_faced = self._points[near, 2] <= place[2]
                    uphill = self._points[near[~is_faced]]
                    is_faced[~is_faced] = self._can_face(mounted(model, place, *poses[0]), uphill)
                    near = near[is_faced]
                if len(near):
                    yield _Candidate(model, place, poses[0], near)
                continue
            if len(poses) == 1 and not model.pan_wraps:
                poses = [(poses[0][0], _away_from_gap(self._points[near] - place, model))]
            for pose in poses:
                seen = near[self._can_face(mounted(model, place, *pose), self._points[near])]
                if len(seen):
                    yield _Candidate(model, place, pose, seen)

    def seen_by(self, camera: Camera) -> np.ndarray:
        """The indices of the floor points that the camera can observe."""
        near = self._in_sight(camera.position[None], camera.model)[0]
        return near[self._can_face(camera, self._points[near])]

    def openness(self, places: Floats, model: CameraModel) -> Ints:
        """For each point, from how many of the places it is in sight."""
        seen = [self._in_sight(place[None], model)[0] for place in places]
        return np.bincount(np.concatenate(seen), minlength=len(self._points))

    def _in_sight(self, places: Floats, model: CameraModel) -> list[np.ndarray]:
        reach = observation_range(self._site, model)
        height = float(self._site.ground.height_of(places[0])) * self.is_level
        past_walls = self._walls.visible(places[:, :2], math.sqrt(max(reach**2 - height**2, 0)))
        if not self.is_level:
            past_walls = [
                near[np.linalg.norm(self._points[near] - place, axis=1) <= reach]
                for place, near in zip(places, past_walls, strict=True)
            ]
        solids = self._solids
        return [
            near[solids.first_hit(place, self._points[near]) == 1] if solids else near
            for place, near in zip(places, past_walls, strict=True)
        ]

    def _orientations(self, model: CameraModel) -> list[tuple[float, float]]:
        poses = orientations(model)
        if len(poses) == 1 and self._reachable_half_angle(model) < math.pi:
            return [(poses[0][0], math.radians(yaw)) for yaw in range(0, 360, 45)]
        return poses

    def _reachable_half_angle(self, model: CameraModel) -> float:
        """Of what can be brought into the picture in time from either end of the pan range."""
        half_span = (model.pan.high - model.pan.low) / 2
        spare = model.pan.speed * max(self._reach_time - model.latency, 0) - half_span
        half_view = math.atan(model.sensor_mm[0] / 2 / model.zoom.low)
        return math.inf if spare >= half_span else spare + half_view

    def _can_face(self, camera: Camera, points: Floats) -> Bools:
        can = camera.can_resolve(points, self._site.requirements.pixels_per_metre)
        if (half := self._reachable_half_angle(camera.model)) < math.pi:
            x, y, _ = camera.to_mount(points).T
            middle = (camera.model.pan.low + camera.model.pan.high) / 2
            can &= np.abs(wrap_angle(np.arctan2(y, x) - middle)) <= half
        return can


def _away_from_gap(offsets: Floats, model: CameraModel) -> float:
    """A yaw that turns the pan stop toward the emptiest direction."""
    counts = np.histogram(np.arctan2(offsets[:, 1], offsets[:, 0]), 24, (-math.pi, math.pi))[0]
    middle = round(math.degrees(model.pan.low + model.pan.high) / 2)
    return math.radians(15 * int((counts + np.roll(counts, 1)).argmin()) - middle)
