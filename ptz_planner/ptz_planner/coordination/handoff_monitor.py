"""Notices targets passing from one camera's picture to another's, or to none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, classes_and_headings


class HandoffEvent(NamedTuple):
    """A target has left the picture of the camera that had it."""

    target: int
    from_camera: str
    to_camera: str  # empty for a failure


class HandoffMonitor:
    """Counts the handoffs that targets need, and those that succeed."""

    def __init__(self, site: Site, corrected: CorrectedSite | None = None) -> None:
        self.requests = self.successes = 0
        self._corrected = corrected or CorrectedSite(site)
        self._holders: dict[int, str] = {}

    def update(self, tracks: Sequence[Track], views: Mapping[str, View]) -> list[HandoffEvent]:
        """The handoffs since the last call. A target that has left the tracks asks for none."""
        corrected = self._corrected
        positions = np.reshape([track.position for track in corrected.caught_up(tracks)], (-1, 2))
        kinds = classes_and_headings(tracks) if corrected.site.has_classes else ()
        found = corrected.site.watchers(corrected.true_views(views), positions, *kinds)
        watchers: list[list[str]] = [[] for _ in tracks]
        for name, walker in zip(found.names, found.walkers.tolist(), strict=True):
            watchers[walker].append(name)

        events, holders = [], {}
        for track, names in zip(tracks, watchers, strict=True):
            old = self._holders.get(track.id, "")
            holders[track.id] = new = old if old in names else next(iter(names), "")
            if old and new != old:
                events.append(HandoffEvent(track.id, old, new))
        self._holders = holders
        self.requests += len(events)
        self.successes += sum(bool(event.to_camera) for event in events)
        return events
