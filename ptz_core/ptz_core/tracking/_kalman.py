"""The constant-velocity Kalman filter, for targets on the ground and for boxes in a picture.

A state holds n positions and then their n velocities. Any leading axes of a state (..., 2n) and
its covariance (..., 2n, 2n) are so many separate filters, which are stepped together.
"""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats


class Estimate(NamedTuple):
    """A Gaussian over positions and velocities."""

    state: Floats
    covariance: Floats


def predict(
    state: Floats,
    covariance: Floats,
    seconds: float,
    acceleration_sigma: Floats | float,
    persistence: float = math.inf,
) -> Estimate:
    """The estimate so many seconds later.

    In a second, each velocity changes at random by `acceleration_sigma`, which may differ by axis.
    It also fades, by a factor of e in `persistence` seconds.
    """
    size = state.shape[-1] // 2
    position, velocity = np.arange(size), np.arange(size, 2 * size)
    motion = np.eye(2 * size)
    motion[position, velocity] = seconds
    motion[velocity, velocity] = math.exp(-seconds / persistence)
    density = np.square(acceleration_sigma)
    noise = np.zeros_like(motion)
    noise[position, position] = density * seconds**3 / 3
    noise[position, velocity] = noise[velocity, position] = density * seconds**2 / 2
    noise[velocity, velocity] = density * seconds
    return Estimate(state @ motion.T, motion @ covariance @ motion.T + noise)


def position_observation(size: int, lag: float = 0.0) -> Floats:
    """The observation matrix of `size` positions, measured `lag` seconds before the state."""
    return np.hstack([np.eye(size), -lag * np.eye(size)])


def correct(
    state: Floats,
    covariance: Floats,
    measured: Floats,
    noise: Floats,
    observation: Floats,
    gate: float = math.inf,
) -> Estimate:
    """The estimate after measuring `observation @ state`, with an error of covariance `noise`.

    A measurement whose squared Mahalanobis distance is over `gate` counts for that much less.
    """
    innovation = (measured - state @ observation.T)[..., None]
    cross = covariance @ observation.T
    inverse = np.linalg.inv(observation @ cross + noise)
    if gate < math.inf:
        inverse = inverse / np.maximum(_transposed(innovation) @ inverse @ innovation / gate, 1)
    gain = cross @ inverse
    reduced = covariance - gain @ _transposed(cross)
    # Rounding would make the covariance lopsided, and more so at every step.
    return Estimate(state + (gain @ innovation)[..., 0], (reduced + _transposed(reduced)) / 2)


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
