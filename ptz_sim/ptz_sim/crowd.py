"""What the world needs from a source of walkers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ptz_core.arrays import Floats, Ints
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.tracking.tracks import Track


@dataclass(frozen=True, eq=False)
class Sample:
    """The walkers at one moment at which they are scored, in metres and seconds."""

    time: float
    ids: Ints  # of the walkers to score
    positions: Floats
    velocities: Floats
    tracks: list[Track]  # what a perfect tracker would say, knowing nothing after `time`
    classes: Sequence[str] = ()  # of the walkers to score; empty if all are of the site's first
    headings: Floats | None = None  # of each, in radians; by default, those of the velocities


def relative_pace(target: TargetClass | None) -> float:
    """How many times less is known of a newcomer's velocity than of a person's."""
    return target.speed / PERSON.speed if target and target.name != PERSON.name else 1.0


class Crowd(Protocol):
    """A source of walkers, sampled at times of its own."""

    @property
    def next_time(self) -> float:
        """When the next sample is due; infinite after the last."""

    def take_sample(self) -> Sample:
        """Move on to the sample that is due at `next_time`."""

    def at(self, time: float) -> list[Track]:
        """The true walkers at a time between the last sample and the next, for drawing."""
