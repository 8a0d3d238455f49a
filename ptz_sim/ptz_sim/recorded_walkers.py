"""Walkers replayed from a trajectory file."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_sim.crowd import Sample, relative_pace

# A walker absent for longer has left, and comes back as a newcomer.
MAX_GAP = 2.0  # seconds
# A newcomer may be walking any way: 0.7 m/s is the standard deviation on each axis.
_UNKNOWN_VELOCITY = np.diag([0.0, 0.0, 0.7, 0.7]) ** 2
# A heading is taken over a quarter of a length, and this much at least, to outweigh jitter.
_LEAST_STRETCH = 0.5  # metres


class RecordedWalkers:
    """A crowd with a sample at each time of the recording.

    Given a `site` that has classes, the recording's classes must be the site's names.
    """

    def __init__(self, trajectories: Trajectories, site: Site | None = None) -> None:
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

        self._targets = site.targets if site and site.has_classes else {}
        first = next(iter(self._targets), "")
        self._classes = (self._targets and trajectories.classes) or (first,) * len(times)
        self._known_headings, self._true_headings = np.full((2, len(times)), np.nan)
        if self._targets:
            for rows in np.split(by_walker, np.flatnonzero(~linked) + 1):
                target = self._targets[self._classes[rows[0]]]
                if target.is_long or target.form != "person":
                    known = _headings(positions[rows], max(target.length / 4, _LEAST_STRETCH))
                    self._known_headings[rows] = known
                    at_first = known[np.isfinite(known).argmax()]
                    self._true_headings[rows] = np.where(np.isnan(known), at_first, known)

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
            self._track(row, time, self._velocity_before[row], self._known_headings[row])
            for walker, row in self._latest.items()
            if ages[walker] <= 0.99 * self._gap_before[row]
        ]
        rows = slice(first, self._next_row)
        has_past = self._gap_before[rows, None] > 0
        velocities = np.where(has_past, self._velocity_before[rows], self._velocity_after[rows])
        ids, positions = self._rows.ids[rows], self._rows.positions[rows]
        kinds = (self._classes[rows], self._true_headings[rows]) if self._targets else ((), None)
        return Sample(time, ids, positions, velocities, tracks, *kinds)

    def at(self, time: float) -> list[Track]:
        """The walkers at a time between samples, on the line to their next rows."""
        return [
            self._track(row, time, self._velocity_after[row], self._true_headings[row])
            for row in self._latest.values()
            if time - self._rows.times[row] <= self._gap_after[row] + 1e-9
        ]

    def _track(self, row: int, time: float, velocity: Floats, heading: float) -> Track:
        position = self._rows.positions[row] + velocity * (time - self._rows.times[row])
        name, covariance = self._classes[row], np.zeros((4, 4))
        if not self._gap_before[row]:
            covariance = _UNKNOWN_VELOCITY * relative_pace(self._targets.get(name)) ** 2
        walker = int(self._rows.ids[row])
        return Track(walker, time, position, velocity, covariance, 1.0, name, float(heading))


def _headings(path: Floats, stretch: float) -> Floats:
    """At each place of a path, the direction of its last `stretch` metres; NaN until it has one."""
    headings, heading, trail = [], math.nan, [complex(*path[0])]
    for place in (path @ [1, 1j]).tolist():
        if abs(place - trail[-1]) >= stretch / 2:  # anything less may be a standing target's jitter
            trail.append(place)
            for back in range(len(trail) - 2, -1, -1):
                if abs(way := place - trail[back]) >= stretch:
                    heading, trail = math.atan2(way.imag, way.real), trail[back:]
                    break
        headings.append(heading)
    return np.array(headings)
