"""Tracks and boxes of several classes, on their topics.

`tracks` and a camera's `detections` carry the site's first class, which is people if it has them.
At a site with other classes, `classified_tracks` and `classified_detections` carry them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_core.descriptions.known_classes import class_of
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import (
    BoxDetectionArray,
    ClassifiedBoxArray,
    ClassifiedTrackArray,
    TargetTrackArray,
)
from ptz_ros.box_conversions import from_boxes, to_boxes
from ptz_ros.conversions import to_tracks
from ptz_ros.qos import NEWEST
from ptz_ros.site_node import SiteNode

# Seconds after a classified message in which the same sender's plain ones only repeat it.
REPEATS_FOR = 2.0


def classified_topic(topic: str) -> str:
    """The twin of a topic, such as `gate/classified_detections` for `gate/detections`."""
    folder, slash, name = topic.rpartition("/")
    return f"{folder}{slash}classified_{name}"


def to_classified_tracks(
    site: Site, tracks: Sequence[Track], time: float, source: str = ""
) -> ClassifiedTrackArray:
    """The message for tracks in the site's frame, stamped `time` seconds."""
    return ClassifiedTrackArray(
        tracks=to_tracks(tracks, time, source),
        classes=[site.target_of(track.class_name).name for track in tracks],
        headings=[float(track.heading) for track in tracks],
    )


def class_names(site: Site, labels: Sequence[str]) -> list[str]:
    """The site's class for each label of a message. Empty for one that it does not follow."""
    found = {label: class_of(label or site.target.name, site.targets.values()) for label in labels}
    return [target.name if (target := found[label]) else "" for label in labels]


class TrackPublisher:
    """Publishes tracks on a topic and, at a site with classes, on its classified twin."""

    def __init__(self, node: SiteNode, topic: str = "tracks") -> None:
        self._site = node.site
        self._publishers = [node.create_publisher(TargetTrackArray, topic, NEWEST)]
        if node.site.has_classes:
            twin = node.create_publisher(ClassifiedTrackArray, classified_topic(topic), NEWEST)
            self._publishers.append(twin)

    def get_subscription_count(self) -> int:
        """How many listen to either."""
        return sum(publisher.get_subscription_count() for publisher in self._publishers)

    def publish(self, tracks: Sequence[Track], time: float, source: str = "") -> None:
        """Send tracks in the site's frame, stamped `time` seconds."""
        site, (plain, *twins) = self._site, self._publishers
        for twin in twins:
            twin.publish(to_classified_tracks(site, tracks, time, source))
            tracks = [t for t in tracks if site.target_of(t.class_name) is site.target]
        plain.publish(to_tracks(tracks, time, source))


class BoxPublisher:
    """Publishes a camera's boxes on a topic and, at a site with classes, on its classified twin."""

    def __init__(self, node: SiteNode, topic: str) -> None:
        self._first = node.site.target.name
        self._publishers = [node.create_publisher(BoxDetectionArray, topic, 5)]
        if node.site.has_classes:
            twin = node.create_publisher(ClassifiedBoxArray, classified_topic(topic), 5)
            self._publishers.append(twin)

    def get_subscription_count(self) -> int:
        """How many listen to either."""
        return sum(publisher.get_subscription_count() for publisher in self._publishers)

    def publish(self, rows: Floats, header: Header, classes: Sequence[str] = ()) -> None:
        """Send rows as `to_boxes` takes them. Without `classes`, all are of the site's first."""
        plain, *twins = self._publishers
        names = list(classes) or [self._first] * len(rows)
        for twin in twins:
            twin.publish(ClassifiedBoxArray(boxes=to_boxes(rows, header), classes=names))
        plain.publish(to_boxes(rows[np.array([n == self._first for n in names], bool)], header))


class BoxSubscription:
    """Calls back once for each picture, with its header, its rows and their classes.

    The classes are empty for boxes from the plain topic. Those of other classes than the site's are
    left out, unless `keeps_labels` asks for every box with its label as it was sent.
    """

    def __init__(
        self,
        node: SiteNode,
        topic: str,
        on_boxes: Callable[[Header, Floats, tuple[str, ...]], None],
        qos: Any,
        keeps_labels: bool = False,
    ) -> None:
        self._keeps_labels = keeps_labels
        self._node, self._on_boxes, self._twin = node, on_boxes, classified_topic(topic)
        self._heard_twin = -np.inf
        self.subscriptions = []
        if node.site.has_classes:  # first, so that it is served first
            on_twin = self._on_classified
            self.subscriptions += [
                node.create_subscription(ClassifiedBoxArray, self._twin, on_twin, qos)
            ]
        self.subscriptions += [
            node.create_subscription(BoxDetectionArray, topic, self._on_plain, qos)
        ]

    def _on_plain(self, message: BoxDetectionArray) -> None:
        if abs(self._node.seconds() - self._heard_twin) > REPEATS_FOR:
            self._on_boxes(message.header, from_boxes(message), ())

    def _on_classified(self, message: ClassifiedBoxArray) -> None:
        rows, names = from_boxes(message.boxes), class_names(self._node.site, message.classes)
        if len(names) != len(rows):
            self._node.warn(f"{self._twin}: has {len(rows)} boxes but {len(names)} classes")
            return
        self._heard_twin = self._node.seconds()
        if self._keeps_labels:
            names = [label or self._node.site.target.name for label in message.classes]
        is_followed = np.array([bool(name) for name in names], bool)
        self._on_boxes(message.boxes.header, rows[is_followed], tuple(filter(None, names)))


def of_site_classes(site: Site, tracks: Sequence[Track]) -> list[Track]:
    """The tracks with their classes named as the site names them, less those of other classes."""
    names = class_names(site, [track.class_name for track in tracks])
    return [
        track if track.class_name == name else replace(track, class_name=name)
        for track, name in zip(tracks, names, strict=True)
        if name
    ]
