"""Which samples each camera could see, were it pointed at them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_planner.follow.transition import SAMPLES, Forecast

Masks = NDArray[np.uint32]  # one bit per sample

CELL = 0.1  # metres
MAX_CELLS_PER_SIDE = 400
_MAX_FILLED_AT_ONCE = 20_000_000
# What is known of a cell. The last two mean that every cell within _DEPTH metres is the same, so
# that one look-up serves a whole cloud of samples.
_UNKNOWN, _ASKED, _BLOCKED, _CLEAR, _ALL_BLOCKED, _ALL_CLEAR = range(6)
_DEPTH = 0.8


class VisibleSamples(NamedTuple):
    """Camera c owns rows `first[c]` to `first[c + 1]`, one for each target that it could see."""

    first: Ints
    target: Ints
    visible: Masks  # (rows, steps)


class VisibilityGrid:
    """Line of sight from each camera to the floor's cells, cast once: ahead, or when needed."""

    def __init__(self, site: Site, rigs: np.ndarray, rides: Bools | None = None) -> None:
        """The cameras that ride on platforms are placed by `move`."""
        self._site, self._count = site, len(rigs)
        # Each class is resolved at its own height, so each camera has a grid for each class.
        needs = [site.for_class(name).requirements for name in site.targets]
        self._heights = np.repeat([each.target_height for each in needs], len(rigs))
        further = [needs[0].pixels_per_metre / each.pixels_per_metre for each in needs]
        self._rides = np.tile(np.zeros(len(rigs), bool) if rides is None else rides, len(needs))
        rigs = np.tile(rigs, len(needs))
        heights = site.ground.level + (needs[0].target_height - rigs["drop"])
        self._eyes = np.column_stack([rigs["position"], heights])
        self._reach = rigs["reach_per_mm"] * rigs["high"][:, 2] * np.repeat(further, self._count)
        self._corner = np.maximum(rigs["position"] - self._reach[:, None], site.extent.bounds[:2])
        far_corner = np.minimum(rigs["position"] + self._reach[:, None], site.extent.bounds[2:])
        sides = (far_corner - self._corner).max(axis=1)
        floor_side = np.ptp(np.reshape(site.extent.bounds, (2, 2)), axis=0).max()
        sides[self._rides] = np.minimum(2 * self._reach[self._rides], floor_side)
        self._eyes[self._rides] = np.inf
        self._cell = np.maximum(sides / (MAX_CELLS_PER_SIDE - 1), CELL)
        count = int((sides / self._cell).max(initial=0)) + 1
        # Pages of zeros take no memory until they are written.
        self._cells = np.zeros((len(rigs), count, count), dtype=np.uint8)

    def fill(self) -> None:
        """Cast every line for the first class now, unless there are too many."""
        from scipy.ndimage import maximum_filter, minimum_filter

        side = self._cells.shape[1]
        is_affordable = self._cells[: self._count].size <= _MAX_FILLED_AT_ONCE
        for camera in np.flatnonzero(~self._rides[: self._count] & is_affordable):
            centres = self._corner[camera] + (np.indices((side, side)).T + 0.5) * self._cell[camera]
            points = self._site.ground.above(centres, self._heights[camera])
            is_clear = self._site.sight.is_clear(self._eyes[camera], points).T
            window = 2 * math.ceil(_DEPTH / self._cell[camera]) + 1
            is_deep = minimum_filter(is_clear, window) == maximum_filter(is_clear, window)
            self._cells[camera] = _BLOCKED + is_clear + 2 * is_deep

    def move(self, camera: int, eye: Floats, negligible: float = CELL / 2) -> None:
        """Put a camera at `eye`. Its lines are cast again if it moved over `negligible` m."""
        if np.abs(eye - self._eyes[camera]).max() > negligible:
            grids = slice(camera, None, self._count)
            self._eyes[grids], self._cells[grids] = eye, _UNKNOWN
            nearest = eye[:2] - self._reach[grids, None]
            self._corner[grids] = np.maximum(nearest, self._site.extent.bounds[:2])

    def sightings(
        self, cameras: Ints, future: Forecast, discs: Floats, classes: Ints | None = None
    ) -> VisibleSamples:
        """Which of the forecast's samples each camera has in range and in sight.

        `classes` gives the place of each target's class among the site's.
        """
        offsets = np.zeros(len(discs), np.int64) if classes is None else classes * self._count
        grid = (self._cells, self._corner, self._cell, self._eyes, self._reach)
        while True:
            first, target, visible, asked = _look_up(cameras, offsets, future, discs, *grid)
            if not len(asked):
                return VisibleSamples(first, target, visible)
            camera = asked[:, 0]
            centres = self._corner[camera] + (asked[:, 1:] + 0.5) * self._cell[camera, None]
            points = self._site.ground.above(centres, self._heights[camera])
            is_clear = self._site.sight.is_clear(self._eyes[camera], points)
            self._cells[tuple(asked.T)] = np.where(is_clear, _CLEAR, _BLOCKED)


@njit(cache=True)
def bounding_discs(future: Forecast) -> Floats:
    """Centre and radius (targets, steps, 3) of each cloud of samples."""
    xs, ys = future.x, future.y
    discs = np.empty((*future.weights.shape, 3))
    for target, step in np.ndindex(future.weights.shape):
        x = y = furthest = 0.0
        for sample in range(SAMPLES):
            x = x + xs[target, step, sample] / SAMPLES
            y = y + ys[target, step, sample] / SAMPLES
        for sample in range(SAMPLES):
            dx, dy = xs[target, step, sample] - x, ys[target, step, sample] - y
            furthest = max(furthest, dx * dx + dy * dy)
        discs[target, step] = x, y, np.sqrt(furthest)
    return discs


@njit(cache=True)
def _look_up(
    cameras: Ints,
    offsets: Ints,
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
    asked = np.empty((min(visible.size * SAMPLES, 2**17), 3), np.int64)
    rows = questions = 0
    side = cells.shape[1]
    for slot in range(len(cameras)):
        for target in range(targets):
            camera = cameras[slot] + offsets[target]
            west, south, per_metre = corner[camera, 0], corner[camera, 1], 1 / cell[camera]
            any_visible = False
            for step in range(steps):
                mask = 0
                dx = discs[target, step, 0] - eyes[camera, 0]
                dy = discs[target, step, 1] - eyes[camera, 1]
                radius, samples = discs[target, step, 2], SAMPLES
                if dx * dx + dy * dy > (reach[camera] + radius) ** 2 or weights[target, step] <= 0:
                    samples = 0
                elif radius <= _DEPTH:
                    i = min(max(int((discs[target, step, 0] - west) * per_metre), 0), side - 1)
                    j = min(max(int((discs[target, step, 1] - south) * per_metre), 0), side - 1)
                    if cells[camera, i, j] >= _ALL_BLOCKED:
                        samples = 0
                        if cells[camera, i, j] == _ALL_CLEAR:
                            mask = 2**SAMPLES - 1
                for sample in range(samples):
                    i = int((xs[target, step, sample] - west) * per_metre)
                    j = int((ys[target, step, sample] - south) * per_metre)
                    if not (0 <= i < side and 0 <= j < side):
                        continue
                    state = cells[camera, i, j]
                    mask |= ((state == _CLEAR) | (state == _ALL_CLEAR)) << sample
                    if state == _UNKNOWN and questions < len(asked):
                        cells[camera, i, j] = _ASKED
                        asked[questions] = camera, i, j
                        questions += 1
                visible[rows, step] = mask
                any_visible |= mask != 0
            target_of[rows] = target
            if any_visible:
                rows += 1
        first[slot + 1] = rows
    return first, target_of[:rows], visible[:rows], asked[:questions]
