"""The dispatcher's pictures: one of each view, once its camera has settled there."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite
from ptz_msgs import msg
from ptz_planner.captures.shots import Shots
from ptz_planner.nodes._capture_conversion import jpeg_of, to_capture
from ptz_ros._image_reader import ImageMessage, ImageReader
from ptz_ros.conversions import from_stamp, from_view
from ptz_ros.qos import EVERY_ONE, MERGED
from ptz_ros.site_node import SiteNode

# Takes a camera's name, and its picture or the reason why there is none.
_Listener = Callable[[str, msg.Capture | str], None]
_LINGER = 3.0  # seconds for which a stream stays open for the next view


class DispatchPictures:
    """Publishes them on `dispatch/pictures`. It listens to the cameras only while it must."""

    def __init__(self, node: SiteNode, corrected: CorrectedSite, settle: float) -> None:
        self.shots = Shots(corrected, settle)
        self.listeners: dict[str, _Listener] = {}  # by incident
        self._node = node
        self._out = node.create_publisher(msg.Capture, "dispatch/pictures", EVERY_ONE)
        self._streams: dict[str, ImageReader] = {}
        self._last_awaited: dict[str, float] = {}
        node.subscribe_while(
            self._needs_views, msg.CameraStateArray, "camera_states", self._on_states, MERGED
        )
        node.create_steady_timer(0.5, self._review)

    @property
    def is_wanted(self) -> bool:
        """Whether anybody listens for the pictures."""
        return bool(self._out.get_subscription_count())

    def expect(self, incident: str, views: Mapping[str, View], holds_aims: bool = False) -> None:
        """Take a picture with each camera once it has reached its view."""
        node = self._node
        for name, view in views.items():
            is_rider = name not in node.site.located_cameras
            self.shots.expect(incident, name, view, node.seconds(), holds_aims and is_rider)
            self._last_awaited[name] = node.seconds()
            if name not in self._streams:
                on_image = partial(self._on_image, name)
                self._streams[name] = ImageReader(node, node.site.cameras[name], on_image)

    def _needs_views(self) -> bool:
        return bool(self.listeners) or self.is_wanted

    def _on_states(self, states: msg.CameraStateArray) -> None:
        for state in states.cameras:
            view = from_view(state)
            is_sound = state.online and all(map(math.isfinite, view))
            if is_sound and state.name in self._node.site.cameras:
                self.shots.note_view(state.name, view, from_stamp(state.header.stamp))

    def _on_image(self, name: str, image: ImageMessage) -> None:
        capture = self.shots.offer(name, from_stamp(image.header.stamp) or self._node.seconds())
        if capture is None:
            return
        try:
            picture = to_capture(self._node.site, capture, jpeg=jpeg_of(image))
        except InputError as error:
            self._miss(capture.incident, name, str(error))
            return
        self._out.publish(picture)
        if listener := self.listeners.get(capture.incident):
            listener(name, picture)

    def _miss(self, incident: str, name: str, cause: str) -> None:
        self._node.warn(f"incident {incident!r} has no picture from {name}: {cause}")
        if listener := self.listeners.get(incident):
            listener(name, cause)

    def _review(self) -> None:
        now = self._node.seconds()
        for missed in self.shots.give_up(now):
            self._miss(*missed)
        for name in list(self._streams):
            if self.shots.awaits(name):
                self._last_awaited[name] = now
            elif abs(now - self._last_awaited[name]) > _LINGER:
                self._streams.pop(name).close()
