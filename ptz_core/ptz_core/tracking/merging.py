"""One list of targets from several trackers whose views may overlap."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from ptz_core.tracking.tracks import Track

# Metres within which two trackers are taken to mean the same target.
SAME_TARGET = 0.75


def merge_reports(reports: Iterable[Sequence[Track]], now: float) -> list[Track]:
    """Of two tracks of one target, that of the earlier report stays. They must be finite."""
    merged: list[Track] = []
    for tracks in reports:
        repeats = _repeats(merged, tracks, now) if merged and tracks else set()
        merged += [track for index, track in enumerate(tracks) if index not in repeats]
    return merged


def _repeats(known: Sequence[Track], new: Sequence[Track], now: float) -> set[int]:
    """Pairs are made nearest first, and each track is in at most one."""
    old_places, new_places = (
        np.array([track.at(now).position for track in tracks]) for tracks in (known, new)
    )
    boxes = shapely.box(*(new_places - SAME_TARGET).T, *(new_places + SAME_TARGET).T)
    pairs = shapely.STRtree(shapely.points(old_places)).query(boxes)
    distances = np.hypot(*(new_places[pairs[0]] - old_places[pairs[1]]).T)
    order = np.argsort(distances)
    repeats, matched = set[int](), set[int]()
    for index, twin in pairs.T[order[distances[order] <= SAME_TARGET]].tolist():
        if new[index].class_name != known[twin].class_name:  # somebody and their dog
            continue
        if index not in repeats and twin not in matched:
            repeats.add(index)
            matched.add(twin)
    return repeats
