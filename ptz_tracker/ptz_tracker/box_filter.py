"""A Kalman filter of one target's box in one camera's picture.

Its noises are in shares of the box's height and in seconds, so that they hold at any distance,
resolution and frame rate, and do not depend on the calibration.
"""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import Pinhole

# From centre, width and height to the left, top, right and bottom edges.
_TO_EDGES = np.array([[1, 0, -0.5, 0], [0, 1, 0, -0.5], [1, 0, 0.5, 0], [0, 1, 0, 0.5]])
_FROM_EDGES = np.linalg.inv(_TO_EDGES)
_RATES = np.eye(8, k=4)
_EXACT = np.zeros((4, 4))

# Standard deviations, in box heights. Of a detector's edges, and how much more for a weak box:
_EDGE_SIGMA, _WEAK_BOX_FACTOR = 0.05, 1.5
# Of a new box's speeds, a second; and of their change in a second:
_SPEED_X, _SPEED_Y = 0.6, 0.2
_ACCELERATION_X, _ACCELERATION_Y, _ACCELERATION_SIZE = 0.25, 0.08, 0.02
# Of the change of size in a second, as limbs swing and parts are hidden:
_SIZE_DRIFT = 0.08
# An edge that is off by more than this many sigmas is probably hidden, and counts for less.
_OUTLIER = 2.0
# A box under this share of the expected height has lost a part.
_SHORT = 0.8
# Width over height. A short box that is as squat as this says nothing of where the feet are.
_SQUAT = 0.5


class BoxFilter:
    """Starts from a box of left, top, right and bottom in pixels, exposed at `time` in seconds.

    A `covariance` is that of the four edges in square pixels, beyond a detector's usual error.
    """

    def __init__(self, box: Floats, time: float, covariance: Floats = _EXACT) -> None:
        self.time = time  # of the state
        self.seen = time  # of the latest box
        self._state = np.append(_FROM_EDGES @ box, np.zeros(4))  # centre, size, and their rates
        self._origin = self._state[:2]
        speeds = [_SPEED_X, _SPEED_Y, _SPEED_Y / 4, _SPEED_Y / 2]
        sigmas = [*(_EDGE_SIGMA * np.array([0.7, 0.7, 1.4, 1.4])), *speeds]
        self._covariance = np.diag(np.square(sigmas)) * self.height**2
        self._covariance[:4, :4] += _FROM_EDGES @ covariance @ _FROM_EDGES.T

    @property
    def box(self) -> Floats:
        """Left, top, right and bottom, in pixels."""
        return _TO_EDGES @ self._state[:4]

    @property
    def height(self) -> float:
        """In pixels."""
        return float(self._state[3])

    @property
    def travel(self) -> float:
        """How far it is from where it started, in box heights."""
        return float(np.linalg.norm(self._state[:2] - self._origin)) / self.height

    @property
    def edge_variances(self) -> Floats:
        """Of the four edges of the next detection about `box`, in square pixels."""
        own = ((_TO_EDGES @ self._covariance[:4, :4]) * _TO_EDGES).sum(axis=1)
        return own + (_EDGE_SIGMA * self.height) ** 2

    def predict(self, time: float, persistence: float = np.inf) -> None:
        """Move on to `time`, in seconds. The velocity fades in about `persistence` seconds."""
        step = min(max(time - self.time, 0.0), 10.0)
        self.time = time
        motion = np.eye(8) + step * _RATES
        motion[4:, 4:] *= np.exp(-step / persistence)
        accelerations = [_ACCELERATION_X, _ACCELERATION_Y, _ACCELERATION_SIZE, _ACCELERATION_SIZE]
        density = np.diag(np.square(accelerations))
        noise = np.empty((8, 8))
        noise[:4, :4] = density * step**3 / 3 + np.diag([0, 0, 1, 1]) * _SIZE_DRIFT**2 * step
        noise[:4, 4:] = noise[4:, :4] = density * step**2 / 2
        noise[4:, 4:] = density * step
        self._covariance = motion @ self._covariance @ motion.T + noise * self.height**2
        self._move_to(motion @ self._state)

    def reframe(self, old: Pinhole, new: Pinhole, place: Floats) -> bool:
        """Carry the box over to the camera's new pose and zoom. False if it is now behind it.

        `place` is the target's x and y in the site frame, which matters if the camera travels.
        """
        ends = self._state[:2] + np.outer([-0.5, 0, 0.5], [0, self.height])
        distance = np.linalg.norm(np.append(place, 0) - old.position)
        top, centre, bottom = new.project(old.position + distance * old.rays(ends))
        zoom = np.linalg.norm(bottom - top) / self.height
        if not np.isfinite(zoom):
            return False
        self._origin = centre + zoom * (self._origin - self._state[:2])
        self._state = np.append(centre, zoom * self._state[2:])
        self._covariance = zoom**2 * self._covariance
        return True

    def lacks_feet(self, box: Floats) -> bool:
        """Whether a box has this target's head, but ends well above its feet."""
        is_head_in_place = abs(box[1] - self.box[1]) < 0.15 * self.height
        return bool(is_head_in_place and box[3] - box[1] < _SHORT * self.height)

    def correct(self, box: Floats, is_confident: bool, covariance: Floats = _EXACT) -> None:
        """The Kalman update with a box exposed at the state's time."""
        innovation = box - self.box
        surprise = innovation**2 / (self.edge_variances + np.diag(covariance))
        sigma = _EDGE_SIGMA * self.height * (1 if is_confident else _WEAK_BOX_FACTOR)
        noise = np.diag(sigma**2 * np.maximum(surprise / _OUTLIER**2, 1)) + covariance
        if self.lacks_feet(box) and box[2] - box[0] > _SQUAT * (box[3] - box[1]):
            noise[3, 3] += (10 * self.height) ** 2
        cross = self._covariance[:, :4] @ _TO_EDGES.T
        gain = cross @ np.linalg.inv(_TO_EDGES @ cross[:4] + noise)
        reduced = self._covariance - gain @ cross.T
        self._covariance = (reduced + reduced.T) / 2
        self._move_to(self._state + gain @ innovation)
        self.seen = self.time

    def _move_to(self, state: Floats) -> None:
        state[2:4] = np.maximum(state[2:4], self._state[2:4] / 2).clip(min=1)
        self._state = state
