"""The captures node: saves close-ups and the dispatcher's pictures, and announces each."""

import itertools
import math
import os
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_msgs import msg
from ptz_planner.captures._writer import CaptureWriter
from ptz_planner.captures.capture import CaptureSettings
from ptz_planner.captures.close_ups import CloseUps
from ptz_planner.nodes._capture_conversion import (
    CapturePublisher,
    decoded,
    from_dispatch_picture,
    jpeg_of,
)
from ptz_ros._clock_watch import ClockWatch
from ptz_ros._image_reader import ImageMessage
from ptz_ros._picture_feed import PictureFeed
from ptz_ros.classified import BoxSubscription
from ptz_ros.conversions import from_stamp, from_view
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import EVERY_ONE, LAST_DOZEN, LATCHED, MERGED
from ptz_ros.site_node import WARN, Health, SiteNode
from ptz_ros.track_feed import TrackFeed

# In seconds.
_STALE_TRACKS, _WAIT_FOR_BOXES, _LOOK_EVERY = 2.0, 2.0, 0.15
_SAME_PICTURE = 0.02  # stamps this close belong to one picture
_LAST_WRITES = 3.0  # for the pictures that still wait at shutdown
_WAIT_FOR_PICTURE = 2.5  # the driver may have to wait for the large stream


class _Asked(NamedTuple):
    """A full picture that is on its way."""

    when: float  # on the steady clock
    stamp: float
    boxes: Floats | None
    classes: Sequence[str]


class CapturesNode(SiteNode):
    """Writes to its `folder`, and publishes each saved picture on `captures`."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("captures", **node_options)
        settings = self.declare_settings(CaptureSettings)
        if not settings.folder:
            raise InputError("give the folder for the pictures", key="parameter folder")
        self.site.sight.warm_up()
        self._close_ups, self._writer = CloseUps(self.site), CaptureWriter(settings)
        self._platforms = Platforms(self, self.site.cameras.values())
        self._recent = {name: deque[ImageMessage](maxlen=60) for name in self.site.cameras}
        self._looked = dict.fromkeys(self.site.cameras, -math.inf)
        self._on_somebody = set[str]()
        self._out = CapturePublisher(self, "captures", EVERY_ONE)
        self._latest_out = CapturePublisher(self, "captures/latest", LAST_DOZEN)
        CorrectionFeed(self, self._close_ups.corrected.update)
        self._tracks = TrackFeed(self, _STALE_TRACKS, self._on_tracks)
        self._tracks.subscribe()
        self.create_subscription(msg.CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(msg.CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self.create_subscription(msg.Capture, "dispatch/pictures", self._on_dispatch, EVERY_ONE)
        self._pictures = PictureFeed(self, self._on_image)
        self._clocks = ClockWatch(self, "pictures")
        self._asked: dict[str, _Asked] = {}
        for name, camera in self.site.cameras.items():
            if camera.detector:
                topic, on_boxes = f"{camera.ros_name}/detections", partial(self._on_boxes, name)
                BoxSubscription(self, topic, on_boxes, MERGED)
        self.create_steady_timer(_LOOK_EVERY, self._look_around)

    def health(self) -> list[Health]:
        """How many pictures were saved, and why any cannot be."""
        saved, fault = self._writer.saved, self._writer.fault
        return [Health(WARN, fault, {"saved": saved}) if fault else self.running(saved=saved)]

    def close(self) -> None:
        """Save the pictures that wait."""
        self._writer.close(_LAST_WRITES)

    def _is_wanted(self, name: str) -> bool:
        """A real stream takes seconds to open, while a simulated one costs only when watched."""
        camera = self.site.cameras[name]
        return name in self._on_somebody or camera.driver.type != "sim" or camera.detects_itself

    def _on_owners(self, assignments: msg.CameraAssignmentArray) -> None:
        busy = msg.CameraAssignment.FOLLOW
        self._on_somebody = {each.name for each in assignments.cameras if each.owner >= busy}

    def _on_tracks(self) -> None:
        self._close_ups.note_tracks(self._tracks.read()[0], self.seconds())

    def _on_states(self, states: msg.CameraStateArray) -> None:
        for state in states.cameras:
            if state.online:
                stamp = from_stamp(state.header.stamp)
                self._close_ups.note_view(state.name, from_view(state), stamp)

    def _look_around(self) -> None:
        for name, camera in self.site.cameras.items():
            if not self._is_wanted(name):
                self._pictures.leave(name)
                continue
            # The driver holds back only those frames that our own detector has seen.
            has_outside_boxes = camera.detector and not camera.detects_itself
            self._pictures.watch(camera, math.inf if has_outside_boxes else 0.0)
            if self._comes_on_request(name):
                self._ask_if_wanted(name, 0.0, None)
        self._announce()

    def _comes_on_request(self, name: str) -> bool:
        return self._pictures.is_sampled(name) and not self._pictures.watched[name].request.rate

    def _ask_if_wanted(
        self, name: str, stamp: float, boxes: Floats | None, classes: Sequence[str] = ()
    ) -> None:
        try:
            when = stamp or self.seconds()
            is_wanted = self._close_ups.may_want(name, when, boxes, self._platforms.posed, classes)
        except InputError as error:
            self.warn(f"{name}: {error}")
            return
        asked = self._asked.get(name)
        if is_wanted and (not asked or time.monotonic() > asked.when + _WAIT_FOR_PICTURE):
            self._asked[name] = _Asked(time.monotonic(), stamp, boxes, classes)
            self._pictures.ask_once(name, stamp)

    def _on_image(self, name: str, image: ImageMessage) -> None:
        if not from_stamp(image.header.stamp):
            image.header.stamp = self.get_clock().now().to_msg()
        stamp, recent = self._clocks.time_of(name, image.header.stamp), self._recent[name]
        if stamp is None:
            return
        if self._comes_on_request(name):
            recent.clear()
            asked = self._asked.get(name)
            if asked and (not asked.stamp or abs(asked.stamp - stamp) < _SAME_PICTURE):
                del self._asked[name]
                self._offer(name, image, asked.boxes, asked.classes)
            return
        if self.site.cameras[name].detector:
            recent.append(image)
            while abs(stamp - from_stamp(recent[0].header.stamp)) > _WAIT_FOR_BOXES:
                recent.popleft()
        if abs(stamp - self._looked[name]) >= _LOOK_EVERY:
            self._looked[name] = stamp
            self._offer(name, image, None)

    def _on_boxes(self, name: str, header: Header, rows: Floats, classes: Sequence[str]) -> None:
        stamp, is_sound = from_stamp(header.stamp), np.asarray((abs(rows) < 1e6).all(axis=1))
        rows, classes = rows[is_sound], list(itertools.compress(classes, is_sound))
        if self._comes_on_request(name):
            self._ask_if_wanted(name, stamp, rows, classes)
            return
        for image in self._recent[name]:
            if abs(from_stamp(image.header.stamp) - stamp) < _SAME_PICTURE:
                self._offer(name, image, rows, classes)
                return

    def _offer(
        self, name: str, image: ImageMessage, boxes: Floats | None, classes: Sequence[str] = ()
    ) -> None:
        stamp = from_stamp(image.header.stamp)
        picture = partial(decoded, image, cv2.IMREAD_GRAYSCALE)
        try:
            captures = self._close_ups.offer(
                name, stamp, picture, boxes, self._platforms.posed, classes
            )
            for capture in captures:
                self._writer.put(capture, jpeg_of(image))
        except InputError as error:
            self.warn(f"{name}: {error}")

    def _on_dispatch(self, picture: msg.Capture) -> None:
        if picture.view.name in self.site.cameras and picture.jpeg:
            self._writer.put(from_dispatch_picture(picture), bytes(picture.jpeg))

    def _announce(self) -> None:
        for capture, jpeg, file in self._writer.outcomes():
            if file:
                self._out.publish(capture, str(file))
                self._latest_out.publish(capture, str(file), jpeg)
            elif capture.track is not None:
                self._close_ups.forget(capture.track)
        for fault in filter(None, [self._writer.fault, *self._writer.mended()]):
            self.warn(fault)


def main() -> None:
    os.nice(5)  # control comes before pictures
    cv2.setNumThreads(1)
    run(CapturesNode)


if __name__ == "__main__":
    main()
