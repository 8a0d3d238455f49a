"""What is unknown of one camera, as a Gaussian over twelve numbers."""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.corrections import Correction

TURN, SHIFT = slice(0, 3), slice(3, 6)
LONG_SCALE = 6  # the share by which the longest focal length is off
WIDE_SCALE = 7  # by how much more the widest is
VIDEO_DELAY, TRACK_DELAY = 8, 9
STATURE = 10  # by how much this camera's boxes are taller than `USUAL_HEIGHT`, m
FOOT_ROOM = 11  # by how much they reach below the feet, m
NAMES = [
    *("turn_x", "turn_y", "turn_z", "shift_x", "shift_y", "shift_z", "long_scale", "wide_scale"),
    *("video_delay", "track_delay", "stature", "foot_room"),
]
SIZE = len(NAMES)

USUAL_HEIGHT = 1.72
# What an installer's tape, a data sheet and a network usually get wrong.
_PRIOR_SIGMAS = np.array([*[math.radians(2)] * 3, *[0.25] * 3, 0.05, 0.025, 0.3, 0.4, 0.1, 0.04])
# How far each may wander in a second of evidence, which is also how old evidence fades.
_DRIFT = np.array([*[math.radians(0.004)] * 3, *[0.0005] * 3, 2e-4, 1e-4, 0.002, 0.002, 0.002, 0.0])
# What a knock leaves in doubt. It may have been a mistake, so the rest is loosened too.
_AFTER_A_KNOCK = np.array([*[math.radians(3)] * 3, *[0.05] * 3, 0.01, 0.005, 0.05, 0.05, 0.02, 0.0])
# Boxes are not exactly as they are modelled, so no amount of them shows less than this.
_NEGLIGIBLE = np.array([*[math.radians(0.04)] * 3, *[0.025] * 3, 0.004, 0.008, 0.015])
# Corrections in the order in which they are doubted, and the chi-squared that each must reach.
_MUST_SHOW = (
    ([3, 4, 5], 7.0),
    ([WIDE_SCALE], 3.0),
    ([VIDEO_DELAY], 3.0),
    ([LONG_SCALE], 2.0),
    ([0, 1, 2], 5.0),
)


class Belief(NamedTuple):
    """A mean and a covariance over the unknowns of `NAMES`, in radians, metres and seconds."""

    mean: Floats
    covariance: Floats

    @classmethod
    def from_site_file(cls) -> "Belief":
        """The prior: no correction, and the errors that installers usually make."""
        return cls(np.zeros(SIZE), np.diag(_PRIOR_SIGMAS**2))

    @property
    def sigmas(self) -> Floats:
        """The standard deviation of each unknown."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def loosened(self, sigmas: Floats) -> "Belief":
        """The belief with independent noise of these standard deviations added."""
        return Belief(self.mean, self.covariance + np.diag(sigmas**2))

    def after(self, seconds: float) -> "Belief":
        """The belief that many seconds later, in which the camera may have drifted."""
        return self.loosened(_DRIFT * math.sqrt(seconds))

    def knocked(self) -> "Belief":
        """The belief after the mount has been turned by some degrees."""
        return self.loosened(_AFTER_A_KNOCK)

    def nudged(self) -> "Belief":
        """The belief after a turn that is too small to lose anybody."""
        return self.loosened(_AFTER_A_KNOCK / 4)

    def given(self, which: list[int], values: Floats | float, sigma: float = 0.0) -> "Belief":
        """The belief when some of the unknowns are known, to within `sigma`."""
        spread = self.covariance[np.ix_(which, which)] + np.eye(len(which)) * (sigma**2 + 1e-14)
        gain = np.linalg.solve(spread, self.covariance[which]).T
        mean = self.mean + gain @ (values - self.mean[which])
        if not sigma:
            mean[which] = values
        return Belief(mean, self.covariance - gain @ self.covariance[which])

    def evident(self) -> "Belief":
        """The belief with every correction that is not significant held at zero."""
        belief = self
        for which, needed in _MUST_SHOW:
            mean = belief.mean[which]
            spread = belief.covariance[np.ix_(which, which)]
            spread = spread + np.diag(_NEGLIGIBLE[which] ** 2)
            if mean @ np.linalg.solve(spread, mean) < needed:
                belief = belief.given(which, 0.0)
        return belief

    def correction(self) -> Correction:
        """The mean, as a correction to the site file."""
        values = [round(value, 7) + 0.0 for value in self.mean.tolist()]
        long = 1 + values[LONG_SCALE]
        return Correction(
            turn=(values[0], values[1], values[2]),
            shift=(values[3], values[4], values[5]),
            focal_scale=(long + values[WIDE_SCALE], long),
            video_delay=values[VIDEO_DELAY],
        )
