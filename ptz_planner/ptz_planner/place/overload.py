"""Handoff margins and overload, for candidates and for a finished layout."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_planner.place.candidates import Candidates
from ptz_planner.place.demand import Demand, erlang_b
from ptz_planner.place.floor_points import FloorPoints, observation_measure, trigger_threshold
from ptz_planner.place.problem import Problem

_TURNING = 0.5  # seconds


def with_overload(
    problem: Problem, site: Site, candidates: Candidates, floor: FloorPoints, demand: Demand
) -> Problem:
    """The problem with each candidate's handoff margins and its chance of being full."""
    full = erlang_b(
        problem.sees @ demand.cell_loads(floor), [m.capacity for m in candidates.models]
    )
    # In logarithms, "the product of the chances is below the threshold" is a sum.
    relief = np.log(np.maximum(full, 1e-300)) / math.log(site.placement.max_overload)
    in_margin = near_an_edge(problem.sees.indptr, problem.sees.indices, _surroundings(site, floor))
    return replace(problem, in_margin=in_margin, relief=relief)


@dataclass(frozen=True, eq=False)
class Assessment:
    """A layout at each floor point, by exact rays."""

    floor: FloorPoints
    seen: Ints  # by how many cameras
    margins: Ints  # in the handoff margins of how many
    overload: Floats  # the chance that all of them are full
    sightings: tuple[np.ndarray, ...] = ()  # the points that each camera sees

    def share(self, chosen: Bools) -> float:
        """The weighted share of the floor that the chosen points stand for."""
        return float(self.floor.weights[chosen].sum() / self.floor.weights.sum())


def assess(site: Site, cameras: list[Camera], floor: FloorPoints, demand: Demand) -> Assessment:
    """Judge a layout at each floor point, by exact rays."""

    def look(camera: Camera) -> tuple[np.ndarray, Floats]:
        measure = observation_measure(site, camera, floor.points)
        return np.flatnonzero(measure >= 0).astype(np.int32), measure[measure >= 0]

    seen, margins = np.zeros((2, len(floor.points)), np.int64)
    overload = np.ones(len(seen))
    loads = demand.cell_loads(floor)
    around = _surroundings(site, floor)
    with ThreadPoolExecutor(2) as pool:
        sightings = list(pool.map(look, cameras))
    for camera, (members, measure) in zip(cameras, sightings, strict=True):
        at_edge = near_an_edge(np.array([0, len(members)], np.int32), members, around)
        seen[members] += 1
        margins[members] += at_edge | (measure < trigger_threshold(site, camera))
        overload[members] *= erlang_b(loads[members].sum(), camera.model.capacity)
    return Assessment(floor, seen, margins, overload, tuple(members for members, _ in sightings))


def handoff_distance(site: Site) -> float:
    """The metres that a walker covers while a camera turns and takes over."""
    return site.placement.walking_speed * (site.placement.handoff_time + _TURNING)


def _surroundings(site: Site, floor: FloorPoints) -> Ints:
    """For each point, those that a walker could reach while a camera turns and takes over."""
    return floor.reachable(site, max(handoff_distance(site), floor.cell), 8)


@njit(cache=True, nogil=True)
def near_an_edge(starts: Ints, members: Ints, around: Ints) -> Bools:
    """The paper's margin is at the edge of the range. This is at the edge of a shadow too."""
    result = np.zeros(len(members), np.bool_)
    seen_by = np.full(len(around), -1)
    for camera in range(len(starts) - 1):
        for entry in range(starts[camera], starts[camera + 1]):
            seen_by[members[entry]] = camera
        for entry in range(starts[camera], starts[camera + 1]):
            for side in range(around.shape[1]):
                result[entry] |= seen_by[around[members[entry], side]] != camera
    return result
