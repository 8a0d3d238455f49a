"""Notices a small knock, after which every fit turns the mount the same way."""

import numpy as np

from ptz_calibrator.belief import TURN, Belief

# Tuned in simulation. Errors persist, so the limit is high for three degrees of freedom.
_MEMORY = 0.85  # the weight that the sum keeps at each fit
_LIMIT = 25.0


class DriftDetector:
    """A score test on the fading sum of the updates to a mount's rotation."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the updates so far."""
        self._score, self._fisher = np.zeros(3), np.zeros((3, 3))

    def notices(self, prior: Belief, posterior: Belief) -> bool:
        """Add one update, and say whether the sum is now too large for chance."""
        before = np.linalg.inv(prior.covariance)
        after = np.linalg.inv(posterior.covariance)
        self._score = _MEMORY * self._score + (before @ (posterior.mean - prior.mean))[TURN]
        self._fisher = _MEMORY**2 * self._fisher + (after - before)[TURN, TURN]
        if self._score @ np.linalg.solve(self._fisher + np.eye(3), self._score) < _LIMIT:
            return False
        self.reset()
        return True
