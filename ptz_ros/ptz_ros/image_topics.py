"""A camera's two image topics."""

import struct
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as RawImage
from std_msgs.msg import Header

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Mounted
from ptz_ros.qos import NEWEST

# JPEG's start-of-frame markers, which hold the size.
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def image_topics(camera: Mounted) -> dict[Any, str]:
    """The topic for each type of message, the compressed one first."""
    raw = f"{camera.ros_name}/image_raw"
    return {CompressedImage: f"{raw}/compressed", RawImage: raw}


def to_jpeg(image: Image, header: Header, quality: int = 95) -> CompressedImage:
    """The message of a BGR image."""
    import cv2

    message = CompressedImage(header=header, format="bgr8; jpeg compressed bgr8")
    jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    message.data.frombytes(jpeg.tobytes())
    return message


class ImagePublisher:
    """`<camera>/image_raw` and its `compressed`. Each is made only while it has a subscriber."""

    def __init__(self, node: Node, camera: Mounted, jpeg_quality: int = 95) -> None:
        # Reliable, so that any subscriber matches; with one slot, none can make it wait.
        self._compressed, self._raw = (
            node.create_publisher(kind, topic, NEWEST)
            for kind, topic in image_topics(camera).items()
        )
        self._quality = jpeg_quality

    @property
    def is_watched(self) -> bool:
        """Whether either topic has a subscriber."""
        return bool(self._compressed.get_subscription_count() or self._raw.get_subscription_count())

    def messages(self, image: Image, header: Header) -> list[tuple[Any, Any]]:
        """The publishers that are watched, each with its message of a BGR image."""
        found: list[tuple[Any, Any]] = []
        if self._compressed.get_subscription_count():
            found.append((self._compressed, to_jpeg(image, header, self._quality)))
        if self._raw.get_subscription_count():
            height, width = image.shape[:2]
            raw = RawImage(
                header=header, height=height, width=width, encoding="bgr8", step=3 * width
            )
            raw.data.frombytes(np.ascontiguousarray(image).tobytes())
            found.append((self._raw, raw))
        return found


def stamp_and_size(wire: bytes, kind: Any) -> tuple[Time, tuple[int, int] | None]:
    """Of a serialised image, without copying it. The width and height are None if unknown.

    Raises `struct.error` if the message is cut short.
    """
    order, body = "<" if wire[1:2] == b"\x01" else ">", memoryview(wire)[4:]
    seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", body)
    stamp, at = Time(sec=seconds, nanosec=nanoseconds), 12 + length + -length % 4
    first, second = struct.unpack_from(f"{order}II", body, at)
    if kind is RawImage:
        return stamp, (second, first) if first and second else None
    return stamp, _jpeg_size(body[at + 8 + first + -first % 4 :])  # after the format's name


def _jpeg_size(data: memoryview) -> tuple[int, int] | None:
    at = 2
    while bytes(data[:2]) == b"\xff\xd8" and at + 9 <= len(data) and data[at] == 0xFF:
        marker, length, _, height, width = struct.unpack_from(">BHBHH", data, at + 1)
        if marker in _FRAME_MARKERS:
            return (width, height) if width and height else None
        at += 2 + length
    return None
