"""The lifecycle for cameras that look away, by the probability that each target is there.

A box multiplies the odds by its likelihood ratio, and time wears them down. `PresenceTracker` also
counts the misses. The constants were tuned on simulated boxes of the zara01 and zara02 walkers.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
import shapely

from ptz_core.descriptions.target_class import PERSON
from ptz_core.sites.site import Site
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.association import duplicates, match
from ptz_tracker.tracking.lifecycle import Lifecycle, Matches, Step
from ptz_tracker.tracking.target import Target

# The probability that a first box is a person's is learned, so that a detector with many false
# boxes needs more evidence. It starts at `_FIRST_PRIOR`, and averages over `_PRIOR_WINDOW` boxes.
_FIRST_PRIOR, _PRIOR_LIMITS, _PRIOR_WINDOW = 0.08, (0.01, 0.3), 60
_SIZE_SIGMA, _SIZE_RANGE = 0.06, 0.55  # of a box's log height: for one person, and for false boxes
_CUT_SHARE = 0.2  # of a person's boxes are cut short, and so vary as much as false ones
_FLOOR_IN_PICTURE = 90.0  # square metres over which a picture's false boxes are spread
_ODD_PENALTY = 8.0  # how many times likelier a weak or oddly sized box is to be false
_LEAST_RATIO = 0.5  # the likelihood ratio of a matched box, however poorly it fits
_REGAINING_RATIO = 8.0  # the ratio that a box needs to regain a target that has been out of view
_CERTAIN, _CONFIRMED, _PUBLISHED = 0.99, 0.95, 0.2  # probabilities: the cap, and two thresholds
_GONE, _TENTATIVE_GONE = 0.02, 0.001  # below these, a confirmed and an unconfirmed target end
_TENTATIVE_TIMEOUT = 1.5  # seconds for which an unconfirmed target outlives its last box
_SLOW_FRAME_PERIOD = 0.12  # seconds; from then on, a track needs one box fewer
_JUST_SEEN = 0.7  # seconds since its last box, until which a target counts as in view
_USUAL_STAY = 12.0  # seconds in which an unseen target's probability falls by a factor of e
_FLOOR_MARGIN = 1.0  # metres by which a target may seem to be off the floor


class Presence(Lifecycle):
    """See `Lifecycle`."""

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        self._settings, self._prior = settings, _FIRST_PRIOR
        self._floor = site.extent.buffer(_FLOOR_MARGIN)
        shapely.prepare(self._floor)
        # False boxes per square metre. Even a perfect detector's can be of somebody else.
        self._clutter = max(site.detector_quality.false_boxes, 0.01) / _FLOOR_IN_PICTURE

    def survivors(self, targets: list[Target], before: float, now: float) -> list[Target]:
        for target in targets:
            target.presence *= math.exp((before - now) / _USUAL_STAY)
            unseen = now - target.seen
            patience = self._settings.lose_after if target.id else _TENTATIVE_TIMEOUT
            is_overdue = unseen > max(patience, 1.5 * target.frame_period)
            if is_overdue or (unseen > _JUST_SEEN and not self.is_on_floor(target)):
                target.presence = 0.0
        return [t for t in targets if t.presence >= (_GONE if t.id else _TENTATIVE_GONE)]

    def associate(self, targets: list[Target], found: Sequence[Detection], step: Step) -> Matches:
        """A target that has been out of view is regained only by a sound box that fits it well."""
        how = step.camera, self._settings.appearance_weight, step.lag
        in_view = {target for target in targets if step.now - target.seen < _JUST_SEEN}
        pairs = match([t for t in targets if t.id], list(filter(_is_sound, found)), *how)
        matches = {
            target: detection
            for target, detection in pairs
            if target in in_view or self._ratio(target, detection, step) >= _REGAINING_RATIO
        }
        others = [t for t in targets if t not in matches and (t in in_view or not t.id)]
        matches.update(match(others, [d for d in found if d not in matches.values()], *how))
        for target, detection in matches.items():
            update_presence(target, max(self._ratio(target, detection, step), _LEAST_RATIO))
        return matches

    def prior(self, detection: Detection, matches: Matches) -> float:
        prior = float(np.clip(self._prior, *_PRIOR_LIMITS))
        self._prior *= 1 - 1 / _PRIOR_WINDOW  # as if it were false, until it is confirmed
        return prior if _is_sound(detection) else prior / _ODD_PENALTY

    def confirm(self, targets: list[Target], step: Step, ids: Iterator[int]) -> list[Target]:
        for target in targets:
            needed = self._settings.confirm_after - (target.frame_period >= _SLOW_FRAME_PERIOD)
            if not target.id and target.presence >= _CONFIRMED and target.hits >= needed:
                target.id = next(ids)
                self._prior += 1 / _PRIOR_WINDOW
        if not self._settings.has_classes:
            return targets
        # Two cameras may place a long target so differently that each starts a track of it.
        repeats = duplicates([t for t in targets if t.id and t.form != "person"])
        return [target for target in targets if target not in repeats]

    def is_published(self, target: Target, now: float) -> bool:
        return target.presence >= _PUBLISHED

    def is_on_floor(self, found: Target | Detection) -> bool:
        """Whether it is on the floor, or near enough to its edge."""
        return bool(shapely.contains_xy(self._floor, *found.position))

    def _ratio(self, target: Target, detection: Detection, step: Step) -> float:
        """How many times likelier a box is to be the target's than to be a false one."""
        detection = target.view_of(detection)
        residual = detection.position - (target.position - step.lag * target.velocity)
        covariance = target.covariance[:2, :2] + detection.covariance
        density = math.exp(-residual @ np.linalg.solve(covariance, residual) / 2) / math.tau
        ratio = density / math.sqrt(np.linalg.det(covariance)) / self._clutter
        height, usual = detection.size[1], target.sizes.get(step.camera, (0, 0))[1]
        if target.kind and target.form != "person":  # its pictures hold more floor
            ratio *= max(target.kind.apparent_size / PERSON.height, 1) ** 2
        elif min(height, usual) > 0:
            density = NormalDist(0, _SIZE_SIGMA).pdf(math.log(height / usual))
            ratio *= (1 - _CUT_SHARE) * density * _SIZE_RANGE + _CUT_SHARE
        return ratio if _is_sound(detection) else ratio / _ODD_PENALTY


def update_presence(target: Target, ratio: float) -> None:
    """Bayes' rule, for evidence that is `ratio` times as likely if the target is there."""
    weight = target.presence * ratio
    target.presence = min(weight / (weight + 1 - target.presence), _CERTAIN)


def _is_sound(detection: Detection) -> bool:
    return detection.can_start and not detection.is_doubtful
