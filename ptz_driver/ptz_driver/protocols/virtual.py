"""A virtual PTZ camera, which pans and zooms within a video file or a static camera's stream.

The footage is what the camera shows at its `home` view. Its motors have the model's limits and
latency, and its pictures come `video_delay_s` late.
"""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_lens
from ptz_core.formats.validation import Positive, Section
from ptz_core.pictures.video import (
    NewestFrame,
    VideoFile,
    check_video,
    password_from,
    stream_frames,
    with_credentials,
)
from ptz_driver.device_units import DeviceUnits
from ptz_driver.protocols.device import Abilities, Pose
from ptz_driver.video_source import offer_video

_GRID = 8  # pixels between the places at which the mapping is exact
_BEYOND = 1.2  # times the footage's extent, past which a lens's polynomial may fold back
_POLL = 0.01  # seconds


class VirtualLens:
    """Cuts a camera's views out of footage. What the footage does not hold is black."""

    def __init__(self, camera: Camera, lens: Pinhole | None = None) -> None:
        """`lens` is the footage's calibration, of which the pose is not used."""
        self._camera, self._lens = camera, lens
        self._home = camera.pinhole(camera.home)
        columns, rows = (np.arange(-1, -(-side // _GRID) + 1) for side in camera.model.pixels)
        self._grid = (np.stack(np.meshgrid(columns, rows), axis=-1) + 0.5) * _GRID - 0.5

    def picture(self, frame: Image, view: View) -> Image:
        """What the camera shows of a BGR frame in that view, in the model's `pixels`."""
        import cv2

        source = self._source_of(frame)
        local = self._camera.pinhole(view).rays(self._grid) @ source.rotation
        extent = _BEYOND * np.divide(source.pixels, source.focal_pixels) * 0.6
        plane = np.clip(local[..., :2] / np.maximum(local[..., 2:], 1e-6), -extent, extent)
        points = np.dstack([plane, np.ones(plane.shape[:2])]) @ source.rotation.T + source.position
        coarse = source.project(points).astype(np.float32)
        width, height = self._camera.model.pixels
        places = cv2.resize(coarse, None, fx=_GRID, fy=_GRID)[_GRID:, _GRID:][:height, :width]
        return np.asarray(cv2.remap(frame, places, None, cv2.INTER_LINEAR), np.uint8)

    def _source_of(self, frame: Image) -> Pinhole:
        home, size = self._home, (frame.shape[1], frame.shape[0])
        if self._lens:
            return replace(self._lens.resized(size), position=home.position, rotation=home.rotation)
        focal = home.focal_pixels[0] * size[0] / home.pixels[0]
        return Pinhole(home.position, home.rotation, size, (focal, focal))


class Virtual:
    """The motors run in this process, and so does the video, which no other program can open."""

    class Options(Section):
        """The keys of `driver.options`."""

        path: str = ""  # of a video file, which loops
        url: str = ""  # of a stream
        fps: Positive | None = None  # of the file, if its own time stamps are wrong
        calibration: str = ""  # camera_info YAML or Tsai XML, for a lens that distorts

    def __init__(
        self, camera: Camera, lens: VirtualLens, footage: Callable[[], NewestFrame]
    ) -> None:
        self._camera, self._lens, self._footage = camera, lens, footage
        self._units = DeviceUnits(camera)
        self._motors = SimulatedCamera(camera.model, camera.home, time.monotonic())
        self._lock = threading.Lock()
        self._abilities = Abilities(video_url=offer_video(self.frames))

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> "Virtual":
        """The device for a camera. `folder` is the site file's. Raises `InputError`."""
        spec = camera.driver
        options = cls.Options(**spec.options)
        if bool(options.path) == bool(options.url) or spec.video:
            raise InputError("give either `path` or `url`, and no `video`", key="driver.options")
        lens = None
        if options.calibration:
            lens = read_lens(folder / options.calibration, camera.model.pixels)
        if options.path:
            path = folder / options.path
            check_video(path)
            play = VideoFile.frames if options.fps else VideoFile.played

            def footage() -> NewestFrame:
                return NewestFrame(lambda: play(VideoFile(path)), options.fps or 0.0)

        else:
            # This message never repeats the value: it may hold a password.
            if "@" in options.url or not re.match(r"(rtsps?|https?)://[^/]", options.url):
                cause = "must start with rtsp(s):// or http(s)://, and hold no credentials"
                raise InputError(cause, key="driver.options.url")
            url = with_credentials(options.url, spec.username, password_from(spec.password_env))

            def footage() -> NewestFrame:
                return NewestFrame(lambda: stream_frames(url))

        return cls(camera, VirtualLens(camera, lens), footage)

    def connect(self) -> Abilities:
        """There is nothing to connect to."""
        return self._abilities

    def position(self) -> Pose:
        """Where the motors are now."""
        return self._units.to_pose(self._view(), self._abilities)

    def move_to(self, pose: Pose) -> None:
        """Start an absolute move."""
        self._command(self._units.to_view(pose))

    def drive(self, rates: Pose) -> None:
        """Turn until told otherwise, each axis at -1 to 1 of its full speed."""
        shares = self._units.to_rates(View(1.0, 1.0, 1.0)) * self._units.velocity_signs
        self._command(View(*np.divide(rates, shares).tolist()), is_velocity=True)

    def stop(self) -> None:
        """Stop every axis."""
        self._command(View(0.0, 0.0, 0.0), is_velocity=True)

    def close(self) -> None:
        """Its video ends when its reader does."""

    def frames(self) -> Iterator[Image]:
        """The camera's BGR pictures as they arrive. Raises `InputError` when the footage fails."""
        footage, on_the_way = self._footage(), deque[tuple[float, Image]]()
        try:
            while True:
                if frame := footage.take():
                    arrival = time.monotonic() + self._camera.model.video_delay
                    on_the_way.append((arrival, self._lens.picture(frame[1], self._view())))
                elif footage.fault not in ("", "connecting"):
                    raise InputError(footage.fault)
                if on_the_way and on_the_way[0][0] <= time.monotonic():
                    yield on_the_way.popleft()[1]
                else:
                    time.sleep(_POLL)
        finally:
            footage.close(wait=False)

    def _view(self) -> View:
        with self._lock:
            self._motors.advance(time.monotonic())
            return self._motors.view

    def _command(self, goal: View, is_velocity: bool = False) -> None:
        with self._lock:
            self._motors.command(goal, time.monotonic(), is_velocity)
