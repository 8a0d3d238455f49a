"""Captures in `ptz simulate`. Only the pictures that are wanted are drawn."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import cv2
from typing_extensions import Self

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.tracking.tracks import Track
from ptz_planner.captures._writer import CaptureWriter
from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.captures.close_ups import CloseUps
from ptz_planner.captures.shots import Shots
from ptz_sim.renderer import Renderer
from ptz_sim.world import World

_FRAME_RATE, _JPEG_QUALITY = 5.0, 92


class _Moment(NamedTuple):
    """The truth at one time, from which a late picture is drawn."""

    time: float
    cameras: Mapping[str, Camera]
    views: Mapping[str, View]
    walkers: Sequence[Track]
    rates: Mapping[str, View]  # of the cameras whose pictures blur


class SimulatedCaptures:
    """Plays the cameras' video to `close_ups` and `shots`, which see nothing else of the world."""

    def __init__(self, world: World, settings: CaptureSettings, seed: int = 0) -> None:
        self.close_ups = CloseUps(world.site)
        self.shots = Shots(self.close_ups.corrected)
        self._world, self._renderer = world, Renderer(world.truth.site, seed)
        self._writer = CaptureWriter(settings)
        self._moments, self._shutter = deque[_Moment](), FrameSchedule(_FRAME_RATE)
        self._files: dict[object, object] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()
        self._collect()
        self._renderer.close()

    @property
    def fault(self) -> str:
        """Why pictures cannot be saved, if so."""
        return self._writer.fault

    @property
    def count(self) -> int:
        """How many targets and views have a saved picture."""
        return len(self._files)

    def take(self, found: Sequence[Boxes]) -> list[Capture]:
        """Go on to the world's present time. `found` are the boxes that have just arrived."""
        world, now = self._world, self._world.time
        cameras = dict(world.true_site.located_cameras)
        rates = {n: world.rates_of(n) for n, camera in cameras.items() if camera.model.exposure}
        self._moments.append(_Moment(now, cameras, world.views, world.crowd.at(now), rates))
        longest_delay = max((camera.model.video_delay for camera in cameras.values()), default=0)
        while self._moments[0].time < now - longest_delay - 1:
            self._moments.popleft()
        for name, view in world.readings.items():
            self.close_ups.note_view(name, view, now)
            self.shots.note_view(name, view, now)
        captures = []
        for boxes in found:
            if boxes.camera in cameras and world.site.cameras[boxes.camera].detector:
                captures += self._offer(boxes.camera, boxes.time, boxes.rows, boxes.classes)
        if self._shutter.is_due(now):
            captures += [capture for name in cameras for capture in self._offer(name, now, None)]
        self.shots.give_up(now)
        self._collect()
        return captures

    def _offer(
        self, name: str, arrival: float, boxes: Floats | None, classes: Sequence[str] = ()
    ) -> list[Capture]:
        delay = self._moments[-1].cameras[name].model.video_delay
        moment = min(self._moments, key=lambda moment: abs(moment.time + delay - arrival))
        stamp = moment.time + delay
        scene = moment.cameras[name], moment.views[name], moment.walkers
        picture = cache(lambda: self._renderer.render(*scene, rates=moment.rates.get(name)))
        captures = self.close_ups.offer(name, stamp, picture, boxes, classes=classes)
        if shot := self.shots.offer(name, stamp):
            captures.append(shot)
        for capture in captures:
            jpeg = cv2.imencode(".jpg", picture(), [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
            self._writer.put(capture, jpeg.tobytes())
        return captures

    def _collect(self) -> None:
        for capture, _, file in self._writer.outcomes():
            if file:
                self._files[file if capture.track is None else capture.track] = file
            elif capture.track is not None:
                self.close_ups.forget(capture.track)
