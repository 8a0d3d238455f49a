"""The slack in a head's gears. The scenery lags by it whenever the head reverses."""

import math

import numpy as np

from ptz_core.arrays import Floats

WIDTHS = np.radians(np.r_[0:0.6:0.04, 0.6:2.01:0.1])
# These are estimates.
_USUAL, _FILE_IS_RIGHT = math.radians(0.2), 0.5  # the mean of the prior, and a chance
_RULED_OUT = 1e-4  # the chance of the stated width at which another is applied
_DEGREES = 3.0  # of freedom of the residuals' Student distribution
_MEMORY = 100.0  # the log of the odds at which old evidence starts to fade


class Backlash:
    """A posterior over `WIDTHS`. Where the gears are depends on the width, so each has its own."""

    def __init__(self, stated: float) -> None:
        self.support = np.zeros(len(WIDTHS))  # the log of each width's likelihood
        self.slack = np.zeros((len(WIDTHS), 2))  # of pan and tilt, in rad
        self._stated = int(np.abs(WIDTHS - stated).argmin())
        prior = np.exp(-WIDTHS / _USUAL) * np.gradient(WIDTHS) / _USUAL
        prior[self._stated] += _FILE_IS_RIGHT / (1 - _FILE_IS_RIGHT)
        self._log_prior = np.log(prior)

    @property
    def chances(self) -> Floats:
        """That of each width."""
        odds = np.exp((logs := self.support + self._log_prior) - logs.max())
        return np.asarray(odds / odds.sum())

    @property
    def correction(self) -> float:
        """Radians beyond the model's."""
        median = int(np.searchsorted(np.cumsum(self.chances), 0.5))
        # A step of the grid may be noise.
        is_clear = self.chances[max(self._stated - 1, 0) : self._stated + 2].sum() < _RULED_OUT
        return round(float(WIDTHS[median] - WIDTHS[self._stated]), 4) if is_clear else 0.0

    def turn(self, by: Floats) -> None:
        """The head has reported that change of pan and tilt."""
        self.slack = np.clip(self.slack - by, -WIDTHS[:, None] / 2, WIDTHS[:, None] / 2)

    def weigh(self, squares: Floats) -> None:
        """Take in each width's squared residuals (widths, 2), in sigmas."""
        self.support -= (_DEGREES + 1) / 2 * np.log1p(squares / _DEGREES).sum(axis=1)
        self.support -= self.support.max()
        self.support *= min(_MEMORY / max(-float(np.median(self.support)), 1e-9), 1.0)
