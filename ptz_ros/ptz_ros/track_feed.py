"""The `tracks` topic, on which several trackers may publish, as one list of targets."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Header

from ptz_core.errors import InputError
from ptz_core.tracking.merging import merge_reports
from ptz_core.tracking.tracks import Track, screen_tracks
from ptz_msgs.msg import TargetTrackArray
from ptz_ros.conversions import from_stamp
from ptz_ros.qos import MERGED
from ptz_ros.site_node import SiteNode
from ptz_ros.track_wire import TrackReport

MAX_SOURCES = 256


class TrackFeed:
    """Keeps each source's newest report for `max_age` seconds, and merges them on reading."""

    def __init__(
        self,
        node: SiteNode,
        max_age: float,
        on_report: Callable[[], None] = lambda: None,
        is_wanted: Callable[[str], bool] = lambda source: True,
    ) -> None:
        self._is_wanted = is_wanted
        self.header = Header()  # of the newest report
        self._node, self._max_age, self._on_report = node, max_age, on_report
        self._reports: dict[str, tuple[float, TrackReport]] = {}
        self._unread: set[str] = set()

    @property
    def has_news(self) -> bool:
        """Whether a report has arrived since the last `read`."""
        return bool(self._unread)

    def subscribe(self, topic: str = "tracks") -> Any:
        """Start listening to the topic. Returns the subscription."""
        return self._node.create_subscription(
            TargetTrackArray, topic, self._store, MERGED, raw=True
        )

    def read(self) -> tuple[list[Track], Counter[str]]:
        """The usable tracks in the site's frame, and how many new ones were dropped, by reason."""
        now, dropped, usable = self._node.seconds(), Counter[str](), []
        for source, (heard, report) in sorted(self._reports.items()):
            if source not in self._unread and abs(now - heard) > self._max_age:
                del self._reports[source]
                continue
            tracks, faults = self._screened(report, heard, now)
            usable.append(tracks)
            if source in self._unread:
                dropped += faults
        self._unread.clear()
        if len(usable) == 1:
            return usable[0], dropped
        tracks, clashes = screen_tracks(merge_reports(usable, now), now, self._max_age)
        return tracks, dropped + clashes

    def _screened(
        self, report: TrackReport, heard: float, now: float
    ) -> tuple[list[Track], Counter[str]]:
        stamp = from_stamp(report.header.stamp) or heard
        if self._node.frames.is_site(report.header.frame_id) or abs(now - stamp) > self._max_age:
            return screen_tracks(report.tracks(stamp), now, self._max_age)
        try:
            pose = self._node.transforms.pose_at(report.header.frame_id, stamp)
        except InputError as error:
            return [], +Counter({f"in an unknown frame ({error})": len(report)})
        tracks = report.tracks(stamp, pose)
        return screen_tracks(tracks, now, self._max_age)

    def _store(self, wire: bytes) -> None:
        try:
            report = TrackReport(wire)
        except InputError as error:  # as from a peer with other definitions
            self._node.warn(f"tracks: {error}")
            return
        if not self._is_wanted(report.source):
            return
        self._reports.pop(report.source, None)
        self._reports[report.source] = self._node.seconds(), report
        self._unread.add(report.source)
        if len(self._reports) > MAX_SOURCES:
            quietest = next(iter(self._reports))
            del self._reports[quietest]
            self._unread.discard(quietest)
        self.header = report.header
        self._on_report()
