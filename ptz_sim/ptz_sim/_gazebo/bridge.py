"""What joins a world to a ROS graph: ros_gz_bridge's topics, and a site file that uses them."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites._stand_ins import Entry, stand_in_text
from ptz_core.sites.site import Site
from ptz_sim._gazebo.world_files import joints_of

_IN, _OUT = "GZ_TO_ROS", "ROS_TO_GZ"
# By the last word of a topic: its types in ROS and in Gazebo, and its direction.
_KINDS = {
    "clock": ("rosgraph_msgs/msg/Clock", "Clock", _IN),
    "figures": ("tf2_msgs/msg/TFMessage", "Pose_V", _OUT),
    "image_raw": ("sensor_msgs/msg/Image", "Image", _IN),
    "joint_states": ("sensor_msgs/msg/JointState", "Model", _IN),
    "joint_trajectory": ("trajectory_msgs/msg/JointTrajectory", "JointTrajectory", _OUT),
    "people": ("tf2_msgs/msg/TFMessage", "Pose_V", _IN),
}


def bridge_text(site: Site, namespace: str = "ptz") -> str:
    """The `config_file` of ros_gz_bridge, for a graph in that namespace."""
    cameras = [*site.cameras.values(), *site.static_cameras.values()]
    topics = ["clock", "sim/figures", "sim/people", *(f"{c.ros_name}/image_raw" for c in cameras)]
    for camera in site.located_cameras.values():
        topics += [f"{camera.ros_name}/joint_{kind}" for kind in ("states", "trajectory")]
    rows = []
    for topic in topics:
        ros_type, gazebo_type, direction = _KINDS[topic.rpartition("/")[2]]
        path = [topic] if topic == "clock" else filter(None, (namespace.strip("/"), topic))
        row: dict[str, object] = {
            "ros_topic_name": "/" + "/".join(path),
            "gz_topic_name": f"/{topic}",
            "ros_type_name": ros_type,
            "gz_type_name": f"gz.msgs.{gazebo_type}",
            "direction": direction,
        }
        # Gazebo draws a camera's pictures only while somebody subscribes to them.
        rows.append(row | ({"lazy": True} if gazebo_type == "Image" else {}))
    return yaml.safe_dump(rows, sort_keys=False)


def plain_lens(camera: StaticCamera) -> Pinhole:
    """The camera's lens as a site file can give it with no other file: centred and undistorted."""
    focal = camera.pixels[0] / 2 / math.tan(math.radians(_view_angle(camera)) / 2)
    lens = {"focal_pixels": (focal, focal), "principal_point": None, "distortion": None}
    return replace(camera.pinhole, **lens)  # type: ignore[arg-type]


def bridged_site_text(site: Site, output: Path) -> str:
    """The site file to put at `output`, whose cameras are the world's."""

    def of_ptz(camera: Camera, entry: Entry) -> None:
        name, is_rider = camera.ros_name, camera.frame != SITE_FRAME
        entry["driver"] |= {
            "type": "joints",
            "joints": joints_of(camera),
            "state_topic": f"{name}/joint_states",
            "command_topic": f"{name}/joint_trajectory",
        }
        if is_rider and camera.driver.type == "joints":  # it is on the user's own robot
            own = ("joints", "state_topic", "command_topic", "command_type")
            for key in (*own, "reverse_pan", "reverse_tilt"):
                entry["driver"][key] = getattr(camera.driver, key)

    def of_static(camera: StaticCamera, entry: Entry) -> None:
        entry["source"] = {"type": "topic", "fps": camera.fps}
        entry["position"] = camera.position.tolist()
        entry["rpy_deg"] = (np.degrees(camera.rpy).round(9) + 0.0).tolist()
        lens = {"pixels": list(camera.pixels), "horizontal_fov_deg": _view_angle(camera)}
        entry["calibration"] = lens

    heading = "# Written by `ptz world`: the site, with Gazebo's cameras behind ros_gz_bridge.\n"
    return heading + stand_in_text(site, output, of_ptz, of_static)


def _view_angle(camera: StaticCamera) -> float:
    """In degrees, within what a site file allows."""
    return min(max(round(math.degrees(camera.pinhole.field_of_view[0]), 9), 1.0), 170.0)
