"""The lifecycle for static cameras: a few detections confirm a track, and a timeout ends it.

The constants were tuned on PETS and Stadtmitte.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.association import areas, duplicates, intersections, match, may_be_one
from ptz_tracker.tracking.lifecycle import Lifecycle, Matches, Step
from ptz_tracker.tracking.target import Target

GRACE = 0.5  # seconds for which a track that is no longer published still takes detections
_TENTATIVE_TIMEOUT = 0.25  # seconds for which an unconfirmed track outlives its last detection
_COAST_PER_AGE = 0.4  # a track coasts for at most this share of the time for which it was seen
_COVERED = 0.5  # a box with this share inside another is occluded, or a fragment of that person
# A weak box must overlap the predicted one so much; and more, if it may be a fragment.
_WEAK_OVERLAP, _FRAGMENT_OVERLAP = 0.3, 0.65
_WEAK_SLACK = 5.0  # a weak box often shows only part of a person, so its match may cost more
_LEAST_TRAVEL = 0.5  # box heights that a track of mostly weak boxes must travel to be confirmed
_SLOW_FRAME_PERIOD = 0.18  # seconds; from then on, a track of boxes needs one detection fewer
_INSTANT = 1e-6  # seconds, to keep rounding from deciding a comparison


class Timeouts(Lifecycle):
    """See `Lifecycle`."""

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._memory = max(settings.remember_for, settings.coast_for, settings.occluded_for)

    def survivors(self, targets: list[Target], before: float, now: float) -> list[Target]:
        def is_kept(target: Target) -> bool:
            if now - target.seen > self._memory + max(target.frame_period, 1.0):
                return False
            # Judged at the previous picture, so that every track gets at least one more chance.
            limit = self._memory if target.id else _TENTATIVE_TIMEOUT
            return _is_seen_within(limit, target, before)

        return list(filter(is_kept, targets))

    def associate(self, targets: list[Target], found: Sequence[Detection], step: Step) -> Matches:
        """Confirmed tracks choose first, and take confident boxes first, as in ByteTrack."""
        confirmed = [t for t in targets if t.id and self._is_active(t, step.now)]
        matches: Matches = {}

        def pair_up(takers: list[Target], offers: list[Detection], *limits: float) -> None:
            takers = [target for target in takers if target not in matches]
            offers = [detection for detection in offers if detection not in matches.values()]
            weight = self._settings.appearance_weight
            matches.update(match(takers, offers, step.camera, weight, step.lag, *limits))

        weak = [detection for detection in found if detection.is_doubtful]
        pair_up(confirmed, [detection for detection in found if not detection.is_doubtful])
        pair_up(confirmed, weak, _FRAGMENT_OVERLAP)
        apart = [detection for detection in weak if not _is_fragment(detection, matches)]
        pair_up(confirmed, apart, _WEAK_OVERLAP, _WEAK_SLACK)
        tentative = [target for target in targets if not target.id]
        pair_up(tentative, [d for d in found if d.box is None or d.can_start or _is_kin(d)])
        return matches

    def prior(self, detection: Detection, matches: Matches) -> float:
        return 0.0 if _is_fragment(detection, matches) else 1.0

    def confirm(self, targets: list[Target], step: Step, ids: Iterator[int]) -> list[Target]:
        """A newly confirmed track takes over the id of a lost one that it resembles."""
        proven = {_as_detection(t, step.camera): t for t in targets if self._is_newly_proven(t)}
        lost = [t for t in targets if t.id and not _is_seen_within(_TENTATIVE_TIMEOUT, t, step.now)]
        lost = list(filter(_can_be_found, lost))
        for old, found in match(lost, list(proven), step.camera, self._settings.appearance_weight):
            new = proven[found]
            new.id, new.hits, new.colours = old.id, old.hits, old.colours
            new.first_seen = old.first_seen
            if math.isnan(new.course.heading):
                new.course.heading = old.course.heading
            targets.remove(old)
        for target in proven.values():
            target.id = target.id or next(ids)
        _mark_occluded(targets, step.camera)
        repeats = duplicates([t for t in targets if t.id and self.is_published(t, step.now)])
        return [target for target in targets if target not in repeats]

    def is_published(self, target: Target, now: float) -> bool:
        return _is_seen_within(self._coast_time(target), target, now)

    def _coast_time(self, target: Target) -> float:
        """Seconds for which a target is published after its last detection."""
        seconds = max(self._settings.coast_for, target.is_occluded * self._settings.occluded_for)
        if target.boxes:
            seconds = min(seconds, _COAST_PER_AGE * (target.seen - target.first_seen))
        return 0.0 if target.is_at_edge else seconds  # at the edge, it has probably left

    def _is_active(self, target: Target, now: float) -> bool:
        patience = max(self._coast_time(target), self._settings.coast_for, target.frame_period)
        return _is_seen_within(patience + GRACE, target, now)

    def _is_newly_proven(self, target: Target) -> bool:
        needed = self._settings.confirm_after
        if target.boxes and target.frame_period >= _SLOW_FRAME_PERIOD and needed > 2:
            needed -= 1
        if target.id or target.hits < needed:
            return False
        span = target.seen - target.first_seen + _INSTANT
        # Signs and tripods get middling scores, as do people in poor light. Only people move.
        has_moved = any(box.travel > _LEAST_TRAVEL for box in target.boxes.values())
        is_person = has_moved or target.course.has_moved or 2 * target.confident_hits >= target.hits
        return is_person and (span >= self._settings.confirm_for or needed == 1)


def _is_seen_within(seconds: float, target: Target, now: float) -> bool:
    """Always true until its camera's next picture, though other cameras' may come before that."""
    return now - target.seen - _INSTANT <= max(seconds, 0.99 * target.frame_period)


def _can_be_found(target: Target) -> bool:
    """One vehicle looks like the next, so only its place can tell that it has come back."""
    if not (target.kind and target.kind.is_steered):
        return True
    return bool(np.linalg.eigvalsh(target.covariance[:2, :2])[0] < target.kind.length**2)


def _is_kin(detection: Detection) -> bool:
    """Whether it is a confident box, even if its label is of a class that is not followed."""
    return bool(detection.fits) and not detection.is_doubtful


def _is_fragment(detection: Detection, matches: Matches) -> bool:
    """Whether a box lies mostly inside one that already has a track."""
    alike = [other for other in matches.values() if may_be_one(other.form, detection.form)]
    others = [other.box for other in alike if other.box is not None]
    if detection.box is None or not others:
        return False
    box = detection.box[None]
    return bool(intersections(box, np.array(others)).max() > _COVERED * areas(box)[0])


def _as_detection(target: Target, camera: str) -> Detection:
    box = target.boxes[camera].box if camera in target.boxes else None
    covariance = target.covariance[:2, :2]
    return Detection(
        target.position, covariance, np.zeros(2), target.colours, box=box, kind=target.kind
    )


def _mark_occluded(targets: list[Target], camera: str) -> None:
    """An undetected target is occluded if detected boxes cover its predicted one."""
    filters = {target: target.boxes[camera] for target in targets if camera in target.boxes}
    boxes = np.reshape([each.box for each in filters.values()], (-1, 4))
    is_seen = np.array([each.seen == each.time for each in filters.values()], bool)
    shares = intersections(boxes, boxes[is_seen]).sum(axis=1) / areas(boxes)
    for target, is_occluded in zip(filters, (shares >= _COVERED) & ~is_seen, strict=True):
        target.is_occluded = bool(is_occluded)
