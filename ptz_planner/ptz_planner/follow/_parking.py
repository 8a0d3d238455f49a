"""Tells parked vehicles from those that only wait."""

import math
from collections.abc import Sequence
from dataclasses import replace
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

    def update(self, tracks: Sequence[Track], now: float, locked: int | None) -> list[Track]:
        """The tracks of a report at `now` seconds, less those that are parked and not `locked`.

        One that waits counts for less, so that it gives way to one that moves.
        """
        # A track that a report misses is remembered for a while, and so stays parked.
        stops = {n: stop for n, stop in self._stops.items() if abs(now - stop.seen) < MAX_GAP}
        kept = []
        for track in tracks:
            target = self._site.target_of(track.class_name)
            if not target.is_steered:
                kept.append(track)
                continue
            new = _Stop(track.position, now, min(_TIME_TO_SHOW_MOTION, self._parked_after))
            stop, variances = stops.get(track.id, new), track.covariance.diagonal().clip(0)
            least_shift = target.width / 4 + _SIGMAS * math.sqrt(variances[:2].sum())
            least_speed = target.standing_speed + _SIGMAS * math.sqrt(variances[2:].max())
            has_moved = math.dist(track.position, stop.position) > least_shift
            speed = math.hypot(*track.velocity)
            if has_moved or speed > least_speed or now < stop.since:
                stop = _Stop(track.position, now, self._parked_after)
            stops[track.id] = stop._replace(seen=now)
            if now - stop.since <= stop.patience or track.id == locked:
                is_waiting = speed + math.sqrt(variances[2:].max()) < target.standing_speed
                kept.append(replace(track, priority=track.priority / 2) if is_waiting else track)
        self._stops = stops
        return kept
