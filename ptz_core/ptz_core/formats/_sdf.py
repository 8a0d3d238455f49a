"""The pieces of Gazebo's SDF that a URDF and a world have in common."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.pinhole import Pinhole

SYSTEMS = "ptz-systems"  # the library of our own Gazebo systems
# Grey levels. Gazebo's pictures are otherwise exact, and a still scene would look frozen.
LEAST_NOISE = 1.0
# Kilogram square metres. A heavier zoom ring would spin like a gyroscope, and upset pan and tilt.
RING_INERTIA = 1e-8
_NEAR = 0.1  # metres


def add_values(parent: Element, values: Mapping[str, object]) -> Element:
    """Add an element for each key, with its value as text or as children. Returns `parent`."""
    for tag, value in values.items():
        if isinstance(value, Mapping):
            add_values(SubElement(parent, tag), value)
        else:
            SubElement(parent, tag).text = str(value)
    return parent


def numbers(values: Iterable[float]) -> str:
    """Numbers as XML has them, with spaces between."""
    return " ".join(f"{value + 0.0:.12g}" for value in values)


def add_camera_sensor(
    link: Element, name: str, pinhole: Pinhole, fps: float, noise: float, far: float = 1000
) -> Element:
    """A camera that looks along the link's x. `noise` is in grey levels, and `far` in metres.

    It has the pinhole's focal lengths and principal point, but Gazebo cannot draw its distortion.
    """
    sensor, frame = SubElement(link, "sensor", name=name, type="camera"), f"{name}_optical_frame"
    (width, height), (fx, fy) = pinhole.pixels, pinhole.focal_pixels
    cx, cy = pinhole.centre + 0.5  # Gazebo counts from the picture's edge
    intrinsics = {"fx": fx, "fy": fy, "cx": cx, "cy": cy}
    camera: dict[str, object] = {
        "horizontal_fov": numbers(pinhole.field_of_view[:1]),
        "image": {"width": width, "height": height, "anti_aliasing": 0},
        "clip": {"near": _NEAR, "far": far},
        "lens": {
            "intrinsics": intrinsics,
            "projection": {f"p_{key}": value for key, value in intrinsics.items()},
        },
        "optical_frame_id": frame,  # for Gazebo 8, which does not read `frame_id`
    }
    if noise:
        camera["noise"] = {"type": "gaussian", "mean": 0, "stddev": numbers([_stddev_for(noise)])}
    add_values(sensor, {"update_rate": fps, "topic": f"{name}/image_raw", "frame_id": frame})
    return add_values(sensor, {"camera": camera})


def _stddev_for(grey_levels: float) -> float:
    """Gazebo raises its noise to the power 2.1, and adds that to linear light.

    Such noise deviates by 1.9 times the same power of `stddev`, and a level at mid-grey is 0.0037.
    """
    return float((grey_levels * 0.0037 / 1.9) ** (1 / 2.1))


def add_zoom_system(model: Element, camera: Camera, joint: str) -> None:
    """Makes the joint's position the focal length, in mm, of the camera's sensor."""
    system = SubElement(model, "plugin", filename=SYSTEMS, name="ptz::Zoom")
    focal = numbers([camera.home.focal_mm])
    add_values(system, {"joint": joint, "sensor": camera.ros_name, "focal_mm": focal})
