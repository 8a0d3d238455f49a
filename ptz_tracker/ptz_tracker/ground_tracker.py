"""Joins detections from any number of cameras into tracks: starts, confirms and ends them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ptz_core.cameras.pinhole import Pinhole
from ptz_core.tracking.tracks import Track
from ptz_tracker.association import areas, intersections, match
from ptz_tracker.box_filter import BoxFilter
from ptz_tracker.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.target import Target

__all__ = ["GroundTracker", "Target"]

_INITIAL_SPEED_SIGMA = 1.2  # m/s
_DUPLICATE_DISTANCE = 0.3  # metres
# Seconds for which a tentative track outlives its last detection.
_TENTATIVE_TIMEOUT = 0.25
# An unseen walker may have stopped or turned, so its velocity fades in about this many seconds.
_PERSISTENCE = 1.5
# Seconds for which a track that is no longer published still takes detections as its own.
_GRACE = 0.5
# A young track is published, unseen, for at most this share of the time for which it was seen.
_COAST_PER_AGE = 0.4
# A box with this share of it inside a tracked one may be a part of that person.
_FRAGMENT_SHARE = 0.5
# A doubtful box must overlap the expected one so much; and more, if it may be such a fragment.
_WEAK_OVERLAP, _FRAGMENT_OVERLAP = 0.3, 0.65
# Such a box often shows only part of a person, so its match may cost this much more.
_WEAK_SLACK = 5.0
# A track is occluded when detected boxes cover this share of its own.
_OCCLUDED_SHARE = 0.5
# Box heights that a track of doubtful boxes must travel to be believed.
_LEAST_TRAVEL = 0.5
# With frames this many seconds apart, a track of boxes is confirmed one detection sooner.
_SLOW_FRAME_PERIOD = 0.18
# Seconds. A camera's frames are never further apart, nor later than another camera's, than these.
_MAX_FRAME_PERIOD = 2.0
_MAX_LAG = 11.0
_INSTANT = 1e-6


class GroundTracker:
    """Tracks on the floor, in the site frame. `time` is that of their state, in seconds."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.time = -math.inf
        self.targets: list[Target] = []
        self._settings = settings
        self._ids = itertools.count(1)
        self._exposures: dict[str, float] = {}  # of each camera's latest frame
        self._pinholes: dict[str, Pinhole] = {}  # likewise, of cameras that move

    def update(
        self,
        detections: Sequence[Detection],
        time: float,
        camera: str = "",
        pinhole: Pinhole | None = None,
    ) -> None:
        """Take one camera's detections, exposed at `time` in seconds.

        They may be older than another camera's, if this one has the longer delay. A camera that
        moves gives its `pinhole` at the exposure, and the boxes are carried over to that.
        """
        previous = self._exposures.get(camera, -math.inf)
        if time < previous - 1.0 or time < self.time - _MAX_LAG:  # the clock was reset
            self.targets, self.time = [], time
            self._exposures.clear()
        self._exposures[camera] = time
        frame_period = time - previous if 0 < time - previous <= _MAX_FRAME_PERIOD else 0.0
        self._forget(max(time, self.time))
        self._predict(max(time, self.time))
        self._predict_boxes(camera, time)
        if pinhole:
            self._reframe(camera, pinhole)

        pairs = self._associate(detections, camera, lag=self.time - time)
        for target, detection in pairs:
            self._correct(target, detection, camera, lag=self.time - time)
        taken = {detection for _, detection in pairs}
        for detection in detections:
            if (
                detection.can_start
                and detection not in taken
                and not _is_fragment(detection, pairs)
            ):
                pairs.append((self._start(detection), detection))
        for target, detection in pairs:
            target.note(detection, camera, self.time)
            target.frame_period = frame_period
            if detection.box is not None and camera not in target.boxes:
                target.boxes[camera] = BoxFilter(detection.box, time, detection.box_covariance)
        self._confirm(camera)
        self._mark_occluded(camera, time)
        self._drop_duplicates()

    def published(self) -> list[Target]:
        """The confirmed targets that were detected lately enough to be reported."""
        return [t for t in self.targets if t.id and self._unseen_for(t) <= self._coast_time(t)]

    def tracks(self) -> list[Track]:
        """The published targets as tracks, in metres and seconds in the site frame."""
        return [
            Track(t.id, self.time, t.position, t.velocity, t.covariance) for t in self.published()
        ]

    def _unseen_for(self, target: Target) -> float:
        return self.time - target.seen - _INSTANT

    def _coast_time(self, target: Target) -> float:
        """Seconds for which a target is published after its last detection."""
        seconds = self._settings.coast_for
        if target.is_occluded:
            seconds = max(seconds, self._settings.occluded_for)
        if target.boxes:
            seconds = min(seconds, _COAST_PER_AGE * (target.seen - target.first_seen))
        if target.is_at_edge:  # it has probably left
            seconds = 0.0
        # Other cameras' frames come between two of a slow camera's.
        return max(seconds, 0.99 * target.frame_period)

    def _is_active(self, target: Target) -> bool:
        patience = max(self._coast_time(target), self._settings.coast_for, target.frame_period)
        return self._unseen_for(target) <= patience + _GRACE

    def _forget(self, now: float) -> None:
        settings = self._settings
        memory = max(settings.remember_for, settings.coast_for, settings.occluded_for)

        def is_kept(target: Target) -> bool:
            if now - target.seen > memory + max(target.frame_period, 1.0):
                return False
            # By the time of the last frame, so that every track gets at least one more chance.
            limit = memory if target.id else _TENTATIVE_TIMEOUT
            return self._unseen_for(target) <= max(limit, 0.99 * target.frame_period)

        self.targets = list(filter(is_kept, self.targets))

    def _predict(self, time: float) -> None:
        step = min(time - self.time, 10.0)
        self.time = time
        white_noise = [[step**3 / 3, step**2 / 2], [step**2 / 2, step]]
        process_noise = self._settings.acceleration_sigma**2 * np.kron(white_noise, np.eye(2))
        keeping = np.kron([[1, step], [0, 1]], np.eye(2))
        fading = np.kron([[1, step], [0, np.exp(-step / _PERSISTENCE)]], np.eye(2))
        for target in self.targets:
            motion = keeping if self._is_active(target) else fading
            target.state = motion @ target.state
            target.covariance = motion @ target.covariance @ motion.T + process_noise

    def _predict_boxes(self, camera: str, time: float) -> None:
        for target in self.targets:
            box_filter = target.boxes.get(camera)
            if box_filter is None:
                continue
            if target.seen - box_filter.seen > self.time - time + _GRACE:
                del target.boxes[camera]  # another camera has seen it since, and knows better
            else:
                box_filter.predict(time, math.inf if self._is_active(target) else _PERSISTENCE)

    def _reframe(self, camera: str, pinhole: Pinhole) -> None:
        old, self._pinholes[camera] = self._pinholes.get(camera, pinhole), pinhole
        for target in self.targets:
            box_filter = target.boxes.get(camera)
            if box_filter and not box_filter.reframe(old, pinhole, target.position):
                del target.boxes[camera]

    def _associate(
        self, detections: Sequence[Detection], camera: str, lag: float
    ) -> list[tuple[Target, Detection]]:
        """Confirmed tracks choose before tentative ones, and confident boxes go before weak ones.

        The second is the idea of Zhang et al., "ByteTrack".
        """
        confirmed = [t for t in self.targets if t.id and self._is_active(t)]
        tentative = [t for t in self.targets if not t.id]
        pairs: list[tuple[Target, Detection]] = []

        def pair_up(
            targets: list[Target], offers: list[Detection], overlap: float = 0.0, slack: float = 0.0
        ) -> None:
            taken = set(itertools.chain.from_iterable(pairs))
            targets = [target for target in targets if target not in taken]
            offers = [detection for detection in offers if detection not in taken]
            weight = self._settings.appearance_weight
            pairs.extend(match(targets, offers, camera, weight, lag, overlap, slack))

        weak = [detection for detection in detections if detection.is_doubtful]
        pair_up(confirmed, [detection for detection in detections if not detection.is_doubtful])
        pair_up(confirmed, weak, _FRAGMENT_OVERLAP)
        apart = [detection for detection in weak if not _is_fragment(detection, pairs)]
        pair_up(confirmed, apart, _WEAK_OVERLAP, _WEAK_SLACK)
        pair_up(tentative, [d for d in detections if d.box is None or d.can_start])
        return pairs

    def _correct(self, target: Target, detection: Detection, camera: str, lag: float) -> None:
        on_floor = detection
        if detection.box is not None and (box_filter := target.boxes.get(camera)):
            if detection.without_feet and box_filter.lacks_feet(detection.box):
                on_floor = detection.without_feet
            box_filter.correct(detection.box, not detection.is_doubtful, detection.box_covariance)
        target.correct(on_floor, lag)

    def _start(self, detection: Detection) -> Target:
        covariance = np.eye(4) * _INITIAL_SPEED_SIGMA**2
        covariance[:2, :2] = detection.covariance
        target = Target(np.append(detection.position, [0.0, 0.0]), covariance, self.time)
        self.targets.append(target)
        return target

    def _confirm(self, camera: str) -> None:
        """A newly confirmed track takes over the id of a lost one that it resembles."""
        settings = self._settings
        confirmed = {
            _as_detection(target, camera): target
            for target in self.targets
            if not target.id and self._is_proven(target)
        }
        lost = [
            target
            for target in self.targets
            if target.id and self._unseen_for(target) > max(_TENTATIVE_TIMEOUT, target.frame_period)
        ]
        for old, detection in match(lost, list(confirmed), camera, settings.appearance_weight):
            new = confirmed[detection]
            new.id = old.id
            new.hits = old.hits
            new.first_seen = old.first_seen
            new.colours = old.colours
            self.targets.remove(old)
        for target in confirmed.values():
            target.id = target.id or next(self._ids)

    def _is_proven(self, target: Target) -> bool:
        hits_needed = self._settings.confirm_after
        if target.boxes and target.frame_period >= _SLOW_FRAME_PERIOD and hits_needed > 2:
            hits_needed -= 1
        span = target.seen - target.first_seen + _INSTANT
        is_long_enough = span >= self._settings.confirm_for or hits_needed == 1
        # Signs and tripods get middling scores, as do people in poor light. Only people move.
        has_moved = any(box_filter.travel > _LEAST_TRAVEL for box_filter in target.boxes.values())
        is_person = has_moved or 2 * target.confident_hits >= target.hits
        return target.hits >= hits_needed and is_long_enough and is_person

    def _mark_occluded(self, camera: str, time: float) -> None:
        targets = [target for target in self.targets if camera in target.boxes]
        boxes = np.reshape([target.boxes[camera].box for target in targets], (-1, 4))
        is_seen = np.array([target.boxes[camera].seen == time for target in targets], bool)
        shares = intersections(boxes, boxes[is_seen]).sum(axis=1) / areas(boxes)
        for target, share, seen in zip(targets, shares, is_seen, strict=True):
            target.is_occluded = bool(share >= _OCCLUDED_SHARE and not seen)

    def _drop_duplicates(self) -> None:
        """Two live tracks that share a place and a velocity are one person. The older stays."""
        live = sorted(self.published(), key=lambda target: -target.hits)
        states = np.reshape([target.state for target in live], (-1, 4)) * [1, 1, 0.5, 0.5]
        is_duplicate = np.linalg.norm(states[:, None] - states, axis=2) < _DUPLICATE_DISTANCE
        for duplicate in itertools.compress(live, np.tril(is_duplicate, -1).any(axis=1)):
            self.targets.remove(duplicate)


def _is_fragment(detection: Detection, pairs: list[tuple[Target, Detection]]) -> bool:
    """Whether a box lies mostly inside one that already has a track."""
    others = [other.box for _, other in pairs if other.box is not None]
    if detection.box is None or not others:
        return False
    box = detection.box[None]
    return bool(intersections(box, np.array(others)).max() > _FRAGMENT_SHARE * areas(box)[0])


def _as_detection(target: Target, camera: str) -> Detection:
    box = target.boxes[camera].box if camera in target.boxes else None
    return Detection(
        target.position, target.covariance[:2, :2], np.zeros(2), target.colours, box=box
    )
