"""Fits the unknowns to evidence in which nobody knows which box is whom.

Every pair of a box and a person counts by its chance of being right, beside the chances that the
person was missed and that the box is false. Chances and unknowns are improved in turn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.belief import Belief
from ptz_planner.calibrator.evidence import Evidence, Projection

_FOUND = 0.8  # the chance that somebody in view gets a box
# Metres by which a box's middle, its bottom and a person's height vary.
_ACROSS, _FEET, _STATURE = 0.06, 0.07, 0.11
_PIXELS = 1.5
# Errors follow Student's distribution with so many degrees of freedom, since some are wild.
_TAILS = 8.0
_PAIRING_ROUNDS = 8
_NUDGE = 1e-5
_TOLERATED_BIAS = 0.01  # of the focal length


class Match(NamedTuple):
    """How well a guess explains the evidence. Counts are weighted by `Evidence.weight`."""

    support: float  # the log of the odds, against the boxes having nothing to do with the people
    expected: float  # people in view
    paired: float
    chances: Floats  # of each pair
    precisions: Floats  # (pairs, 3), times the chances


class Fit(NamedTuple):
    """The posterior from one start, and how well it explains the evidence."""

    belief: Belief
    match: Match
    odds: float  # the support, less what was paid for it in departing from the prior
    aim_gradients: Floats  # (2, unknowns, unknowns): see `_aim_gradients`
    wideness: float  # of the zoom at which the pictures were taken


def judge(evidence: Evidence, guess: Floats) -> Match:
    """How well a guess explains the evidence, with nothing fitted."""
    projection = evidence.project(guess[None])
    return _match(evidence, projection, _errors(evidence, projection)[0], np.zeros(3))


def fit(evidence: Evidence, prior: Belief, start: Floats, leeways: Sequence[float]) -> Fit:
    """Improve `start` in one round for each of `leeways`: the metres that it may still be off."""
    guess, covariance = start, np.zeros_like(prior.covariance)
    prior_information = np.linalg.inv(prior.covariance)
    nudges = _NUDGE * np.vstack([np.zeros(belief.SIZE), np.eye(belief.SIZE)])
    for leeway in leeways:
        projection = evidence.project(guess + nudges)
        errors = _errors(evidence, projection)
        slopes = (errors[1:] - errors[0]).reshape(belief.SIZE, -1).T / _NUDGE
        uncertainty = ((slopes @ covariance) * slopes).sum(axis=1).reshape(-1, 3)
        uncertainty += (leeway / projection.depths[0, evidence.pair_person, None]) ** 2 * [
            1,
            1,
            0.25,
        ]
        match = _match(evidence, projection, errors[0], uncertainty)
        slopes = _unbiased(evidence, projection, slopes, match.chances)
        weighted = slopes.T * match.precisions.ravel()
        covariance = np.linalg.inv(prior_information + weighted @ slopes)
        pull = prior_information @ (prior.mean - guess) - weighted @ errors[0].ravel()
        guess = guess + covariance @ pull

    match, departure = judge(evidence, guess), guess - prior.mean
    narrowing = np.linalg.slogdet(prior.covariance)[1] - np.linalg.slogdet(covariance)[1]
    odds = match.support - (departure @ prior_information @ departure + narrowing) / 2
    wideness = float(evidence.wideness(evidence.views[:, 2]).mean())
    posterior = Belief(guess, (covariance + covariance.T) / 2)
    return Fit(posterior, match, float(odds), _aim_gradients(slopes, match.chances), wideness)


def _errors(evidence: Evidence, projection: Projection) -> Floats:
    """(guesses, pairs, 3): across, downward, and of the height."""
    middle, top, bottom = np.moveaxis(
        projection.boxes[:, evidence.pair_box] - projection.people[:, evidence.pair_person], -1, 0
    )
    downward = np.where(evidence.pair_has_bottom, bottom, top)
    return np.stack([middle, downward, bottom - top], axis=-1)


def _unbiased(
    evidence: Evidence, projection: Projection, slopes: Floats, chances: Floats
) -> Floats:
    """The slopes, with those of the lens rid of what shares its noise with the errors.

    A tall person has both a tall box and a large error. And a camera that aims by a track that is
    off has that person off-centre, by the same amount. Least squares would blame the lens for both.
    """
    person = evidence.pair_person
    picture = evidence.box_picture[evidence.pair_box]
    result = slopes.reshape(-1, 3, belief.SIZE).copy()
    _, top, bottom = projection.people[0, person].T
    boxes = projection.boxes[0, evidence.pair_box]
    lens = result[..., belief.LONG_SCALE]
    lens[:, 2] *= (bottom - top) / (boxes[:, 2] - boxes[:, 1])
    total = np.bincount(picture, chances)[picture] + 1e-9
    noise = evidence.people.variances[person] / projection.depths[0, person] ** 2
    for axis in range(2):
        shared = np.bincount(picture, chances * lens[:, axis])[picture] / total
        lens[:, axis] -= shared * noise / (noise + _TOLERATED_BIAS * shared**2 + 1e-18)
    result[..., belief.WIDE_SCALE] = lens * evidence.wideness(evidence.views[picture, 2:])
    return result.reshape(slopes.shape)


def _variances(evidence: Evidence, projection: Projection) -> Floats:
    person, box = evidence.pair_person, evidence.pair_box
    track = evidence.people.variances[person]
    steepness = evidence.steepness[person]
    edge = np.where(evidence.pair_has_bottom, _FEET**2, _FEET**2 + _STATURE**2)
    metres = np.column_stack(
        [_ACROSS**2 + track, edge + track * steepness**2, np.full(len(box), _STATURE**2)]
    )
    picture = evidence.box_picture[box]
    pan, tilt, focal = evidence.view_variances[picture].T
    middle, top, bottom = projection.boxes[0, box].T
    zoom = focal / evidence.views[picture, 2] ** 2
    pose = np.column_stack(
        [pan + zoom * middle**2, tilt + zoom * bottom**2, zoom * (bottom - top) ** 2]
    )
    pixel = _PIXELS * 2 * projection.halves[0, picture, :1] / evidence.camera.model.pixels[0]
    return np.asarray(metres / projection.depths[0, person, None] ** 2 + pose + pixel**2)


def _match(
    evidence: Evidence, projection: Projection, errors: Floats, uncertainty: Floats
) -> Match:
    person, box = evidence.pair_person, evidence.pair_box
    people, depths = projection.people[0], projection.depths[0]
    variances = _variances(evidence, projection)
    picture = evidence.box_picture[box]
    counts = np.ones_like(errors)
    counts[:, 2] = evidence.pair_is_whole

    # A false box may be anywhere, but is likely to be somebody of about the right height.
    spans = np.column_stack(
        [2 * projection.halves[0, picture], 0.6 * (people[person, 2] - people[person, 1])]
    )
    spread = variances + uncertainty
    distance = (counts * errors**2 / spread).sum(axis=1)
    dimensions = counts.sum(axis=1)
    odds = np.exp((counts * np.log(spans**2 / (math.tau * spread))).sum(axis=1) / 2)
    odds *= (1 + distance / _TAILS) ** -((_TAILS + dimensions) / 2) / evidence.box_counts[picture]
    of_person = np.bincount(person, odds, len(people))
    chances = _pairing_chances(odds * _FOUND / (1 - _FOUND), person, box)

    wide, tall = projection.halves[0, evidence.person_picture].T
    nearer_end = np.abs(people[:, 1:]).min(axis=1)
    inside = np.minimum(wide - np.abs(people[:, 0]), tall - nearer_end) * depths
    in_view = np.clip(inside / 0.4, 0, 1)
    support = np.log(1 - _FOUND * in_view + _FOUND * in_view * of_person).sum()
    weight = evidence.weight * chances * (_TAILS + dimensions) / (_TAILS + distance)
    # An error of the pose is shared by all boxes of a picture, so together they say no more.
    shared = evidence.view_variances[picture, :2] * (evidence.box_counts[picture, None] - 1)
    variances[:, :2] += shared
    return Match(
        float(evidence.weight * support),
        float(evidence.weight * in_view.sum()),
        float(evidence.weight * chances.sum()),
        chances,
        weight[:, None] * counts / variances,
    )


def _pairing_chances(odds: Floats, person: Ints, box: Ints) -> Floats:
    """Given that nobody has two boxes and no box is two people, by belief propagation."""
    offers = odds
    for _ in range(_PAIRING_ROUNDS):
        claims = odds / (1 + np.bincount(person, offers)[person] - offers).clip(1)
        offers = odds / (1 + np.bincount(box, claims)[box] - claims).clip(1)
    return offers / (1 + np.bincount(person, offers)[person])


def _aim_gradients(slopes: Floats, chances: Floats) -> Floats:
    """For an error e of the unknowns, e·G·e is the mean square error of the aim, on each axis."""
    moves_the_aim = np.arange(belief.SIZE) < belief.SHIFT.stop
    moves_the_aim[belief.TRACK_DELAY] = True
    aims = slopes.reshape(-1, 3, belief.SIZE)[:, :2] * moves_the_aim
    return np.einsum("p,pai,paj->aij", chances / max(chances.sum(), 1e-9), aims, aims)
