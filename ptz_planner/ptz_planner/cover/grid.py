"""The place to cover, as tiles of 8 × 8 cells, so that a camera can skip a whole tile."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

Field = NDArray[np.float32]  # (tiles, TILE): one value for each cell

SIDE = 8
TILE = SIDE * SIDE
MAX_CELLS = 4_000_000
_DEFAULT_CELLS = 10_000
# Column and row of each cell of a tile, from its centre.
ACROSS = np.tile(np.arange(SIDE) - (SIDE - 1) / 2, SIDE).astype(np.float32)
ALONG = np.repeat(np.arange(SIDE) - (SIDE - 1) / 2, SIDE).astype(np.float32)


class Grid:
    """Square cells of side `cell` metres over the floor, in one layer or several."""

    def __init__(self, site: Site, shortest_range: float) -> None:
        spec = site.coverage
        west, south, east, north = site.floor.bounds
        self.corner = np.array([west, south])
        fine_enough = min(math.sqrt(site.floor.area / _DEFAULT_CELLS), shortest_range / 6)
        affordable = math.sqrt((east - west) * (north - south) / (MAX_CELLS / 8))
        self.cell = spec.cell or max(fine_enough, affordable, 0.1)
        self.is_flat = spec.dimensions == "2"
        low, high = spec.heights or (site.requirements.target_height,) * 2
        layers = 1 if self.is_flat else max(math.ceil((high - low) / self.cell - 1e-9), 1)
        self.columns = math.ceil((east - west) / self.cell / SIDE)
        self.rows = math.ceil((north - south) / self.cell / SIDE)
        if (count := self.columns * self.rows * layers * TILE) > MAX_CELLS:
            cause = f"gives {count:,} cells, over the limit of {MAX_CELLS:,}; use larger cells"
            raise InputError(cause, site.path, key="coverage.cell")
        thickness = (high - low) / layers if high > low and not self.is_flat else 1
        self.volume, self.layers = self.cell**2 * thickness, layers

        layer, row, column = np.indices((layers, self.rows, self.columns)).reshape(3, -1)
        middles = self.corner + (np.column_stack([column, row]) + 0.5) * SIDE * self.cell
        self.centres = site.ground.above(middles, low + (layer + 0.5) * (high - low) / layers)
        # How much higher each cell is than its tile's centre; on level ground, one zero a tile.
        self.rises = np.zeros((len(middles), 1))
        self.on_floor = shapely.contains_xy(site.floor, *self.coordinates()[:2])
        used = self.on_floor.any(axis=1)
        if not used.any():
            raise InputError("leaves no cell on the floor", site.path, key="coverage.cell")
        self.centres, self.on_floor = self.centres[used], self.on_floor[used]
        self._row, self._column, self.rises = row[used], column[used], self.rises[used]
        if not site.ground.is_level:
            heights = site.ground.height_at(np.stack(self.coordinates()[:2], axis=-1))
            self.rises = heights - site.ground.height_at(self.centres[:, :2])[:, None]
        # Metres from each tile's centre, within which all its cells lie.
        self.radii = np.hypot(self.tile_radius, np.abs(self.rises).max(axis=1))

    @property
    def tile_radius(self) -> float:
        """Metres from a tile's centre to that of its corner cell, seen from above."""
        return (SIDE - 1) / math.sqrt(2) * self.cell

    def coordinates(self, tiles: np.ndarray | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """x, y and z of the cells, each (tiles, TILE) or able to broadcast to it."""
        x, y, z = self.centres[tiles].T[..., None]
        z = z + self.rises[tiles]
        return x + ACROSS.astype(float) * self.cell, y + ALONG.astype(float) * self.cell, z

    def as_image(self, values: np.ndarray, outside: float) -> np.ndarray:
        """Rows from the south. A volume shows the greatest value above each cell."""
        image = np.full((self.rows, self.columns, TILE), outside, values.dtype)
        np.maximum.at(image, (self._row, self._column), values)
        tiles = image.reshape(self.rows, self.columns, SIDE, SIDE)
        return tiles.swapaxes(1, 2).reshape(self.rows * SIDE, self.columns * SIDE)
