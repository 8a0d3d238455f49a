"""Notices a knock too small to lose anybody: fit after fit pulls the mount the same way."""

import numpy as np

from ptz_planner.calibrator.belief import TURN, Belief

_MEMORY = 0.85  # of each earlier fit
# Chi-squared with three degrees of freedom, with room for errors that last.
_SURE = 25.0


class DriftDetector:
    """A chi-squared test on the fading sum of the updates to a mount's rotation."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the updates so far."""
        self._pull, self._variance = np.zeros(3), np.zeros((3, 3))

    def notices(self, prior: Belief, posterior: Belief) -> bool:
        """Add one update, and say whether the sum is now too large for chance."""
        before = np.linalg.inv(prior.covariance)
        after = np.linalg.inv(posterior.covariance)
        self._pull = _MEMORY * self._pull + (before @ (posterior.mean - prior.mean))[TURN]
        self._variance = _MEMORY**2 * self._variance + (after - before)[TURN, TURN]
        if self._pull @ np.linalg.solve(self._variance + np.eye(3), self._pull) < _SURE:
            return False
        self.reset()
        return True
