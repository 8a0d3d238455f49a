"""Publishes a real camera's video, while somebody is watching."""

import threading
from collections.abc import Callable, Iterator

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.pictures.video import NewestFrame
from ptz_driver.nodes.camera_info import CameraInfoPublisher
from ptz_driver.video_source import camera_frames
from ptz_ros.conversions import to_header
from ptz_ros.frames import optical_frame
from ptz_ros.image_topics import ImagePublisher
from ptz_ros.site_node import SiteNode


class VideoRelay:
    """Relays one camera's stream in its optical frame, stamped on arrival."""

    def __init__(self, node: SiteNode, camera: Camera, url: Callable[[], str]) -> None:
        self.info: CameraInfoPublisher | None = None  # it is told of each image
        self._node, self._camera, self._url = node, camera, url
        self._stream: NewestFrame | None = None
        self._out = ImagePublisher(node, camera)
        self._publishing = threading.Lock()
        node.create_steady_timer(0.1, self._poll)

    def close(self) -> None:
        """End the stream, without waiting for its thread. Nothing is published after this."""
        with self._publishing:
            if self._stream:
                self._stream.close(wait=False)
            self._stream = None

    def _relay(self) -> Iterator[Image]:
        """Runs on the stream's thread, which keeps the images off the control path."""
        for image in camera_frames(self._camera, self._url()):
            with self._publishing:
                if self._stream is None:
                    return
                header = to_header(self._node.seconds(), optical_frame(self._camera))
                if self.info:
                    self.info.on_image(header.stamp, (image.shape[1], image.shape[0]))
                for publisher, message in self._out.messages(image, header):
                    publisher.publish(message)
            yield image

    def _poll(self) -> None:
        if self.info:
            self.info.hears_images = not self._url()
        if not (self._out.is_watched and self._url()):
            self.close()
        elif self._stream is None:
            with self._publishing:
                self._stream = NewestFrame(self._relay)
        elif self._stream.fault not in ("", "connecting"):
            self._node.warn(f"{self._camera.name}: its video {self._stream.fault}")
