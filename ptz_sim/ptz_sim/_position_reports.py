"""What a head tells of its position, which may be late, coarse, or only that of its last rest."""

import math

from ptz_core.cameras.model import CameraModel, View
from ptz_sim.delay_line import INSTANT, DelayLine


class PositionReports:
    """Follows one head's motors. `view` is what the head would answer now."""

    def __init__(self, model: CameraModel, view: View, time: float) -> None:
        self._model = model
        self._on_the_way = DelayLine[View]()
        self._latest = time, view
        self.view = self._rounded(view)

    def note(self, view: View, time: float) -> None:
        """Take in where the motors are at that time, in seconds."""
        model, (then, before) = self._model, self._latest
        if time - then < INSTANT:  # too soon to tell whether it rests
            return
        self._latest = time, view
        if view == before or not model.position_at_rest:
            self._on_the_way.put(time + model.position_delay, view)
        for arrived in self._on_the_way.take(time)[-1:]:
            self.view = self._rounded(arrived)

    def _rounded(self, view: View) -> View:
        if not (step := self._model.position_step):
            return view
        pan, tilt = (angle - math.remainder(angle, step) for angle in view[:2])
        return View(*self._model.clamp((pan, tilt, view.focal_mm)).tolist())
