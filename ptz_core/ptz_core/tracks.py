"""Targets on the floor, and which reports of them can be trusted."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ptz_core.arrays import Floats

MAX_TRACKS = 5000
MAX_SPEED = 100.0


@dataclass(frozen=True, eq=False)
class Track:
    id: int
    time: float  # when the position held
    position: Floats  # x, y
    velocity: Floats
    covariance: Floats = field(default_factory=lambda: np.zeros((4, 4)))  # of x, y, vx, vy
    priority: float = 1.0


def screen_tracks(
    tracks: Iterable[Track], now: float, max_age: float
) -> tuple[list[Track], Counter[str]]:
    """Return the usable tracks, and how many were dropped for each reason."""
    usable: dict[int, Track] = {}
    dropped: Counter[str] = Counter()
    for track in tracks:
        fault = _fault_of(track, now, max_age)
        if not fault and track.id in usable:
            fault = "repeated id"
        if not fault and len(usable) == MAX_TRACKS:
            fault = f"beyond the limit of {MAX_TRACKS}"
        if fault:
            dropped[fault] += 1
        else:
            usable[track.id] = track
    return list(usable.values()), dropped


def describe_dropped(dropped: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in sorted(dropped.items()))


def _fault_of(track: Track, now: float, max_age: float) -> str:
    numbers = np.concatenate([track.position, track.velocity, track.covariance.ravel()])
    if not (np.isfinite(numbers).all() and np.isfinite([track.time, track.priority]).all()):
        return "not finite"
    if np.abs(numbers).max() > 1e9 or np.hypot(*track.velocity) > MAX_SPEED:
        return "out of range"
    if not 0 <= track.priority <= 1e9:
        return "bad priority"
    if now - track.time > max_age:
        return "stale"
    if track.time - now > max_age:
        return "from the future"
    return ""
