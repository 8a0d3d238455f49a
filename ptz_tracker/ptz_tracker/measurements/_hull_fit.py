"""Where the vehicle or the animal in a box stands.

Its box is that of a solid with a heading, so no point of the box marks its middle. For each of
several headings, a plain hull of the class is moved until its own box matches. A tracker that knows
the heading then chooses among these fits.
"""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.ground import Ground
from ptz_core.descriptions.target_class import TargetClass
from ptz_tracker.settings import TrackerSettings

HEADINGS = np.arange(12) * math.pi / 12  # a box does not tell front from back
# Four edges leave few degrees of freedom, so a true box rarely costs more than the first of these.
ODD_COST, IMPOSSIBLE_COST = 12.0, 40.0

# A hull is a stack of rectangles: the shares of the height, length and width of each, by eye.
_HULLS = {
    "person": ((0, 0.6, 0.6), (0.8, 1, 1), (1, 0.4, 0.4)),
    "animal": ((0, 0.65, 0.7), (0.6, 1, 1), (1, 0.8, 0.4)),
    "cycle": ((0, 0.6, 0.1), (0.25, 1, 0.1), (0.6, 0.5, 1), (1, 0.15, 0.3)),
    "vehicle": ((0, 0.65, 0.95), (0.2, 1, 1), (0.55, 1, 1), (1, 0.5, 0.75)),
    "tall vehicle": ((0, 0.7, 1), (0.15, 1, 1), (1, 0.95, 1)),
    "boat": ((0, 0.85, 0.8), (0.45, 1, 1), (1, 0.4, 0.6)),
}
_TALL = 2.0  # metres, from which a vehicle has no bonnet to speak of
_CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / 2
# The sigmas are rules of thumb.
_SHAPE_SIGMA = 0.035  # of an edge about the hull's, as a share of the box's mean side
_RIDER_SIGMA = 0.25  # of a cycle's log height, since its box may or may not hold the rider
_TILT_SIGMA = 0.005  # radians; no ground is quite as given, and no calibration exact
_CUT_FACTOR = 1.5  # on the other edges of a box that is cut, since they may bound only a part
_BORDER = 0.03  # an edge within this share of the box's mean side from the picture's was cut by it
_OUTWARD = np.array([-1, -1, 1, 1])
_ROUNDS = 4
_MOST_SHIFT = 8.0  # sigmas; it keeps the hull finite for a box that nothing fits


class Fits(NamedTuple):
    """For each of `HEADINGS`, where one class would stand. Boxes may add a leading axis."""

    positions: Floats  # (headings, 2), of its middle
    covariances: Floats  # (headings, 2, 2)
    costs: Floats  # the sum of the squared errors, each in its sigmas

    def blend(self, heading_costs: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """One box's position and covariance, given what else speaks against each heading."""
        costs = self.costs + heading_costs
        weights = np.exp((costs.min() - costs) / 2)
        weights /= weights.sum()
        position = weights @ self.positions
        offsets = self.positions - position
        covariance = (weights @ self.covariances.reshape(-1, 4)).reshape(2, 2)
        covariance = covariance + (weights * offsets.T) @ offsets
        # A box that fits badly holds part of a target, or parts of two.
        return position, covariance * max(weights @ self.costs / 4, 1.0)


def fit_hull(
    pinhole: Pinhole, boxes: Floats, target: TargetClass, settings: TrackerSettings
) -> Fits:
    """The fits of a class to boxes (n, 4) of left, top, right and bottom, by Gauss and Newton."""
    ground, sizes = settings.ground, boxes[:, 2:] - boxes[:, :2]
    sides = np.sqrt(sizes.prod(axis=1, keepdims=True))
    is_cut = cut_edges(pinhole, boxes)
    is_cut[:, 3] |= _end_at_a_crest(pinhole, boxes, ground)
    sigmas = np.hypot(settings.detector_quality.edge_sigma(sizes[:, 1:]), _SHAPE_SIGMA * sides) + 1
    sigmas = (sigmas * np.where(is_cut.any(axis=1, keepdims=True), _CUT_FACTOR, 1))[:, None]

    # The unknowns: x, y, heading, the logarithms of size and of height alone, and the tilt's error.
    start, ranges = _first_guess(pinhole, boxes, target, ground, is_cut)
    usual = np.zeros((len(boxes), len(HEADINGS), 6))
    usual[..., :2], usual[..., 2] = start[:, None], HEADINGS
    spread = max(target.height_sigma / target.height, 0.02)
    height_spread = _RIDER_SIGMA if target.form == "cycle" else spread / 2
    spreads = np.tile([0, 0, HEADINGS[1] / 2, spread, height_spread, _TILT_SIGMA], (len(boxes), 1))
    spreads[:, :2] = (target.length + ranges / 2)[:, None]
    spreads = spreads[:, None]
    nudges = np.diag([target.length / 20] * 2 + [0.02, 0.02, 0.02, 0.001])
    trials, hull = np.vstack([np.zeros(6), nudges]), _hull_of(target)

    shifts = np.zeros_like(usual)  # from `usual`, in `spreads`
    for remaining in reversed(range(_ROUNDS + 1)):
        states = usual + shifts * spreads
        edges = _boxes_of(pinhole, hull, states[..., None, :] + trials, ground)
        errors = np.nan_to_num((boxes[:, None] - edges[..., 0, :]) / sigmas, nan=IMPOSSIBLE_COST)
        # An edge that is cut says only that the target reaches at least that far.
        counts = ~is_cut[:, None] | (errors * _OUTWARD > 0)
        errors = errors * counts
        gains = np.nan_to_num(edges[..., 1:, :] - edges[..., :1, :]) / np.diag(nudges)[:, None]
        gains *= spreads[..., None] / sigmas[..., None]
        counted = gains * (counts if remaining else ~is_cut[:, None])[..., None, :]
        covariances = np.linalg.inv(np.eye(6) + counted @ counted.swapaxes(-1, -2))
        if remaining:
            step = (covariances @ (counted @ errors[..., None] - shifts[..., None]))[..., 0]
            # Perspective is far from linear over a large share of the range.
            shifts += step / np.maximum(2 * np.hypot(step[..., :1], step[..., 1:2]), 1)
            shifts = shifts.clip(-_MOST_SHIFT, _MOST_SHIFT)
    costs = (errors**2).sum(axis=-1) + (shifts**2).sum(axis=-1)
    covariances = covariances[..., :2, :2] * spreads[..., :1, None] ** 2
    return Fits(states[..., :2], covariances + (target.length / 40) ** 2 * np.eye(2), costs)


def cut_edges(pinhole: Pinhole, boxes: Floats) -> Bools:
    """Which edges (n, 4) of the boxes are the picture's own."""
    margins = _BORDER * np.sqrt((boxes[:, 2:] - boxes[:, :2]).prod(axis=1, keepdims=True)) + 1
    return np.asarray(np.abs(boxes - [0, 0, *pinhole.pixels]) <= margins)


def _hull_of(target: TargetClass) -> Floats:
    """Its corners (n, 3), with x ahead and z up."""
    is_tall = target.form == "vehicle" and target.height >= _TALL
    rings = np.array(_HULLS["tall vehicle" if is_tall else target.form], float)
    flat = (rings[:, None, 1:] * _CORNERS).reshape(-1, 2)
    shares = np.column_stack([flat, rings[:, 0].repeat(4)])
    return shares * np.array([target.length, target.width, target.height])


def _boxes_of(pinhole: Pinhole, hull: Floats, states: Floats, ground: Ground) -> Floats:
    # The hull's corners are the first axis, along which NumPy reduces fastest.
    x, y, heading, size, height, tilt = states.reshape(-1, 6).T
    offsets = np.outer(hull[:, 0] + 1j * hull[:, 1], np.exp(size + 1j * heading))
    places = np.stack([x + offsets.real, y + offsets.imag], axis=-1)
    pixels = pinhole.project(ground.above(places, np.outer(hull[:, 2], np.exp(size + height))))
    boxes = np.hstack([np.fmin.reduce(pixels), np.fmax.reduce(pixels)])
    boxes[:, 1::2] += tilt[:, None] * pinhole.focal_pixels[1]
    return boxes.reshape(*states.shape[:-1], 4)


def _first_guess(
    pinhole: Pinhole, boxes: Floats, target: TargetClass, ground: Ground, is_cut: Bools
) -> tuple[Floats, Floats]:
    """Places and distances: where each box's middle meets the ground, if its size allows that."""
    rays = np.nan_to_num(pinhole.rays((boxes[:, :2] + boxes[:, 2:]) / 2))
    angles = np.sqrt(((boxes[:, 2:] - boxes[:, :2]) / pinhole.focal_pixels).prod(axis=1))
    by_size = math.sqrt(target.height * (target.length + target.width) / 2) / angles
    places = ground.meet(pinhole.position, rays, target.height / 2)
    met = np.linalg.norm(ground.above(places, target.height / 2) - pinhole.position, axis=1)
    is_near = (met < 2 * by_size) & ((met > by_size / 2) | is_cut.any(axis=1))
    distances = np.where(is_near, met, by_size)
    return pinhole.position[:2] + rays[:, :2] * distances[:, None], distances


def _end_at_a_crest(pinhole: Pinhole, boxes: Floats, ground: Ground) -> Bools:
    """Whether the ground that the picture shows jumps away at each box's bottom."""
    if ground.is_level:
        return np.zeros(len(boxes), bool)
    rows = boxes[:, 3:] + (boxes[:, 3:] - boxes[:, 1:2]) * [0.3, 0.1, -0.1]
    pixels = np.stack(np.broadcast_arrays((boxes[:, :1] + boxes[:, 2:3]) / 2, rows), axis=-1)
    places = ground.meet(pinhole.position, np.nan_to_num(pinhole.rays(pixels)))
    below, across = np.linalg.norm(np.diff(places, axis=1), axis=2).T
    return np.asarray(np.isfinite(below) & ~(across < 3 * below))
