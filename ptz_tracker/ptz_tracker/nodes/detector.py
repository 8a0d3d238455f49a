"""The detector node: PTZ cameras' own pictures in, boxes out."""

import math
import os
import time
from functools import partial

import cv2
from sensor_msgs.msg import CompressedImage

from ptz_core.errors import InputError
from ptz_msgs.msg import BoxDetectionArray
from ptz_ros.box_conversions import to_boxes
from ptz_ros.conversions import from_stamp, to_header
from ptz_ros.frames import optical_frame
from ptz_ros.process import run
from ptz_ros.qos import SENSOR
from ptz_ros.site_node import OK, WARN, Health, SiteNode
from ptz_tracker.nodes.images import decode
from ptz_tracker.picture_detector import PictureDetector
from ptz_tracker.rate_meter import RateMeter
from ptz_tracker.settings import DetectorSettings

_SILENCE = 5.0


class DetectorNode(SiteNode):
    """Publishes `<camera>/detections`, in the model's pixels, for PTZ cameras with a detector."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("detector", **node_options)
        self._settings = self.declare_settings(DetectorSettings)
        cameras = [camera for camera in self.site.cameras.values() if camera.detects_itself]
        self._detectors = {camera.name: PictureDetector(self.site, camera) for camera in cameras}
        self._looked = dict.fromkeys(self._detectors, -math.inf)
        self._news = dict.fromkeys(self._detectors, (-math.inf, ""))  # when, and any fault
        self._meters = {name: RateMeter(time.monotonic()) for name in self._detectors}
        self._boxes_out = {}
        for camera in cameras:
            name, prefix = camera.name, camera.ros_name
            self._boxes_out[name] = self.create_publisher(
                BoxDetectionArray, f"{prefix}/detections", 5
            )
            topic, look = f"{prefix}/image_raw/compressed", partial(self._on_image, name)
            self.create_subscription(CompressedImage, topic, look, SENSOR)

    def health(self) -> list[Health]:
        """One line for each camera: whether pictures come, can be used, and at what rate."""
        faults = {
            name: "no images" if time.monotonic() - heard > _SILENCE else fault
            for name, (heard, fault) in self._news.items()
        }
        rates = {name: meter.values(time.monotonic()) for name, meter in self._meters.items()}
        return [
            Health(WARN if fault else OK, fault or "detecting", rates[name], name)
            for name, fault in faults.items()
        ] or [self.running()]

    def _on_image(self, name: str, message: CompressedImage) -> None:
        stamp = from_stamp(message.header.stamp) or self.seconds()
        detector = self._detectors[name]
        period = 1 / self._settings.rate
        late = stamp - self._looked[name] - period
        if -1.5 * period <= late < -0.1 * period:
            return
        # A late picture brings the next one forward, or 7 a second would leave 3.5, and not 5.
        self._looked[name] = stamp - (min(late, period / 2) if abs(late) < period else 0.0)
        began = time.monotonic()
        try:
            rows = detector.detect(decode(message), stamp).rows
            fault = detector.fault
        except InputError as error:
            fault = str(error)
        self._meters[name].add(began, time.monotonic())
        self._news[name] = time.monotonic(), fault
        if fault:
            self.warn(f"{name}: {fault}")
        else:
            header = to_header(stamp, optical_frame(self.site.cameras[name]))
            self._boxes_out[name].publish(to_boxes(rows, header))


def main() -> None:
    os.nice(5)  # control comes before pictures
    cv2.setNumThreads(1)
    run(DetectorNode)


if __name__ == "__main__":
    main()
