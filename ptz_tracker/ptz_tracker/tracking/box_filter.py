"""A Kalman filter of one target's box in one camera's picture.

Its noises are in shares of the box's height and in seconds, so that they hold at any distance,
resolution and frame rate, and do not depend on the calibration. They were tuned on PETS and
Stadtmitte.
"""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.tracking import _kalman
from ptz_tracker.measurements.detection import edge_noise_of

LONGEST_STEP = 10.0  # seconds; a longer prediction says no more, and only loses precision

# From centre, width and height to the left, top, right and bottom edges.
_TO_EDGES = np.array([[1, 0, -0.5, 0], [0, 1, 0, -0.5], [1, 0, 0.5, 0], [0, 1, 0, 0.5]])
_FROM_EDGES = np.linalg.inv(_TO_EDGES)
_OBSERVATION = _TO_EDGES @ _kalman.position_observation(4)
_EXACT, _USUAL_QUALITY = np.zeros((4, 4)), DetectorQuality()

# Each has a sigma for the centre's x and y, the width and the height.
_RATE_SIGMAS = np.array([0.6, 0.2, 0.05, 0.1])  # of a new box's rates of change
_ACCELERATION_SIGMAS = np.array([0.25, 0.08, 0.02, 0.02])
_DRIFT = np.diag([0, 0, 0.08, 0.08, 0, 0, 0, 0]) ** 2  # in a second, as limbs swing or are hidden
_WEAK_BOX_FACTOR = 1.5  # on the edges' sigma
_OUTLIER = 2.0  # an edge that is off by more sigmas is probably hidden, and counts for less
_HEAD_TOLERANCE = 0.15  # a box whose top is this near to the predicted one shows the head
_SHORT = 0.8  # if it is also shorter than this, it has lost the feet
_SQUAT = 0.5  # width over height, from which such a box's bottom is ignored altogether


class BoxFilter:
    """Starts from a box of left, top, right and bottom in pixels, exposed at `time` in seconds.

    A `covariance` is that of the four edges in square pixels, beyond a detector's usual error.
    """

    def __init__(
        self,
        box: Floats,
        time: float,
        covariance: Floats = _EXACT,
        quality: DetectorQuality = _USUAL_QUALITY,
    ) -> None:
        self.time = self.seen = time  # of the state, and of the latest box
        self._edge_noise = edge_noise_of(quality)
        self._state = np.append(_FROM_EDGES @ box, np.zeros(4))  # centre, size, and their rates
        self._origin = self._state[:2]
        edges = covariance + np.eye(4) * (self._edge_noise * self.height) ** 2
        self._covariance = np.diag(np.append(np.zeros(4), _RATE_SIGMAS * self.height) ** 2)
        self._covariance[:4, :4] = _FROM_EDGES @ edges @ _FROM_EDGES.T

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
        return own + (self._edge_noise * self.height) ** 2

    def predict(self, time: float, persistence: float = np.inf) -> None:
        """Move on to `time`, in seconds. The velocity fades in about `persistence` seconds."""
        seconds, self.time = min(max(time - self.time, 0.0), LONGEST_STEP), time
        sigmas, drift = _ACCELERATION_SIGMAS * self.height, _DRIFT * (self.height**2 * seconds)
        self._take(_kalman.predict(self._state, self._covariance, seconds, sigmas, persistence))
        self._covariance += drift

    def reframe(self, old: Pinhole, new: Pinhole, place: Floats, ground: Ground = LEVEL) -> bool:
        """Carry the box over to the camera's new pose and zoom. False if it is now behind it.

        `place` is the target's x and y in the site frame, which matters if the camera travels.
        """
        ends = self._state[:2] + np.outer([-0.5, 0, 0.5], [0, self.height])
        distance = np.linalg.norm(ground.above(place) - old.position)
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
        is_head_in_place = abs(box[1] - self.box[1]) < _HEAD_TOLERANCE * self.height
        return bool(is_head_in_place and box[3] - box[1] < _SHORT * self.height)

    def correct(self, box: Floats, is_confident: bool, covariance: Floats = _EXACT) -> None:
        """The Kalman update with a box exposed at the state's time."""
        sigmas_off = np.abs(box - self.box) / np.sqrt(self.edge_variances + np.diag(covariance))
        sigma = self._edge_noise * self.height * (1 if is_confident else _WEAK_BOX_FACTOR)
        noise = np.diag(sigma * np.maximum(sigmas_off / _OUTLIER, 1)) ** 2 + covariance
        if self.lacks_feet(box) and box[2] - box[0] > _SQUAT * (box[3] - box[1]):
            noise[3, 3] += (10 * self.height) ** 2
        self._take(_kalman.correct(self._state, self._covariance, box, noise, _OBSERVATION))
        self.seen = self.time

    def _take(self, estimate: _kalman.Estimate) -> None:
        """A box shrinks by at most half in a step, and never below a pixel."""
        least = np.maximum(self._state[2:4] / 2, 1)
        self._state, self._covariance = estimate
        self._state[2:4] = np.maximum(self._state[2:4], least)
