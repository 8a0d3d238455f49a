"""Which detection belongs to which track.

A track with a box in this camera is matched mainly in the picture, by overlap and by its four
edges, because from a low camera the floor position is too vague. Any other is matched on the floor.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ptz_core.arrays import Floats
from ptz_tracker.box_filter import BoxFilter
from ptz_tracker.detection import Detection
from ptz_tracker.target import GATE, Target

# Costs are about twice a negative log-likelihood. A match that costs more is worse than none.
_MAX_COST = 16.0
_USUAL_COLOUR_DIFFERENCE = 0.15
# An edge's error has Student's distribution, so that one hidden edge does not forbid a match.
_DEGREES_OF_FREEDOM = 3.0
_EDGE_WEIGHT = 0.5  # the four edges do not err independently
_USUAL_EDGE_SIGMA = 0.06  # of a box's height
_OVERLAP_WEIGHT = 6.0
_FLOOR_WEIGHT = 0.2  # the place on the floor comes from the same edges


def match(
    targets: Sequence[Target],
    detections: Sequence[Detection],
    camera: str,
    appearance_weight: float,
    lag: float = 0.0,
    min_overlap: float = 0.0,
    slack: float = 0.0,
) -> list[tuple[Target, Detection]]:
    """The likeliest pairs of targets and one camera's detections.

    The detections are `lag` seconds older than the targets' states. Two boxes must have at least
    `min_overlap` as their intersection over union. `slack` lets a pair cost that much more.
    """
    if not (targets and detections):
        return []
    distances, vagueness = _floor_distances(targets, detections, lag)
    costs = np.where(distances <= GATE, distances + vagueness, np.inf)

    rows = [row for row, target in enumerate(targets) if camera in target.boxes]
    columns = [column for column, d in enumerate(detections) if d.box is not None]
    if rows and columns:
        filters = [targets[row].boxes[camera] for row in rows]
        boxed = [detections[column] for column in columns]
        both = np.ix_(rows, columns)
        floor_costs = _FLOOR_WEIGHT * np.minimum(distances[both], GATE)
        costs[both] = _box_costs(filters, boxed, min_overlap) + floor_costs

    costs += 2 * appearance_weight * _colour_differences(targets, detections)
    costs = np.minimum(costs - slack, _MAX_COST)
    return [
        (targets[row], detections[column])
        for row, column in zip(*linear_sum_assignment(costs), strict=True)
        if costs[row, column] < _MAX_COST
    ]


def intersections(boxes: Floats, others: Floats) -> Floats:
    """The area (n, m) in square pixels that each two boxes of left, top, right and bottom share."""
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return np.maximum(high - low, 0).prod(axis=2)


def areas(boxes: Floats) -> Floats:
    """In square pixels, of boxes (n, 4) of left, top, right and bottom."""
    return (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)


def overlaps(boxes: Floats, others: Floats) -> Floats:
    """The intersection over union (n, m) of each two boxes."""
    shared = intersections(boxes, others)
    return shared / (areas(boxes)[:, None] + areas(others) - shared)


def _floor_distances(
    targets: Sequence[Target], detections: Sequence[Detection], lag: float
) -> tuple[Floats, Floats]:
    """Squared Mahalanobis distances, and the logarithms of how widely each pair is spread."""
    expected = np.array([target.position - lag * target.velocity for target in targets])
    errors = np.array([detection.position for detection in detections]) - expected[:, None]
    own = np.array([target.covariance[:2, :2] for target in targets])
    spreads = np.array([detection.covariance for detection in detections]) + own[:, None]
    distances = np.einsum("tdi,tdij,tdj->td", errors, np.linalg.inv(spreads), errors)
    return distances, np.log(np.linalg.det(spreads) / 0.01)


def _box_costs(filters: list[BoxFilter], detections: list[Detection], min_overlap: float) -> Floats:
    expected = np.array([box_filter.box for box_filter in filters])
    heights = np.array([box_filter.height for box_filter in filters])[:, None, None]
    boxes = np.array([detection.box for detection in detections])
    own = np.array([box_filter.edge_variances for box_filter in filters])[:, None]
    added = np.array([np.diag(detection.box_covariance) for detection in detections])
    variances = own + added
    surprises = (boxes - expected[:, None]) ** 2 / variances
    misfit = (_DEGREES_OF_FREEDOM + 1) * np.log1p(surprises / _DEGREES_OF_FREEDOM).sum(axis=2)
    vagueness = np.log(variances / (_USUAL_EDGE_SIGMA * heights) ** 2).sum(axis=2)
    # The more the box's own place is in doubt, the less a poor overlap says.
    shortfall = (1 - overlaps(expected, boxes)) * (own / variances).mean(axis=2)
    costs = _EDGE_WEIGHT * (misfit + vagueness) + _OVERLAP_WEIGHT * shortfall
    return np.where(shortfall <= 1 - min_overlap, costs, np.inf)


def _colour_differences(targets: Sequence[Target], detections: Sequence[Detection]) -> Floats:
    """How much more each pair differs than two views of one person do; 0 where unknown."""
    differences = np.zeros((len(targets), len(detections)))
    rows = [row for row, target in enumerate(targets) if target.colours is not None]
    columns = [column for column, d in enumerate(detections) if d.colours is not None]
    if rows and columns:
        known = np.array([targets[row].colours for row in rows])
        seen = np.array([detections[column].colours for column in columns])
        differences[np.ix_(rows, columns)] = 1 - known @ seen.T - _USUAL_COLOUR_DIFFERENCE
    return differences
