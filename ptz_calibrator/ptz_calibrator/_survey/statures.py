"""Evidence from one camera: a person keeps one height, and most people are about equally tall.

Under a wrong pitch or roll, people grow as they walk away or across. Under a wrong height, all of
them are giants or dwarfs.
"""

import math
from typing import NamedTuple

import numpy as np

from ptz_calibrator._survey.mount import BOXES, LENS, LEVEL, SIZE
from ptz_calibrator._survey.sightings import Geometry, Sightings
from ptz_core.arrays import Floats

# Children, cyclists and seated or half-hidden people: their share, and the mean and the sigma of
# the log of their height over an adult's. These are estimates.
_OTHERS, _OTHERS_MEAN, _OTHERS_SIGMA = 0.2, -0.2, 0.25
# The same for what is nobody on this ground, with the share of walks that have one step.
_STRAYS, _SHORT_STRAYS, _STRAYS_SIGMA = 0.01, 0.1, 0.7
_GAIT = 0.015  # by which one person's steps differ in height; tuned in simulation
_DEGREES = 4.0  # of freedom of the Student distribution of those differences
_STANDING = 2.0  # all who stand count as so many people, since a statue is seen again and again
_STEP = 1e-5  # of the finite differences


class Statures(NamedTuple):
    """How each step's height splits into its person's own and the rest."""

    support: float  # the log-likelihood
    errors: Floats  # the rest
    precisions: Floats
    own_precisions: Floats  # for each walk, of the prior of its person's height
    adults: Floats  # for each walk, the chance that it is one of the target's class


def weigh(sightings: Sightings, seen: Geometry, leeway: float = 0.0) -> Statures:
    """`leeway` widens the spread of adults, while the guess may still be far off."""
    walk, target, values = sightings.walk, sightings.model.target, seen.statures
    sigmas = np.hypot(sightings.edge_noise * np.hypot(1, 1 + seen.spans / seen.dips), _GAIT)
    sigmas = np.hypot(sigmas, sightings.steps["aim_sigma"] / seen.dips)
    counts = np.bincount(walk)
    own = np.bincount(walk, values) / counts
    sigmas = sigmas * _excess_noise(sightings, values / sigmas)
    widened = np.hypot(sigmas, leeway / 3)
    for _ in range(3):
        squares = ((values - own[walk]) / widened) ** 2
        precisions = (_DEGREES + 1) / (_DEGREES + squares) / widened**2
        total = np.bincount(walk, precisions)
        own = np.bincount(walk, precisions * values) / total

    means, adults = np.c_[[0.0, _OTHERS_MEAN, 0.0]], target.height_sigma / target.height
    spreads = np.c_[[math.hypot(adults, leeway), _OTHERS_SIGMA, _STRAYS_SIGMA]]
    variances = spreads**2 + 1 / np.bincount(walk, widened**-2)
    strays = _STRAYS + _SHORT_STRAYS / counts**2
    logs = np.log([(1 - _OTHERS) * (1 - strays), _OTHERS * (1 - strays), strays])
    logs -= ((own - means) ** 2 / variances + np.log(variances)) / 2
    likelihoods = np.logaddexp.reduce(logs)
    chances, shares = np.exp(logs - likelihoods), _shares(sightings, seen)
    pulls = shares * chances / spreads**2
    own = (total * own + (pulls * means).sum(axis=0)) / (total + pulls.sum(axis=0))
    within = (_DEGREES + 1) / 2 * np.log1p(squares / _DEGREES)
    support = float(shares @ (likelihoods - np.bincount(walk, within)))
    precisions = precisions * shares[walk]
    return Statures(support, values - own[walk], precisions, pulls.sum(axis=0), chances[0])


def normal_equations(
    sightings: Sightings, unknowns: Floats, seen: Geometry, statures: Statures
) -> tuple[Floats, Floats]:
    """Each camera's information matrix and gradient, with its people's own heights eliminated."""
    jacobian = np.zeros((len(sightings), SIZE))
    # Only where the ground is not level does a person's size depend on the camera's place and yaw.
    for unknown in (*LEVEL, LENS, BOXES) if sightings.model.ground.is_level else range(SIZE):
        moved = sightings.geometry(unknowns + _STEP * np.eye(SIZE)[unknown], seen)
        jacobian[:, unknown] = (moved.statures - seen.statures) / _STEP
    weighted, walk = jacobian * statures.precisions[:, None], sightings.walk
    starts = np.flatnonzero(np.diff(walk, prepend=-1))
    sums = np.add.reduceat(weighted, starts)
    totals = np.bincount(walk, statures.precisions) + statures.own_precisions
    information, gradient = np.zeros((len(unknowns), SIZE, SIZE)), np.zeros_like(unknowns)
    for camera in np.unique(sightings.camera):
        rows, walks = sightings.camera == camera, sightings.camera[starts] == camera
        information[camera] = weighted[rows].T @ jacobian[rows]
        information[camera] -= (sums[walks].T / totals[walks]) @ sums[walks]
        gradient[camera] = weighted[rows].T @ statures.errors[rows]
    return information, gradient


def _excess_noise(sightings: Sightings, normalised: Floats) -> Floats:
    """By how many times each camera's steps vary more than its detector is said to make them."""
    factors = np.ones(len(sightings.mounts))
    changes, follows = np.abs(np.diff(normalised)), np.diff(sightings.walk) == 0
    for camera in np.unique(sightings.camera):
        if len(own := changes[follows & (sightings.camera[1:] == camera)]) >= 10:
            factors[camera] = max(np.median(own) / 0.954, 1.0)  # that of two normal deviates
    return factors[sightings.camera]


def _shares(sightings: Sightings, seen: Geometry) -> Floats:
    """The weight of each walk: 1 if it goes anywhere."""
    starts = np.flatnonzero(np.diff(sightings.walk, prepend=-1))
    ends = np.append(starts[1:], len(sightings)) - 1
    walked = np.hypot(*(seen.places[ends] - seen.places[starts]).T)
    stands = walked < 2 * sightings.model.target.length
    cameras = sightings.camera[starts]
    standing = np.bincount(cameras, stands)[cameras]
    return np.where(stands, _STANDING / np.maximum(standing, _STANDING), 1.0)
