"""Where cameras looked and people were in the last seconds, for a picture that comes late."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.cameras.model import View
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.captures._visits import Visits

_TRACKS_KEPT = 12.0  # seconds
_TRACKS_USABLE, _VIEWS_USABLE = 0.7, 0.3  # seconds over which a report may be extrapolated


class _Report(NamedTuple):
    heard: float
    tracks: Sequence[Track]
    visits: dict[int, int]  # by id


class RecentPast:
    """Update `corrected` as the calibrator learns. Times are seconds on one clock."""

    def __init__(self, site: Site) -> None:
        self.corrected = CorrectedSite(site)
        self.histories = {name: PoseHistory() for name in site.cameras}
        self._reports = deque[_Report]()
        self._visits = Visits()

    def note_view(self, camera: str, view: View, time: float) -> None:
        """Take in a camera's reported view, measured at `time`."""
        if camera in self.histories and all(map(math.isfinite, view)):
            self.histories[camera].add(time, view)

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """Take in a report of everybody who is tracked."""
        if self._reports and self._reports[-1].heard == now:  # simulated time may stand still
            self._reports.pop()
        self._reports.append(_Report(now, tracks, self._visits.note(tracks, now)))
        while abs(now - self._reports[0].heard) > _TRACKS_KEPT:
            self._reports.popleft()

    def view_at(self, camera: str, time: float) -> View | None:
        """What the camera reported then, if anything."""
        history, model = self.histories[camera], self.corrected.nominal.cameras[camera].model
        history.delay = self.corrected.site.cameras[camera].model.position_delay
        oldest, newest = history.span
        if not oldest <= time <= newest + history.delay + _VIEWS_USABLE:
            return None
        return View(*model.clamp(history.views_at(np.asarray(time))).tolist())

    def tracks_at(self, time: float) -> list[Track]:
        """From the report that was measured nearest to that time."""
        late = self.corrected.corrections.track_delay
        return [track.at(time + late) for track in self._report_at(time).tracks]

    def _report_at(self, time: float) -> _Report:
        late = self.corrected.corrections.track_delay

        def gap(report: _Report) -> float:
            heard, tracks, _ = report
            return abs((tracks[0].time if tracks else heard) - late - time)

        nearest = min(self._reports, key=gap, default=None)
        if nearest is None or gap(nearest) > _TRACKS_USABLE + late:
            return _Report(time, [], {})
        return nearest
