"""Tells a knock from the other things that move the picture of a head that stands."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.pictures.scenery import SceneryMotion

# Rules of thumb.
_LEAST = math.radians(0.5)
_LONGEST, _STILL_FOR = 1.0, 0.35  # seconds of motion, and of stillness after it


class Knocks:
    """A knock is a short motion between two stills, with no picture missing.

    A sway returns, and so adds up to nothing. A bus that fills the picture takes longer.
    """

    def __init__(self) -> None:
        self._turn = np.zeros(3)
        self._time = self._began = self._ended = -math.inf

    def take(self, motion: SceneryMotion, turn: Floats | None) -> Floats | None:
        """`turn` is what the motion shows, or None if it is still. Returns a knock that is over."""
        if abs(motion.earlier - self._time) > 1e-3:  # anything may have happened in between
            self._turn, self._began = np.zeros(3), -math.inf
        self._time = motion.time
        if turn is not None:
            self._turn, self._ended = self._turn + turn, motion.time
        elif not self._turn.any() or motion.time - self._ended > _STILL_FOR:
            whole, seconds = self._turn, self._ended - self._began
            self._turn, self._began = np.zeros(3), motion.time
            if np.linalg.norm(whole) > _LEAST and seconds < _LONGEST:
                return whole
        return None
