"""Between the frame names that the code uses and those on the topics.

In the code, the site's frame is always `SITE_FRAME` and the cameras' frames have no prefix.
"""

from collections.abc import Iterable
from typing import Any

from std_msgs.msg import Header

from ptz_core.cameras.camera import SITE_FRAME

_CAMERA_FRAMES = ("mount", "pan", "tilt", "optical_frame")
# The fields in which a message holds others that have headers.
_NESTED = ("transforms", "markers", "cameras")
_WRAPPED = ("tracks", "boxes", "world", "capture")  # and those that hold one


class FrameNames:
    """Knows a site's `frame`, and the `frame_prefix` of the frames that we publish."""

    def __init__(
        self, site_frame: str = SITE_FRAME, prefix: str = "", cameras: Iterable[str] = ()
    ) -> None:
        """`cameras` are ROS names."""
        self.prefix = prefix.lstrip("/")
        self.site = self.with_prefix(site_frame)
        self._own = {f"{camera}_{frame}" for camera in cameras for frame in _CAMERA_FRAMES}
        self.is_plain = site_frame == SITE_FRAME and not self.prefix

    def with_prefix(self, name: str) -> str:
        """A frame or topic of the site file, with the prefix in the place of `{prefix}`."""
        return name.replace("{prefix}", self.prefix)

    def in_tf(self, frame: str) -> str:
        """The name in TF of a frame as the code calls it."""
        if frame == SITE_FRAME:
            return self.site
        return self.prefix + frame if frame in self._own else self.with_prefix(frame).lstrip("/")

    def is_site(self, frame_id: str) -> bool:
        """Whether the frame of a message that came in is the site's. An empty one is."""
        return frame_id.lstrip("/") in ("", self.site)

    def outgoing(self, message: Any) -> Any:
        """Give a message, and those inside it, the frames' names in TF. Returns the message."""
        header = getattr(message, "header", None)
        if header and (frame := self.in_tf(header.frame_id)) != header.frame_id:
            # A new header, since the old one may belong to another message too.
            message.header = Header(stamp=header.stamp, frame_id=frame)
        if child := getattr(message, "child_frame_id", None):
            message.child_frame_id = self.in_tf(child)
        for name in _WRAPPED:
            if hasattr(part := getattr(message, name, None), "header"):
                self.outgoing(part)
        for name in _NESTED:
            for part in getattr(message, name, ()):
                self.outgoing(part)
        return message
