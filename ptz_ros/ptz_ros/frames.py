"""The TF frames of a camera: mount → pan → tilt → optical."""

from geometry_msgs.msg import TransformStamped
from transforms3d.euler import mat2euler

from ptz_core.cameras.camera import Camera, Mounted
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import OPTICAL_RPY
from ptz_core.geometry.poses import Pose
from ptz_ros.conversions import to_header, to_transform


def mount_frame(camera: Mounted) -> str:
    """The name of the frame in which the camera's pan and tilt count: x ahead, z up."""
    return f"{camera.ros_name}_mount"


def optical_frame(camera: Mounted) -> str:
    """The name of the camera's optical frame: z ahead, x right and y down, as in REP 103."""
    return f"{camera.ros_name}_optical_frame"


def fixed_transforms(camera: Mounted) -> list[TransformStamped]:
    """The mount in its parent frame and the optical frame in the head, for /tf_static."""
    head = f"{camera.ros_name}_tilt" if isinstance(camera, Camera) else mount_frame(camera)
    return [
        to_transform(to_header(0, camera.frame), mount_frame(camera), camera.rpy, camera.position),
        to_transform(to_header(0, head), optical_frame(camera), OPTICAL_RPY),
    ]


def levelled_mount(camera: Camera, platform: Pose, time: float) -> TransformStamped:
    """A stabilized camera's mount in the frame of its platform, which has that pose in the site."""
    turn = platform.rotation.T @ platform.levelled(camera.position).rotation
    rpy = mat2euler(turn @ camera.mount_rotation, "sxyz")
    return to_transform(to_header(time, camera.frame), mount_frame(camera), rpy, camera.position)


def moving_transforms(camera: Camera, view: View, time: float) -> list[TransformStamped]:
    """The pan and tilt frames for a view in rad, stamped `time` seconds, for /tf."""
    pan, tilt = f"{camera.ros_name}_pan", f"{camera.ros_name}_tilt"
    return [
        to_transform(to_header(time, mount_frame(camera)), pan, (0.0, 0.0, view.pan)),
        to_transform(to_header(time, pan), tilt, (0.0, -view.tilt, 0.0)),
    ]
