"""The scenery's motion as it would be measured between two pictures, without drawing any."""

import numpy as np

from ptz_core.cameras.pinhole import Pinhole
from ptz_core.pictures.scenery import SceneryMotion, motion_at_middle
from ptz_sim.delay_line import DelayLine

# These follow what the detector's own measurement does with drawn pictures.
_FURTHEST, _MOST_ZOOM = 0.25, 1.25  # of the picture's sides, and as a factor
_SHIFT_NOISE, _ZOOM_NOISE = 0.0005, 0.002  # in picture widths, and as a share
_FAILS, _WRONG = 0.1, 0.02  # the chances of no result, and of a false one


class SimulatedScenery:
    """Made up from each camera's true pinhole, with noise, failures and false results."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 11])
        self._last: dict[str, tuple[Pinhole, float]] = {}
        self._on_the_way = DelayLine[SceneryMotion]()
        self._is_wanted = False

    def note(self, camera: str, pinhole: Pinhole, arrival: float) -> None:
        """Take in a picture, and when it will arrive."""
        last, self._last[camera] = self._last.get(camera), (pinhole, arrival)
        if not (last and self._is_wanted):
            return
        (before, earlier), random = last, self._random
        turn = pinhole.rotation.T @ before.rotation
        homography = pinhole.matrix @ turn @ np.linalg.inv(before.matrix)
        shift, zoom = motion_at_middle(homography, pinhole.centre)
        furthest = _FURTHEST * np.array(pinhole.pixels)
        overlaps = (np.abs(shift) < furthest).all() and 1 / _MOST_ZOOM < zoom < _MOST_ZOOM
        has_moved = np.abs(shift).max() > 1  # two like pictures cannot be mismatched
        luck = random.random() if has_moved else 1.0
        if luck < _FAILS or not (overlaps and turn[2, 2] > 0):
            return
        shift = shift + random.normal(0, _SHIFT_NOISE * pinhole.pixels[0], 2)
        if luck < _FAILS + _WRONG:
            shift = random.uniform(-furthest, furthest)
        right, down = shift.tolist()
        zoom *= 1 + random.normal(0, _ZOOM_NOISE)
        self._on_the_way.put(arrival, SceneryMotion(camera, arrival, earlier, (right, down), zoom))

    def take(self, now: float) -> list[SceneryMotion]:
        """Those that have arrived. None is made until this is first called."""
        self._is_wanted = True
        return self._on_the_way.take(now)
