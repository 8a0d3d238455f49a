"""Where people have been lately, from a Rauch-Tung-Striebel smoother over their tracks.

A filter alone would not do: its errors of position and velocity are correlated, which looks like a
delay.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ptz_calibrator._footprints import UnevenGround
from ptz_core.arrays import Floats, Ints
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.tracking import _kalman
from ptz_core.tracking.tracks import Track

_KEPT_SECONDS = 16.0  # a little more than a search looks back
_SPACING = 0.09  # seconds, so that at most ten reports a second are kept
_MAX_COASTING = 1.5  # seconds from the nearest report; a rule of thumb
_LEAST_VARIANCE = 0.05**2  # m²; even tracks that claim to be exact are smoothed a little


@dataclass
class _Report:
    """Each person has a filter for x and one for y, which share their covariance."""

    time: float
    ids: Ints
    positions: Floats  # as reported
    variances: Floats
    filtered: _kalman.Estimate  # (people, 2, 2) and (people, 1, 2, 2)
    smoothed: Floats
    links: tuple[Ints, Ints]  # the rows of the same people in the report before, and in this one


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

    def __init__(self, target: TargetClass = PERSON) -> None:
        self.uneven = UnevenGround()  # where the cameras find tracked people off the level
        self._target = target
        self._reports: deque[_Report] = deque()
        self._smoothed_from = np.inf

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
        # A tracker whose clock runs fast would otherwise shut out the reports that follow.
        time = min(max((track.time for track in tracks), default=now), now)
        if now < self.latest - 1:  # the clock was reset
            self._reports.clear()
        if time < self.latest + _SPACING:
            return
        while self._reports and self._reports[0].time < time - _KEPT_SECONDS:
            self._reports.popleft()
        ids = np.array([track.id % 2**63 for track in tracks], np.int64)
        state = np.array([(t.position, t.velocity) for t in tracks], float).reshape(-1, 2, 2)
        state = state.swapaxes(1, 2)
        ages = np.reshape([time - track.time for track in tracks], (-1, 1))
        positions = state[..., 0] = state[..., 0] + state[..., 1] * ages
        variances = np.array([abs(t.covariance[0, 0] + t.covariance[1, 1]) / 2 for t in tracks])
        noise = np.maximum(variances, _LEAST_VARIANCE).reshape(-1, 1, 1, 1)
        covariance = noise * np.diag([1, 0]) + np.diag([0, self._target.speed**2])
        old = new = ids[:0]
        if self._reports:
            last = self._reports[-1]
            _, old, new = np.intersect1d(last.ids, ids, return_indices=True)
            before = last.filtered.state[old], last.filtered.covariance[old]
            predicted = self._predict(*before, time - last.time)
            measurement = positions[new, :, None], noise[new], _kalman.position_observation(1)
            state[new], covariance[new] = _kalman.correct(*predicted, *measurement)
        estimates = _kalman.Estimate(state, covariance), state.copy()
        self._reports.append(_Report(time, ids, positions, variances, *estimates, (old, new)))
        self._smoothed_from = time

    def at(self, moments: Floats, centre: Floats, radius: float) -> People:
        """Where the people within `radius` metres of `centre` were at each of the moments."""
        if not self._reports:
            nobody, nowhere = np.empty(0, np.int64), np.empty((0, 2))
            return People(nobody, nobody, nowhere, nowhere, np.empty(0))
        times = np.array([report.time for report in self._reports])
        nearest = np.abs(times - moments[:, None]).argmin(axis=1)
        self._smooth_back_to(times[nearest.min()])
        gaps = moments - times[nearest]
        parts = [self._present(index, gap) for index, gap in zip(nearest, gaps, strict=True)]
        moment = np.repeat(np.arange(len(moments)), [len(part[0]) for part in parts])
        ids, reported, variances, state = map(np.concatenate, zip(*parts, strict=True))
        gaps = gaps[moment]
        # A tracker may understate its noise, which then shows in the residuals.
        variances = np.maximum(variances, np.mean((reported - state[..., 0]) ** 2, axis=1))
        variances += (self._target.acceleration_sigma * gaps) ** 2 * np.abs(gaps)
        positions = state[..., 0] + state[..., 1] * gaps[:, None]
        is_near = ((positions - centre) ** 2).sum(axis=1) <= radius**2
        rows = np.flatnonzero(is_near & (np.abs(gaps) <= _MAX_COASTING))
        return People(moment, ids, positions, state[..., 1], variances).only(rows)

    def _present(self, index: int, gap: float) -> list[Any]:
        """The columns of a report, for those who had come and not yet left `gap` seconds later."""
        report = self._reports[index]
        rows: Any = report.links[1] if gap < -_SPACING else slice(None)
        if gap > _SPACING and index + 1 < len(self._reports):
            rows = self._reports[index + 1].links[0]
        return [c[rows] for c in (report.ids, report.positions, report.variances, report.smoothed)]

    def _predict(self, state: Floats, covariance: Floats, seconds: float) -> _kalman.Estimate:
        return _kalman.predict(state, covariance, seconds, self._target.acceleration_sigma)

    def _smooth_back_to(self, time: float) -> None:
        """Each step back corrects a report's estimate, with the next one as its measurement."""
        for later, report in itertools.pairwise(reversed(self._reports)):
            if time <= report.time < self._smoothed_from:
                old, new = later.links
                motion, noise = self._predict(np.eye(2), np.zeros((2, 2)), later.time - report.time)
                state, covariance = (part[old] for part in report.filtered)
                step = _kalman.correct(state, covariance, later.smoothed[new], noise, motion.T)
                report.smoothed[old], self._smoothed_from = step.state, report.time
