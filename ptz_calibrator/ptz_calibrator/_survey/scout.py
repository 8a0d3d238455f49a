"""Steers a camera by its picture alone, while it is too little known to be aimed at a place."""

import itertools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ptz_calibrator._optics.optics import Optics
from ptz_calibrator._survey.walks import SURE_BOXES, Walk
from ptz_core.arrays import Floats
from ptz_core.cameras.model import View

# Rules of thumb, in seconds.
_FIRST_DWELL, _LONGEST_DWELL = 1.6, 30.0  # on a view with nobody in it; each round doubles it
_HOLD, _MEMORY = 2.0, 5.0  # between moves, and of where people have been
_ZOOM_DWELL = 1.2
_OFF_CENTRE, _OVERLAP, _NUDGE = 0.2, 0.25, 0.12  # shares of the picture
_ABOVE_THE_HORIZON = math.radians(4)  # of the picture's top during a sweep


class Scout:
    """`view` is the widest one that holds the people. With nobody in it, it sweeps."""

    def __init__(self, optics: Optics) -> None:
        self._optics, self._camera = optics, optics.camera
        model = self._camera.model
        self._field = 2 * np.arctan(np.divide(model.sensor_mm, 2 * model.zoom.low))
        self.view = self._widest(*self._camera.home[:2])
        self.watched = 0.0  # seconds for which it has had somebody in view
        self._seen = deque[tuple[float, Floats]]()
        self._sweep = self._views_to_sweep()
        self._time, self._moved, self._stay_until = -math.inf, -math.inf, math.nan

    def note(self, walks: list[Walk], now: float) -> None:
        """Take in who is in the latest picture."""
        seconds, self._time = now - self._time, now
        lag = self._camera.model.video_delay + max(self._optics.delay.correction, 0)
        if not 0 <= seconds < _MEMORY:
            self._seen.clear()
            seconds, self._moved, self._stay_until = 0.0, -math.inf, now + _FIRST_DWELL
        if people := [walk for walk in walks if walk.count >= SURE_BOXES and walk.stamp == now]:
            self.watched += seconds
            self._seen.extend((now, walk.direction) for walk in people)
            while now - self._seen[0][0] > _MEMORY:
                self._seen.popleft()
            self._stay_until = now + _MEMORY
            if now - self._moved > _HOLD + lag:
                self._centre(now)
        elif now > self._stay_until and not any(walk.count > 1 for walk in walks):
            self.view, dwell = next(self._sweep)
            self._stay_until = now + dwell + lag

    def _centre(self, now: float) -> None:
        x, y, z = np.mean([direction for _, direction in self._seen], axis=0)
        view = self._widest(math.atan2(y, x), math.atan2(z, math.hypot(x, y)))
        model = self._camera.model
        is_far = (np.abs(model.travel(self.view, view)[:2]) > _OFF_CENTRE * self._field).any()
        if is_far or self.view.focal_mm != view.focal_mm:
            self.view, self._moved = view, now
        elif not self._optics.delay.is_measured:  # only a move shows the delay and the lens
            side = math.copysign(_NUDGE * self._field[0], view.pan - self.view.pan)
            self.view, self._moved = self._widest(self.view.pan + side, view.tilt), now

    def _views_to_sweep(self) -> Iterator[tuple[View, float]]:
        """Each with its dwell. They go out to both sides of home, and once through the zoom."""
        home, step = self._camera.home, (1 - _OVERLAP) * self._field[0]
        turns = [side * n for n in range(1, math.ceil(math.pi / step) + 1) for side in (1, -1)]
        views = [self._level(home.pan + turn * step) for turn in (*turns, 0)]
        views = list(dict.fromkeys([*views, self._widest(*home[:2])]))
        for number in itertools.count():
            dwell = min(_FIRST_DWELL * 2 ** min(number, 9), _LONGEST_DWELL)
            yield from ((view, dwell) for view in views)
            if number == 1 and self._optics.lens.is_heard:
                yield from ((view, _ZOOM_DWELL) for view in self._zoom_exercise())

    def _zoom_exercise(self) -> Iterator[View]:
        model, home = self._camera.model, self._camera.home
        for focal, side in itertools.product(self._optics.lens.knots.tolist(), (0, 1)):
            turn = side * _NUDGE * model.sensor_mm[0] / focal
            yield View(*model.clamp([home.pan + turn, home.tilt + turn / 2, focal]).tolist())

    def _level(self, pan: float) -> View:
        """The view that shows the most ground in that direction."""
        up = self._camera.mount_rotation[2]
        horizon = -math.atan((up[0] * math.cos(pan) + up[1] * math.sin(pan)) / (up[2] or 1e-9))
        below = self._field[1] / 2 - _ABOVE_THE_HORIZON
        return self._widest(pan, horizon - math.copysign(below, up[2]))

    def _widest(self, pan: float, tilt: float) -> View:
        return View(*self._camera.model.clamp([pan, tilt, 0.0]).tolist())
