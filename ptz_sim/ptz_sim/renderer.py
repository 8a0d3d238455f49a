"""Draws what a camera sees.

MuJoCo's own joints and lens model pose the camera, apart from `ptz_core`, so that each of the two
checks the other.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import quat2mat
from typing_extensions import Self

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera, Mounted, StaticCamera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_sim._figures import TRUNK, Body, Gaits, body_of
from ptz_sim._scenery import needs_plain_scenery, picture_of, site_centre, surfaces_of
from ptz_sim._sensor import exposed, noisy, warp_of
from ptz_sim._textures import FUR
from ptz_sim.opengl import mujoco, open_context
from ptz_sim.scene_xml import mesh_name, scene_xml

Colour = tuple[float, float, float]

_ELLIPSOID, _CAPSULE = int(mujoco.mjtGeom.mjGEOM_ELLIPSOID), int(mujoco.mjtGeom.mjGEOM_CAPSULE)
_MESH = int(mujoco.mjtGeom.mjGEOM_MESH)
_LEAST_PART = 0.5  # pixels; a part of a body whose greatest radius is less is left out
_SHADE, _SHADE_OPACITY = (0.36, 0.28, 0.004), 0.12  # the semi-axes of the patch under an adult
_SHADE_OF_SIZE = (0.55, 0.7)  # the same, as shares of the length and width of any other target


class Renderer:
    """Draws a site through its cameras, as BGR images. A context manager, for one thread.

    `seed` decides the walkers' looks and the sensors' noise. The scenery has no colours if it
    `is_plain`, which by default it is where a detector of the site goes by colour alone.
    """

    def __init__(self, site: Site, seed: int = 0, is_plain: bool | None = None) -> None:
        sizes = [camera.model.pixels for camera in site.cameras.values()]
        sizes += [camera.pixels for camera in site.static_cameras.values()]
        width, height = np.max([(16, 16), *sizes], axis=0).tolist()
        self._centre, self._ground, self._site = site_centre(site), site.ground, site
        self._seed, self._random = seed, np.random.default_rng([seed, 5])
        self._is_plain = needs_plain_scenery(site) if is_plain is None else is_plain
        self._gaits = Gaits(site.ground)
        surfaces = surfaces_of(site, self._is_plain)
        self._model = mujoco.MjModel.from_xml_string(scene_xml(site, width, height, surfaces))
        textures = [*(surface.texture for surface in surfaces), picture_of(FUR)]
        self._model.tex_data[:] = np.concatenate([each[::-1] for each in textures], axis=None)
        self._data = mujoco.MjData(self._model)
        self._gl = open_context(width, height)
        self._context = mujoco.MjrContext(self._model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._scene = mujoco.MjvScene(self._model, maxgeom=10 * MAX_TRACKS)
        self._warps: dict[StaticCamera, tuple[float, np.ndarray | None]] = {}
        self._meshes: dict[str, tuple[list[int], Floats, Floats]] = {}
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
        rates: View | None = None,
        width: int = 0,
    ) -> Image:
        """What a PTZ camera sees in that view.

        `balls` are extra spheres, as centre, radius and RGB, to mark points of interest. `rates`
        are the head's, in rad/s and mm/s, and blur the picture if its model has an exposure. A
        `width` in pixels gives a picture that is smaller than the model's, and quicker to draw.
        """
        if 0 < width < camera.model.pixels[0]:
            pixels = width, max(round(camera.model.pixels[1] * width / camera.model.pixels[0]), 1)
            camera = replace(camera, model=replace(camera.model, pixels=pixels))
        model, marks, pinhole = camera.model, list(balls), camera.pinhole(view)
        rates = rates or View(0.0, 0.0, 0.0)

        def draw(seconds: float) -> Image:
            pan, tilt, focal = np.add(view, np.multiply(rates, seconds)).tolist()
            self._pose(camera, (pan, tilt), (*model.sensor_mm, focal), model.pixels)
            for centre, radius, colour in marks:
                for ball in self._add(
                    [_ELLIPSOID], [np.full(3, radius)], [centre], [np.eye(3)], [colour]
                ):
                    ball.emission = 1
            return self._draw(camera.pinhole(View(pan, tilt, focal)), walkers, seconds)

        flow = np.multiply([rates.pan * np.cos(view.tilt), rates.tilt], pinhole.focal_pixels)
        spread = abs(rates.focal_mm) / view.focal_mm * model.pixels[0] / 2
        image = self._expose(draw, model.exposure, pinhole, walkers, flow, spread)
        return noisy(image, model.sensor_noise, self._random)

    def render_static(self, camera: StaticCamera, walkers: Sequence[Track] = ()) -> Image:
        """What a static camera sees, with its lens's distortion."""
        if camera not in self._warps:
            self._warps[camera] = warp_of(camera.pinhole)
        focal, warp = self._warps[camera]
        ideal = Pinhole(camera.position, camera.pinhole.rotation, camera.pixels, (focal, focal))

        def draw(seconds: float) -> Image:
            self._pose(camera, (0.0, 0.0), (*camera.pixels, focal), camera.pixels)
            return self._draw(ideal, walkers, seconds)

        image = self._expose(draw, camera.source.exposure_s, ideal, walkers, np.zeros(2), 0.0)
        if warp is not None:
            image = np.asarray(cv2.remap(image, warp[0], warp[1], cv2.INTER_LINEAR), np.uint8)
        return noisy(image, camera.source.sensor_noise, self._random)

    def _expose(
        self,
        draw: Callable[[float], Image],
        seconds: float,
        pinhole: Pinhole,
        walkers: Sequence[Track],
        flow: Floats,
        spread: float,
    ) -> Image:
        """`flow` is from turning, and `spread` at the edge from zooming, in pixels a second."""
        shown = self._in_view(pinhole, walkers) if seconds else []
        walking = max((scale * np.hypot(*walker.velocity) for walker, scale in shown), default=0)
        return exposed(draw, seconds, flow, float(np.hypot(*flow) + spread + walking))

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

    def _draw(self, pinhole: Pinhole, walkers: Sequence[Track], seconds: float) -> Image:
        """The posed scene, with the walkers as they are so many seconds after their tracks."""
        for walker, scale in self._in_view(pinhole, walkers):
            self._add_walker(walker.at(walker.time + seconds), scale)
        self._gl.make_current()
        pixels = pinhole.pixels
        viewport = mujoco.MjrRect(0, 0, *pixels)
        upside_down = np.empty((pixels[1], pixels[0], 3), dtype=np.uint8)
        mujoco.mjr_render(viewport, self._scene, self._context)
        mujoco.mjr_readPixels(upside_down, None, viewport, self._context)
        return np.asarray(cv2.cvtColor(cv2.flip(upside_down, 0), cv2.COLOR_RGB2BGR), np.uint8)

    def _in_view(self, pinhole: Pinhole, walkers: Sequence[Track]) -> list[tuple[Track, float]]:
        """Those who may show, the nearest first, each with its pixels per metre."""
        places = np.reshape([walker.position for walker in walkers], (-1, 2))
        targets = [self._site.target_of(walker.class_name) for walker in walkers]
        sizes = np.reshape([(t.length, t.width, t.height) for t in targets], (-1, 3))
        middles = self._ground.above(places, np.array([t.middle_height for t in targets]))
        local = (middles - pinhole.position) @ pinhole.rotation
        slopes = np.divide(pinhole.pixels, pinhole.focal_pixels) / 2
        outside = (np.abs(local[:, :2]) - slopes * local[:, 2:]) / np.hypot(slopes, 1)  # metres
        near = np.flatnonzero(outside.max(axis=1) < sizes.max(axis=1))
        scales = pinhole.focal_pixels[0] / np.maximum(local[:, 2], sizes[:, 1])
        return [(walkers[row], scales[row]) for row in near[np.argsort(-scales[near])]]

    def _add_walker(self, walker: Track, pixels_per_metre: float) -> None:
        target = self._site.target_of(walker.class_name)
        body = body_of(walker.id, target, self._seed, self._is_plain)
        origins, axes = self._gaits.pose(walker, body)
        if body.parts:
            self._add_parts(body, origins, axes, pixels_per_metre)
        patch, lie = body.scale * _SHADE, axes[TRUNK]
        if body.model:
            self._add_meshes(body, origins, axes)
            patch[:2] = body.size[:2] * _SHADE_OF_SIZE
        if not self._ground.is_level:  # the patch lies on the slope
            slope = self._ground.slope_at(walker.position, 2 * patch[0])
            lie = np.vstack([lie[:2, :2], slope @ lie[:2, :2]])
            lie = np.column_stack([lie, [0, 0, 1]])
        place = self._ground.above(walker.position)
        self._add([_ELLIPSOID], [patch], [place], [lie], [(0, 0, 0)], _SHADE_OPACITY)

    def _add_meshes(self, body: Body, origins: Floats, axes: Floats) -> None:
        if body.model not in self._meshes:
            ids = [self._model.mesh(mesh_name(body.model, *key)).id for key in body.meshes]
            # MuJoCo has moved each mesh to its own centre and axes.
            turns = np.array([quat2mat(turn) for turn in self._model.mesh_quat[ids]])
            self._meshes[body.model] = ids, self._model.mesh_pos[ids], turns
        ids, middles, turns = self._meshes[body.model]
        bones, colours = (
            [bone for bone, _ in body.meshes],
            [body.colours[m] for _, m in body.meshes],
        )
        stretched = axes[bones] * body.scale  # a mesh has no size of its own
        centres = origins[bones] + (stretched @ middles[..., None])[..., 0]
        geoms = self._add(
            [_MESH] * len(ids), np.ones_like(centres), centres, stretched @ turns, colours
        )
        for geom, mesh in zip(geoms, ids, strict=False):
            geom.dataid = 2 * mesh  # the odd ones are the convex hulls
            if body.target.form == "animal":
                geom.matid, geom.texcoord = self._model.material("fur").id, 1
            else:
                geom.specular, geom.shininess = 1, 0.25

    def _add_parts(
        self, body: Body, origins: Floats, axes: Floats, pixels_per_metre: float
    ) -> None:
        bones, are_capsules, centres, sizes, colours = body.columns
        centres = origins[bones] + (axes[bones] @ centres[..., None])[..., 0]
        shown = np.flatnonzero(sizes.max(axis=1) * pixels_per_metre > _LEAST_PART)
        shapes = np.where(are_capsules, _CAPSULE, _ELLIPSOID)
        sizes = np.where(are_capsules[:, None], sizes[:, [0, 2, 2]], sizes)  # as MuJoCo takes them
        self._add(shapes[shown], sizes[shown], centres[shown], axes[bones[shown]], colours[shown])

    def _add(
        self,
        shapes: ArrayLike,
        sizes: ArrayLike,
        centres: ArrayLike,
        axes: ArrayLike,
        colours: ArrayLike,
        opacity: float = 1.0,
    ) -> list["mujoco.MjvGeom"]:
        """Each argument has a row for each geom. The furthest of a huge crowd find no room."""
        scene = self._scene
        rgbas = np.insert(np.asarray(colours, np.float32), 3, opacity, axis=1)
        placed = np.subtract(centres, self._centre), np.reshape(axes, (-1, 9))
        rows = zip(np.asarray(shapes).tolist(), np.asarray(sizes), *placed, rgbas, strict=True)
        geoms = scene.geoms[scene.ngeom : scene.ngeom + len(rgbas)]
        for geom, row in zip(geoms, rows, strict=False):
            mujoco.mjv_initGeom(geom, *row)
            geom.specular = 0
        scene.ngeom += len(geoms)
        return list(geoms)
