"""A node whose topics have no QoS event handlers.

rclpy's events executor can crash or spin while it destroys them (see ros2/rclpy issue 1644). The
other end of a topic still warns of a QoS mismatch.
"""

from typing import Any

# The module that defines these two has another name in Humble. These paths serve every release.
from rclpy.node import Node, PublisherEventCallbacks, SubscriptionEventCallbacks

from ptz_ros._receive_buffers import widen_receive_buffers


class EventlessNode(Node):
    """A `Node` that leaves out rclpy's default QoS event handlers."""

    _has_wide_buffers = False

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """As `Node.create_publisher`, without the default event handlers."""
        if not self._has_wide_buffers:  # the first comes as soon as the middleware is up
            widen_receive_buffers(self.context.get_domain_id())
            self._has_wide_buffers = True
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """As `Node.create_subscription`, without the default event handlers."""
        none = SubscriptionEventCallbacks(use_default_callbacks=False)
        options.setdefault("event_callbacks", none)
        return super().create_subscription(*arguments, **options)
