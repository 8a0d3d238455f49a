"""The poses of cameras on moving platforms, from TF."""

from collections.abc import Callable, Iterable

from rclpy.node import Node

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.errors import InputError
from ptz_core.geometry.poses import Pose
from ptz_ros.site_transforms import SiteTransforms

# Seconds: the mean age of a setpoint, and the furthest ahead that a platform's pose is predicted.
_COMMAND_DELAY, _LONGEST_LEAD = 0.04, 0.5


class Platforms:
    """Places cameras on moving platforms in the site's frame. Times are the node's, in seconds."""

    def __init__(self, node: Node, cameras: Iterable[Camera]) -> None:
        """It listens only if one of the cameras rides on a platform."""
        self._transforms = getattr(node, "transforms", None) or SiteTransforms(node)
        self.carry(cameras)
        if self._riders:
            self._transforms.listen()

    def carry(self, cameras: Iterable[Camera]) -> None:
        """Take these cameras' mounts and lenses from now on, as after a correction."""
        self._riders = [camera for camera in cameras if camera.frame != SITE_FRAME]

    def posed(self, camera: Camera, now: float, within: str = "") -> Camera:
        """The camera in the site's frame, or `within` another. Raises as `pose_of` does."""
        if camera.frame == SITE_FRAME:
            return camera
        return camera.carried_by(*self.carrier_of(camera, now, within))

    def carrier_of(self, camera: Camera, now: float, within: str = "") -> Pose:
        """The pose in the site that the camera's mount counts from. Raises as `pose_of` does.

        It is predicted where TF is a little late, and level for a stabilized gimbal.
        """
        pose = self._transforms.pose_at(
            self._transforms.names.in_tf(camera.frame), now, True, within
        )
        return pose.levelled(camera.position) if camera.is_stabilized else pose

    def when_commanded(self, camera: Camera, now: float, within: str = "") -> Camera:
        """`posed`, at the time when a command that is sent now will have taken effect."""
        lead = min(camera.model.latency + _COMMAND_DELAY, _LONGEST_LEAD)
        return self.posed(camera, now + lead, within)

    def riders(self, now: float, on_fault: Callable[[str], None] = lambda _: None) -> list[Camera]:
        """The cameras on platforms whose pose is known, in the site's frame."""
        found = []
        for camera in self._riders:
            try:
                found.append(self.posed(camera, now))
            except InputError as error:
                on_fault(f"{camera.name}: {error}")
        return found

    def pose_of(self, frame: str, now: float) -> tuple[Floats, Floats]:
        """Position and rotation in the site. Raises `InputError` if they are unknown or stale."""
        return self._transforms.pose_at(self._transforms.names.in_tf(frame), now, predict=False)
