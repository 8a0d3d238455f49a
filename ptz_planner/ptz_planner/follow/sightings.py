"""Which samples each camera could see, were it pointed at them."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ptz_core.arrays import Floats, Ints
from ptz_core.site import Site
from ptz_core.solids import at_height
from ptz_planner.follow.transition import SAMPLES, Forecast

Masks = NDArray[np.uint32]  # one bit per sample

CELL = 0.1
MAX_CELLS_PER_SIDE = 1024
_UNKNOWN, _ASKED, _BLOCKED, _CLEAR = range(4)


class Sightings(NamedTuple):
    """Camera c owns rows `first[c]` to `first[c + 1]`, one for each target that it could see."""

    first: Ints
    target: Ints
    visible: Masks  # (rows, steps)


class VisibilityGrid:
    """Line of sight from each camera to the floor's cells, cast once, when first needed."""

    def __init__(self, site: Site, rigs: np.ndarray) -> None:
        self._site = site
        self._eyes = np.column_stack(
            [rigs["position"], site.requirements.target_height - rigs["drop"]]
        )
        self._reach = rigs["reach_per_mm"] * rigs["high"][:, 2]
        self._corner = np.maximum(rigs["position"] - self._reach[:, None], site.floor.bounds[:2])
        far_corner = np.minimum(rigs["position"] + self._reach[:, None], site.floor.bounds[2:])
        sides = (far_corner - self._corner).max(axis=1)
        self._cell = np.maximum(sides / (MAX_CELLS_PER_SIDE - 1), CELL)
        count = int((sides / self._cell).max(initial=0)) + 1
        # Pages of zeros take no memory until they are written.
        self._cells = np.zeros((len(rigs), count, count), dtype=np.uint8)

    def sightings(self, cameras: Ints, future: Forecast, discs: Floats) -> Sightings:
        grid = (self._cells, self._corner, self._cell, self._eyes, self._reach)
        while True:
            first, target, visible, asked = _look_up(cameras, future, discs, *grid)
            if not len(asked):
                return Sightings(first, target, visible)
            camera = asked[:, 0]
            centres = self._corner[camera] + (asked[:, 1:] + 0.5) * self._cell[camera, None]
            points = at_height(centres, self._site.requirements.target_height)
            is_clear = self._site.sight.is_clear(self._eyes[camera], points)
            self._cells[tuple(asked.T)] = np.where(is_clear, _CLEAR, _BLOCKED)


@njit(cache=True)
def bounding_discs(future: Forecast) -> Floats:
    """Centre and radius (targets, steps, 3) of each cloud of samples."""
    discs = np.empty((*future.weights.shape, 3))
    for target, step in np.ndindex(future.weights.shape):
        xs, ys = future.x[target, step], future.y[target, step]
        x, y, furthest = xs.mean(), ys.mean(), 0.0
        for sample in range(SAMPLES):
            furthest = max(furthest, (xs[sample] - x) ** 2 + (ys[sample] - y) ** 2)
        discs[target, step] = x, y, np.sqrt(furthest)
    return discs


@njit(cache=True)
def _look_up(
    cameras: Ints,
    future: Forecast,
    discs: Floats,
    cells: NDArray[np.uint8],
    corner: Floats,
    cell: Floats,
    eyes: Floats,
    reach: Floats,
) -> tuple[Ints, Ints, Masks, Ints]:
    xs, ys, weights = future
    targets, steps = weights.shape
    first = np.zeros(len(cameras) + 1, np.int64)
    target_of = np.empty(len(cameras) * targets + 1, np.int64)
    visible = np.empty((len(target_of), steps), np.uint32)
    asked = np.empty((2**17, 3), np.int64)
    rows = questions = 0
    side = cells.shape[1]
    for slot, camera in enumerate(cameras):
        west, south, per_metre = corner[camera, 0], corner[camera, 1], 1 / cell[camera]
        for target in range(targets):
            any_visible = False
            for step in range(steps):
                mask = 0
                dx = discs[target, step, 0] - eyes[camera, 0]
                dy = discs[target, step, 1] - eyes[camera, 1]
                in_reach = dx * dx + dy * dy <= (reach[camera] + discs[target, step, 2]) ** 2
                for sample in range(SAMPLES if in_reach and weights[target, step] > 0 else 0):
                    i = int((xs[target, step, sample] - west) * per_metre)
                    j = int((ys[target, step, sample] - south) * per_metre)
                    if not (0 <= i < side and 0 <= j < side):
                        continue
                    state = cells[camera, i, j]
                    mask |= (state == _CLEAR) << sample
                    if state == _UNKNOWN and questions < len(asked):
                        cells[camera, i, j] = _ASKED
                        asked[questions] = camera, i, j
                        questions += 1
                visible[rows, step] = mask
                any_visible |= mask != 0
            target_of[rows] = target
            rows += any_visible
        first[slot + 1] = rows
    return first, target_of[:rows], visible[:rows], asked[:questions]
