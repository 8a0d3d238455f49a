"""What the planner learns of a place as it watches: where targets enter, leave and head."""

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.sites.site import Site

_MAX_SIDE = 128
_HALF_LIFE = 1800.0
_MAX_ENTRANCES = 12
# Before any evidence, a target leaves after about this many seconds, wherever it is.
_USUAL_STAY = 15.0
# Columns of the table: seconds of presence, exits, entries, their summed position, the count and
# sum of newcomers' velocities, and the sum of their squares.
_PRESENCE, _EXITS, _ENTRIES, _ENTRY_XY = 0, 1, 2, slice(3, 5)
_HEADED, _VELOCITY, _SQUARES = 5, slice(6, 8), slice(8, 10)


class Flow:
    def __init__(self, site: Site) -> None:
        bounds = np.reshape(site.floor.bounds, (2, 2))
        self._corner, size = bounds[0], bounds[1] - bounds[0]
        self._cell = max(1.0, size.max() / _MAX_SIDE)
        self._shape = (size // self._cell + 1).astype(int)
        self._table = np.zeros((self._shape.prod(), 10))
        self._watched = self._unfaded = 0.0
        self._entrances = np.empty((0, 9))

    def cells(self, positions: Floats) -> Ints:
        cells = np.minimum(np.maximum((positions - self._corner) // self._cell, 0), self._shape - 1)
        return (cells[:, 0] * self._shape[1] + cells[:, 1]).astype(np.int64)

    def note_presence(self, cells: Ints, seconds: float) -> None:
        np.add.at(self._table[:, _PRESENCE], cells, seconds)
        self._watched, self._unfaded = self._watched + seconds, self._unfaded + seconds
        if self._unfaded > 10:
            fade = 0.5 ** (self._unfaded / _HALF_LIFE)
            self._table *= fade
            self._watched, self._unfaded = self._watched * fade, 0.0
            self._find_entrances()

    def note_exits(self, cells: Ints) -> None:
        np.add.at(self._table[:, _EXITS], cells, 1)

    def note_entries(self, positions: Floats) -> None:
        cells = self.cells(positions)
        np.add.at(self._table[:, _ENTRIES], cells, 1)
        np.add.at(self._table[:, _ENTRY_XY], cells, positions)

    def note_headings(self, entries: Floats, velocities: Floats) -> None:
        """How newcomers went on from where they entered."""
        rows = np.column_stack([np.ones(len(entries)), velocities, velocities**2])
        np.add.at(self._table[:, _HEADED:], self.cells(entries), rows)

    def exit_rates(self, cells: Ints) -> Floats:
        """Per second of presence."""
        return (self._table[cells, _EXITS] + 0.1) / (
            self._table[cells, _PRESENCE] + 0.1 * _USUAL_STAY
        )

    def usual_velocities(self, cells: Ints) -> tuple[Floats, Floats]:
        """Mean and variance for a newcomer, starting from "any way at walking pace"."""
        rows = self._table[cells]
        count = rows[:, _HEADED, None] + 0.3
        mean = rows[:, _VELOCITY] / count
        return mean, np.maximum((rows[:, _SQUARES] + 0.3) / count - mean**2, 0.04)

    def expected_newcomers(self, seconds: float) -> Floats:
        """States at the busiest entrances. Each priority is the chance of one within the time."""
        states = self._entrances.copy()
        states[:, 8] = np.minimum(states[:, 8] * seconds, 1)
        return states

    def _find_entrances(self) -> None:
        entries = self._table[:, _ENTRIES]
        cells = np.argsort(-entries)[:_MAX_ENTRANCES]
        cells = cells[entries[cells] > 1.5]
        self._entrances = np.zeros((len(cells), 9))
        self._entrances[:, :2] = self._table[cells, _ENTRY_XY] / entries[cells, None]
        self._entrances[:, 4:6] = (0.3 * self._cell) ** 2
        self._entrances[:, 8] = entries[cells] / self._watched
