"""The detector node: PTZ cameras' own pictures in, boxes out."""

import math
import os
import time

import cv2

from ptz_core.errors import PtzError
from ptz_core.pictures.frame_schedule import Pace
from ptz_msgs.msg import SceneryMotion
from ptz_ros._clock_watch import ClockWatch
from ptz_ros._image_reader import ImageMessage
from ptz_ros._picture_feed import PictureFeed
from ptz_ros.classified import BoxPublisher
from ptz_ros.conversions import to_header
from ptz_ros.frames import optical_frame
from ptz_ros.images import decode
from ptz_ros.process import run
from ptz_ros.scenery_conversions import to_scenery
from ptz_ros.site_node import OK, WARN, Health, SiteNode
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.health.rate_meter import RateMeter, overload_warning
from ptz_tracker.settings import DetectorSettings

_SILENCE = 5.0  # seconds without a picture before that is reported


class DetectorNode(SiteNode):
    """Publishes `<camera>/detections` and `<camera>/scenery` for PTZ cameras with a detector."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("detector", **node_options)
        self._settings = self.declare_settings(DetectorSettings)
        cameras = [camera for camera in self.site.cameras.values() if camera.detects_itself]
        self._detectors = {
            c.name: PictureDetector(self.site, c, self.uses_sim_time and c.driver.type == "joints")
            for c in cameras
        }
        self._paces = {name: Pace(self._settings.rate) for name in self._detectors}
        self._clocks = ClockWatch(self, "pictures", most_late=math.inf)
        self._pictures = PictureFeed(self, self._on_image)
        self._latest = dict.fromkeys(self._detectors, (-math.inf, ""))  # picture's time and fault
        self._meters = {name: RateMeter(self.stopwatch()) for name in self._detectors}
        self._boxes_out = {}
        self._scenery_out = {
            c.name: self.create_publisher(SceneryMotion, f"{c.ros_name}/scenery", 5)
            for c in cameras
        }
        for camera in cameras:
            topic, width = f"{camera.ros_name}/detections", self._detectors[camera.name].width_used
            self._boxes_out[camera.name] = BoxPublisher(self, topic)
            self._pictures.watch(camera, self._settings.rate, width, for_detection=True)

    def health(self) -> list[Health]:
        """One line for each camera: whether pictures come, can be used, and at what rate."""
        now = self.stopwatch()
        return [self._health_of(name, now) for name in self._detectors] or [self.running()]

    def _health_of(self, name: str, now: float) -> Health:
        (heard, fault), meter = self._latest[name], self._meters[name]
        if now - heard > _SILENCE:
            fault = "no images"
        fault = fault or overload_warning(self._meters, name, self._settings.rate, now)
        return Health(WARN if fault else OK, fault or "detecting", meter.values(now), name)

    def _on_image(self, name: str, message: ImageMessage) -> None:
        stamp, detector = self._clocks.time_of(name, message.header.stamp), self._detectors[name]
        if stamp is None:
            self._latest[name] = self.stopwatch(), self._clocks.faults[name]
            return
        if not (self._pictures.is_sampled(name) or self._paces[name].take(stamp)):
            return
        began = time.perf_counter()
        try:
            picture = detector.detect(decode(message), stamp)
            fault = detector.fault
        except PtzError as error:
            fault = str(error)
        now = self.stopwatch()
        self._meters[name].add(now - (time.perf_counter() - began), now)
        self._latest[name] = self.stopwatch(), fault
        if fault:
            self.warn(f"{name}: {fault}")
        else:
            header = to_header(stamp, optical_frame(self.site.cameras[name]))
            self._boxes_out[name].publish(picture.rows, header, picture.classes)
            if detector.motion:
                self._scenery_out[name].publish(to_scenery(detector.motion))


def main() -> None:
    os.nice(5)  # control comes before pictures
    cv2.setNumThreads(1)
    run(DetectorNode)


if __name__ == "__main__":
    main()
