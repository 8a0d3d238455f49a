"""One track: its Kalman filter on the floor, its box in each camera, and its appearance."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import Form, TargetClass
from ptz_core.tracking import _kalman
from ptz_core.tracking.tracks import Track
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.tracking._course import Course
from ptz_tracker.tracking.box_filter import BoxFilter

GATE = 13.8  # 99.9% of true matches have a smaller squared Mahalanobis distance, by chi-squared
# Seconds in which a change of size, and one of colours, is learned. Tuned on PETS and Stadtmitte.
_SIZE_TIME, _COLOUR_TIME = 0.9, 2.8
# The rest are rules of thumb.
_VOTE_TIME = 10.0  # seconds in which a label's vote fades by a factor of e
_LOYALTY = 1.5  # another class needs so many times the votes to take over
_PERSON_VOTE = 0.25  # since a detector often finds a rider and misses the cycle
_MANOEUVRES = 2.0  # on a class's usual acceleration, so that a filter follows its sharpest turns
_PARKED_FADE = 1.0  # seconds in which the velocity that noise gives a parked vehicle fades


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
    kind: TargetClass | None = None  # its class, at a site that has classes
    seen_clearly: float = -math.inf  # as `seen`, without faint detections; kept with `kind`
    votes: dict[TargetClass, float] = field(default_factory=dict)
    course: Course = field(default_factory=Course)  # of anything but a person
    # By camera: its latest box, and where it then stood. Only people have a filter of their box.
    sightings: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def form(self) -> Form:
        """That of its class."""
        return self.kind.form if self.kind else "person"

    @property
    def is_parked(self) -> bool:
        """Whether it is a vehicle that has stood for a while."""
        return bool(self.kind and self.kind.is_steered and self.course.is_settled)

    @property
    def position(self) -> Floats:
        """x and y on the floor, in metres in the site frame."""
        return self.state[:2]

    @property
    def velocity(self) -> Floats:
        """In metres a second, in the site frame."""
        return self.state[2:]

    def view_of(self, detection: Detection) -> Detection:
        """The detection, placed as it would be if it had this target's class and heading."""
        if self.kind and (fits := detection.fits.get(self.kind.name)):
            position, covariance = fits.blend(self.course.heading_costs)
        elif (
            self.kind and self.form != detection.form == "person"
        ):  # a rider, who is off the ground
            position, covariance = detection.position, 4 * detection.covariance
            covariance += (self.kind.length / 4) ** 2 * np.eye(2)
        else:
            return detection
        return replace(detection, position=position, covariance=covariance)

    def as_track(
        self, time: float, state: Floats, covariance: Floats, priority: float = 1
    ) -> Track:
        """Its track with that estimate. A vehicle that stands has no velocity at all."""
        is_still = self.kind and self.kind.is_steered and self.course.is_standing
        velocity = np.zeros(2) if is_still else state[2:]
        rest = self.kind.name if self.kind else "", self.course.heading
        return Track(self.id, time, state[:2], velocity, covariance, float(priority), *rest)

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
        if detection.kind:
            self._note_class(detection, detection.kind, elapsed)
        usual = self.sizes.get(camera, detection.size)
        size_rate = max(1 / self.hits, elapsed / _SIZE_TIME)
        self.sizes[camera] = usual + size_rate * (detection.size - usual)
        if self.colours is None:
            self.colours = detection.colours
        elif detection.colours is not None and detection.can_start and not detection.is_doubtful:
            colour_rate = max(1 / self.hits, elapsed / _COLOUR_TIME)
            blend = self.colours + colour_rate * (detection.colours - self.colours)
            self.colours = blend / np.linalg.norm(blend)

    def _note_class(self, detection: Detection, kind: TargetClass, elapsed: float) -> None:
        if not detection.is_faint:
            self.seen_clearly = self.seen
        if detection.can_start or not self.votes:
            fade = math.exp(-elapsed / _VOTE_TIME)
            self.votes = {each: votes * fade for each, votes in self.votes.items()}
            vote = _PERSON_VOTE if kind.form == "person" else 1.0
            self.votes[kind] = self.votes.get(kind, 0.0) + vote
        self.kind = max(
            self.votes, key=lambda k: self.votes[k] * (_LOYALTY if k == self.kind else 1)
        )
        if self.form != "person":
            self.boxes.clear()
            self.course.note(self.kind, self.state, self.covariance, detection, self.seen)
            if detection.box is not None:
                self.sightings[self.camera] = detection.box, self.position
        else:
            self.course.heading = detection.heading


def predict_all(targets: list[Target], seconds: float, acceleration: float) -> _kalman.Estimate:
    """The targets' states and covariances so many seconds later, by that sigma of acceleration.

    It holds for people. Any other class has its own.
    """
    states = np.array([target.state for target in targets]).reshape(-1, 4)
    covariances = np.array([target.covariance for target in targets]).reshape(-1, 4, 4)
    predicted = _kalman.predict(states, covariances, seconds, acceleration)
    for row, target in enumerate(targets):
        if target.kind and target.form != "person":
            sigma = target.kind.acceleration_sigma * (1 if target.is_parked else _MANOEUVRES)
            state = target.state.copy()
            state[2:] *= math.exp(-seconds / _PARKED_FADE) if target.is_parked else 1
            estimate = _kalman.predict(state, target.covariance, seconds, sigma)
            predicted.state[row], predicted.covariance[row] = estimate
    return predicted
