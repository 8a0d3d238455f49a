"""A PTZ camera's `camera_info`, which a synchroniser can pair with its images."""

import math
import struct
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import CorrectedSite
from ptz_driver.backend import Reading
from ptz_ros._image_reader import qos_for_images
from ptz_ros.conversions import from_stamp, to_camera_info, to_stamp
from ptz_ros.frames import optical_frame
from ptz_ros.image_topics import image_topics, stamp_and_size
from ptz_ros.qos import NEWEST
from ptz_ros.site_node import SiteNode

_READINGS_KEPT = 600  # for the longest video delay
_NO_IMAGES_AFTER = 1.5  # seconds


class CameraInfoPublisher:
    """One message for each image, with its stamp, its size, and the zoom at its exposure.

    While no images flow, there is one for each reading.
    """

    def __init__(self, node: SiteNode, camera: Camera, corrected: CorrectedSite) -> None:
        self.hears_images = True  # false if `on_image` is called by whoever publishes them
        self._node, self._camera, self._corrected = node, camera, corrected
        self._out = node.create_publisher(CameraInfo, f"{camera.ros_name}/camera_info", NEWEST)
        self._zooms: deque[tuple[float, float]] = deque(maxlen=_READINGS_KEPT)  # when, and mm
        self._pixels = camera.model.pixels
        self._last_image = -math.inf
        self._images_in: Any = None

    def on_reading(self, reading: Reading) -> None:
        """Take in the camera's latest view."""
        if self._zooms and reading.time < self._zooms[-1][0] - 1:  # the clock has stepped back
            self._zooms.clear()
        self._zooms.append((reading.time, reading.view.focal_mm))
        has_images = self._node.stopwatch() < self._last_image + _NO_IMAGES_AFTER
        if not has_images and self._out.get_subscription_count():
            self._publish(to_stamp(reading.time), reading.view.focal_mm)

    def on_image(self, stamp: Time, pixels: tuple[int, int] | None) -> None:
        """Describe an image of that width and height. Any thread may call it."""
        self._last_image, self._pixels = self._node.stopwatch(), pixels or self._pixels
        if (zooms := self._zooms.copy()) and self._out.get_subscription_count():
            delay = self._corrected.site.cameras[self._camera.name].model.video_delay
            self._publish(stamp, float(np.interp(from_stamp(stamp) - delay, *np.transpose(zooms))))

    def follow_subscribers(self) -> None:
        """Listen to another node's images only while somebody wants both them and the info.

        Call it a few times a second. Listening at other times would have them made for nobody.
        """
        kind, topic = self._watched_topic()
        if self._images_in and self._images_in.topic_name != topic:
            self._node.destroy_subscription(self._images_in)
            self._images_in = None
        if topic and not self._images_in:
            on_wire, qos = partial(self._on_wire, kind), qos_for_images(self._node, topic)
            self._images_in = self._node.create_subscription(kind, topic, on_wire, qos, raw=True)

    def _watched_topic(self) -> tuple[Any, str]:
        if self.hears_images and self._out.get_subscription_count():
            for kind, name in image_topics(self._camera).items():
                topic = self._node.resolve_topic_name(name)
                own = bool(self._images_in and self._images_in.topic_name == topic)
                if self._node.count_subscribers(topic) > own and self._node.count_publishers(topic):
                    return kind, topic
        return None, ""

    def _on_wire(self, kind: Any, wire: bytes) -> None:
        with suppress(struct.error):  # it is no image, and its readers will say so
            self.on_image(*stamp_and_size(wire, kind))

    def _publish(self, stamp: Time, focal_mm: float) -> None:
        camera = self._camera
        view = self._corrected.true_view(camera.name, camera.home._replace(focal_mm=focal_mm))
        header = Header(stamp=stamp, frame_id=optical_frame(camera))
        self._out.publish(to_camera_info(camera.pinhole(view).resized(self._pixels), header))
