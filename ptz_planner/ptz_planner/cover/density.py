"""Where events are likely: the site's density or a grid from outside, plus marked places."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.sites.schema import TagSearchSection
from ptz_core.sites.site import Site
from ptz_planner.cover.grid import MAX_CELLS, Field, Grid

MAX_POINTS = 100


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid of values on the floor, with `cell` and `origin` in metres and `yaw` in radians."""

    values: np.ndarray  # rows from the origin upward
    cell: float
    origin: Floats
    yaw: float = 0.0

    def at(self, x: Floats, y: Floats) -> Floats:
        """The values at places in the site; zero outside the grid."""
        offset = x - self.origin[0] + 1j * (y - self.origin[1])  # complex, to be turned by the yaw
        local = offset * np.exp(-1j * self.yaw) / self.cell
        rows, columns = self.values.shape
        row = np.clip(np.floor(local.imag), -1, rows).astype(int)
        column = np.clip(np.floor(local.real), -1, columns).astype(int)
        return np.pad(self.values, 1)[row + 1, column + 1]


class EventDensity:
    """The likelihood of events in each cell. A refused change leaves it as it was."""

    def __init__(self, site: Site, grid: Grid) -> None:
        self._site, self._grid = site, grid
        self._points: deque[tuple[Floats, float, float]] = deque(maxlen=MAX_POINTS)
        self._tags: list[tuple[Floats, float, float]] = []
        self.clear()

    def clear(self) -> None:
        """Back to the site's own density."""
        spec = self._site.coverage.density
        self._points.clear()
        self._tags = []
        self._base = np.full(self._grid.on_floor.shape, spec.base, np.float32)
        self._add_bumps(self._base, ((np.array(b.center), b.weight, b.sigma) for b in spec.bumps))
        if not (self._base * self._grid.on_floor).any():
            raise InputError("is zero all over the floor", self._site.path, key="coverage.density")
        self._combine()

    def replace_with(self, raster: Raster) -> None:
        """Use the grid in place of the site's own density. Points and tags stay."""
        values = raster.values
        if values.size > MAX_CELLS:
            raise InputError(f"the grid has {values.size:,} cells, over the limit of {MAX_CELLS:,}")
        if not (1e-6 < raster.cell < 1e6 and np.isfinite([*raster.origin, raster.yaw]).all()):
            raise InputError("the grid's resolution must be positive, and its origin finite")
        if not (np.isfinite(values).all() and (values >= 0).all()):
            raise InputError("the density is negative or not finite")
        base = (raster.at(*self._grid.coordinates()[:2]) * self._grid.on_floor).astype(np.float32)
        if not base.any():
            raise InputError("the density is zero all over the floor")
        self._base = base
        self._combine()

    def add_point(self, point: Floats, weight: float, sigma: float) -> None:
        """Add a Gaussian bump at a place, with a spread of `sigma` metres."""
        if not (np.abs(point) < 1e9).all():
            raise InputError("the point is not finite")
        self._points.append((point, weight, sigma))
        self._combine()

    def set_tags(self, positions: Iterable[Floats]) -> None:
        """Put a bump at each tag, in place of the earlier tags': equation 33."""
        spec = self._site.coverage.tags or TagSearchSection()
        # On a single layer of cells, a tag stands for the place above or below it.
        axes = 3 if self._grid.layers > 1 else 2
        tags = [(position[:axes], spec.weight, spec.sigma) for position in positions]
        if not all((np.abs(tag[0]) < 1e9).all() for tag in tags):
            raise InputError("a tag's position is not finite")
        self._tags = tags
        self._combine()

    def _combine(self) -> None:
        values = self._base.copy()
        self._add_bumps(values, [*self._points, *self._tags])
        self.values: Field = values * self._grid.on_floor

    def _add_bumps(self, values: Field, bumps: Iterable[tuple[Floats, float, float]]) -> None:
        grid = self._grid
        for centre, weight, sigma in bumps:
            centre = centre[:2] if grid.is_flat else centre
            spans = np.linalg.norm(grid.centres[:, : len(centre)] - centre, axis=1)
            reach = math.sqrt(60) * sigma  # where the bump has fallen to exp(-30) of its peak
            tiles = np.flatnonzero(spans < reach + grid.radii)
            axes = zip(grid.coordinates(tiles), centre, strict=False)
            values[tiles] += weight * np.exp(-sum((a - c) ** 2 for a, c in axes) / (2 * sigma**2))
