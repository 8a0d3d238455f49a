"""A site as a Gazebo world: `world.sdf`, its `meshes`, and the walkers' `figures`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera, Mounted, StaticCamera
from ptz_core.cameras.model import Axis
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.formats._sdf import (
    LEAST_NOISE,
    RING_INERTIA,
    SYSTEMS,
    add_camera_sensor,
    add_values,
    add_zoom_system,
    numbers,
)
from ptz_core.sites.site import Site
from ptz_sim._gazebo.cast import Cast, origin_of
from ptz_sim._gazebo.meshes import add_surface, figure_model
from ptz_sim._scenery import horizon_of, needs_plain_scenery, site_centre, surfaces_of

WORLD, FIGURES_FOLDER = "world.sdf", "figures"
STEP = 0.01  # seconds. Our steps and the usual recordings' frames are multiples of it.
_PTZ_FPS = 5.0  # as our renderer's; without a GPU, Gazebo draws little more
# `systems/servo.hh` stays so many radians inside each limit, and uses this share of the speed.
_MARGIN, _SHARE_OF_SPEED = 1e-3, 0.98
# In SI units. A mount that floats is so heavy that its head does not turn it.
_MASS, _INERTIA, _FLOATING, _EFFORT = 0.3, 3e-4, 1e6, "1e6"


def joints_of(camera: Camera) -> list[str]:
    """The names of its pan, tilt and zoom joints. The last one's position is in millimetres."""
    return [f"{camera.ros_name}_{axis}" for axis in ("pan", "tilt", "zoom")]


def model_of(camera: Mounted) -> str:
    """The name of a camera's model. The prefix keeps it from the names that SDF reserves."""
    return f"camera_{camera.ros_name}"


def write_world(
    site: Site,
    folder: Path,
    seed: int = 0,
    is_in_lockstep: bool = False,
    lens_of: Callable[[StaticCamera], Pinhole] = lambda camera: camera.pinhole,
    speed: float = 1.0,
) -> None:
    """Write the files into an empty folder.

    A world in lockstep is driven by our own server, which can also move its mounts. Any other is
    driven through topics, runs at `speed`, and lacks the cameras that ride on platforms.
    """
    world, origin = Element("world", name="site"), origin_of(site)
    physics = SubElement(world, "physics", name="steps", type="ignored")
    add_values(physics, {"max_step_size": STEP, "real_time_factor": speed})
    _add_system(world, "Physics")
    add_values(_add_system(world, "Sensors"), {"render_engine": "ogre2"})
    if is_in_lockstep:
        add_values(world, {"gravity": "0 0 0"})
    else:
        _add_system(world, "UserCommands")
        _add_system(world, "SceneBroadcaster")
        people = SubElement(world, "plugin", filename=SYSTEMS, name="ptz::People")
        add_values(people, {"figures": FIGURES_FOLDER})
    _add_scenery(world, site, origin, folder, has_collisions=not is_in_lockstep)
    far = 3 * horizon_of(site)

    def noise_for(wanted: float) -> float:
        """In lockstep we add the noise ourselves, since Gazebo's is not Gaussian."""
        return 0.0 if is_in_lockstep else max(wanted, LEAST_NOISE)

    for camera in (site.cameras if is_in_lockstep else site.located_cameras).values():
        model, head = _add_head(world, camera, origin, is_in_lockstep)
        noise = noise_for(camera.model.sensor_noise)
        add_camera_sensor(head, camera.ros_name, camera.pinhole(camera.home), _PTZ_FPS, noise, far)
        add_zoom_system(model, camera, joints_of(camera)[2])
        if not is_in_lockstep:
            _add_controller(model, camera)
    for static in site.static_cameras.values():
        model = add_values(_add_model(world, static, origin), {"static": "true"})
        head = SubElement(model, "link", name="head")
        noise = noise_for(static.source.sensor_noise)
        add_camera_sensor(head, static.ros_name, lens_of(static), static.fps, noise, far)
    _write(world, folder / WORLD)
    (figures := folder / FIGURES_FOLDER).mkdir()
    for number, body in enumerate(Cast(site, seed).bodies):
        _write(figure_model(body, f"figure_{number}", figures), figures / f"{number}.sdf")


def _add_system(parent: Element, name: str) -> Element:
    """One of Gazebo's own."""
    words = "".join(f"-{letter.lower()}" if letter.isupper() else letter for letter in name)
    filename = f"gz-sim{words}-system"
    return SubElement(parent, "plugin", filename=filename, name=f"gz::sim::systems::{name}")


def _add_scenery(
    world: Element, site: Site, origin: Floats, folder: Path, has_collisions: bool
) -> None:
    add_values(world, {"scene": {"ambient": "1 1 1 1", "shadows": "false", "grid": "false"}})
    sun = SubElement(world, "light", name="sun", type="directional")
    light = {"diffuse": "0.8 0.8 0.8 1", "specular": "0 0 0 1", "direction": "-0.4 0.3 -0.87"}
    add_values(sun, light | {"cast_shadows": "false"})
    model = SubElement(world, "model", name="scenery")
    add_values(model, {"static": "true", "pose": numbers([*site_centre(site) - origin, 0, 0, 0])})
    link = SubElement(model, "link", name="all")
    (folder / "meshes").mkdir()
    solids = ["objects", "obstacles", "walls"] + ["paving", "grass"] * (not site.ground.is_level)
    for surface in surfaces_of(site, needs_plain_scenery(site)):
        add_surface(link, surface, folder)
        if has_collisions and surface.name in solids:
            mesh = {"mesh": {"uri": f"meshes/{surface.name}.obj"}}
            solid = SubElement(link, "collision", name=f"solid_{surface.name}")
            add_values(solid, {"geometry": mesh})
    if has_collisions and site.ground.is_level:  # for the user's robots
        plane = {"plane": {"normal": "0 0 1", "size": numbers([2 * horizon_of(site)] * 2)}}
        add_values(SubElement(link, "collision", name="ground"), {"geometry": plane})


def _add_model(world: Element, camera: Mounted, origin: Floats) -> Element:
    model = SubElement(world, "model", name=model_of(camera))
    return add_values(model, {"pose": numbers([*camera.position - origin, *camera.rpy])})


def _add_head(
    world: Element, camera: Camera, origin: Floats, floats: bool
) -> tuple[Element, Element]:
    """Returns the model, and the link that holds the lens. It has no shape, as in our renderer."""
    model, motors = _add_model(world, camera, origin), camera.model
    _add_link(model, "mount", *((_FLOATING, _FLOATING) if floats else ()))
    if not floats:
        anchor = SubElement(model, "joint", name="anchor", type="fixed")
        add_values(anchor, {"parent": "world", "child": "mount"})
    _add_link(model, "fork")
    head = _add_link(model, "head")
    _add_link(model, "ring", inertia=RING_INERTIA)
    pan, tilt, zoom = joints_of(camera)
    endless = replace(motors.pan, low=-np.inf, high=np.inf)
    slack = motors.backlash / 2
    pan_axis = endless if motors.pan_wraps else motors.pan
    _add_joint(model, pan, "mount", "fork", "0 0 1", pan_axis, slack)
    _add_joint(model, tilt, "fork", "head", "0 -1 0", motors.tilt, slack)
    _add_joint(model, zoom, "head", "ring", "1 0 0", motors.zoom, 0.0)
    return model, head


def _add_link(model: Element, name: str, mass: float = _MASS, inertia: float = _INERTIA) -> Element:
    inertial = {"mass": mass, "inertia": dict.fromkeys(("ixx", "iyy", "izz"), inertia)}
    return add_values(SubElement(model, "link", name=name), {"inertial": inertial})


def _add_joint(
    model: Element, name: str, parent: str, child: str, direction: str, axis: Axis, slack: float
) -> None:
    limit = {"velocity": numbers([axis.speed / _SHARE_OF_SPEED]), "effort": _EFFORT}
    if np.isfinite(axis.low):
        limit["lower"] = numbers([axis.low - slack - _MARGIN])
        limit["upper"] = numbers([axis.high + slack + _MARGIN])
    joint = SubElement(model, "joint", name=name, type="revolute")
    add_values(
        joint, {"parent": parent, "child": child, "axis": {"xyz": direction, "limit": limit}}
    )


def _add_controller(model: Element, camera: Camera) -> None:
    head = SubElement(model, "plugin", filename=SYSTEMS, name="ptz::Head")
    add_values(head, {"topic": f"{camera.ros_name}/joint_trajectory"})
    states = _add_system(model, "JointStatePublisher")
    add_values(states, {"topic": f"{camera.ros_name}/joint_states"})
    for joint, position in zip(joints_of(camera), camera.home, strict=True):
        SubElement(head, "joint", initial=numbers([position])).text = joint
        add_values(states, {"joint_name": joint})


def _write(content: Element, path: Path) -> None:
    root = Element("sdf", version="1.11")  # Gazebo 8's
    root.append(content)
    indent(root)
    path.write_bytes(b'<?xml version="1.0"?>\n' + tostring(root) + b"\n")
