"""Publishes a real camera's video: all of it to its image topics, and samples on request."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from std_msgs.msg import Header

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_driver._video_sampler import Reader, VideoSampler
from ptz_driver.nodes.camera_info import CameraInfoPublisher
from ptz_msgs.msg import PictureRequest
from ptz_ros._picture_feed import serve_requests
from ptz_ros.conversions import from_stamp, to_header
from ptz_ros.frames import optical_frame
from ptz_ros.image_topics import ImagePublisher, to_jpeg
from ptz_ros.site_node import SiteNode


class _Outlet(NamedTuple):
    publisher: Any
    reader: Reader


class VideoRelay:
    """Relays one camera's stream in its optical frame, stamped on arrival."""

    def __init__(
        self,
        node: SiteNode,
        camera: Camera,
        url: Callable[[], str],
        small_url: Callable[[], str] = str,
        sampler: VideoSampler | None = None,
    ) -> None:
        self.info: CameraInfoPublisher | None = None  # it is told of each image
        self._node, self._camera, self._url, self._small_url = node, camera, url, small_url
        self._sampler = sampler or VideoSampler(camera, node.seconds)
        self._owns_sampler = sampler is None
        self._out = ImagePublisher(node, camera)
        self._everything = Reader(self._send_to_image_topics, math.inf)
        self._outlets: dict[str, _Outlet] = {}
        self._requests_in: Any = None
        self._finder = ThreadPoolExecutor(1)
        self._finding: dict[str, Future[None]] = {}
        self._publishing, self._is_closed = threading.Lock(), False
        node.create_steady_timer(0.1, self._poll)

    def close(self) -> None:
        """End the streams, without waiting for their threads. Nothing is published after this."""
        with self._publishing:
            self._is_closed = True
        if self._owns_sampler:  # a back end's own may still have to see the head stop
            self._sampler.close()
        self._finder.shutdown(wait=False, cancel_futures=True)

    def _poll(self) -> None:
        url = self._url()
        if self.info:
            self.info.hears_images = not url
        if self._is_closed:
            return
        # Without a stream of ours, readers must stay on the image topics, which others may fill.
        if url and not self._requests_in:
            self._requests_in = serve_requests(self._node, self._camera, self._on_request)
        readers = [o.reader for o in self._outlets.values() if o.publisher.get_subscription_count()]
        readers += [self._everything] if self._out.is_watched else []
        self._sampler.serve(readers if url else [], url, self._small_url())
        faults = self._sampler.faults
        for name in [name for name, finding in self._finding.items() if finding.done()]:
            try:
                self._finding.pop(name).result()
            except InputError as error:
                faults = faults or [f"its video {error}"]
        for fault in faults:
            self._node.warn(f"{self._camera.name}: {fault}")

    def _on_request(self, request: PictureRequest, out: Any) -> None:
        name, send = request.reader, partial(self._send_sample, out)
        self._outlets[name] = _Outlet(
            out, Reader(send, request.rate, request.width, request.for_detection)
        )
        earlier = self._finding.get(name)
        if request.once and not self._is_closed and (not earlier or earlier.done()):
            stamp = from_stamp(request.stamp)
            self._finding[name] = self._finder.submit(self._send_full_picture, out, stamp)

    # These run on other threads, which keeps the images off the control path.

    def _send_full_picture(self, publisher: Any, stamp: float) -> None:
        if found := self._sampler.full_picture(stamp):
            self._send_sample(publisher, *found)

    def _send_sample(self, publisher: Any, image: Image, stamp: float) -> None:
        self._publish([(publisher, to_jpeg(image, self._header_at(stamp)))])

    def _send_to_image_topics(self, image: Image, stamp: float) -> None:
        header = self._header_at(stamp)
        with self._publishing:
            if self.info and not self._is_closed:
                self.info.on_image(header.stamp, (image.shape[1], image.shape[0]))
        self._publish(self._out.messages(image, header))

    def _header_at(self, stamp: float) -> Header:
        return to_header(max(stamp, 0), optical_frame(self._camera))

    def _publish(self, messages: list[tuple[Any, Any]]) -> None:
        with self._publishing:
            for publisher, message in () if self._is_closed else messages:
                publisher.publish(message)
