"""Walkers replayed from a trajectory file."""

import math

import numpy as np

from ptz_core.formats.trajectories import Trajectories
from ptz_core.tracking.tracks import Track
from ptz_sim.crowd import Sample

# A walker absent for longer has left, and comes back as a newcomer.
MAX_GAP = 2.0  # seconds
# A newcomer may be walking any way: 0.7 m/s is the standard deviation on each axis.
_UNKNOWN_VELOCITY = np.diag([0.0, 0.0, 0.7, 0.7]) ** 2


class RecordedWalkers:
    """A crowd with a sample at each time of the recording."""

    def __init__(self, trajectories: Trajectories) -> None:
        self._rows = trajectories
        self._next_row = 0
        self._latest: dict[int, int] = {}  # row of each walker seen lately

        times = trajectories.times
        ids = trajectories.ids
        positions = trajectories.positions
        by_walker = np.lexsort((times, ids))
        earlier, later = by_walker[:-1], by_walker[1:]
        gaps = times[later] - times[earlier]
        same_walker = ids[earlier] == ids[later]
        usual_gap = float(np.median(gaps[same_walker])) if any(same_walker) else 0
        self._max_gap = max(MAX_GAP, 2 * usual_gap)
        linked = same_walker & (gaps <= self._max_gap)
        earlier, later, gaps = earlier[linked], later[linked], gaps[linked]
        velocities = (positions[later] - positions[earlier]) / gaps[:, None]

        self._gap_before, self._gap_after = np.zeros((2, len(times)))
        self._velocity_before, self._velocity_after = np.zeros((2, len(times), 2))
        self._gap_before[later] = self._gap_after[earlier] = gaps
        self._velocity_before[later] = self._velocity_after[earlier] = velocities

    @property
    def next_time(self) -> float:
        """The recording's next time, in seconds; infinite after the last."""
        times = self._rows.times
        return float(times[self._next_row]) if self._next_row < len(times) else math.inf

    def take_sample(self) -> Sample:
        """The rows of the next time. Tracks have the velocity since each walker's last row."""
        time, first = self.next_time, self._next_row
        self._next_row = int(np.searchsorted(self._rows.times, time, side="right"))
        self._latest |= {int(self._rows.ids[row]): row for row in range(first, self._next_row)}
        ages = {walker: time - self._rows.times[row] for walker, row in self._latest.items()}
        self._latest = {w: row for w, row in self._latest.items() if ages[w] <= self._max_gap}
        # Where walkers are sampled at different times, each counts until its own next is due.
        tracks = [
            self._track(row, time, self._velocity_before[row])
            for walker, row in self._latest.items()
            if ages[walker] <= 0.99 * self._gap_before[row]
        ]
        rows = slice(first, self._next_row)
        has_past = self._gap_before[rows, None] > 0
        velocities = np.where(has_past, self._velocity_before[rows], self._velocity_after[rows])
        return Sample(time, self._rows.ids[rows], self._rows.positions[rows], velocities, tracks)

    def at(self, time: float) -> list[Track]:
        """The walkers at a time between samples, on the line to their next rows."""
        return [
            self._track(row, time, self._velocity_after[row])
            for row in self._latest.values()
            if time - self._rows.times[row] <= self._gap_after[row] + 1e-9
        ]

    def _track(self, row: int, time: float, velocity: np.ndarray) -> Track:
        position = self._rows.positions[row] + velocity * (time - self._rows.times[row])
        covariance = np.zeros((4, 4)) if self._gap_before[row] else _UNKNOWN_VELOCITY
        return Track(int(self._rows.ids[row]), time, position, velocity, covariance)
