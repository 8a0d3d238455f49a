"""Tells the visits of people apart, even if a tracker gives one id to several of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ptz_core.tracking.tracks import Track

# Splitting a visit costs a second picture, while joining two costs somebody their only one. So a
# visit ends readily, when any of these is exceeded.
_ABSENCE = 2.0  # seconds of reports without its id
_SILENCE = 10.0  # seconds without any report
_LEAP = 2.0  # metres from where its track was, and from where it was heading


@dataclass(frozen=True)
class _Sighting:
    visit: int
    track: Track
    heard: float

    def leads_to(self, track: Track, now: float) -> bool:
        places = self.track.position, self.track.at(track.time).position
        leap = min(math.dist(place, track.position) for place in places)
        return abs(now - self.heard) <= _SILENCE and leap <= _LEAP


class Visits:
    """Numbers each unbroken stay of a track, from 1."""

    def __init__(self) -> None:
        self._latest: dict[int, _Sighting] = {}
        self._numbers = itertools.count(1)

    def note(self, tracks: Sequence[Track], now: float) -> dict[int, int]:
        """Take in a report of everybody who is tracked. Returns the visit of each id in it."""
        before = self._latest
        self._latest = {n: last for n, last in before.items() if abs(now - last.heard) <= _ABSENCE}
        visits = {}
        for track in tracks:
            last = before.get(track.id)
            visit = last.visit if last and last.leads_to(track, now) else next(self._numbers)
            visits[track.id], self._latest[track.id] = visit, _Sighting(visit, track, now)
        return visits
