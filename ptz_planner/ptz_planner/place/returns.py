"""What each further camera of a layout buys."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_planner.place.goal_search import by_usefulness
from ptz_planner.place.goals import Shortfalls, Yardstick


class Return(NamedTuple):
    """A layout up to one of its cameras. The shares are those of the three goals."""

    name: str  # of the camera added last; empty for the site's own, and for one beyond the layout
    cameras: int  # old and new
    cost: float
    coverage: float
    handoff: float
    overload: float


def returns_of(
    yardstick: Yardstick,
    groups: tuple[Sequence[Camera], Sequence[Camera], Sequence[Camera]],
    sightings: Sequence[np.ndarray],
    allowed: Floats,
) -> list[Return]:
    """The site's own cameras, then the new ones from the most useful on, then the further ones.

    `groups` are those three, and `sightings` the points that each of their cameras sees.
    """
    cameras = [camera for group in groups for camera in group]
    old, placed = len(groups[0]), len(groups[0]) + len(groups[1])
    poses = np.reshape([[*camera.position[:2], camera.rpy[2]] for camera in cameras], (-1, 3))
    problem = yardstick.problem_of(sightings, [camera.model for camera in cameras], poses)
    layout = replace(problem, sees=problem.sees[:placed], prices=problem.prices[:placed])
    useful = by_usefulness(layout, np.arange(old), allowed, np.zeros(3))
    lacks, cost = Shortfalls(problem, np.arange(old)), 0.0

    def so_far(name: str, count: int) -> Return:
        blind, stranded, overloaded = np.minimum(lacks.misses, 1).tolist()
        return Return(name, count, cost, 1 - blind, 1 - stranded, overloaded)

    rows = [so_far("", old)]
    for index in dict.fromkeys([*useful, *range(old, len(cameras))]):
        lacks.add(index)
        cost += cameras[index].model.price
        rows.append(so_far(cameras[index].name, old + len(rows)))
    return rows
