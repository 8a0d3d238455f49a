"""Tracking for cameras that look away: a track lasts until pictures show that nobody is there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import WAIST_HEIGHT, would_show
from ptz_core.tracking.tracks import Track
from ptz_tracker.association import match
from ptz_tracker.detection import Detection
from ptz_tracker.ground_tracker import GroundTracker
from ptz_tracker.past_pictures import _are_behind, _boxes_of, _PastPictures
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.still_places import StillPlaces
from ptz_tracker.target import Target

# The chance that a picture has a box of somebody in plain view, and of somebody behind another.
_FOUND, _FOUND_BEHIND = 0.8, 0.12
# Seconds within which a detector repeats its mistakes, so that more pictures say nothing new.
_MISTAKES_PERSIST = 0.2
# The chance that a first box is a person's is learned from about so many, within these limits.
_FIRST_BOXES, _FIRST_LIMITS = 60, (0.01, 0.3)
# The square metres of floor in a picture for each false box, and how much likelier an odd one is.
_FLOOR_PER_FALSE_BOX, _ODD_PENALTY = 300.0, 8.0
# Of the log of a box's height in metres: the spread for one person, and the range for false boxes.
_SIZE_SIGMA, _SIZE_RANGE = 0.06, 0.55
# The factor on a confirmed track's odds however poorly its box fits, and that which regains one.
_LEAST_HIT, _REGAINING = 5.0, 8.0
_CERTAIN, _CONFIRMED, _BELIEVED, _PUBLISHED, _GONE = 0.99, 0.95, 0.8, 0.2, 0.02
_UNCONFIRMED_GONE = 0.001
_TENTATIVE_FOR = 1.5  # seconds
_SLOW_FRAME_PERIOD = 0.12  # seconds, from which a track needs one box fewer
_JUST_SEEN = 0.7  # seconds
_USUAL_STAY = 12.0  # seconds after which an unseen person has probably left
_OFF_THE_FLOOR = 1.0  # metres
_SIGMA_POINTS = np.array([(0, 0), (1.2, 0), (-1.2, 0), (0, 1.2), (0, -1.2)])


@dataclass
class _Record:
    presence: float  # the chance that somebody is there
    camera: str  # that saw it last
    interest: float = 1.0


class PresenceTracker(GroundTracker):
    """Keeps for each target the chance that it is there, which is its track's `priority`.

    A box raises the chance. A picture that should show the target, and does not, lowers it. Out of
    every picture, the target coasts.
    """

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        super().__init__(replace(settings, acceleration_sigma=settings.unseen_wander))
        self._site = site
        self._floor = site.floor.buffer(_OFF_THE_FLOOR)
        shapely.prepare(self._floor)
        self._records: dict[Target, _Record] = {}
        self._past = _PastPictures(site)
        self._still_places = StillPlaces(settings, self._past)
        self._true_share = 0.08  # of first boxes
        self._found: dict[Target, Detection] = {}

    def take_picture(
        self,
        detections: Sequence[Detection],
        time: float,
        camera: str,
        pinhole: Pinhole,
        is_steady: bool = True,
    ) -> None:
        """Take the detections of a picture exposed at `time`, in seconds, with that pinhole.

        One that is not steady may have looked elsewhere, so that nobody is missed in it.
        """
        gap = time - self._exposures.get(camera, -math.inf)
        weight = min(abs(gap) / _MISTAKES_PERSIST, 1.0)
        inside = [d for d in detections if shapely.contains_xy(self._floor, *d.position)]
        self._found = {}
        # Boxes that jump with every turn, and are often cut, match better on the floor.
        self.update([replace(detection, box=None) for detection in inside], time, camera)
        for target, detection in self._found.items():
            if record := self._records.get(target):
                record.camera = camera
                record.interest = self._still_places.interest_in(
                    target, detection, self.time, camera
                )
        if is_steady:
            self._past.add(camera, time, pinhole, detections)
            self._count_misses(detections, pinhole, self.time - time, weight)

    def seen_by_others(self, camera: str) -> Floats:
        """The positions (n, 2) of the targets that another camera saw last."""
        others = [t.position for t in self.targets if self._records[t].camera != camera]
        return np.reshape(others, (-1, 2))

    def move_with(self, old: Camera, new: Camera) -> None:
        """A mount has been corrected, so those whom it saw last are somewhere else."""
        for target in self.targets:
            if self._records[target].camera != new.name:
                continue
            now_and_next = np.array([target.position, target.position + target.velocity])
            rays = old.to_mount(at_height(now_and_next, WAIST_HEIGHT)) @ new.mount_rotation.T
            scales = (WAIST_HEIGHT - new.position[2]) / np.minimum(rays[:, 2:], -1e-9)
            if ((scales > 0.5) & (scales < 2)).all():  # or it is too low to tell
                here, ahead = new.position[:2] + rays[:, :2] * scales
                target.state = np.concatenate([here, ahead - here])

    def published(self) -> list[Target]:
        """The confirmed targets that may well be there."""
        return [t for t in self.targets if t.id and self._records[t].presence >= _PUBLISHED]

    def tracks(self) -> list[Track]:
        """The published targets at the time of the latest picture."""
        return self.tracks_at(self.time)

    def tracks_at(self, time: float) -> list[Track]:
        """The published targets, carried on to a later time with growing doubt. Scenery is not."""
        step = min(max(time - self.time, 0.0), self._settings.lose_after)
        motion = np.eye(4) + step * np.eye(4, k=2)
        white_noise = [[step**3 / 3, step**2 / 2], [step**2 / 2, step]]
        noise = self._settings.acceleration_sigma**2 * np.kron(white_noise, np.eye(2))
        tracks = []
        for target in self.published():
            record, state = self._records[target], motion @ target.state
            if record.interest and abs(time - target.seen) <= self._settings.lose_after:
                covariance = motion @ target.covariance @ motion.T + noise
                priority = record.interest * min(record.presence / _BELIEVED, 1.0)
                tracks.append(Track(target.id, time, state[:2], state[2:], covariance, priority))
        return tracks

    def _is_active(self, target: Target) -> bool:
        return True

    def _forget(self, now: float) -> None:
        staying = math.exp(-min(now - self.time, 60) / _USUAL_STAY) if self.targets else 1.0
        for target in self.targets:
            record, unseen = self._records[target], now - target.seen
            record.presence *= staying
            patience = self._settings.lose_after if target.id else _TENTATIVE_FOR
            if unseen > max(patience, 1.5 * target.frame_period) or (
                unseen > _JUST_SEEN and not shapely.contains_xy(self._floor, *target.position)
            ):
                record.presence = 0.0
        self.targets = [
            t
            for t in self.targets
            if self._records[t].presence >= (_GONE if t.id else _UNCONFIRMED_GONE)
        ]
        self._records = {target: self._records[target] for target in self.targets}

    def _associate(
        self, detections: Sequence[Detection], camera: str, lag: float
    ) -> list[tuple[Target, Detection]]:
        """A weak or odd box is too poor a reason to move a target that is not known to be there."""
        weight = self._settings.appearance_weight
        sound = [d for d in detections if d.can_start and not d.is_doubtful]
        pairs = match([t for t in self.targets if t.id], sound, camera, weight, lag)
        pairs = [
            (target, found)
            for target, found in pairs
            if self.time - target.seen < _JUST_SEEN
            or _evidence(target, found, camera, lag) >= _REGAINING
        ]
        taken = {item for pair in pairs for item in pair}
        targets = [
            t
            for t in self.targets
            if t not in taken and (not t.id or self.time - t.seen < _JUST_SEEN)
        ]
        return pairs + match(
            targets, [d for d in detections if d not in taken], camera, weight, lag
        )

    def _correct(self, target: Target, detection: Detection, camera: str, lag: float) -> None:
        evidence = max(_evidence(target, detection, camera, lag), _LEAST_HIT if target.id else 0.5)
        super()._correct(target, detection, camera, lag)
        self._found[target] = detection
        record = self._records[target]
        odds = record.presence / (1 - record.presence) * evidence
        record.presence = min(odds / (1 + odds), _CERTAIN)

    def _start(self, detection: Detection) -> Target:
        target = super()._start(detection)
        self._found[target] = detection
        chance = float(np.clip(self._true_share, *_FIRST_LIMITS))
        self._true_share *= 1 - 1 / _FIRST_BOXES
        self._records[target] = _Record(chance / (_ODD_PENALTY if detection.is_doubtful else 1), "")
        return target

    def _confirm(self, camera: str) -> None:
        settings = self._settings
        for target in self.targets:
            is_sure = self._records[target].presence >= _CONFIRMED
            needed = settings.confirm_after - (target.frame_period >= _SLOW_FRAME_PERIOD)
            if is_sure and not target.id and target.hits >= needed:
                target.id = next(self._ids)
                self._true_share += 1 / _FIRST_BOXES

    def _count_misses(
        self, detections: Sequence[Detection], pinhole: Pinhole, lag: float, weight: float
    ) -> None:
        missing = [target for target in self.targets if target not in self._found]
        if not missing:
            return
        middles = np.array([target.position - lag * target.velocity for target in missing])
        spreads = np.linalg.cholesky([t.covariance[:2, :2] + 1e-9 * np.eye(2) for t in missing])
        places = (middles[:, None] + _SIGMA_POINTS @ spreads.transpose(0, 2, 1)).reshape(-1, 2)
        is_hidden = _are_behind(_boxes_of(detections), pinhole, places)
        chances = np.where(is_hidden, _FOUND_BEHIND, _FOUND)
        chances *= would_show(self._site, pinhole, places)
        for target, chance in zip(missing, chances.reshape(len(missing), -1).mean(1), strict=True):
            record = self._records[target]
            unseen = record.presence * (1 - chance) ** weight
            record.presence = float(unseen / (unseen + 1 - record.presence))


def _evidence(target: Target, detection: Detection, camera: str, lag: float) -> float:
    """How many times likelier a box is to be the target's than to be a false one."""
    error = detection.position - (target.position - lag * target.velocity)
    spread = target.covariance[:2, :2] + detection.covariance
    density = math.exp(-error @ np.linalg.solve(spread, error) / 2) / math.tau
    ratio = density / math.sqrt(np.linalg.det(spread)) * _FLOOR_PER_FALSE_BOX
    if camera in target.sizes and min(detection.size[1], target.sizes[camera][1]) > 0:
        change = math.log(detection.size[1] / target.sizes[camera][1]) / _SIZE_SIGMA
        alike = math.exp(-(change**2) / 2) * _SIZE_RANGE / _SIZE_SIGMA / math.sqrt(math.tau)
        ratio *= 0.8 * alike + 0.2  # the picture's edge, or somebody else, may cut a box
    return ratio if detection.can_start and not detection.is_doubtful else ratio / _ODD_PENALTY
