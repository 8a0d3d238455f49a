"""From what is still unknown of a camera to what its planners must allow for."""

import math

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief
from ptz_core.arrays import Floats
from ptz_core.sites.corrections import Uncertainty

# A camera whose aim has a larger sigma looks wide. Tuned in simulation.
TOO_UNSURE = math.radians(1)
_LEAST_AIM = math.radians(0.08)  # boxes are biased by about 2 cm, seen from 15 m


def aim_sigma(aim_gradients: Floats, covariance: Floats) -> float:
    """The uncertainty of the aim toward the people that the gradients were taken at, rad."""
    return math.sqrt(max(np.einsum("aij,ij->a", aim_gradients, covariance).max(), 0))


def uncertainty_of(
    known: Belief, applied: Floats, aim_gradients: Floats, wideness: float
) -> Uncertainty:
    """The errors of aim and lens at the zoom of `wideness`, with any bias left uncorrected."""
    lens = np.zeros(belief.SIZE)
    lens[[belief.LONG_SCALE, belief.WIDE_SCALE]] = 1, wideness
    error = applied - known.mean
    moments = np.outer(error, error), known.covariance, Belief.from_site_file().covariance
    aim = [aim_sigma(aim_gradients, moment) for moment in moments]
    focal = [math.sqrt(max(float(lens @ moment @ lens), 0)) for moment in moments]
    is_mount_nominal = not (applied[belief.TURN].any() or applied[belief.SHIFT].any())
    return Uncertainty(
        math.hypot(_expected_error(*aim) if is_mount_nominal else math.hypot(*aim[:2]), _LEAST_AIM),
        _expected_error(*focal) if not lens @ applied else math.hypot(*focal[:2]),
        is_searching=math.hypot(*aim[:2]) > TOO_UNSURE,
    )


def _expected_error(error: float, sigma: float, prior_sigma: float) -> float:
    """The RMS error of an uncorrected value, with even prior odds that the file is exact."""
    if not sigma:
        return error
    odds_of_right = prior_sigma / sigma * math.exp(-((error / sigma) ** 2) / 2)
    return math.hypot(error, sigma) / math.sqrt(1 + odds_of_right)
