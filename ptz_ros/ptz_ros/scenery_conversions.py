"""Between the scenery's motion and the message on `<camera>/scenery`."""

from ptz_core.pictures.scenery import SceneryMotion
from ptz_msgs import msg
from ptz_ros.conversions import from_stamp, to_header


def to_scenery(motion: SceneryMotion, epoch: float = 0.0) -> msg.SceneryMotion:
    """The message, with `epoch` seconds added to both stamps."""
    later, earlier = (to_header(epoch + time, "") for time in (motion.time, motion.earlier))
    right, down = motion.shift
    return msg.SceneryMotion(
        header=later, earlier=earlier.stamp, right=right, down=down, zoom=motion.zoom
    )


def from_scenery(camera: str, message: msg.SceneryMotion) -> SceneryMotion:
    """The motion in that camera's message."""
    times = from_stamp(message.header.stamp), from_stamp(message.earlier)
    return SceneryMotion(camera, *times, (message.right, message.down), message.zoom)
