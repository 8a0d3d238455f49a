"""Between a `Capture` and its message."""

from typing import Any

import cv2
import numpy as np
from sensor_msgs.msg import CompressedImage

from ptz_core.arrays import Image
from ptz_core.descriptions.target_class import PERSON
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_msgs import msg
from ptz_planner.captures.capture import Capture
from ptz_ros._image_reader import ImageMessage
from ptz_ros.box_conversions import to_boxes
from ptz_ros.classified import classified_topic
from ptz_ros.conversions import from_stamp, from_view, to_header, to_view
from ptz_ros.frames import optical_frame
from ptz_ros.images import decode
from ptz_ros.site_node import SiteNode


def to_capture(site: Site, capture: Capture, file: str = "", jpeg: bytes = b"") -> msg.Capture:
    """The message for a capture."""
    header = to_header(max(capture.time, 0), optical_frame(site.cameras[capture.camera]))
    message = msg.Capture(
        header=header,
        view=to_view(capture.camera, capture.view),
        file=file,
        is_person=capture.track is not None and capture.class_name == PERSON.name,
        incident=capture.incident,
        track=capture.track or 0,
        box=to_boxes(np.array([[*capture.box, 1]]), header).detections[0],
        is_good=capture.is_good,
        from_front=capture.from_front,
    )
    message.jpeg.frombytes(jpeg)
    return message


class CapturePublisher:
    """Publishes people and dispatches on a topic, and every capture on its classified twin."""

    def __init__(self, node: SiteNode, topic: str, qos: Any) -> None:
        self._site, self._plain, self._twin = (
            node.site,
            node.create_publisher(msg.Capture, topic, qos),
            None,
        )
        if node.site.has_classes:
            self._twin = node.create_publisher(msg.ClassifiedCapture, classified_topic(topic), qos)

    def publish(self, capture: Capture, file: str, jpeg: bytes = b"") -> None:
        """Send a capture that has been saved as `file`."""
        message = to_capture(self._site, capture, file, jpeg)
        if self._twin:
            name = "" if capture.track is None else capture.class_name
            self._twin.publish(msg.ClassifiedCapture(capture=message, class_name=name))
        if message.is_person or capture.track is None:
            self._plain.publish(message)


def from_dispatch_picture(message: msg.Capture) -> Capture:
    """The capture of a dispatcher's message."""
    stamp, view = from_stamp(message.header.stamp), from_view(message.view)
    return Capture(stamp, message.view.name, view, message.incident)


def decoded(message: ImageMessage, how: int = cv2.IMREAD_COLOR) -> Image:
    """The message's picture. Raises `InputError` if it is damaged."""
    if not isinstance(message, CompressedImage):
        bgr = decode(message)
        is_grey = how == cv2.IMREAD_GRAYSCALE
        return np.asarray(cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY), np.uint8) if is_grey else bgr
    data = np.frombuffer(message.data, np.uint8)
    image = cv2.imdecode(data, how) if len(data) else None
    if image is None:
        raise InputError("its picture cannot be decoded")
    return np.asarray(image, np.uint8)


def jpeg_of(message: ImageMessage) -> bytes:
    """The very bytes that came, unless they are of another format."""
    if isinstance(message, CompressedImage) and bytes(message.data[:2]) == b"\xff\xd8":
        return bytes(message.data)
    return cv2.imencode(".jpg", decoded(message))[1].tobytes()
