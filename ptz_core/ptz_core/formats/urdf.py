"""A site's cameras as URDF, for robot_state_publisher and Gazebo."""

from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera, ros_name_of
from ptz_core.cameras.model import Axis
from ptz_core.cameras.pinhole import OPTICAL_RPY
from ptz_core.errors import InputError
from ptz_core.formats._sdf import (
    LEAST_NOISE,
    RING_INERTIA,
    add_camera_sensor,
    add_values,
    add_zoom_system,
    numbers,
)
from ptz_core.sites.site import Site

# The site file has no shapes or masses, so these stand in. They are in SI units.
_MASS, _INERTIA, _EFFORT = 0.3, 3e-4, 5.0
_MOUNT_SIZE, _HEAD_SIZE = (0.05, 0.05, 0.05), (0.12, 0.07, 0.07)
_FPS = 15


def site_urdf(site: Site) -> str:
    """One robot with all the site's cameras.

    Its root is the frame that they share. If they have several, it is the site's, and each
    platform hangs from it by a floating joint.
    """
    cameras: list[Camera | StaticCamera] = [*site.cameras.values(), *site.static_cameras.values()]
    if not cameras:
        raise InputError("the site has no cameras to describe", site.path, key="cameras")
    robot = Element("robot", name=ros_name_of(site.path.stem))
    parents = list(dict.fromkeys(_link_of(site, camera.frame) for camera in cameras))
    site_link = _link_of(site, SITE_FRAME)
    root = parents[0] if len(parents) == 1 else site_link
    SubElement(robot, "link", name=root)
    for platform in (parent for parent in parents if parent != root):
        _add_link(robot, platform)
        _add_joint(robot, f"{platform}_joint", "floating", root, platform)
    for camera in cameras:
        _add_camera(robot, camera, _link_of(site, camera.frame))
    if site_link in parents and root != "world":  # else Gazebo would let the cameras fall
        anchor = SubElement(SubElement(robot, "gazebo"), "joint", name="anchor", type="fixed")
        add_values(anchor, {"parent": "world", "child": root})
    names = Counter(part.get("name") for part in robot if part.tag in ("link", "joint"))
    for name in (name for name, count in names.items() if count > 1):
        raise InputError(f"URDF cannot have two links or joints called {name!r}", site.path)
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, "us-ascii").decode()}\n'


def _link_of(site: Site, frame: str) -> str:
    """robot_state_publisher puts its own `frame_prefix` before every link."""
    return (site.frame if frame == SITE_FRAME else frame).replace("{prefix}", "").lstrip("/")


def _add_camera(robot: Element, camera: Camera | StaticCamera, parent: str) -> None:
    name = camera.ros_name
    head = mount = f"{name}_mount"
    _add_link(robot, mount, _MOUNT_SIZE if isinstance(camera, Camera) else _HEAD_SIZE)
    joint = _add_joint(robot, f"{mount}_joint", "fixed", parent, mount)
    SubElement(joint, "origin", xyz=numbers(camera.position), rpy=numbers(camera.rpy))
    if isinstance(camera, Camera):
        head = _add_head(robot, camera, mount)
    optical = f"{name}_optical_frame"
    SubElement(robot, "link", name=optical)
    joint = _add_joint(robot, f"{name}_optical_joint", "fixed", head, optical)
    SubElement(joint, "origin", xyz="0 0 0", rpy=numbers(OPTICAL_RPY))
    _add_sensor(robot, camera, head)


def _add_head(robot: Element, camera: Camera, mount: str) -> str:
    """The joints are those that `joint_states` has for it. Returns the lens's link."""
    name, spec = camera.ros_name, camera.driver
    joints, signs = [f"{name}_pan", f"{name}_tilt"], (1, 1)
    if spec.type == "joints":
        joints, signs = spec.joints, (-1 if spec.reverse_pan else 1, -1 if spec.reverse_tilt else 1)
    # Gazebo refuses a link with the name of a joint.
    pan_link, tilt_link = f"{name}_pan_link", f"{name}_tilt_link"
    _add_link(robot, pan_link)
    kind = "continuous" if camera.model.pan_wraps else "revolute"
    pan = _add_joint(robot, joints[0], kind, mount, pan_link)
    _add_motor(pan, (0, 0, 1), signs[0], camera.model.pan)
    _add_link(robot, tilt_link, _HEAD_SIZE)
    tilt = _add_joint(robot, joints[1], "revolute", pan_link, tilt_link)
    _add_motor(tilt, (0, -1, 0), signs[1], camera.model.tilt)
    if len(joints) > 2:  # a ring about the optical axis, which turns one radian a millimetre
        _add_link(robot, f"{name}_zoom_link", inertia=RING_INERTIA)
        zoom = _add_joint(robot, joints[2], "revolute", tilt_link, f"{name}_zoom_link")
        _add_motor(zoom, (1, 0, 0), 1, camera.model.zoom)
        add_zoom_system(SubElement(robot, "gazebo"), camera, joints[2])
    return tilt_link


def _add_motor(joint: Element, direction: tuple[int, int, int], sign: int, axis: Axis) -> None:
    SubElement(joint, "axis", xyz=numbers(sign * part for part in direction))
    limits = {"effort": _EFFORT, "velocity": axis.speed}
    if joint.get("type") == "revolute":
        limits["lower"], limits["upper"] = sorted((sign * axis.low, sign * axis.high))
    SubElement(joint, "limit", {key: numbers([value]) for key, value in limits.items()})


def _add_sensor(robot: Element, camera: Camera | StaticCamera, link: str) -> None:
    """Until a zoom joint says otherwise, a PTZ camera has its home zoom."""
    if isinstance(camera, Camera):
        pinhole, noise = camera.pinhole(camera.home), camera.model.sensor_noise
    else:
        pinhole, noise = camera.pinhole, camera.source.sensor_noise
    extension = SubElement(robot, "gazebo", reference=link)
    add_camera_sensor(extension, camera.ros_name, pinhole, _FPS, max(noise, LEAST_NOISE))


def _add_link(
    robot: Element,
    name: str,
    size: tuple[float, float, float] | None = None,
    inertia: float = _INERTIA,
) -> None:
    """With a mass, since Gazebo drops a moving link that has none."""
    link = SubElement(robot, "link", name=name)
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "mass", value=str(_MASS))
    diagonal = dict.fromkeys(("ixx", "iyy", "izz"), str(inertia))
    SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")
    if size:
        SubElement(SubElement(SubElement(link, "visual"), "geometry"), "box", size=numbers(size))


def _add_joint(robot: Element, name: str, kind: str, parent: str, child: str) -> Element:
    joint = SubElement(robot, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    return joint
