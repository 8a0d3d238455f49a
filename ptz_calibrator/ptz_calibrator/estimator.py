"""One camera's calibration: it searches until boxes and tracks agree, and then refines."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator._footprints import Footprints
from ptz_calibrator._record import Record
from ptz_calibrator.belief import Belief
from ptz_calibrator.drift_detector import DriftDetector
from ptz_calibrator.evidence import Evidence, Sources
from ptz_calibrator.fit import Fit, evaluate, feet_seen, fit
from ptz_calibrator.search import search
from ptz_calibrator.uncertainty import TOO_UNSURE, aim_sigma
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import rotation_by

# These, and the shares and sigmas in the methods, were tuned in simulation.
_BEYOND_VIEW = math.radians(1)  # people further outside the picture are left out
# The log odds needed to accept the site file as it is, a first fit, and a large or a later change.
_NOMINAL_FIT, _FIRST_FIT, _NEW_FIT = 2.0, 3.0, 8.0
_CLEAR_LEAD = 3.0  # the log odds by which a fit must beat any that aims over 0.5° elsewhere
# Person-seconds of matches after which a fit is proven, and of misses after which it is lost.
_PROVEN, _LOST = 12.0, 5.0
_SEARCHED_PICTURES, _SEARCHED_SECONDS = 20, 14.0  # the most that a search looks back
_FIRST_SPREAD, _WIDEST_SPREAD = math.radians(2), math.radians(16)
_PATIENCE = 3.0  # seconds of fruitless search in which the spread doubles
_GRACE = 1.5  # seconds for which a site file is trusted without evidence


class Estimator:
    """Holds one camera's belief, and whether its pictures still match the tracks."""

    def __init__(self, sources: Sources) -> None:
        self.belief = self.prior = Belief.from_site_file()  # the second, to start afresh from
        self.record = Record()
        self.footprints = Footprints(sources.camera, sources.site.ground, sources.uneven)
        self.has_uneven_ground = False
        self.agreement = 0.0  # person-seconds for which boxes and tracks have matched
        self.is_lost = True
        self.is_contradicted = False  # until then, looking wide would only cost close-ups
        self.searched_for = 0.0  # seconds, counted while people should have been in the picture
        self.aim_gradients = np.zeros((2, belief.SIZE, belief.SIZE))
        self.wideness = 0.0
        self._sources = sources
        self._unexplained: deque[Boxes] = deque(maxlen=_SEARCHED_PICTURES)
        self._drift = DriftDetector()
        self._missed = 0.0
        self._unsearched = 0

    @property
    def is_proven(self) -> bool:
        """Whether boxes and tracks have matched for too long to be a coincidence."""
        return self.agreement >= _PROVEN

    @property
    def spread(self) -> float:
        """How far off the aim may be while it is lost, rad."""
        return min(_FIRST_SPREAD * 2 ** (min(self.searched_for, 60) // _PATIENCE), _WIDEST_SPREAD)

    @property
    def sees_boxes(self) -> bool:
        """Whether most of the pictures that it cannot explain have anything in them."""
        return 2 * sum(bool(len(p.rows)) for p in self._unexplained) > len(self._unexplained)

    @property
    def is_on_the_level(self) -> bool:
        """Whether it explains where feet have been, and uneven ground is not the reason."""
        footprints = self.footprints
        return footprints.are_explained and not (self.has_uneven_ground and footprints.are_few)

    def assume(self, which: list[int], values: Floats, sigmas: Floats) -> None:
        """Take in what the scenery has shown. A belief that is far from it starts afresh."""
        mean, covariance = (part.copy() for part in self.prior)
        mean[which], covariance[which, which] = values, sigmas**2
        self.prior = Belief(mean, covariance)
        errors = np.abs(self.belief.mean[which] - values)
        if not self.agreement or (errors > 4 * np.hypot(sigmas, self.belief.sigmas[which])).any():
            self._start_afresh()

    def knock(self, turn: Floats) -> None:
        """The mount has been seen to turn by that axis times angle, in its own frame."""
        mean, rotation = self.belief.mean.copy(), rotation_by(self.belief.mean[belief.TURN])
        mean[belief.TURN] += rotation @ self._sources.camera.mount_rotation @ turn
        self.belief, self.record = Belief(mean, self.belief.nudged().covariance), Record()
        self.footprints.forget()

    def refine(self, pictures: Sequence[Boxes]) -> bool:
        """Learn from pictures whose tracks have come. Returns whether the belief changed."""
        now = pictures[-1].time
        if self._avoid_uneven_ground(now):
            return True
        seconds = now - pictures[0].time + 0.2
        prior = self.belief.after(min(seconds, 5))
        evidence = self._evidence(pictures, prior.sigmas[belief.VIDEO_DELAY])
        if not len(evidence.person_picture):
            return False
        sigma = aim_sigma(self.aim_gradients, self.belief.covariance)
        found = fit(evidence, prior, prior.mean, (sigma * float(np.median(evidence.distances)), 0))
        match = found.match
        if match.support > 0.5 * match.expected and match.paired > 0.3 * evidence.weight:
            if self._drift.notices(prior, found.belief):
                found = fit(evidence, prior.nudged(), prior.mean, (0.1, 0.05, 0.0))
                self.record = Record()
            else:  # the odds are those of these pictures under the belief from before them
                agreed = match.paired * (found.odds > 0)
                self.record.add(agreed, match.paired - agreed, now)
            self._adopt(found)
            self._take_feet(evidence, found, now)
            return True
        if match.expected < evidence.weight:  # nobody was in view
            return False
        self.record.add(0.0, match.expected, now)
        self.is_contradicted = True
        self._unexplained.extend(pictures)
        self._unsearched += len(pictures)
        self._missed += match.expected - min(match.paired, match.expected)
        # A crowd must not make one bad second look like many, so a proven fit must fail twice.
        may_be_lost = len(self._unexplained) > len(pictures) or not self.is_proven
        self.is_lost = may_be_lost and self._missed >= _LOST
        if self.is_lost and not self.is_proven:  # the match was a coincidence
            self.belief, self.agreement = self.prior, 0.0
            self._search()
            return True
        return self._search()

    def look_for_people(self, picture: Boxes) -> bool:
        """Search, without waiting for a batch. Returns whether the belief changed."""
        if self._avoid_uneven_ground(picture.time):
            return True
        before = self._unexplained[-1].time if self._unexplained else picture.time
        self._unexplained.append(picture)
        self._unsearched += 1
        self._forget_old(picture.time)
        evidence = self._evidence(list(self._unexplained)[-6:], 0.0)
        match = evaluate(evidence, self.belief.mean)
        if match.support > max(_NOMINAL_FIT, 1.5 * match.expected):
            found = fit(evidence, self.belief, self.belief.mean, (0.05, 0.0))
            # A picture taken in a quick turn would agree with anything.
            if aim_sigma(found.aim_gradients, found.belief.covariance) < TOO_UNSURE:
                self._adopt(found)
                return True
        self.is_contradicted |= match.support < 0 or self.searched_for > _GRACE
        if match.expected:
            self.searched_for += min(max(picture.time - before, 0), _PATIENCE)
        return self._search()

    def _start_afresh(self) -> None:
        self.belief, self.agreement, self.is_lost, self.record = self.prior, 0.0, True, Record()
        self.footprints.forget()

    def _avoid_uneven_ground(self, now: float) -> bool:
        self._sources.uneven.fade(now)
        if has_absorbed_it := self.footprints.are_on_uneven_ground():
            self._start_afresh()
            self.is_contradicted, self.has_uneven_ground = False, True
        return has_absorbed_it

    def _take_feet(self, evidence: Evidence, found: Fit, now: float) -> None:
        if self._sources.camera.frame == SITE_FRAME:
            sigma = 2 * math.sqrt(np.median(evidence.people.variances * evidence.steepness**2))
            self.footprints.take(
                feet_seen(evidence, found), sigma, found.belief.mean, self.prior, now
            )

    def _evidence(self, pictures: Sequence[Boxes], delay_sigma: float) -> Evidence:
        return Evidence(self._sources, pictures, self.belief.mean, delay_sigma, _BEYOND_VIEW)

    def _forget_old(self, now: float) -> None:
        while not 0 <= now - self._unexplained[0].time <= _SEARCHED_SECONDS:
            self._unexplained.popleft()

    def _search(self) -> bool:
        # A search is costly, so one that keeps failing waits for more new pictures.
        if self._unsearched < (3 if self.searched_for < 4 * _PATIENCE else 10):
            return False
        self._unsearched = 0
        self._forget_old(self._unexplained[-1].time)
        prior = self.belief.knocked() if self.is_proven else self.prior
        reach = max(3 * self.spread, math.radians(10))
        fits = search(self._sources, self._unexplained, prior, reach)
        if not (fits and self._is_convincing(fits)):
            return False
        self.agreement = self.agreement if self.is_proven else 0.0
        self._adopt(fits[0])
        self._drift.reset()
        self.record = Record()
        return True

    def _is_convincing(self, fits: Sequence[Fit]) -> bool:
        best = fits[0]
        turn = np.linalg.norm(best.belief.mean[belief.TURN])
        needed = _NEW_FIT if self.is_proven or turn > 3 * _FIRST_SPREAD else _FIRST_FIT
        if best.odds < needed or best.match.support < best.match.expected:
            return False
        for other in fits[1:]:
            change = other.belief.mean - best.belief.mean
            aims_elsewhere = (change @ best.aim_gradients @ change).max() > math.radians(0.5) ** 2
            if aims_elsewhere and other.odds > best.odds - _CLEAR_LEAD:
                return False
        return True

    def _adopt(self, found: Fit) -> None:
        self.belief, self.wideness = found.belief, found.wideness
        self.aim_gradients = found.aim_gradients
        self.agreement += found.match.paired
        self.is_lost, self.searched_for, self._missed = False, 0.0, 0.0
        self._unexplained.clear()
