"""What the planner learns of a place as it watches: where targets enter, leave and head."""

from typing import Any

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.follow.targets import POSITION, POSITION_VARIANCE, PRIORITY, STATE_SIZE

# The prior for how long a target stays, in seconds: about the time to walk across a yard.
USUAL_STAY = 15.0
_MAX_SIDE = 128  # cells
_HALF_LIFE, _FADE_EVERY = 1800.0, 10.0  # seconds
_MAX_ENTRANCES = 12
# Each cell starts as if it had seen so many exits and headings, so that one real one outweighs it.
_PRIOR_EXITS, _PRIOR_HEADINGS = 0.1, 0.3
# What is counted in each cell. All of it fades with time.
_COUNTS = np.dtype(
    [
        ("presence", float),  # target-seconds
        ("exits", float),
        ("entries", float),
        ("entry_position_sum", float, 2),
        ("headings", float),  # newcomers whose next velocity was seen
        ("velocity_sum", float, 2),
        ("velocity_square_sum", float, 2),
    ]
)


class Flow:
    """Fading counts over a grid of the floor, in metres and seconds."""

    def __init__(self, site: Site) -> None:
        self._corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
        self._speed = site.target.speed
        size = far_corner - self._corner
        self._cell = max(1.0, size.max() / _MAX_SIDE)
        self._shape = (size // self._cell + 1).astype(int)
        self._counts = np.zeros(self._shape.prod(), _COUNTS)
        self._seconds_watched = 0.0
        self._seconds_since_fading = 0.0
        self._entrances = np.empty((0, STATE_SIZE))  # with entries per second as the priority

    @property
    def cell_size(self) -> float:
        """The side of a cell, in metres."""
        return float(self._cell)

    def centres(self) -> Floats:
        """The middle (cells, 2) of every cell."""
        return np.asarray(
            self._corner + (np.indices(self._shape).reshape(2, -1).T + 0.5) * self._cell
        )

    def entries(self) -> tuple[Floats, float]:
        """How many have entered in each cell, and in how many seconds."""
        return self._counts["entries"], self._seconds_watched

    def as_state(self) -> dict[str, Any]:
        """What has been learned, as data for JSON."""
        counts = self._counts.view(float).reshape(len(self._counts), -1)
        used = np.flatnonzero(counts.any(axis=1))
        return {
            "grid": self._grid(),
            "seconds_watched": self._seconds_watched,
            "cells": used.tolist(),
            "counts": {name: self._counts[name][used].tolist() for name in _COUNTS.names or ()},
        }

    def restore(self, state: dict[str, Any]) -> bool:
        """Take all of `as_state` back or, raising, nothing. False if the floor has changed."""
        if state["grid"] != self._grid():
            return False
        counts, cells = np.zeros_like(self._counts), np.array(state["cells"], np.int64)
        for name in _COUNTS.names or ():
            counts[name][cells] = np.reshape(state["counts"][name], counts[name][cells].shape)
        seconds = float(state["seconds_watched"])
        amounts = [counts[name] for name in ("presence", "exits", "entries", "headings")]
        if not (0 <= seconds < 1e12 and (np.abs(counts.view(float)) < 1e15).all()):
            raise InputError("is damaged")
        if np.min(amounts) < 0:
            raise InputError("is damaged")
        self._counts, self._seconds_watched = counts, seconds
        self._find_entrances()
        return True

    def cells(self, positions: Floats) -> Ints:
        """The cell of each floor position (n, 2), or the nearest at the edge."""
        cells = np.minimum(np.maximum((positions - self._corner) // self._cell, 0), self._shape - 1)
        column, row = cells.T
        return (column * self._shape[1] + row).astype(np.int64)

    def note_presence(self, cells: Ints, seconds: float) -> None:
        """Count that a target has been in each of the cells for so long."""
        np.add.at(self._counts["presence"], cells, seconds)
        self._seconds_watched += seconds
        self._seconds_since_fading += seconds
        if self._seconds_since_fading > _FADE_EVERY:
            fade = 0.5 ** (self._seconds_since_fading / _HALF_LIFE)
            every_count = self._counts.view(float)
            every_count *= fade
            self._seconds_watched *= fade
            self._seconds_since_fading = 0.0
            self._find_entrances()

    def note_exits(self, cells: Ints, share: float = 1.0) -> None:
        """Count that a target, or that share of one, was last seen in each of the cells."""
        np.add.at(self._counts["exits"], cells, share)

    def note_entries(self, positions: Floats, shares: Floats | float = 1.0) -> None:
        """Count that a target, or that share of one, entered at each of the positions."""
        cells = self.cells(positions)
        np.add.at(self._counts["entries"], cells, shares)
        np.add.at(self._counts["entry_position_sum"], cells, (positions.T * shares).T)

    def note_headings(
        self, entries: Floats, velocities: Floats, shares: Floats | float = 1.0
    ) -> None:
        """Count the velocities with which newcomers went on from where they entered."""
        cells = self.cells(entries)
        np.add.at(self._counts["headings"], cells, shares)
        np.add.at(self._counts["velocity_sum"], cells, (velocities.T * shares).T)
        np.add.at(self._counts["velocity_square_sum"], cells, (velocities.T**2 * shares).T)

    def exit_rates(self, cells: Ints) -> Floats:
        """How often a target in each of the cells leaves, per second of its presence."""
        exits = self._counts["exits"][cells] + _PRIOR_EXITS
        return exits / (self._counts["presence"][cells] + _PRIOR_EXITS * USUAL_STAY)

    def usual_velocities(self, cells: Ints) -> tuple[Floats, Floats]:
        """Mean and variance of a newcomer's velocity. The prior is any way at the usual pace."""
        counts, speed = self._counts[cells], self._speed
        headings = counts["headings"][:, None] + _PRIOR_HEADINGS
        mean = counts["velocity_sum"] / headings
        mean_square = (counts["velocity_square_sum"] + _PRIOR_HEADINGS * speed**2 / 2) / headings
        # However alike the few who have come were, the next one's pace may differ by a sixth.
        return mean, np.maximum(mean_square - mean**2, (speed / 6) ** 2)

    def expected_newcomers(self, seconds: float) -> Floats:
        """States at the busiest entrances. Each priority is the chance of one within the time."""
        states = self._entrances.copy()
        states[:, PRIORITY] = np.minimum(states[:, PRIORITY] * seconds, 1)
        return states

    def _grid(self) -> list[float]:
        return [*self._corner.tolist(), float(self._cell), *self._shape.tolist()]

    def _find_entrances(self) -> None:
        busiest = self._counts[np.argsort(-self._counts["entries"])[:_MAX_ENTRANCES]]
        busiest = busiest[busiest["entries"] > 1.5]  # two entries, a little faded
        self._entrances = np.zeros((len(busiest), STATE_SIZE))
        self._entrances[:, POSITION] = busiest["entry_position_sum"] / busiest["entries"][:, None]
        self._entrances[:, POSITION_VARIANCE] = self._cell**2 / 12  # anywhere in its cell
        self._entrances[:, PRIORITY] = busiest["entries"] / max(self._seconds_watched, 1e-9)
