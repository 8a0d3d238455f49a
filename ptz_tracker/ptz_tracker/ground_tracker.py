"""Joins detections from any number of cameras into tracks, with one Kalman filter each."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ptz_core.arrays import Floats
from ptz_core.tracks import Track
from ptz_tracker.detection import Detection
from ptz_tracker.settings import TrackerSettings

# 99.9% of true matches have a squared Mahalanobis distance below this.
_GATE = 13.8
_NEWCOMER_SPEED_SIGMA = 1.2
_UNCONFIRMED_PATIENCE = 0.35
_PERSONAL_SPACE = 0.3


@dataclass(eq=False)
class _Filter:
    id: int
    state: Floats  # x, y, vx, vy
    covariance: Floats
    seen: float
    hits: int = 1

    def correct(self, detection: Detection, time: float) -> None:
        gain = self.covariance[:, :2] @ np.linalg.inv(
            self.covariance[:2, :2] + detection.covariance
        )
        self.state = self.state + gain @ (detection.position - self.state[:2])
        self.covariance = self.covariance - gain @ self.covariance[:2]
        self.seen, self.hits = time, self.hits + 1


class GroundTracker:
    def __init__(self, settings: TrackerSettings) -> None:
        self.time = -np.inf
        self._settings = settings
        self._filters: list[_Filter] = []
        self._ids = itertools.count(1)

    def update(self, detections: Sequence[Detection], time: float) -> None:
        """Take one camera's detections. A slightly late frame counts as current."""
        if time < self.time - 1.0:  # the clock was reset
            self._filters, self.time = [], time
        self._predict(max(time, self.time))
        unmatched = list(detections)
        for confirmed in (True, False):
            filters = [f for f in self._filters if self._is_confirmed(f) == confirmed]
            unmatched = self._match(filters, unmatched)
        for detection in unmatched:
            covariance = np.eye(4) * _NEWCOMER_SPEED_SIGMA**2
            covariance[:2, :2] = detection.covariance
            state = np.append(detection.position, [0.0, 0.0])
            self._filters.append(_Filter(next(self._ids), state, covariance, self.time))
        self._drop_twins()

    def tracks(self) -> list[Track]:
        return [
            Track(f.id, self.time, f.state[:2], f.state[2:], f.covariance)
            for f in self._filters
            if self._is_confirmed(f)
        ]

    def _is_confirmed(self, track: _Filter) -> bool:
        return track.hits >= self._settings.confirm_after

    def _predict(self, time: float) -> None:
        patience = {True: self._settings.coast_for, False: _UNCONFIRMED_PATIENCE}
        self._filters = [
            f for f in self._filters if self.time - f.seen <= patience[self._is_confirmed(f)]
        ]
        step, self.time = min(time - self.time, 10.0), time
        motion = np.kron([[1, step], [0, 1]], np.eye(2))
        wander = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(2))
        for track in self._filters:
            track.state = motion @ track.state
            track.covariance = motion @ track.covariance @ motion.T
            track.covariance += self._settings.acceleration_sigma**2 * wander

    def _match(self, filters: list[_Filter], detections: list[Detection]) -> list[Detection]:
        """Correct the filters with their likeliest detections, and return those left over."""
        if not (filters and detections):
            return detections
        error = np.array([d.position for d in detections]) - [[f.state[:2]] for f in filters]
        spread = np.array([d.covariance for d in detections]) + [
            [f.covariance[:2, :2]] for f in filters
        ]
        distance = np.einsum("fdi,fdij,fdj->fd", error, np.linalg.inv(spread), error)
        cost = np.where(distance <= _GATE, distance + np.log(np.linalg.det(spread)), 1e6)
        matched = set()
        for row, column in zip(*linear_sum_assignment(cost), strict=True):
            if distance[row, column] <= _GATE:
                filters[row].correct(detections[column], self.time)
                matched.add(column)
        return [d for index, d in enumerate(detections) if index not in matched]

    def _drop_twins(self) -> None:
        """Two tracks that share a place and a velocity are one person. The older stays."""
        states = np.reshape([f.state for f in self._filters], (-1, 4)) * [1, 1, 0.5, 0.5]
        is_twin = np.linalg.norm(states[:, None] - states, axis=2) < _PERSONAL_SPACE
        has_older_twin = np.tril(is_twin, -1).any(axis=1)
        self._filters = list(itertools.compress(self._filters, ~has_older_twin))
