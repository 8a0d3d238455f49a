"""Tells posters and statues from people: they are always found in the same place."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ptz_core.arrays import Floats
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.past_pictures import PastPictures
from ptz_tracker.tracking.target import Target

# These are rules of thumb.
_RADIUS = 0.5  # metres that a still target may stray, beyond two sigmas of its detection
_WALKED = 2.0  # metres from its first place, after which it is surely alive
_WORTH_KEEPING = 5.0  # seconds of stillness before a place is remembered
_MAX_PLACES = 200


@dataclass(eq=False)
class _Place:
    position: Floats
    since: float  # when something was first found here
    seen: float  # and last
    origin: Floats  # where its target was first found
    has_walked: bool = False
    count: int = 1  # of the positions that are averaged
    is_looked_up: bool = False  # in the past pictures, which is slow and so done once

    def holds(self, target: Target, detection: Detection) -> bool:
        offset = target.position - self.position
        gate = 4 * detection.covariance + _RADIUS**2 * np.eye(2)
        return bool(offset @ np.linalg.solve(gate, offset) <= 1)


class StillPlaces:
    """Remembers where something has stood, even when its track is lost and started again."""

    def __init__(self, settings: TrackerSettings, past: PastPictures) -> None:
        self._settings, self._past = settings, past
        self._of_target: WeakKeyDictionary[Target, _Place] = WeakKeyDictionary()
        self._known: list[_Place] = []

    def interest_in(self, target: Target, detection: Detection, time: float, camera: str) -> float:
        """From 1 for a person to 0 for scenery, given the target's detection at `time` seconds."""
        if target.kind and target.kind.is_steered:
            return 1.0  # it may be parked for days; planners see that it stands, and when it leaves
        place = self._of_target.get(target)
        if place is None or not place.holds(target, detection):
            place = self._of_target[target] = self._next_place(place, target, detection, time)
        place.seen, place.since = time, min(place.since, time)  # the clock may have been set back
        place.count += 1
        place.position = place.position + (target.position - place.position) / place.count
        stood = time - place.since
        if stood > _WORTH_KEEPING and place not in self._known:
            self._known = sorted([*self._known, place], key=lambda p: -p.seen)[:_MAX_PLACES]
        if stood > self._settings.statue_after / 2 and not (place.has_walked or place.is_looked_up):
            # Somebody who stops soon after entering, or whose track broke, was not seen to walk.
            place.is_looked_up = True
            place.has_walked = self._past.showed_empty(camera, place.position, place.since)
        limit = self._settings.stand_for
        if not place.has_walked:
            limit = min(limit, self._settings.statue_after)
        return float(np.clip(2 * (1 - stood / limit), 0, 1))  # it fades in the second half

    def _next_place(
        self, old: _Place | None, target: Target, detection: Detection, time: float
    ) -> _Place:
        origin = old.origin if old else target.position
        has_walked = bool(old and old.has_walked) or np.hypot(*(target.position - origin)) > _WALKED
        if has_walked and old in self._known and old.has_walked:
            self._known.remove(old)
        # If a place has not been seen occupied for long, whoever is there now may be new.
        self._known = [p for p in self._known if abs(time - p.seen) < self._settings.stand_for]
        if not has_walked:
            for place in self._known:
                if place.holds(target, detection):
                    return place
        return _Place(target.position, time, time, origin, bool(has_walked))
