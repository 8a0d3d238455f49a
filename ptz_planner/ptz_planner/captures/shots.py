"""Waits for dispatched cameras to settle in their views, and says which picture shows each."""

import math
from dataclasses import dataclass

import numpy as np

from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_planner.captures.capture import Capture

# In shares of its view: how near its goal a head must be, and how little it may move there.
_THERE, _STILL = 0.08, 0.01
_READING_NOISE = math.radians(0.15)
_PATIENCE = 10.0  # seconds beyond the move, in which a stream can open too


@dataclass
class _Shot:
    incident: str
    goal: View | None  # None for a camera on a platform, which turns to hold its aim
    earliest: float
    deadline: float
    view: View | None = None  # in which it has stood since `since`
    since: float = math.inf


class Shots:
    """One awaited picture for each camera. `settle` seconds at rest let it focus."""

    def __init__(self, corrected: CorrectedSite, settle: float = 0.4) -> None:
        self._corrected, self._settle = corrected, settle
        self._views = {name: camera.home for name, camera in corrected.nominal.cameras.items()}
        self._awaited: dict[str, _Shot] = {}

    @property
    def views(self) -> dict[str, View]:
        """Each camera's last reported view."""
        return dict(self._views)

    def awaits(self, camera: str) -> bool:
        """Whether a picture of this camera is still wanted."""
        return camera in self._awaited

    def expect(
        self, incident: str, camera: str, goal: View, now: float, holds_aim: bool = False
    ) -> None:
        """Await a picture of the view that has just been commanded."""
        model = self._corrected.site.cameras[camera].model
        move = float(model.move_time(self._views[camera], goal))
        deadline = now + 2 * move + self._settle + model.video_delay + _PATIENCE
        earliest = now + move * holds_aim
        self._awaited[camera] = _Shot(incident, None if holds_aim else goal, earliest, deadline)

    def drop(self, incident: str) -> None:
        """Await no more pictures for this incident."""
        self._awaited = {c: shot for c, shot in self._awaited.items() if shot.incident != incident}

    def note_view(self, camera: str, view: View, time: float) -> None:
        """Take in a camera's reported view, measured at `time`."""
        self._views[camera] = view
        if not (shot := self._awaited.get(camera)) or time < shot.earliest:
            return
        if shot.goal is None:
            shot.view, shot.since = view, min(shot.since, time)
        elif not self._is_near(camera, view, shot.goal, _THERE):
            shot.view, shot.since = None, math.inf
        elif not (shot.view and self._is_near(camera, view, shot.view, _STILL)):
            shot.view, shot.since = view, time

    def offer(self, camera: str, stamp: float) -> Capture | None:
        """The capture, if the picture that arrived at `stamp` is the one awaited."""
        shot = self._awaited.get(camera)
        exposure = stamp - self._corrected.site.cameras[camera].model.video_delay
        margin = 2 * self._corrected.uncertainty(camera).video_delay  # two sigmas
        if not shot or exposure < shot.since + self._settle + margin:
            return None
        del self._awaited[camera]
        return Capture(exposure, camera, self._views[camera], shot.incident)

    def give_up(self, now: float) -> list[tuple[str, str, str]]:
        """Stop awaiting what is overdue. Returns the incident, the camera and the cause of each."""
        missed = []
        for camera, shot in list(self._awaited.items()):
            if now > shot.deadline:
                del self._awaited[camera]
                cause = "no picture came" if shot.view else "it did not reach the view"
                missed.append((shot.incident, camera, cause))
        return missed

    def _is_near(self, camera: str, view: View, other: View, share: float) -> bool:
        model = self._corrected.nominal.cameras[camera].model
        pan, tilt, zoom = np.abs(model.travel(model.clamp(view), model.clamp(other)))
        noise = _READING_NOISE * share / _STILL / 2  # a narrow view cannot be held more finely
        angle = max(share * model.sensor_mm[0] / other.focal_mm, noise)
        return bool(max(pan, tilt) <= angle and zoom <= share * other.focal_mm)
