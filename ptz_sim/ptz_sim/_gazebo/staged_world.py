"""A world whose heads, walkers and pictures are Gazebo's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import repeat
from typing import Any

import cv2
import numpy as np
from transforms3d.euler import euler2quat, quat2euler

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera, Mounted, StaticCamera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import PtzError
from ptz_core.sites.site import Site
from ptz_sim._gazebo.cast import Cast, number_of, origin_of
from ptz_sim._gazebo.server import Server, State
from ptz_sim._gazebo.world_files import STEP, joints_of, model_of
from ptz_sim._sensor import noisy, warp_of
from ptz_sim.crowd import Sample
from ptz_sim.world import World

_EXACT = 1e-6  # rad; a joint that is nearer than this to its setpoint has arrived


class StagedWorld(World):
    """Call `stage` before anything else.

    The `cameras` stand for the heads' firmware: they turn commands into setpoints, with the model's
    latency and acceleration. Gazebo's joints follow those, and the score is from its poses.
    """

    def stage(self, server: Server, seed: int) -> None:
        """Take a server that runs the true site, and put everything where it starts."""
        self._server, self._steps = server, -1
        self._cast, self._origin = Cast(self.truth.site, seed), origin_of(self.truth.site)
        self._mounts: dict[str, Camera] = dict(self.truth.site.cameras)
        self._state = State({}, {}, {})
        self._step_to(self.start)

    def advance(self, time: float) -> Sample | None:
        """As `World.advance`. Gazebo then stands at that time, ready for pictures."""
        sample = super().advance(time)
        self._step_to(self.time)
        return sample

    def add_to_score(self, site: Site, views: Mapping[str, View], sample: Sample) -> None:
        """Score the lenses and the walkers where Gazebo has them at the sample's time."""
        self._step_to(sample.time, sample)
        state, lenses, views = self._state, [], {}
        for name, camera in site.located_cameras.items():
            pose = state.heads[model_of(camera)]
            rpy = quat2euler(pose[3:], "sxyz")
            lenses.append(replace(camera, position=pose[:3] + self._origin, rpy=rpy))
            views[name] = View(0.0, 0.0, state.joints[joints_of(camera)[2]])
        walkers = zip(sample.ids.tolist(), sample.classes or repeat(""), strict=False)
        trunks = np.reshape(
            [state.walkers[number_of(site, *each)][:2] for each in walkers], (-1, 2)
        )
        sample = replace(sample, positions=trunks + self._origin[:2])
        super().add_to_score(site.with_posed(lenses), views, sample)

    def _step_to(self, time: float, sample: Sample | None = None) -> None:
        """Gazebo's first step places things. A sample between two steps gets the nearer one."""
        steps = round((time - self.start) / STEP)
        if steps <= self._steps and sample is None:
            return
        # Walkers move only in a step, so a sample gets a spare one if none is due.
        count, self._steps = max(steps - self._steps, 1), steps
        setpoints = {
            (model_of(camera), joint): setpoint
            for name, camera in self.truth.site.cameras.items()
            for joint, setpoint in zip(joints_of(camera), self._setpoint_of(name), strict=True)
        }
        walkers = self._cast.pose(self.crowd.at(time))
        self._state = self._server.step(count, setpoints, self._moved_mounts(), walkers)
        for name, camera in self.truth.site.cameras.items():
            self._hold_back(name, [setpoints[model_of(camera), j] for j in joints_of(camera)[:2]])

    def _setpoint_of(self, name: str) -> View:
        view, camera = self.view_of(name), self.truth.site.cameras[name]
        if not camera.model.pan_wraps:
            return view
        pan = self._state.joints.get(joints_of(camera)[0], view.pan)  # it counts whole turns
        return view._replace(pan=pan + math.remainder(view.pan - pan, math.tau))

    def _hold_back(self, name: str, setpoints: list[float]) -> None:
        """A head reports where its joints are, which may be short of where they were sent."""
        motors, joints = self.cameras[name], joints_of(self.truth.site.cameras[name])[:2]
        errors = np.subtract([self._state.joints[joint] for joint in joints], setpoints)
        if np.abs(errors).max() > _EXACT:
            motors.view = View(*motors.model.clamp(np.add(motors.view, [*errors, 0])).tolist())

    def _moved_mounts(self) -> dict[str, Floats]:
        """Those that were knocked, or ride on a platform."""
        poses = {}
        for name, camera in self.true_site.located_cameras.items():
            if camera is not self._mounts[name]:
                self._mounts[name] = camera
                turn = euler2quat(*camera.rpy, "sxyz")
                poses[model_of(camera)] = np.concatenate([camera.position - self._origin, turn])
        return poses


def drawn_lens(camera: StaticCamera) -> Pinhole:
    """The lens that Gazebo must have, for `StagedRenderer` to make this camera's pictures."""
    if not camera.pinhole.distortion:
        return camera.pinhole
    focal, _ = warp_of(camera.pinhole)
    return replace(camera.pinhole, focal_pixels=(focal, focal), principal_point=None)


class StagedRenderer:
    """In place of a `Renderer`. It ignores poses, since Gazebo stands where the world does."""

    def __init__(self, server: Server, seed: int = 0) -> None:
        self._server, self._random = server, np.random.default_rng([seed, 5])
        self._warps: dict[str, Any] = {}

    def render(self, camera: Camera, *_: object, **__: object) -> Image | None:
        """What a camera sees now, in BGR. None if Gazebo has failed, which its next step says."""
        return self._picture(camera, camera.model.sensor_noise)

    def render_static(self, camera: StaticCamera, *_: object, **__: object) -> Image | None:
        """The same, with the lens's distortion, which Gazebo's renderer lacks."""
        if camera.pinhole.distortion and camera.name not in self._warps:
            self._warps[camera.name] = warp_of(camera.pinhole)[1]
        return self._picture(camera, camera.source.sensor_noise)

    def close(self) -> None:
        """The server is its owner's to close."""

    def _picture(self, camera: Mounted, noise: float) -> Image | None:
        try:
            image = self._server.picture(model_of(camera), camera.ros_name)
        except PtzError:
            return None
        if (warp := self._warps.get(camera.name)) is not None:
            image = np.asarray(cv2.remap(image, warp[0], warp[1], cv2.INTER_LINEAR), np.uint8)
        return noisy(image, noise, self._random)
