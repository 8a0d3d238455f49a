"""Brings a node the pictures that it uses, and spares the driver from making any others."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CompressedImage

from ptz_core.cameras.camera import Camera, Mounted
from ptz_core.cameras.protocols import PROTOCOLS
from ptz_msgs.msg import PictureRequest
from ptz_ros._image_reader import ImageMessage, ImageReader
from ptz_ros.conversions import to_stamp
from ptz_ros.image_topics import image_topics
from ptz_ros.qos import LATCHED, NEWEST
from ptz_ros.site_node import SiteNode

REQUESTS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOST_READERS = 16


def requests_topic(camera: Mounted) -> str:
    """Where the camera's driver takes each `PictureRequest`."""
    return f"{camera.ros_name}/picture_requests"


def pictures_topic(camera: Mounted, reader: str) -> str:
    """Where it answers this reader."""
    return f"{camera.ros_name}/pictures/{reader}"


def serve_requests(
    node: SiteNode, camera: Mounted, on_request: Callable[[PictureRequest, Any], None]
) -> Any:
    """Subscribe to a camera's requests. Sound ones are passed on, with the reader's publisher."""
    publishers: dict[str, Any] = {}

    def screen(request: PictureRequest) -> None:
        name = request.reader
        if not (re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII) and request.rate >= 0):
            node.warn(f"{camera.name}: a request for pictures has a wrong name or rate")
        elif name not in publishers and len(publishers) >= _MOST_READERS:
            node.warn(f"{camera.name}: more than {_MOST_READERS} ask for its pictures")
        else:
            if name not in publishers:
                topic = pictures_topic(camera, name)
                publishers[name] = node.create_publisher(CompressedImage, topic, NEWEST)
            on_request(request, publishers[name])

    return node.create_subscription(PictureRequest, requests_topic(camera), screen, REQUESTS)


@dataclass
class _Watched:
    camera: Mounted
    request: PictureRequest
    on_picture: Callable[[ImageMessage], None]
    requests_out: Any = None
    samples_in: Any = None
    everything_in: ImageReader | None = None


class PictureFeed:
    """Gets single pictures from our driver if it relays the video, and else the whole image topic.

    So `on_picture`, which takes a camera's name and a picture, may get more than was asked for.
    """

    def __init__(self, node: SiteNode, on_picture: Callable[[str, ImageMessage], None]) -> None:
        self.watched: dict[str, _Watched] = {}
        self._node, self._on_picture = node, on_picture
        self._reader = node.get_name().lstrip("_")[:64]
        node.create_steady_timer(0.5, self._review)

    def watch(
        self, camera: Mounted, rate: float, width: int = 0, for_detection: bool = False
    ) -> None:
        """Begin to get a camera's pictures, or change how many. See `PictureRequest`."""
        node, name = self._node, camera.name
        request = PictureRequest(
            reader=self._reader, rate=float(rate), width=width, for_detection=for_detection
        )
        if watched := self.watched.get(name):
            if watched.request == request:
                return
            watched.request = request
        else:
            on_picture = partial(self._on_picture, name)
            watched = self.watched[name] = _Watched(camera, request, on_picture)
            if self._may_be_sampled(camera, width):
                watched.samples_in = node.create_subscription(
                    CompressedImage, pictures_topic(camera, self._reader), on_picture, NEWEST
                )
                watched.requests_out = node.create_publisher(
                    PictureRequest, requests_topic(camera), LATCHED
                )
            self._choose_source(watched)
        if watched.requests_out:
            watched.requests_out.publish(request)

    def leave(self, name: str) -> None:
        """Get no more of them."""
        if watched := self.watched.pop(name, None):
            if watched.everything_in:
                watched.everything_in.close()
            if watched.samples_in:
                self._node.destroy_subscription(watched.samples_in)
            if watched.requests_out:
                self._node.destroy_publisher(watched.requests_out)

    def is_sampled(self, name: str) -> bool:
        """Whether this camera's pictures come on request."""
        return name in self.watched and not self.watched[name].everything_in

    def ask_once(self, name: str, stamp: float = 0.0) -> None:
        """Ask for the full picture with this stamp, or the newest, of a camera that is sampled."""
        watched = self.watched[name]
        watched.request.once, watched.request.stamp = True, to_stamp(stamp)
        watched.requests_out.publish(watched.request)
        watched.request.once, watched.request.stamp = False, to_stamp(0.0)

    def _may_be_sampled(self, camera: Mounted, width: int) -> bool:
        """False if the user has remapped its image topic, such as to rectified pictures."""
        topic, resolve = image_topics(camera)[CompressedImage], self._node.resolve_topic_name
        kind = camera.driver.type if isinstance(camera, Camera) else ""
        # Our renderer serves requests too, but only where that lets it draw a smaller picture.
        is_served = kind in PROTOCOLS or (kind == "sim" and width > 0)
        return is_served and resolve(topic) == resolve(topic, only_expand=True)

    def _review(self) -> None:
        for watched in self.watched.values():
            if watched.samples_in:
                self._choose_source(watched)

    def _choose_source(self, watched: _Watched) -> None:
        node, camera = self._node, watched.camera
        is_served = watched.samples_in and node.count_publishers(watched.samples_in.topic_name)
        if is_served and watched.everything_in:
            watched.everything_in.close()
            watched.everything_in = None
        elif not (is_served or watched.everything_in):
            watched.everything_in = ImageReader(node, camera, watched.on_picture)
