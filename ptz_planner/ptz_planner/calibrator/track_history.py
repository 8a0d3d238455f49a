"""Where people have been lately, by the stamps of their tracks."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.tracking.tracks import Track

_KEPT_SECONDS = 16.0
_SPACING = 0.09
# Seconds of reports, to either side, through which a straight walk is fitted.
_SMOOTHING = 0.25
_FITTED_REPORTS = 16
_MAX_COASTING = 1.5
# How quickly a walker departs from a straight line, m/s.
_SWERVE = 0.25
_ENTRY = np.dtype(
    [("position", float, 2), ("velocity", float, 2), ("variance", float), ("is_reported", bool)],
    align=True,
)


class _Report(NamedTuple):
    time: float
    ids: Ints
    positions: Floats
    velocities: Floats
    variances: Floats


class People(NamedTuple):
    """One row for each pair of a moment and a person who was there."""

    moment: Ints
    ids: Ints
    positions: Floats
    velocities: Floats
    variances: Floats  # of the position, on each axis

    def only(self, rows: Ints) -> "People":
        """Those rows."""
        columns: list[Any] = [column[rows] for column in self]
        return People(*columns)


class TrackHistory:
    """The last 16 seconds of tracks, from which people can be placed at any moment."""

    def __init__(self) -> None:
        self._reports: deque[_Report] = deque()

    @property
    def latest(self) -> float:
        """The stamp of the newest report, in seconds."""
        return self._reports[-1].time if self._reports else -np.inf

    @property
    def count(self) -> int:
        """How many people the newest report has."""
        return len(self._reports[-1].ids) if self._reports else 0

    def add(self, tracks: Sequence[Track], now: float) -> None:
        """Keep a report, unless it follows the last one too closely to add anything."""
        time = max((track.time for track in tracks), default=now)
        if time < self.latest - 1:  # the clock was reset
            self._reports.clear()
        if time < self.latest + _SPACING:
            return
        velocities = np.reshape([track.velocity for track in tracks], (-1, 2))
        ages = np.reshape([time - track.time for track in tracks], (-1, 1))
        self._reports.append(
            _Report(
                time,
                np.array([track.id % 2**63 for track in tracks], np.int64),
                np.reshape([track.position for track in tracks], (-1, 2)) + velocities * ages,
                velocities,
                np.array([abs(t.covariance[0, 0] + t.covariance[1, 1]) / 2 for t in tracks]),
            )
        )
        while self._reports[0].time < time - _KEPT_SECONDS:
            self._reports.popleft()

    def at(self, moments: Floats, centre: Floats, radius: float) -> People:
        """Where the people within `radius` metres of `centre` were at each of the moments.

        Their walks are smoothed, since noise in a velocity would pass for a delay.
        """
        reports = [r for r in self._reports if np.abs(moments - r.time).min() <= _MAX_COASTING]
        if not reports:
            nobody, nowhere = np.empty(0, np.int64), np.empty((0, 2))
            return People(nobody, nobody, nowhere, nowhere, np.empty(0))
        times = np.array([report.time for report in reports])
        row = np.repeat(np.arange(len(reports)), [len(report.ids) for report in reports])
        ids, positions, velocities, variances = (
            np.concatenate(part) for part in list(zip(*reports, strict=True))[1:]
        )
        is_near = ((positions - centre) ** 2).sum(axis=1) <= radius**2
        ids, column = np.unique(ids[is_near], return_inverse=True)
        table = np.zeros((len(reports), len(ids)), _ENTRY)
        entries = row[is_near], column
        table["position"][entries] = positions[is_near]
        table["velocity"][entries] = velocities[is_near]
        table["variance"][entries] = variances[is_near]
        table["is_reported"][entries] = True
        return self._fit(moments, times, ids, table)

    def _fit(self, moments: Floats, times: Floats, ids: Ints, table: np.ndarray) -> People:
        """`table` has a row for each report, and a column for each person."""
        positions, velocities = table["position"], table["velocity"]
        variances, is_reported = table["variance"], table["is_reported"]
        first = np.where(is_reported, times[:, None], np.inf).min(axis=0)
        last = np.where(is_reported, times[:, None], -np.inf).max(axis=0)
        until = last + np.where(last == self.latest, _MAX_COASTING, 0.1)
        moment, person = np.nonzero((first - 0.1 <= moments[:, None]) & (moments[:, None] <= until))

        # Rows are now those pairs, and columns the reports nearest to the moment.
        reports = np.argsort(np.abs(times - moments[:, None]))[moment, :_FITTED_REPORTS]
        is_known = is_reported[reports, person[:, None]].any(axis=1)
        moment = moment[is_known]
        person = person[is_known]
        reports = reports[is_known]
        offsets = times[reports] - moments[moment, None]
        gaps = np.where(is_reported[reports, person[:, None]], np.abs(offsets), np.inf)
        nearest = reports[np.arange(len(reports)), gaps.argmin(axis=1)]
        gap, variance = gaps.min(axis=1), variances[nearest, person]
        width = _SMOOTHING + np.sqrt(np.minimum(variance, 0.25))
        weights = np.exp((gap[:, None] ** 2 - gaps**2) / (2 * width[:, None] ** 2))
        weights /= weights.sum(axis=1, keepdims=True)
        paths = positions[reports, person[:, None]]
        mean_offset = (weights * offsets).sum(axis=1)
        mean = (weights[:, None] @ paths)[:, 0]
        offsets, paths = offsets - mean_offset[:, None], paths - mean[:, None]
        # With a single report, its own velocity is all there is.
        slope = ((weights * offsets)[:, None] @ paths)[:, 0] + 1e-3 * velocities[nearest, person]
        slope /= (weights * offsets**2).sum(axis=1, keepdims=True) + 1e-3
        misfit = ((paths - offsets[..., None] * slope[:, None]) ** 2).mean(axis=2)
        coasting = np.maximum(moments[moment] - last[person], gap - 0.25).clip(0)
        variance = np.maximum(variance, (weights * misfit).sum(axis=1)) + (_SWERVE * coasting) ** 2
        return People(moment, ids[person], mean - slope * mean_offset[:, None], slope, variance)
