"""Fits the unknowns to evidence without knowing which box shows which person.

This is expectation maximisation. Each pair of a box and a person is weighted by the probability
that it is right, given that people are missed and boxes may be false. A Gauss-Newton step follows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator._boxes import BoxModel
from ptz_calibrator.belief import Belief
from ptz_calibrator.evidence import Evidence, Projection
from ptz_core.arrays import Floats, Ints

# Tuned in simulation.
_UNHIDDEN = 0.89  # the share of the people in view whom nobody else hides
_DEGREES = 8.0  # of freedom of the residuals' Student distribution, which allows for outliers
_PAIRING_ROUNDS = 8
_TOLERATED_BIAS = 0.01  # of the focal length
_STEP = 1e-5  # of the finite differences


class Match(NamedTuple):
    """How well a guess explains the evidence. Counts are weighted by `Evidence.weight`."""

    support: float  # the log-likelihood ratio against boxes that are unrelated to the people
    expected: float  # people in view
    paired: float
    chances: Floats  # that each pair is right
    precisions: Floats  # (pairs, 3), times the chances


class Fit(NamedTuple):
    """The posterior from one start, and how well it explains the evidence."""

    belief: Belief
    match: Match
    odds: float  # the log of the Bayes factor, by Laplace's approximation
    aim_gradients: Floats  # (2, unknowns, unknowns): see `_aim_gradients`
    wideness: float  # of the zoom at which the pictures were taken


def evaluate(evidence: Evidence, guess: Floats) -> Match:
    """How well a guess explains the evidence, with nothing fitted."""
    projection = evidence.project(guess[None])
    return _match(evidence, projection, _residuals(evidence, projection)[0], np.zeros(3))


def fit(evidence: Evidence, prior: Belief, start: Floats, leeways: Sequence[float]) -> Fit:
    """Improve `start` in one round for each of `leeways`: its remaining sigma, in metres."""
    guess, covariance = start, np.zeros_like(prior.covariance)
    prior_information = np.linalg.inv(prior.covariance)
    steps = _STEP * np.vstack([np.zeros(belief.SIZE), np.eye(belief.SIZE)])
    for sigma in leeways:
        projection = evidence.project(guess + steps)
        residuals = _residuals(evidence, projection)
        jacobian = (residuals[1:] - residuals[0]).reshape(belief.SIZE, -1).T / _STEP
        uncertainty = ((jacobian @ covariance) * jacobian).sum(axis=1).reshape(-1, 3)
        angles = sigma / projection.depths[0, evidence.pair_person, None]
        uncertainty += (angles * [1, 1, 0.5]) ** 2  # a wrong pose changes a box's height least
        match = _match(evidence, projection, residuals[0], uncertainty)
        jacobian = _unbiased(evidence, projection, jacobian, match.chances)
        weighted = jacobian.T * match.precisions.ravel()
        covariance = np.linalg.inv(prior_information + weighted @ jacobian)
        descent = prior_information @ (prior.mean - guess) - weighted @ residuals[0].ravel()
        guess = guess + covariance @ descent

    match, departure = evaluate(evidence, guess), guess - prior.mean
    narrowing = np.linalg.slogdet(prior.covariance)[1] - np.linalg.slogdet(covariance)[1]
    odds = match.support - (departure @ prior_information @ departure + narrowing) / 2
    wideness = float(evidence.wideness(evidence.views[:, 2]).mean())
    posterior = Belief(guess, (covariance + covariance.T) / 2)
    return Fit(posterior, match, float(odds), _aim_gradients(jacobian, match.chances), wideness)


def feet_seen(evidence: Evidence, found: Fit) -> Floats:
    """For each sure pair, the point over the track's place at which the box has its feet."""
    projection = evidence.project(found.belief.mean[None])
    is_sure = (found.match.chances > 0.8) & evidence.pair_has_bottom
    person = evidence.pair_person[is_sure]
    lower = _residuals(evidence, projection)[0, is_sure, 1] * projection.depths[0, person]
    rises = -lower / np.sqrt(1 - evidence.steepness[person] ** 2)
    rises *= np.where(evidence.is_upright[person], 1, -1)
    return evidence.site.ground.above(evidence.people.positions[person], rises)


def _residuals(evidence: Evidence, projection: Projection) -> Floats:
    """(guesses, pairs, 3): across, downward, and of the height."""
    middle, top, bottom = np.moveaxis(
        projection.boxes[:, evidence.pair_box] - projection.people[:, evidence.pair_person], -1, 0
    )
    downward = np.where(evidence.pair_has_bottom, bottom, top)
    return np.stack([middle, downward, bottom - top], axis=-1)


def _unbiased(
    evidence: Evidence, projection: Projection, jacobian: Floats, chances: Floats
) -> Floats:
    """The Jacobian, with the lens's columns cleared of noise that the residuals share.

    A tall person has both a tall box and a large residual. A camera that aims by a wrong track has
    that person off-centre by the track's error. Least squares would blame the lens for both.
    """
    person = evidence.pair_person
    picture = evidence.box_picture[evidence.pair_box]
    result = jacobian.reshape(-1, 3, belief.SIZE).copy()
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
    return result.reshape(jacobian.shape)


def _variances(evidence: Evidence, projection: Projection) -> Floats:
    person, box = evidence.pair_person, evidence.pair_box
    track = evidence.people.variances[person]
    steepness = evidence.steepness[person]
    model = BoxModel(evidence.site)
    across, feet, height = model.middle_sigma**2, model.bottom_sigma**2, model.height_sigma**2
    edge = np.where(evidence.pair_has_bottom, feet, feet + height) + track * steepness**2
    # On a slope, a track that is off is at the wrong height too.
    ends = (model.depth_sigma * steepness) ** 2
    edge += track * (evidence.slopes[person] ** 2).sum(axis=1) + ends
    metres = np.column_stack([across + track, edge, height + 2 * ends])
    picture = evidence.box_picture[box]
    pan, tilt, focal = evidence.view_variances[picture].T
    middle, top, bottom = projection.boxes[0, box].T
    zoom = focal / evidence.views[picture, 2] ** 2
    pose = np.column_stack(
        [pan + zoom * middle**2, tilt + zoom * bottom**2, zoom * (bottom - top) ** 2]
    )
    least = 3 * model.detector.edge_sigma(0)  # pixels, however small the box
    pixel = least * 2 * projection.halves[0, picture, :1] / evidence.camera.model.pixels[0]
    return np.asarray(metres / projection.depths[0, person, None] ** 2 + pose + pixel**2)


def _match(
    evidence: Evidence, projection: Projection, residuals: Floats, uncertainty: Floats
) -> Match:
    person, box = evidence.pair_person, evidence.pair_box
    people, depths = projection.people[0], projection.depths[0]
    variances = _variances(evidence, projection)
    picture = evidence.box_picture[box]
    is_used = np.ones_like(residuals)
    is_used[:, 2] = evidence.pair_is_whole

    # A false box may be anywhere, but is likely to be within 30% of the person's height.
    spans = np.column_stack(
        [2 * projection.halves[0, picture], 0.6 * (people[person, 2] - people[person, 1])]
    )
    total = variances + uncertainty
    distance = (is_used * residuals**2 / total).sum(axis=1)
    dimensions = is_used.sum(axis=1)
    odds = np.exp((is_used * np.log(spans**2 / (math.tau * total))).sum(axis=1) / 2)
    odds *= (1 + distance / _DEGREES) ** -((_DEGREES + dimensions) / 2) / evidence.box_counts[
        picture
    ]
    of_person = np.bincount(person, odds, len(people))
    recall = _UNHIDDEN * evidence.site.detector_quality.recall
    chances = pairing_chances(odds * recall / (1 - recall), person, box)

    wide, tall = projection.halves[0, evidence.person_picture].T
    nearer_end = np.abs(people[:, 1:]).min(axis=1)
    inside = np.minimum(wide - np.abs(people[:, 0]), tall - nearer_end) * depths
    in_view = np.clip(inside / evidence.site.target.width, 0, 1)
    support = np.log(1 - recall * in_view + recall * in_view * of_person).sum()
    weight = evidence.weight * chances * (_DEGREES + dimensions) / (_DEGREES + distance)
    # An error of the pose is shared by all boxes of a picture, so together they say no more.
    shared = evidence.view_variances[picture, :2] * (evidence.box_counts[picture, None] - 1)
    variances[:, :2] += shared
    return Match(
        float(evidence.weight * support),
        float(evidence.weight * in_view.sum()),
        float(evidence.weight * chances.sum()),
        chances,
        weight[:, None] * is_used / variances,
    )


def pairing_chances(odds: Floats, person: Ints, box: Ints) -> Floats:
    """Given that nobody has two boxes and no box is two people, by belief propagation."""
    offers = odds
    for _ in range(_PAIRING_ROUNDS):
        claims = odds / (1 + np.bincount(person, offers)[person] - offers).clip(1)
        offers = odds / (1 + np.bincount(box, claims)[box] - claims).clip(1)
    return offers / (1 + np.bincount(person, offers)[person])


def _aim_gradients(jacobian: Floats, chances: Floats) -> Floats:
    """For an error e of the unknowns, e·G·e is the mean square error of the aim, on each axis."""
    moves_the_aim = np.arange(belief.SIZE) < belief.SHIFT.stop
    moves_the_aim[belief.TRACK_DELAY] = True
    aims = jacobian.reshape(-1, 3, belief.SIZE)[:, :2] * moves_the_aim
    return np.einsum("p,pai,paj->aij", chances / max(chances.sum(), 1e-9), aims, aims)
