"""Draws what a camera sees.

MuJoCo's own joints and lens model pose the camera, apart from `ptz_core`, so that each of the two
checks the other.
"""

import colorsys
from collections.abc import Iterable, Sequence

import cv2
import numpy as np
from typing_extensions import Self

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera, Mounted, StaticCamera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_sim.opengl import mujoco, open_context
from ptz_sim.scene_xml import scene_xml, site_centre

Colour = tuple[float, float, float]

_UPRIGHT = np.eye(3).ravel()


def _warp_of(pinhole: Pinhole) -> tuple[float, np.ndarray | None]:
    """The focal length of an ideal picture that holds the lens's, and where each pixel is in it."""
    if not pinhole.principal_point:
        return pinhole.focal_pixels[0], None
    pixels = np.indices(pinhole.pixels).T.astype(float)
    rays = pinhole.rays(pixels) @ pinhole.rotation
    plane = rays[..., :2] / rays[..., 2:]
    middle = (np.array(pinhole.pixels) - 1) / 2
    focal = float((middle / np.minimum(np.nanmax(np.abs(plane), axis=(0, 1)), 3)).min())
    places = np.nan_to_num(plane * focal + middle, nan=-9)
    return focal, np.ascontiguousarray(np.moveaxis(places, -1, 0), np.float32)


class Renderer:
    """Draws a site through its cameras, as BGR images. A context manager, for one thread."""

    def __init__(self, site: Site) -> None:
        sizes = [camera.model.pixels for camera in site.cameras.values()]
        sizes += [camera.pixels for camera in site.static_cameras.values()]
        width, height = np.max([(16, 16), *sizes], axis=0).tolist()
        self._centre = site_centre(site)
        self._model = mujoco.MjModel.from_xml_string(scene_xml(site, width, height))
        self._data = mujoco.MjData(self._model)
        self._gl = open_context(width, height)
        self._context = mujoco.MjrContext(self._model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._scene = mujoco.MjvScene(self._model, maxgeom=4 * MAX_TRACKS)
        self._warps: dict[StaticCamera, tuple[float, np.ndarray | None]] = {}
        self._options = mujoco.MjvOption()
        self._eye = mujoco.MjvCamera()
        self._eye.type = mujoco.mjtCamera.mjCAMERA_FIXED
        self._eye.fixedcamid = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the OpenGL context."""
        self._gl.make_current()
        self._context.free()
        self._gl.free()

    def render(
        self,
        camera: Camera,
        view: View,
        walkers: Sequence[Track] = (),
        balls: Iterable[tuple[Floats, float, Colour]] = (),
    ) -> Image:
        """What a PTZ camera sees in that view.

        `balls` are extra spheres, as centre, radius and RGB, to mark points of interest.
        """
        lens = (*camera.model.sensor_mm, view.focal_mm)
        self._pose(camera, (view.pan, view.tilt), lens, camera.model.pixels)
        for centre, radius, colour in balls:
            self._add(mujoco.mjtGeom.mjGEOM_SPHERE, centre, radius, 0, colour).emission = 1
        return self._draw(camera.model.pixels, walkers)

    def render_static(self, camera: StaticCamera, walkers: Sequence[Track] = ()) -> Image:
        """What a static camera sees, with its lens's distortion."""
        if camera not in self._warps:
            self._warps[camera] = _warp_of(camera.pinhole)
        focal, warp = self._warps[camera]
        self._pose(camera, (0.0, 0.0), (*camera.pixels, focal), camera.pixels)
        image = self._draw(camera.pixels, walkers)
        if warp is None:
            return image
        return np.asarray(cv2.remap(image, warp[0], warp[1], cv2.INTER_LINEAR), np.uint8)

    def _pose(
        self,
        camera: Mounted,
        joints: tuple[float, float],
        lens: tuple[float, float, float],
        pixels: tuple[int, int],
    ) -> None:
        model, data = self._model, self._data
        data.mocap_pos[0] = camera.position - self._centre
        mujoco.mju_euler2Quat(data.mocap_quat[0], np.array(camera.rpy), "XYZ")
        data.qpos[:] = joints
        model.cam_sensorsize[0] = lens[:2]
        model.cam_intrinsic[0] = (lens[2], lens[2], 0, 0)
        model.cam_resolution[0] = pixels
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, self._options, None, self._eye, everything, self._scene)

    def _draw(self, pixels: tuple[int, int], walkers: Sequence[Track]) -> Image:
        for walker in walkers[:MAX_TRACKS]:
            self._add_walker(walker)
        self._gl.make_current()
        viewport = mujoco.MjrRect(0, 0, *pixels)
        upside_down = np.empty((pixels[1], pixels[0], 3), dtype=np.uint8)
        mujoco.mjr_render(viewport, self._scene, self._context)
        mujoco.mjr_readPixels(upside_down, None, viewport, self._context)
        return np.asarray(cv2.cvtColor(cv2.flip(upside_down, 0), cv2.COLOR_RGB2BGR), np.uint8)

    def _add_walker(self, walker: Track) -> None:
        x, y = walker.position
        hue = walker.id * 0.618 % 1
        capsule = mujoco.mjtGeom.mjGEOM_CAPSULE
        sphere = mujoco.mjtGeom.mjGEOM_SPHERE
        self._add(
            capsule, np.array([x, y, 0.5]), 0.16, 0.34, colorsys.hsv_to_rgb(1 - hue, 0.6, 0.3)
        )
        self._add(capsule, np.array([x, y, 1.16]), 0.21, 0.15, colorsys.hsv_to_rgb(hue, 0.85, 0.85))
        self._add(sphere, np.array([x, y, 1.62]), 0.12, 0, (0.85, 0.62, 0.48))

    def _add(
        self, shape: int, centre: Floats, radius: float, half_length: float, colour: Colour
    ) -> "mujoco.MjvGeom":
        geom = self._scene.geoms[self._scene.ngeom]
        self._scene.ngeom += 1
        size = np.array([radius, half_length, 0.0])
        rgba = np.array([*colour, 1], dtype=np.float32)
        mujoco.mjv_initGeom(geom, shape, size, centre - self._centre, _UPRIGHT, rgba)
        return geom
