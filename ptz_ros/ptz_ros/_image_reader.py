"""Subscribes to a camera's pictures in whichever form they are published."""

from collections.abc import Callable
from typing import Any, TypeAlias

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as RawImage

from ptz_core.cameras.camera import Mounted
from ptz_ros.image_topics import image_topics
from ptz_ros.qos import NEWEST, SENSOR
from ptz_ros.site_node import SiteNode

ImageMessage: TypeAlias = CompressedImage | RawImage


def qos_for_images(node: Node, topic: str) -> QoSProfile:
    """Reliable if all who publish there are, since best effort loses many large images."""
    kinds = {each.qos_profile.reliability for each in node.get_publishers_info_by_topic(topic)}
    return NEWEST if kinds == {ReliabilityPolicy.RELIABLE} else SENSOR


class ImageReader:
    """Reads the compressed topic and, while nobody publishes that, the raw one, as from Gazebo.

    Given a `topic`, it reads only that, which is compressed if its name says so.
    """

    def __init__(
        self,
        node: SiteNode,
        camera: Mounted,
        on_image: Callable[[ImageMessage], None],
        topic: str | None = None,
    ) -> None:
        self._node, self._on_image = node, on_image
        compressed, raw = image_topics(camera).values()
        if topic:
            compressed, raw = (topic, "") if topic.endswith("/compressed") else ("", topic)
        self._raw_topic = raw
        self._compressed_in: Any = None
        self._raw_in: Any = None
        self._raw_qos: QoSProfile | None = None
        if compressed:
            self._compressed_in = node.create_subscription(
                CompressedImage, compressed, on_image, SENSOR
            )
        self._review()
        self._timer = node.create_timer(0.5, self._review, clock=node.steady_clock)

    def close(self) -> None:
        """Read no more."""
        self._node.destroy_timer(self._timer)
        for subscription in filter(None, (self._compressed_in, self._raw_in)):
            self._node.destroy_subscription(subscription)
        self._raw_topic, self._compressed_in, self._raw_in, self._raw_qos = "", None, None, None

    def _review(self) -> None:
        node, qos = self._node, None
        if self._raw_topic and self._needs_raw():
            qos = qos_for_images(node, node.resolve_topic_name(self._raw_topic))
        if qos is not self._raw_qos:
            if self._raw_in:
                node.destroy_subscription(self._raw_in)
            self._raw_qos, self._raw_in = qos, None
            if qos:
                self._raw_in = node.create_subscription(
                    RawImage, self._raw_topic, self._on_image, qos
                )

    def _needs_raw(self) -> bool:
        if not self._compressed_in:
            return True
        count, raw = self._node.count_publishers, self._node.resolve_topic_name(self._raw_topic)
        return not count(self._compressed_in.topic_name) and bool(count(raw))
