"""Tracks as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.tracking.tracks import Track

# Columns of `Targets.states`. Each pair is along x and y.
POSITION = slice(0, 2)
VELOCITY = slice(2, 4)
POSITION_VARIANCE = slice(4, 6)
VELOCITY_VARIANCE = slice(6, 8)
VARIANCES = slice(4, 8)  # both
PRIORITY = 8
STATE_SIZE = 9


class Targets(NamedTuple):
    """The tracked targets, a row for each id, in metres and seconds in the site frame.

    The named fields are views of `states`, which is one array so that compiled code can read it.
    """

    ids: list[int]
    states: Floats  # x, y, vx, vy, the variance of each, and priority

    @property
    def positions(self) -> Floats:
        """x and y, (n, 2)."""
        return self.states[:, POSITION]

    @property
    def velocities(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, VELOCITY]

    @property
    def position_variances(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, POSITION_VARIANCE]

    @property
    def velocity_variances(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, VELOCITY_VARIANCE]

    @property
    def priorities(self) -> Floats:
        """How many ordinary targets each is worth, (n,)."""
        return self.states[:, PRIORITY]

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Targets":
        """The tracks, in their order."""
        states = np.empty((len(tracks), STATE_SIZE))
        if tracks:
            states[:, POSITION] = [track.position for track in tracks]
            states[:, VELOCITY] = [track.velocity for track in tracks]
            covariances = np.array([track.covariance for track in tracks])
            states[:, VARIANCES] = np.maximum(covariances.diagonal(axis1=1, axis2=2), 0)
            states[:, PRIORITY] = [track.priority for track in tracks]
        return cls([track.id for track in tracks], states)
