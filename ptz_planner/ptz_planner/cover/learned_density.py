"""Where targets have been lately."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track

_CELL = 0.5  # metres
_MAX_SIDE = 256  # cells
_MAX_GAP = 2.0  # seconds; longer silences are outages, and teach nothing


class LearnedDensity:
    """Target-seconds on a coarse grid, fading with time."""

    def __init__(self, site: Site) -> None:
        bounds = np.reshape(site.floor.bounds, (2, 2))
        self._corner, size = bounds[0], bounds[1] - bounds[0]
        self._cell = max(_CELL, size.max() / _MAX_SIDE)
        self.seconds = np.zeros((size // self._cell + 1).astype(int))
        self._time = math.nan

    def observe(self, tracks: Sequence[Track], now: float, half_life: float) -> None:
        """Add the time since the last call to each target's cell. `half_life` is in seconds."""
        elapsed, self._time = now - self._time, now
        if 0 < elapsed <= _MAX_GAP:
            self.seconds *= 0.5 ** (elapsed / half_life)
            places = np.reshape([track.position for track in tracks], (-1, 2))
            self._add(places, np.full(len(places), elapsed))

    def index_of(self, x: Floats, y: Floats) -> np.ndarray:
        """Where to look places up in `smoothed().ravel()`."""
        west, south = self._corner
        cells = ((x - west) // self._cell).astype(int), ((y - south) // self._cell).astype(int)
        return np.ravel_multi_index(cells, self.seconds.shape, mode="clip").astype(np.int32)

    def smoothed(self) -> Floats:
        """The target-seconds, blurred over a cell or two."""
        values = self.seconds
        for _ in range(6):  # three passes along each axis make nearly a Gaussian
            padded = np.pad(values, ((1, 1), (0, 0)), "edge")
            values = ((padded[:-2] + 2 * values + padded[2:]) / 4).T
        return values

    def as_state(self) -> dict[str, Any]:
        """The visits as data for JSON, in site coordinates so that they outlive a new floor."""
        cells = np.argwhere(self.seconds > 1e-3)
        places = self._corner + (cells + 0.5) * self._cell
        return {"visits": np.column_stack([places, self.seconds[tuple(cells.T)]]).round(4).tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        """Add the visits that `as_state` saved."""
        visits = np.array(state["visits"], float).reshape(-1, 3)
        if not (np.abs(visits) < 1e12).all() or (visits[:, 2] < 0).any():
            raise InputError("holds a density that is negative or not finite")
        self._add(visits[:, :2], visits[:, 2])

    def _add(self, places: Floats, seconds: Floats) -> None:
        cells = ((places - self._corner) // self._cell).astype(int)
        inside = ((cells >= 0) & (cells < self.seconds.shape)).all(axis=1)
        np.add.at(self.seconds, tuple(cells[inside].T), seconds[inside])
