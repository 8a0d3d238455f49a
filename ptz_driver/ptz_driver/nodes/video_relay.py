"""Publishes a real camera's video, while somebody is watching."""

from collections.abc import Callable, Iterator

import numpy as np
from sensor_msgs.msg import CompressedImage

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.pictures.video import NewestFrame
from ptz_driver.video_source import camera_frames
from ptz_ros.conversions import to_header
from ptz_ros.frames import optical_frame
from ptz_ros.qos import NEWEST
from ptz_ros.site_node import SiteNode


class VideoRelay:
    """Relays one camera's stream as JPEG images in its optical frame."""

    def __init__(self, node: SiteNode, camera: Camera, url: Callable[[], str]) -> None:
        self._node, self._camera, self._url = node, camera, url
        self._stream: NewestFrame | None = None
        self._out = node.create_publisher(
            CompressedImage, f"{camera.ros_name}/image_raw/compressed", NEWEST
        )
        node.create_steady_timer(0.04, self._poll)

    def close(self) -> None:
        """End the stream, without waiting for its thread."""
        if self._stream:
            self._stream.close(wait=False)
        self._stream = None

    def _jpegs(self) -> Iterator[Image]:
        """Runs on the stream's thread, which keeps the encoding off the control path."""
        import cv2

        for image in camera_frames(self._camera, self._url()):
            yield np.asarray(cv2.imencode(".jpg", image)[1], np.uint8)

    def _poll(self) -> None:
        if not (self._out.get_subscription_count() and self._url()):
            self.close()
            return
        self._stream = self._stream or NewestFrame(self._jpegs)
        if frame := self._stream.take():
            header = to_header(max(self._node.seconds() - frame[0], 0), optical_frame(self._camera))
            message = CompressedImage(header=header, format="bgr8; jpeg compressed bgr8")
            message.data.frombytes(frame[1].tobytes())
            self._out.publish(message)
        elif self._stream.fault not in ("", "connecting"):
            self._node.warn(f"{self._camera.name}: its video {self._stream.fault}")
