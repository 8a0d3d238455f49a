"""Targets on the floor, and which reports of them can be trusted."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.descriptions.target_class import PERSON, TargetClass

MAX_TRACKS = 5000
MAX_SPEED = 100.0  # m/s


@dataclass(frozen=True, eq=False)
class Track:
    """A target on the floor, in the site frame, in metres and seconds."""

    id: int
    time: float  # when the position held
    position: Floats  # x, y
    velocity: Floats
    covariance: Floats = field(default_factory=lambda: np.zeros((4, 4)))  # of x, y, vx, vy
    priority: float = 1.0
    class_name: str = ""  # one of the site's `targets`; empty for the first
    heading: float = math.nan  # where its front points, in radians from +x; NaN if not known

    def at(self, time: float) -> "Track":
        """The track at another time, carried on at its velocity."""
        position = self.position + self.velocity * (time - self.time)
        rest = self.covariance, self.priority, self.class_name, self.heading
        return Track(self.id, time, position, self.velocity, *rest)


def classes_and_headings(tracks: Sequence[Track]) -> tuple[list[str], Floats]:
    """Those of each track. One that gives no heading, and moves, heads where it goes."""
    headings = [
        math.atan2(*track.velocity[::-1])
        if math.isnan(track.heading) and math.hypot(*track.velocity) > PERSON.standing_speed
        else track.heading
        for track in tracks
    ]
    return [track.class_name for track in tracks], np.array(headings, float)


def screen_tracks(
    tracks: Iterable[Track], now: float, max_age: float
) -> tuple[list[Track], Counter[str]]:
    """Return the usable tracks, and how many were dropped for each reason.

    A track is dropped if it is not finite, is stamped over `max_age` seconds from `now`, is
    impossibly fast or far, or repeats an id.
    """
    tracks = list(tracks)
    usable: dict[int, Track] = {}
    dropped: Counter[str] = Counter()
    for track, fault in zip(tracks, _faults_of(tracks, now, max_age), strict=True):
        if fault or track.id in usable:
            dropped[fault or "repeated id"] += 1
        else:
            usable[track.id] = track
    kept = list(usable.values())
    if len(kept) > MAX_TRACKS:
        dropped[f"beyond the limit of {MAX_TRACKS}"] = len(kept) - MAX_TRACKS
        kept = sorted(kept, key=lambda track: -track.priority)[:MAX_TRACKS]
    return kept, dropped


def describe_dropped(dropped: Counter[str]) -> str:
    """The counts in words, such as `2 stale, 1 not finite`."""
    return ", ".join(f"{count} {reason}" for reason, count in sorted(dropped.items()))


def _faults_of(tracks: list[Track], now: float, max_age: float) -> list[str]:
    if not tracks:
        return []
    positions = np.array([track.position for track in tracks])
    velocities = np.array([track.velocity for track in tracks])
    covariances = np.array([track.covariance for track in tracks]).reshape(len(tracks), -1)
    ages = np.array([now - track.time for track in tracks])
    priorities = np.array([track.priority for track in tracks])
    numbers = np.column_stack([positions, velocities, covariances, ages, priorities])
    with np.errstate(all="ignore"):
        is_huge = np.abs(numbers).max(axis=1) > 1e9
        faults = {
            "not finite": ~np.isfinite(numbers).all(axis=1),
            "stale": ages > max_age,
            "from the future": ages < -max_age,
            "bad priority": priorities < 0,
            "out of range": is_huge | (np.hypot(*velocities.T) > MAX_SPEED),
        }
    return np.select(list(faults.values()), list(faults), "").tolist()


def faces(
    positions: Floats,
    velocities: Floats,
    eyes: Floats,
    max_angle: float,
    target: TargetClass = PERSON,
) -> Bools:
    """Whether each target walks toward its camera at `eyes`, to within `max_angle` radians.

    One that stands has no known front, and counts.
    """
    toward = eyes - positions
    speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    least = np.cos(max_angle) * speeds * np.hypot(toward[:, 0], toward[:, 1])
    is_standing = speeds < target.standing_speed
    return np.asarray(((toward * velocities).sum(axis=1) >= least) | is_standing)
