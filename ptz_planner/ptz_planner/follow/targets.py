"""Tracks as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.tracking.tracks import Track

# Columns of `Targets.states`.
POSITION, VELOCITY, VARIANCES, PRIORITY = slice(0, 2), slice(2, 4), slice(4, 8), 8


class Targets(NamedTuple):
    """Targets as one array that compiled code can read, in metres and seconds."""

    ids: list[int]
    states: Floats  # x, y, vx, vy, the variance of each, and priority

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Targets":
        """The tracks, in their order."""
        states = np.empty((len(tracks), 9))
        if tracks:
            states[:, POSITION] = [track.position for track in tracks]
            states[:, VELOCITY] = [track.velocity for track in tracks]
            covariances = np.array([track.covariance for track in tracks])
            states[:, VARIANCES] = np.maximum(covariances.reshape(-1, 16)[:, ::5], 0)
            states[:, PRIORITY] = [track.priority for track in tracks]
        return cls([track.id for track in tracks], states)
