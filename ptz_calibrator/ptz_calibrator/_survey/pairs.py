"""Evidence from two observers: one person has one place. Which steps are one person is unknown."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ptz_calibrator._survey.sightings import Paths
from ptz_calibrator._survey.walks import STEP_SECONDS
from ptz_calibrator.fit import pairing_chances
from ptz_core.arrays import Floats, Ints

_CLUTTER = 0.03  # people for each square metre, whom a step may show instead; an estimate
_DEGREES = 6.0  # of freedom of the residuals' Student distribution
_GATE = 2.0  # metres, beyond three times the leeway
# Two people who once walk alike go on doing so, and a box repeats its errors. So a walk counts
# once, and once more for every so many steps. Tuned in simulation.
_STEPS_PER_SAMPLE = 6.0
# Two people who stand repeat one coincidence. A step counts fully from this speed in m/s, and
# for this much at rest. Tuned in simulation.
_WALKING, _STANDING = 0.6, 0.2


class Pairs(NamedTuple):
    """Steps of two observers, at nearly one time and place."""

    first: Ints
    second: Ints
    residuals: Floats  # (pairs, 2)
    precisions: Floats  # (pairs, 2, 2), weighted by the chance and by the step's share of its walk
    chances: Floats  # that each is one person
    support: float  # the log-likelihood ratio against steps that are unrelated


def pair_up(paths: Paths, leeway: float) -> Pairs:
    """`leeway` is the sigma, in metres, by which the observers may still disagree."""
    scales = [*[_GATE + 3 * leeway] * 2, STEP_SECONDS / 2 + 0.02]
    points = np.column_stack([paths.places, paths.times - paths.times.min(initial=np.inf)]) / scales
    first, second = KDTree(points).query_pairs(1, np.inf, output_type="ndarray").T
    differ = paths.observer[first] != paths.observer[second]
    # People keep company, so a stranger is likelier beside a step that has neighbours.
    neighbours = np.bincount(np.append(first[~differ], second[~differ]), minlength=len(points))
    first, second = first[differ], second[differ]
    clutter = _CLUTTER + np.maximum(neighbours[first], neighbours[second]) / (2 * scales[0]) ** 2
    seconds = (paths.times[second] - paths.times[first])[:, None]
    velocities = (paths.velocities[first] + paths.velocities[second]) / 2
    residuals = paths.places[first] + velocities * seconds - paths.places[second]
    covariances = paths.covariances[first] + paths.covariances[second] + leeway**2 * np.eye(2)
    precisions = np.linalg.inv(covariances)
    squares = np.einsum("pi,pij,pj->p", residuals, precisions, residuals)
    odds = (1 + squares / _DEGREES) ** -(_DEGREES / 2 + 1) / math.tau / clutter
    odds /= np.sqrt(np.linalg.det(covariances))
    # A step has at most one partner in each other observer.
    rivals = [
        np.unique(one * (paths.observer.max(initial=0) + 1) + paths.observer[other], False, True)[1]
        for one, other in ((first, second), (second, first))
    ]
    chances = pairing_chances(odds, *rivals) if len(odds) else odds
    shares = np.maximum(*(shares_of(paths.walk[end], chances) for end in (first, second)))
    shares *= (np.hypot(*velocities.T) / _WALKING).clip(_STANDING, 1)
    weights = chances * shares * (_DEGREES + 2) / (_DEGREES + squares)
    support = float((chances * shares) @ np.log1p(odds))
    return Pairs(first, second, residuals, precisions * weights[:, None, None], chances, support)


def shares_of(walks: Ints, counts: Floats) -> Floats:
    """How much of an independent sample each of these steps is, where each walk has `counts`."""
    steps = np.maximum(np.bincount(walks, counts)[walks], 1)
    return np.asarray((1 + (steps - 1) / _STEPS_PER_SAMPLE) / steps)
