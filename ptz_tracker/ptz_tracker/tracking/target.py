"""One track: its Kalman filter on the floor, its box in each camera, and its appearance."""

import math
from dataclasses import dataclass, field

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.tracking import _kalman
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.tracking.box_filter import BoxFilter

GATE = 13.8  # 99.9% of true matches have a smaller squared Mahalanobis distance, by chi-squared
# Seconds in which a change of size, and one of colours, is learned. Tuned on PETS and Stadtmitte.
_SIZE_TIME, _COLOUR_TIME = 0.9, 2.8


@dataclass(eq=False)
class Target:
    """The filter of one track, with what its target looks like."""

    state: Floats  # x and y in metres, vx and vy in m/s, in the site frame
    covariance: Floats  # of the state
    seen: float  # time of its latest detection, in seconds
    id: int = 0  # given when it is confirmed
    hits: int = 0
    colours: Floats | None = None
    sizes: dict[str, Floats] = field(default_factory=dict)  # usual width and height, by camera
    boxes: dict[str, BoxFilter] = field(default_factory=dict)  # by camera
    first_seen: float = math.inf
    frame_period: float = 0.0  # seconds between the frames of the camera that saw it last
    is_occluded: bool = False  # by somebody else, in that camera
    is_at_edge: bool = False  # of that camera's picture
    confident_hits: int = 0
    camera: str = ""  # that saw it last
    presence: float = 1.0  # the probability that it is there, if its lifecycle keeps one
    interest: float = 1.0  # from 1 for a person to 0 for a poster or a statue

    @property
    def position(self) -> Floats:
        """x and y on the floor, in metres in the site frame."""
        return self.state[:2]

    @property
    def velocity(self) -> Floats:
        """In metres a second, in the site frame."""
        return self.state[2:]

    def correct(self, detection: Detection, lag: float = 0.0) -> None:
        """The Kalman update with a detection that is `lag` seconds older than the state."""
        # A detection that was matched by its box can be far off on the floor, hence the gate.
        measured = detection.position, detection.covariance, _kalman.position_observation(2, lag)
        self.state, self.covariance = _kalman.correct(self.state, self.covariance, *measured, GATE)

    def note(self, detection: Detection, camera: str, time: float) -> None:
        """Count a detection by `camera` at `time`, in seconds, and learn its size and colours."""
        elapsed = min(max(time - self.seen, 0.02), 0.5)  # one detection counts for so many seconds
        self.seen, self.camera = time, camera
        self.first_seen = min(self.first_seen, time)
        self.hits += 1
        self.confident_hits += not detection.is_doubtful
        self.is_at_edge = detection.is_at_edge
        usual = self.sizes.get(camera, detection.size)
        size_rate = max(1 / self.hits, elapsed / _SIZE_TIME)
        self.sizes[camera] = usual + size_rate * (detection.size - usual)
        if self.colours is None:
            self.colours = detection.colours
        elif detection.colours is not None and detection.can_start and not detection.is_doubtful:
            colour_rate = max(1 / self.hits, elapsed / _COLOUR_TIME)
            blend = self.colours + colour_rate * (detection.colours - self.colours)
            self.colours = blend / np.linalg.norm(blend)


def predict_all(targets: list[Target], seconds: float, acceleration: float) -> _kalman.Estimate:
    """The targets' states and covariances so many seconds later, by that sigma of acceleration."""
    states = np.array([target.state for target in targets]).reshape(-1, 4)
    covariances = np.array([target.covariance for target in targets]).reshape(-1, 4, 4)
    return _kalman.predict(states, covariances, seconds, acceleration)
