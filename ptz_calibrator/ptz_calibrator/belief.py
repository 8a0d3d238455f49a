"""What is unknown of one camera, as a Gaussian over twelve numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.sites.corrections import Correction

TURN, SHIFT = slice(0, 3), slice(3, 6)
LONG_SCALE = 6  # the share by which the longest focal length is off
WIDE_SCALE = 7  # by how much more the widest is
VIDEO_DELAY, TRACK_DELAY = 8, 9
STATURE = 10  # by how much this camera's boxes are taller than the target, m
FOOT_ROOM = 11  # by how much they reach below the feet, m; for a long class, see `FILLS_ITS_BOX`
# With this much `FOOT_ROOM`, one sigma, a long target is taken to fill its whole box.
FILLS_ITS_BOX = 0.04
NAMES = [
    *("turn_x", "turn_y", "turn_z", "shift_x", "shift_y", "shift_z", "long_scale", "wide_scale"),
    *("video_delay", "track_delay", "stature", "foot_room"),
]
SIZE = len(NAMES)

# Each row has a sigma for each unknown. The prior is an estimate of the errors of a tape measure, a
# data sheet and a network. The other rows and the thresholds were tuned in simulation.
_PRIOR_SIGMAS = np.array([*[math.radians(2)] * 3, *[0.25] * 3, 0.05, 0.025, 0.3, 0.4, 0.1, 0.04])
# The random walk of each in a second, which also makes old evidence fade.
_DRIFT = np.array([*[math.radians(0.004)] * 3, *[0.0005] * 3, 2e-4, 1e-4, 0.002, 0.002, 0.002, 0.0])
# What a knock adds. The fit before it may have been wrong, so the other unknowns get some too.
_AFTER_A_KNOCK = np.array([*[math.radians(3)] * 3, *[0.05] * 3, 0.01, 0.005, 0.05, 0.05, 0.02, 0.0])
# The error of the model of a box. No number of boxes makes a smaller correction significant.
_NEGLIGIBLE = np.array([*[math.radians(0.04)] * 3, *[0.025] * 3, 0.004, 0.008, 0.015])
# Corrections in the order in which they are tested, and the chi-squared that each must reach.
_SIGNIFICANCE = (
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

    def inflated(self, sigmas: Floats) -> "Belief":
        """The belief with independent noise of these standard deviations added."""
        return Belief(self.mean, self.covariance + np.diag(sigmas**2))

    def after(self, seconds: float) -> "Belief":
        """The belief that many seconds later, in which the camera may have drifted."""
        return self.inflated(_DRIFT * math.sqrt(seconds))

    def knocked(self) -> "Belief":
        """The belief after the mount has been turned by some degrees."""
        return self.inflated(_AFTER_A_KNOCK)

    def nudged(self) -> "Belief":
        """The belief after a knock so small that boxes and tracks still match."""
        return self.inflated(_AFTER_A_KNOCK / 4)

    def conditioned(self, which: list[int], values: Floats | float, sigma: float = 0.0) -> "Belief":
        """The belief when some of the unknowns are known, to within `sigma`."""
        block = self.covariance[np.ix_(which, which)] + np.eye(len(which)) * (sigma**2 + 1e-14)
        gain = np.linalg.solve(block, self.covariance[which]).T
        mean = self.mean + gain @ (values - self.mean[which])
        if not sigma:
            mean[which] = values
        return Belief(mean, self.covariance - gain @ self.covariance[which])

    def significant(self, coarseness: float = 1.0) -> "Belief":
        """The belief with every correction that is not significant held at zero.

        `coarseness` is how many times worse than a person's the model of the target's box is.
        """
        belief = self
        for which, needed in _SIGNIFICANCE:
            mean = belief.mean[which]
            block = belief.covariance[np.ix_(which, which)] + np.diag(
                (coarseness * _NEGLIGIBLE[which]) ** 2
            )
            if mean @ np.linalg.solve(block, mean) < needed:
                belief = belief.conditioned(which, 0.0)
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


def stored_numbers(values: Any, *shape: int, most: float = 1e9) -> Floats:
    """An array from a state file. Raises unless it has this shape and is finite."""
    numbers = np.array(values, float).reshape(shape)
    if not (np.abs(numbers) < most).all():
        raise InputError("is damaged")
    return numbers


def stored_covariance(values: Any, size: int) -> Floats:
    """As `stored_numbers`, for a matrix that must be positive definite."""
    covariance = stored_numbers(values, size, size)
    if np.linalg.eigvalsh(covariance).min() <= 0:
        raise InputError("is damaged")
    return covariance
