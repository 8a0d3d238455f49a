"""Joins detections from any number of cameras into tracks, with one Kalman filter each."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from ptz_core.arrays import Floats
from ptz_core.tracking.tracks import Track
from ptz_tracker.detection import Detection
from ptz_tracker.settings import TrackerSettings

# 99.9% of true matches have a squared Mahalanobis distance below this.
_GATE = 13.8
_INITIAL_SPEED_SIGMA = 1.2  # m/s
# Seconds for which a tentative track outlives its last detection.
_TENTATIVE_TIMEOUT = 0.25
_DUPLICATE_DISTANCE = 0.3  # metres
# An unseen walker may have stopped or turned, so its velocity fades in about this many seconds.
_PERSISTENCE = 1.5
# Seconds for which a track that is no longer published still takes detections as its own.
_GRACE = 0.5
_SIZE_RATE = 0.15
_USUAL_DIFFERENCE = 0.15
# A match that costs more is worse than none.
_MAX_COST = 16.0


@dataclass(eq=False)
class Target:
    """The filter of one track, with what its target looks like."""

    state: Floats  # x and y in metres, vx and vy in m/s, in the site frame
    covariance: Floats  # of the state
    seen: float  # time of its latest detection, in seconds
    id: int = 0  # given when it is confirmed
    hits: int = 0
    colours: Floats | None = None
    sizes: dict[str, Floats] = field(default_factory=dict)  # usual width and height, by camera

    @property
    def position(self) -> Floats:
        """x and y on the floor, in metres in the site frame."""
        return self.state[:2]

    @property
    def velocity(self) -> Floats:
        """In metres a second, in the site frame."""
        return self.state[2:]

    def correct(self, detection: Detection) -> None:
        """The Kalman update with a detection's position."""
        innovation_covariance = self.covariance[:2, :2] + detection.covariance
        gain = self.covariance[:, :2] @ np.linalg.inv(innovation_covariance)
        self.state = self.state + gain @ (detection.position - self.state[:2])
        self.covariance = self.covariance - gain @ self.covariance[:2]

    def note(self, detection: Detection, camera: str, time: float) -> None:
        """Count a detection by `camera` at `time`, in seconds, and learn its size and colours."""
        self.seen = time
        self.hits += 1
        usual = self.sizes.get(camera, detection.size)
        self.sizes[camera] = usual + max(1 / self.hits, _SIZE_RATE) * (detection.size - usual)
        if self.colours is None:
            self.colours = detection.colours
        elif detection.colours is not None and detection.can_start:
            blend = self.colours + max(1 / self.hits, 0.05) * (detection.colours - self.colours)
            self.colours = blend / np.linalg.norm(blend)


class GroundTracker:
    """Tracks on the floor, in the site frame. `time` is that of their state, in seconds."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.time = -np.inf
        self.targets: list[Target] = []
        self._settings = settings
        self._ids = itertools.count(1)

    def update(self, detections: Sequence[Detection], time: float, camera: str = "") -> None:
        """Take one camera's detections, exposed at `time` in seconds.

        A slightly late frame counts as current.
        """
        if time < self.time - 1.0:  # the clock was reset
            self.targets, self.time = [], time
        self._predict(max(time, self.time))
        left = self._match(
            self._seen_within(self._settings.coast_for + _GRACE), list(detections), camera
        )
        left = self._match([target for target in self.targets if not target.id], left, camera)
        for detection in left:
            if detection.can_start:
                covariance = np.eye(4) * _INITIAL_SPEED_SIGMA**2
                covariance[:2, :2] = detection.covariance
                self.targets.append(
                    Target(np.append(detection.position, [0.0, 0.0]), covariance, self.time)
                )
                self.targets[-1].note(detection, camera, self.time)
        self._confirm()
        self._drop_duplicates()

    def published(self) -> list[Target]:
        """The confirmed targets that were detected in the last `coast_for` seconds."""
        return self._seen_within(self._settings.coast_for)

    def _seen_within(self, seconds: float) -> list[Target]:
        return [
            target for target in self.targets if target.id and self.time - target.seen <= seconds
        ]

    def tracks(self) -> list[Track]:
        """The published targets as tracks, in metres and seconds in the site frame."""
        return [
            Track(t.id, self.time, t.position, t.velocity, t.covariance) for t in self.published()
        ]

    def _predict(self, time: float) -> None:
        settings = self._settings
        memory = max(settings.remember_for, settings.coast_for)
        self.targets = [
            t
            for t in self.targets
            if time - t.seen <= memory + 1
            and self.time - t.seen <= (memory if t.id else _TENTATIVE_TIMEOUT)
        ]
        step, self.time = min(time - self.time, 10.0), time
        white_noise = [[step**3 / 3, step**2 / 2], [step**2 / 2, step]]
        process_noise = settings.acceleration_sigma**2 * np.kron(white_noise, np.eye(2))
        keeping = np.kron([[1, step], [0, 1]], np.eye(2))
        fading = np.kron([[1, step], [0, np.exp(-step / _PERSISTENCE)]], np.eye(2))
        for target in self.targets:
            motion = keeping if time - target.seen <= settings.coast_for + _GRACE else fading
            target.state = motion @ target.state
            target.covariance = motion @ target.covariance @ motion.T + process_noise

    def _pairs(self, targets: list[Target], detections: list[Detection]) -> list[tuple[int, int]]:
        """The likeliest matching, by position and colour."""
        if not (targets and detections):
            return []
        error = np.array([d.position for d in detections]) - [[t.state[:2]] for t in targets]
        spread = np.array([d.covariance for d in detections]) + [
            [t.covariance[:2, :2]] for t in targets
        ]
        distance = np.einsum("tdi,tdij,tdj->td", error, np.linalg.inv(spread), error)
        cost = distance + np.log(np.linalg.det(spread) / 0.01)
        for (row, target), (column, detection) in itertools.product(
            enumerate(targets), enumerate(detections)
        ):
            if (
                distance[row, column] <= _GATE
                and target.colours is not None
                and detection.colours is not None
            ):
                difference = 1 - target.colours @ detection.colours - _USUAL_DIFFERENCE
                cost[row, column] += 2 * self._settings.appearance_weight * difference
        cost = np.where(distance <= _GATE, np.minimum(cost, _MAX_COST), _MAX_COST)
        return [
            pair
            for pair in zip(*linear_sum_assignment(cost), strict=True)
            if cost[pair] < _MAX_COST
        ]

    def _match(
        self, targets: list[Target], detections: list[Detection], camera: str
    ) -> list[Detection]:
        pairs = self._pairs(targets, detections)
        for row, column in pairs:
            targets[row].correct(detections[column])
            targets[row].note(detections[column], camera, self.time)
        matched = {column for _, column in pairs}
        return [d for column, d in enumerate(detections) if column not in matched]

    def _confirm(self) -> None:
        """A newly confirmed track takes over the id of a lost one that it resembles."""
        confirmed = [t for t in self.targets if not t.id and t.hits >= self._settings.confirm_after]
        lost = [t for t in self.targets if t.id and self.time - t.seen > _TENTATIVE_TIMEOUT]
        as_detections = [
            Detection(t.state[:2], t.covariance[:2, :2], np.zeros(2), colours=t.colours)
            for t in confirmed
        ]
        for row, column in self._pairs(lost, as_detections):
            old, new = lost[row], confirmed[column]
            new.id, new.hits, new.colours = old.id, old.hits, old.colours
            self.targets.remove(old)
        for target in confirmed:
            target.id = target.id or next(self._ids)

    def _drop_duplicates(self) -> None:
        """Two live tracks that share a place and a velocity are one person. The older stays."""
        live = sorted(self.published(), key=lambda target: -target.hits)
        states = np.reshape([target.state for target in live], (-1, 4)) * [1, 1, 0.5, 0.5]
        is_duplicate = np.linalg.norm(states[:, None] - states, axis=2) < _DUPLICATE_DISTANCE
        for duplicate in itertools.compress(live, np.tril(is_duplicate, -1).any(axis=1)):
            self.targets.remove(duplicate)
