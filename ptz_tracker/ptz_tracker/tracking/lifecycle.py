"""The strategy by which a tracker starts, confirms and ends its tracks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from ptz_tracker.measurements.detection import Detection
from ptz_tracker.tracking.target import Target

Matches = dict[Target, Detection]


class Step(NamedTuple):
    """One picture's turn in the tracker. Times are in seconds."""

    camera: str
    now: float  # the time to which the targets are predicted
    lag: float  # how long before `now` the picture was exposed
    period: float  # since that camera's previous picture; zero if that is unknown


class Lifecycle(Protocol):
    """What `GroundTracker.update` asks, in this order. A target is confirmed once it has an id."""

    def survivors(self, targets: list[Target], before: float, now: float) -> list[Target]:
        """The targets that are kept when time moves on from `before` to `now`."""

    def associate(self, targets: list[Target], found: Sequence[Detection], step: Step) -> Matches:
        """The detection that continues each target, for those that have one."""

    def prior(self, detection: Detection, matches: Matches) -> float:
        """The probability that a detection which is left over is a new target; 0 starts none."""

    def confirm(self, targets: list[Target], step: Step, ids: Iterator[int]) -> list[Target]:
        """Give ids to the targets that have proved real, and return all that remain."""

    def is_published(self, target: Target, now: float) -> bool:
        """Whether a confirmed target is reported."""
