"""Tells parked vehicles from those that only wait."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ptz_core.arrays import Floats
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.request import MAX_GAP

_TIME_TO_SHOW_MOTION = 1.0  # seconds after which a new track's velocity is known
_SIGMAS = 3.0  # by which a speed or a shift must exceed a track's noise


class _Stop(NamedTuple):
    position: Floats
    since: float
    patience: float  # seconds until it counts as parked
    seen: float = 0.0  # when a report last had it


class Parking:
    """A vehicle is parked once it has stood for `parked_after` seconds, or if it never moved."""

    def __init__(self, site: Site, parked_after: float) -> None:
        self._site, self._parked_after = site, parked_after
        self._stops: dict[int, _Stop] = {}

    def parked(self, tracks: Sequence[Track], now: float) -> set[int]:
        """Take in a report, at `now` seconds. Returns the ids of those that are parked."""
        # A track that a report misses is remembered for a while, and so stays parked.
        stops = {n: stop for n, stop in self._stops.items() if abs(now - stop.seen) < MAX_GAP}
        for track in tracks:
            target = self._site.target_of(track.class_name)
            if not target.is_steered:
                continue
            new = _Stop(track.position, now, min(_TIME_TO_SHOW_MOTION, self._parked_after))
            stop, variances = stops.get(track.id, new), track.covariance.diagonal().clip(0)
            least_shift = target.width / 4 + _SIGMAS * math.sqrt(variances[:2].sum())
            least_speed = target.standing_speed + _SIGMAS * math.sqrt(variances[2:].max())
            has_moved = math.dist(track.position, stop.position) > least_shift
            if has_moved or math.hypot(*track.velocity) > least_speed or now < stop.since:
                stop = _Stop(track.position, now, self._parked_after)
            stops[track.id] = stop._replace(seen=now)
        self._stops = stops
        return {number for number, stop in stops.items() if now - stop.since > stop.patience}
