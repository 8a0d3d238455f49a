"""What the tracker node reads of PTZ cameras: their states and their boxes."""

from collections.abc import Callable, Sequence
from functools import partial

from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import CameraStateArray
from ptz_ros._clock_watch import ClockWatch
from ptz_ros.classified import BoxSubscription
from ptz_ros.conversions import from_stamp, from_view
from ptz_ros.look_conversions import to_looks
from ptz_ros.platforms import Platforms
from ptz_ros.qos import MERGED
from ptz_ros.site_node import OK, WARN, Health, SiteNode
from ptz_tracker.measurements.ptz_feed import NO_PICTURES_YET
from ptz_tracker.tracker import Tracker

_POLL = 0.1  # seconds


class PtzInputs:
    """Feeds a tracker, passes on its reports, and publishes `looks`."""

    def __init__(
        self, node: SiteNode, tracker: Tracker, on_tracks: Callable[[list[Track]], None]
    ) -> None:
        self._node, self._tracker, self._on_tracks = node, tracker, on_tracks
        self._faults = dict.fromkeys(tracker.ptz_cameras, NO_PICTURES_YET)
        self._box_clocks = ClockWatch(node, "boxes")
        self._state_clocks = ClockWatch(node, "positions")
        self._platforms = Platforms(node, tracker.ptz_cameras.values())
        self._looks_out = node.create_publisher(CameraStateArray, "looks", 10)
        node.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)
        for name, camera in tracker.ptz_cameras.items():
            topic, on_boxes = f"{camera.ros_name}/detections", partial(self._on_boxes, name)
            BoxSubscription(node, topic, on_boxes, MERGED, keeps_labels=True)
        node.create_steady_timer(_POLL, self._poll)

    def health(self) -> list[Health]:
        """One line for each PTZ camera."""
        lines = []
        for name, _, fault in self._tracker.looks(self._node.seconds()):
            cause = self._state_clocks.faults.get(name) or self._box_clocks.faults.get(name)
            message = f"{fault}, so it looks wide and follows nobody" if fault else ""
            message = cause or message or ". ".join(self._tracker.warnings(name).values())
            lines.append(Health(WARN if message else OK, message or "tracking", part=name))
        return lines

    def publish_looks(self) -> None:
        """Call it before publishing tracks, since follow decides as soon as those arrive."""
        now = self._node.seconds()
        looks = self._tracker.looks(now)
        for name, _, fault in looks:
            if fault and fault != self._faults[name]:
                self._node.get_logger().warning(f"{name}: {fault}")
            self._faults[name] = fault
        self._looks_out.publish(to_looks(looks, now))

    def _on_states(self, states: CameraStateArray) -> None:
        for state in states.cameras:
            if not (state.online and (camera := self._tracker.ptz_cameras.get(state.name))):
                continue
            measured, platform = self._state_clocks.time_of(state.name, state.header.stamp), None
            if measured is None:
                continue
            if camera.frame != SITE_FRAME:
                try:
                    platform = self._platforms.carrier_of(camera, measured)
                except InputError:  # its pictures then have no pose, which is reported
                    continue
            self._tracker.note_view(state.name, from_view(state), measured, platform)
        self._poll()

    def _on_boxes(self, camera: str, header: Header, rows: Floats, classes: Sequence[str]) -> None:
        # Boxes with a suspect stamp are passed on too: `PtzFeed` knows how late a detector may be.
        stamp = self._box_clocks.time_of(camera, header.stamp) or from_stamp(header.stamp)
        self._tracker.note_boxes(Boxes(camera, stamp, rows).with_classes(classes))
        self._poll()

    def _poll(self) -> None:
        if (tracks := self._tracker.poll(self._node.seconds())) is not None:
            self._on_tracks(tracks)
