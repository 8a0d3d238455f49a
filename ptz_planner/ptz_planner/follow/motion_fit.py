"""The two spreads of the velocity-direction model, from recorded walkers."""

import numpy as np

from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import Trajectories


def fit_spreads(recording: Trajectories, target: TargetClass = PERSON) -> tuple[float, float]:
    """How much speed, in m/s, and direction, in radians, change from one sample to the next."""
    order = np.lexsort((recording.times, recording.ids))
    is_same = np.diff(recording.ids[order]) == 0
    gaps = np.where(is_same, np.diff(recording.times[order]), 1.0)
    # As complex numbers, so that the ratio of two velocities gives the turn between them.
    velocities = np.diff(recording.positions[order] @ np.array([1, 1j])) / gaps
    before, after = (side[is_same[:-1] & is_same[1:]] for side in (velocities[:-1], velocities[1:]))
    is_walking = np.minimum(np.abs(before), np.abs(after)) > target.standing_speed
    if not is_walking.any():
        raise InputError("the trajectory file has no walker that moves for three samples")
    turns = np.angle(after[is_walking] / before[is_walking])
    return float(np.std(np.abs(after) - np.abs(before))), float(np.std(turns))
