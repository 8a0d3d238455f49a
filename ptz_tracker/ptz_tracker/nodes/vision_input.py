"""The vision_input node: detections of `vision_msgs` in, our boxes and tracks out."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from ptz_core.errors import InputError
from ptz_core.sites.schema import VisionInputSection
from ptz_core.tracking.tracks import MAX_TRACKS
from ptz_ros._clock_watch import ClockWatch
from ptz_ros.classified import BoxPublisher, TrackPublisher, classified_topic
from ptz_ros.conversions import to_header, to_stamp
from ptz_ros.frames import optical_frame
from ptz_ros.process import run
from ptz_ros.qos import SENSOR
from ptz_ros.site_node import OK, WARN, Health, SiteNode
from ptz_tracker.measurements.vision_detections import classified_boxes_in, places_in
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracking._track_ids import draw_first_id
from ptz_tracker.tracking.ground_tracker import GroundTracker

_SILENCE = 5.0  # seconds without a message before that is reported


class VisionInputNode(SiteNode):
    """Boxes in a picture go to `<camera>/detections`. Those in space are tracked, to `tracks`."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("vision_input", **node_options)
        try:
            from vision_msgs.msg import Detection2DArray, Detection3DArray
        except ImportError:
            cause = "needs ROS's vision_msgs package, in a sourced ROS 2"
            raise InputError(cause, self.site.path, key="vision_inputs") from None
        settings = self.declare_settings(TrackerSettings).for_site(self.site)
        self._tracker, self._targets = GroundTracker(settings), list(settings.targets.values())
        self._tracks_out = TrackPublisher(self)
        self._heard: dict[str, float] = {}
        self._first_id, self._clocks = draw_first_id(), ClockWatch(self, "detections")
        cameras = {**self.site.cameras, **self.site.static_cameras}
        for spec in self.site.vision_inputs:
            topic = self.frames.with_prefix(spec.topic)
            if spec.camera is None:
                self.transforms.listen()
                kind, use = Detection3DArray, partial(self._on_places, spec)
            elif camera := cameras.get(spec.camera):
                own = f"{camera.ros_name}/detections"
                if self.resolve_topic_name(topic) in map(
                    self.resolve_topic_name, (own, classified_topic(own))
                ):
                    cause = f"{spec.topic} is the topic of our own boxes; choose another"
                    raise InputError(cause, self.site.path, key="vision_inputs")
                frame, out = optical_frame(camera), BoxPublisher(self, own)
                kind, use = Detection2DArray, partial(self._on_boxes, spec, frame, out)
            else:
                continue  # its camera is in another part of the site
            self._heard[spec.topic] = -math.inf
            self.create_subscription(kind, topic, use, SENSOR)

    def health(self) -> list[Health]:
        """Any recent warning, and one line for each topic."""
        lines = [self.running()]
        for topic, heard in self._heard.items():
            is_silent = self.stopwatch() - heard > _SILENCE
            fault = "no detections" if is_silent else self._clocks.faults.get(topic, "")
            lines.append(Health(WARN if fault else OK, fault or "receiving", part=topic))
        return lines

    def _on_boxes(
        self, spec: VisionInputSection, frame: str, out: BoxPublisher, message: Any
    ) -> None:
        self._heard[spec.topic] = self.stopwatch()
        header = to_header(0, frame)
        header.stamp = message.header.stamp
        rows, classes = classified_boxes_in(message.detections, spec, self._targets)
        out.publish(rows, header, classes)

    def _on_places(self, spec: VisionInputSection, message: Any) -> None:
        self._heard[spec.topic] = self.stopwatch()
        stamp = self._clocks.time_of(spec.topic, message.header.stamp)
        if stamp is None:
            stamp = self.seconds()
            message.header.stamp = to_stamp(stamp)
        try:
            if len(message.detections) > MAX_TRACKS:
                raise InputError(f"there are more than the limit of {MAX_TRACKS} detections")
            frame = self.transforms.pose_for(message.header)
        except InputError as error:
            self.warn(f"{spec.topic}: {error}")
            return
        first, *others = self._targets
        places = places_in(message.detections, spec, frame, self.warn, first, others)
        if not self._tracker.update(places, stamp, spec.topic):
            return
        tracks = [replace(track, id=self._first_id + track.id) for track in self._tracker.tracks()]
        self._tracks_out.publish(tracks, self._tracker.time, self.get_name())


def main() -> None:
    run(VisionInputNode)


if __name__ == "__main__":
    main()
