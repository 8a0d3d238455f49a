"""One tracker for each group of cameras that agree on where people are."""

import itertools
import math
from collections.abc import Sequence

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.tracking.tracks import Track
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking.presence_tracker import PresenceTracker
from ptz_tracker.tracking.target import Target


class GroupTrackers:
    """Until the survey has joined two cameras, a person whom both see has a track in each."""

    def __init__(self, corrected: CorrectedSite, settings: TrackerSettings) -> None:
        self._corrected, self._settings, self._ids = corrected, settings, itertools.count(1)
        self._trackers: dict[str, PresenceTracker] = {}

    @property
    def time(self) -> float:
        """That of the latest picture."""
        return max((tracker.time for tracker in self._trackers.values()), default=-math.inf)

    @property
    def groups(self) -> dict[int, str]:
        """The group of each track that is not in the site's own frame."""
        named = [(group, tracker) for group, tracker in self._trackers.items() if group]
        return {t.id: group for group, tracker in named for t in tracker.targets if t.id}

    def take_picture(
        self, detections: Sequence[Detection], time: float, camera: str, pinhole: Pinhole
    ) -> None:
        """As `PresenceTracker.take_picture`."""
        if (group := self._corrected.uncertainty(camera).group) not in self._trackers:
            self._trackers[group] = PresenceTracker(
                self._corrected.nominal, self._settings, self._ids
            )
        self._trackers[group].take_picture(detections, time, camera, pinhole)

    def move_with(self, old: Camera, new: Camera) -> None:
        """As `PresenceTracker.move_with`."""
        for tracker in self._trackers.values():
            tracker.move_with(old, new)

    def regroup(self) -> None:
        """End the tracks of groups that are no more."""
        site = self._corrected.nominal
        groups = {
            self._corrected.uncertainty(n).group for n in (*site.cameras, *site.static_cameras)
        }
        self._trackers = {name: each for name, each in self._trackers.items() if name in groups}

    def published(self) -> list[Target]:
        """Those of every group."""
        return [target for tracker in self._trackers.values() for target in tracker.published()]

    def tracks_at(self, time: float) -> list[Track]:
        """Those of every group."""
        return [track for tracker in self._trackers.values() for track in tracker.tracks_at(time)]
