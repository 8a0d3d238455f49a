"""The `tracks` topic, on which several trackers may publish, as one list of targets."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Header

from ptz_core.errors import InputError
from ptz_core.tracking.merging import merge_reports
from ptz_core.tracking.tracks import Track, describe_dropped, screen_tracks
from ptz_msgs.msg import ClassifiedTrackArray, TargetTrackArray
from ptz_ros._clock_watch import describe_skew
from ptz_ros.classified import REPEATS_FOR, classified_topic, of_site_classes
from ptz_ros.conversions import from_stamp
from ptz_ros.qos import MERGED
from ptz_ros.site_node import SiteNode
from ptz_ros.track_wire import TrackReport

MAX_SOURCES = 256
# Seconds after which a silent source is news, since nothing else says that its targets are gone.
_SILENCE = 2.0


class TrackFeed:
    """Keeps each source's newest report for `max_age` seconds, and merges them on reading.

    `faults` names each source that was at fault in the last `read`, and says why.
    """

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
        self.faults: list[str] = []
        # By source, and by whether it is out of step: two senders may well share a name.
        self._reports: dict[tuple[str, bool], tuple[float, TrackReport]] = {}
        self._unread: set[tuple[str, bool]] = set()
        self._has_lapsed = False
        self._twins = set[str]()
        node.create_steady_timer(_SILENCE / 8, self._notice_silence)

    @property
    def has_news(self) -> bool:
        """Whether a report has arrived since the last `read`, or a source has fallen silent."""
        return bool(self._unread) or self._has_lapsed

    def subscribe(self, topic: str = "tracks") -> Any:
        """Start listening to the topic. Returns the subscription.

        At a site with classes, it also listens to the topic's classified twin from then on.
        """
        if self._node.site.has_classes and topic not in self._twins:
            self._twins.add(topic)
            twin, store = classified_topic(topic), partial(self._store, is_classified=True)
            self._node.create_subscription(ClassifiedTrackArray, twin, store, MERGED, raw=True)
        return self._node.create_subscription(
            TargetTrackArray, topic, self._store, MERGED, raw=True
        )

    def read(self) -> tuple[list[Track], Counter[str]]:
        """The usable tracks in the site's frame, and how many new ones were dropped, by reason."""
        now, dropped, usable = self._node.seconds(), Counter[str](), []
        self.faults, self._has_lapsed = [], False
        for key, (heard, report) in sorted(self._reports.items()):
            if key not in self._unread and abs(now - heard) > self._max_age:
                del self._reports[key]
                continue
            tracks, faults = self._screened(report, heard, now)
            if self._twins:
                followed = of_site_classes(self._node.site, tracks)
                faults += Counter(
                    {"of a class that is not in `targets`": len(tracks) - len(followed)}
                )
                tracks = followed
            usable.append(tracks)
            if key in self._unread:
                dropped += faults
                self._note_faults(report, heard, faults)
        self._unread.clear()
        if len(usable) == 1:
            return usable[0], dropped
        tracks, clashes = screen_tracks(merge_reports(usable, now), now, self._max_age)
        if clashes:
            self.faults.append(f"dropped tracks of several sources: {describe_dropped(clashes)}")
        return tracks, dropped + clashes

    def _note_faults(self, report: TrackReport, heard: float, dropped: Counter[str]) -> None:
        source = repr(report.source[:60]) if report.source else "a source with no name"
        if dropped:
            self.faults.append(f"dropped tracks: {describe_dropped(dropped)}, from {source}")
        if ahead := self._skew_of(report, heard):
            self.faults.append(f"the tracks from {source} {describe_skew(ahead)}")

    def _skew_of(self, report: TrackReport, heard: float) -> float:
        """Seconds by which its stamp is ahead; 0 if it is in step, or there is no clock yet."""
        ahead = (from_stamp(report.header.stamp) or heard) - heard
        return ahead if heard and abs(ahead) > self._max_age else 0.0

    def _notice_silence(self) -> None:
        now, limit = self._node.seconds(), max(self._max_age, _SILENCE)
        silent = [key for key, (heard, _) in self._reports.items() if abs(now - heard) > limit]
        for key in silent:
            self._forget(key)
        if silent:
            self.header, self._has_lapsed = Header(), True
            self._on_report()

    def _forget(self, key: tuple[str, bool]) -> None:
        self._reports.pop(key, None)
        self._unread.discard(key)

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
        return screen_tracks(report.tracks(stamp, pose), now, self._max_age)

    def _store(self, wire: bytes, is_classified: bool = False) -> None:
        try:
            report = TrackReport(wire, is_classified)
        except InputError as error:  # as from a peer with other definitions
            self._node.warn(f"tracks: {error}")
            return
        if not self._is_wanted(report.source):
            return
        now = self._node.seconds()
        key = report.source, bool(self._skew_of(report, now))
        heard, last = self._reports.get(key, (now, report))
        if last.is_classified and not is_classified and abs(now - heard) < REPEATS_FOR:
            return
        self._forget(key)
        self._reports[key] = now, report
        self._unread.add(key)
        if len(self._reports) > MAX_SOURCES:
            self._forget(next(iter(self._reports)))  # the quietest
        self.header = report.header
        self._on_report()
