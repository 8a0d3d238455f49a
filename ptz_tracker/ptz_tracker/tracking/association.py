"""Which detection belongs to which track.

A track with a box in this camera is matched mainly in the picture, by overlap and by its four
edges, because from a low camera the floor position is too uncertain. Any other is matched on the
floor. The constants were tuned on PETS and Stadtmitte.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON, Form
from ptz_core.pictures.boxes import shared_area
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.tracking.box_filter import BoxFilter
from ptz_tracker.tracking.target import GATE, Target

# Costs are about twice a negative log-likelihood. A match that costs more is worse than none.
_MAX_COST = 16.0
_USUAL_COLOUR_DIFFERENCE = 0.15  # between two views of one person, from 0 to 1
# An edge's error has Student's distribution, so that one hidden edge does not forbid a match.
_DEGREES_OF_FREEDOM = 3.0
_EDGE_WEIGHT = 0.5  # the four edges do not err independently
_USUAL_EDGE_SIGMA = 0.06  # box heights; a less certain pair costs more, a more certain one less
_USUAL_DETERMINANT = 0.01  # the same for the covariance on the floor, in m⁴
_OVERLAP_WEIGHT = 6.0  # the cost of two boxes that do not overlap at all
_FLOOR_WEIGHT = 0.2  # low, since the place on the floor comes from the same edges
_OTHER_CLASS_COST = 3.0  # as if one label in five were wrong
_SIZE_SIGMA = 0.2  # of the log size of a long target's box about its usual, as it turns
_FAINT_FOR = 3.0  # seconds for which faint boxes alone continue its track; a caption gives those
_DUPLICATE_DISTANCE = 0.3  # metres, for a person; twice as many m/s count the same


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
    has_classes = any(target.kind for target in targets)
    distances, log_determinants = _floor_distances(targets, detections, lag, has_classes)
    costs = np.where(distances <= GATE, distances + log_determinants, np.inf)

    rows = [row for row, target in enumerate(targets) if camera in target.boxes]
    columns = [column for column, d in enumerate(detections) if d.box is not None and not d.fits]
    if rows and columns:
        filters = [targets[row].boxes[camera] for row in rows]
        boxed = [detections[column] for column in columns]
        both = np.ix_(rows, columns)
        floor_costs = _FLOOR_WEIGHT * np.minimum(distances[both], GATE)
        costs[both] = _box_costs(filters, boxed, min_overlap) + floor_costs

    costs += 2 * appearance_weight * _colour_differences(targets, detections)
    for row, column in np.argwhere(np.isfinite(costs)) if has_classes else ():
        costs[row, column] += _class_cost(targets[row], detections[column], camera)
    costs = np.minimum(costs - slack, _MAX_COST)
    return [
        (targets[row], detections[column])
        for row, column in zip(*linear_sum_assignment(costs), strict=True)
        if costs[row, column] < _MAX_COST
    ]


def intersections(boxes: Floats, others: Floats) -> Floats:
    """The area (n, m) in square pixels that each two boxes of left, top, right and bottom share."""
    return shared_area(boxes[:, None], others)


def areas(boxes: Floats) -> Floats:
    """In square pixels, of boxes (n, 4) of left, top, right and bottom."""
    return (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)


def overlaps(boxes: Floats, others: Floats) -> Floats:
    """The intersection over union (n, m) of each two boxes."""
    shared = intersections(boxes, others)
    return shared / (areas(boxes)[:, None] + areas(others) - shared)


def duplicates(targets: list[Target]) -> set[Target]:
    """Those with the place and velocity of an older one, as when each camera feeds its own."""
    targets = sorted(targets, key=lambda target: -target.hits)
    states = np.reshape([target.state for target in targets], (-1, 4)) * [1, 1, 0.5, 0.5]
    limits = [_DUPLICATE_DISTANCE * (t.kind.width / PERSON.width if t.kind else 1) for t in targets]
    forms = np.array([target.form for target in targets], str)
    is_close = np.linalg.norm(states[:, None] - states, axis=2) < limits
    is_close &= forms[:, None] == forms
    return set(itertools.compress(targets, np.tril(is_close, -1).any(axis=1)))


def may_be_one(form: Form, other: Form) -> bool:
    """Whether a detector may give one target both forms, as it does a cycle and its rider."""
    return form == other or {form, other} == {"person", "cycle"}


def _class_cost(target: Target, detection: Detection, camera: str) -> float:
    if not may_be_one(target.form, detection.form):
        return np.inf
    cost = _OTHER_CLASS_COST * (target.kind != detection.kind)
    if target.kind and target.form != "person":  # the larger it is, the less certain its place
        cost -= 4 * math.log(max(target.kind.length / PERSON.height, 1))
    if target.kind and (fits := detection.fits.get(target.kind.name)):
        if detection.is_faint and target.seen - target.seen_clearly > _FAINT_FOR:
            return np.inf
        # Far away, a place is so uncertain that only these keep a track off a sign or a lorry.
        misfit = float(fits.costs.min())
        if not (detection.is_at_edge or target.is_at_edge) and camera in target.sizes:
            misfit += (
                float(np.sum(np.log(detection.size / target.sizes[camera]) ** 2)) / _SIZE_SIGMA**2
            )
        cost += misfit if detection.is_doubtful else min(misfit / 2, _MAX_COST / 3)
    return cost


def _floor_distances(
    targets: Sequence[Target], detections: Sequence[Detection], lag: float, has_classes: bool
) -> tuple[Floats, Floats]:
    """Squared Mahalanobis distances, and the log-determinants of the residuals' covariances."""
    expected = np.array([target.position - lag * target.velocity for target in targets])
    residuals = np.array([detection.position for detection in detections]) - expected[:, None]
    own = np.array([target.covariance[:2, :2] for target in targets])
    covariances = np.array([detection.covariance for detection in detections]) + own[:, None]
    distances = np.einsum("tdi,tdij,tdj->td", residuals, np.linalg.inv(covariances), residuals)
    # A track's class and heading move a detection, though not far.
    for row, column in np.argwhere(distances < 5 * GATE) if has_classes else ():
        found = targets[row].view_of(detections[column])
        residual = found.position - expected[row]
        covariances[row, column] = found.covariance + own[row]
        distances[row, column] = residual @ np.linalg.solve(covariances[row, column], residual)
    return distances, np.log(np.linalg.det(covariances) / _USUAL_DETERMINANT)


def _box_costs(filters: list[BoxFilter], detections: list[Detection], min_overlap: float) -> Floats:
    expected = np.array([box_filter.box for box_filter in filters])
    heights = np.array([box_filter.height for box_filter in filters])[:, None, None]
    boxes = np.array([detection.box for detection in detections])
    own = np.array([box_filter.edge_variances for box_filter in filters])[:, None]
    added = np.array([np.diag(detection.box_covariance) for detection in detections])
    variances = own + added
    squares = (boxes - expected[:, None]) ** 2 / variances
    fit_cost = (_DEGREES_OF_FREEDOM + 1) * np.log1p(squares / _DEGREES_OF_FREEDOM).sum(axis=2)
    log_variance = np.log(variances / (_USUAL_EDGE_SIGMA * heights) ** 2).sum(axis=2)
    # The less certain the predicted box is, the less a poor overlap says.
    shortfall = (1 - overlaps(expected, boxes)) * (own / variances).mean(axis=2)
    costs = _EDGE_WEIGHT * (fit_cost + log_variance) + _OVERLAP_WEIGHT * shortfall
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
