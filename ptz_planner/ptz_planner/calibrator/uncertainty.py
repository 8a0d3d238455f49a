"""From what is still unknown of a camera to what its planners must allow for."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.corrections import Uncertainty
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.belief import Belief

# With more uncertainty of its aim than this, a camera looks wide.
TOO_UNSURE = math.radians(1)


def aim_sigma(aim_gradients: Floats, covariance: Floats) -> float:
    """The uncertainty of the aim toward the people that the gradients were taken at, rad."""
    return math.sqrt(max(np.einsum("aij,ij->a", aim_gradients, covariance).max(), 0))


def uncertainty_of(
    known: Belief, applied: Floats, aim_gradients: Floats, wideness: float
) -> Uncertainty:
    """It includes whatever is believed but not applied. `wideness` says at which zoom."""
    lens = np.zeros(belief.SIZE)
    lens[[belief.LONG_SCALE, belief.WIDE_SCALE]] = 1, wideness
    error = applied - known.mean
    squares = np.outer(error, error), known.covariance, Belief.from_site_file().covariance
    aim = [aim_sigma(aim_gradients, square) for square in squares]
    focal = [math.sqrt(max(float(lens @ square @ lens), 0)) for square in squares]
    is_mount_nominal = not (applied[belief.TURN].any() or applied[belief.SHIFT].any())
    return Uncertainty(
        _expected_error(*aim) if is_mount_nominal else math.hypot(*aim[:2]),
        _expected_error(*focal) if not lens @ applied else math.hypot(*focal[:2]),
        is_searching=math.hypot(*aim[:2]) > TOO_UNSURE,
    )


def _expected_error(error: float, sigma: float, prior_sigma: float) -> float:
    """Of a value that is left uncorrected. Half of all files are taken to be right at first."""
    if not sigma:
        return error
    odds_of_right = prior_sigma / sigma * math.exp(-((error / sigma) ** 2) / 2)
    return math.hypot(error, sigma) / math.sqrt(1 + odds_of_right)
