"""One sighting of a person."""

from dataclasses import dataclass

from ptz_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Detection:
    position: Floats  # on the floor
    covariance: Floats
