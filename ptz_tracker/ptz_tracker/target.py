"""One track: its Kalman filter on the floor, its box in each camera, and its looks."""

import math
from dataclasses import dataclass, field

import numpy as np

from ptz_core.arrays import Floats
from ptz_tracker.box_filter import BoxFilter
from ptz_tracker.detection import Detection

# 99.9% of true matches have a squared Mahalanobis distance below this.
GATE = 13.8

# Seconds in which a change of size, and one of colours, is learned.
_SIZE_TIME = 0.9
_COLOUR_TIME = 2.8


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
        observation = np.hstack([np.eye(2), -lag * np.eye(2)])
        innovation = detection.position - observation @ self.state
        cross = self.covariance @ observation.T
        spread = observation @ cross + detection.covariance
        # A detection that was matched by its box can be far off on the floor.
        distance = innovation @ np.linalg.solve(spread, innovation)
        gain = cross @ np.linalg.inv(spread * max(distance / GATE, 1))
        self.state = self.state + gain @ innovation
        covariance = self.covariance - gain @ cross.T
        self.covariance = (covariance + covariance.T) / 2  # rounding errors would grow

    def note(self, detection: Detection, camera: str, time: float) -> None:
        """Count a detection by `camera` at `time`, in seconds, and learn its size and colours."""
        elapsed = min(max(time - self.seen, 0.02), 0.5)
        self.seen = time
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
