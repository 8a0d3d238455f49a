"""Spends the room that a plan leaves in its picture: first on centring, then on zooming in."""

import math

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.camera_records import CameraRecord, clamp
from ptz_planner.follow._frustum import half_tangents
from ptz_planner.follow.joint_choice import Options
from ptz_planner.follow.plans import LEAST_COS_TILT, Problem, count_bits, evaluate
from ptz_planner.follow.transition import SAMPLES
from ptz_planner.follow.visibility import Masks

# These were chosen by eye, since centring never changes who is observed.
_CLEARANCE = 0.35  # metres to keep free around the outlines when zooming in
_DEAD_BAND = 0.08  # changes below this share of the picture are not worth a move
_MINOR = 0.2  # a target worth less than this share of the camera's best is not centred on
_NEGLIGIBLE_LOSS = 0.02  # the share of that best which centring may lose


@njit(cache=True)
def centre_plans(problem: Problem, plans: Floats, options: Options, choice: Ints) -> None:
    """Change the first goal of each chosen plan, but only so that it loses no target."""
    nothing = np.zeros(problem.weights.shape, np.uint32)
    scratch = np.empty_like(options.seen[0])
    for camera in range(len(choice)):
        record, plan = problem.rigs[camera], plans[camera, choice[camera]]
        seen, trial = options.seen[choice[camera]], plan[:1].copy()
        pan, tilt, zoom = _wanted_change(problem, camera, plan[0], seen)
        for share in (1.0, 0.6, 0.3):
            trial[0] = clamp(
                record,
                plan[0, 0] + share * pan,
                plan[0, 1] + share * tilt,
                plan[0, 2] + share * zoom,
            )
            evaluate(problem, camera, trial, nothing, scratch)
            if not _loses_any(problem, camera, seen, scratch):
                plan[0] = trial[0, 0], trial[0, 1], trial[0, 2]
                break


@njit(cache=True)
def _loses_any(problem: Problem, camera: int, before: Masks, after: Masks) -> bool:
    had = lost = 0.0
    for row in range(problem.first[camera], problem.first[camera + 1]):
        weight = problem.weights[problem.target[row], 0]
        had = max(had, weight * count_bits(before[row, 0]))
        lost += weight * count_bits(before[row, 0] & ~after[row, 0])
    return lost > _NEGLIGIBLE_LOSS * had


@njit(cache=True, error_model="numpy")
def _wanted_change(
    problem: Problem, camera: int, goal: Floats, seen: Masks
) -> tuple[float, float, float]:
    """The changes of pan, tilt and focal length that would centre the targets and zoom in."""
    record = problem.rigs[camera]
    first = problem.first[camera]
    last = problem.first[camera + 1]
    most = 0.0
    for row in range(first, last):
        most = max(most, problem.weights[problem.target[row], 0] * count_bits(seen[row, 0]))
    if most == 0:
        return 0.0, 0.0, 0.0

    # Two bounding boxes in the image plane, leftward and upward: `counted` holds the samples that
    # the plan sees, and `ahead` also holds where their targets will be a step later.
    counted = np.array([[np.inf, np.inf], [-np.inf, -np.inf]])
    ahead, axes, furthest, widest = counted.copy(), _axes(record, goal), 0.0, 0.0
    for row in range(first, last):
        target = problem.target[row]
        if problem.weights[target, 0] * count_bits(seen[row, 0]) < _MINOR * most:
            continue
        for sample in range(SAMPLES):
            if seen[row, 0] >> sample & 1:
                x, y = problem.x[target, 0, sample], problem.y[target, 0, sample]
                distance = _include(problem, record, axes, target, 0, x, y, counted)
                _include(problem, record, axes, target, 0, x, y, ahead)
                furthest = max(furthest, distance)
                widest = max(widest, distance / (record.reach_per_mm * _reach(problem, target)))
        step = min(1, len(problem.times) - 1)
        x, y = problem.discs[target, step, 0], problem.discs[target, step, 1]
        _include(problem, record, axes, target, step, x, y, ahead)

    halves = half_tangents(record, goal[2])
    middle = np.zeros(2)
    zoom = np.inf
    for axis in range(2):
        # The middle may lie from `low` to `high`, and stays in the inner half of that.
        low = counted[1, axis] - halves[axis]
        high = counted[0, axis] + halves[axis]
        spare = max(high - low, 0.0) / 4
        middle[axis] = min(max((ahead[0, axis] + ahead[1, axis]) / 2, low + spare), high - spare)
        if abs(middle[axis]) < _DEAD_BAND * min(halves[axis], 4 * spare):
            middle[axis] = 0.0
        needed = max(ahead[1, axis] - middle[axis], middle[axis] - ahead[0, axis])
        zoom = min(zoom, halves[axis] / (needed + _CLEARANCE / furthest))
    # It must be able to widen again within a step, should somebody else come.
    focal = min(goal[2] * zoom, widest + record.speed[2] * (problem.times[0] - record.latency) / 2)
    closer = focal - goal[2] if focal > goal[2] * (1 + _DEAD_BAND) else 0.0
    level = math.cos(goal[1])
    pan = math.atan(middle[0]) / math.copysign(max(abs(level), LEAST_COS_TILT), level)
    return pan, math.atan(middle[1]), closer


@njit(cache=True)
def _reach(problem: Problem, target: int) -> float:
    """That of a close-up of the target, as a multiple of the record's."""
    is_own = len(problem.bodies) and target < problem.close_ups
    return float(problem.reach_scales[target]) if is_own else 1.0


@njit(cache=True)
def _axes(record: CameraRecord, goal: Floats) -> Floats:
    """Rows are leftward, upward and ahead, in the site's frame."""
    cos_pan, sin_pan = math.cos(goal[0]), math.sin(goal[0])
    cos_tilt, sin_tilt = math.cos(goal[1]), math.sin(goal[1])
    local = (
        (-sin_pan, cos_pan, 0.0),
        (-cos_pan * sin_tilt, -sin_pan * sin_tilt, cos_tilt),
        (cos_pan * cos_tilt, sin_pan * cos_tilt, sin_tilt),
    )
    axes = np.zeros((3, 3))
    for row, column, inner in np.ndindex((3, 3, 3)):
        axes[row, column] += record.rotation[column, inner] * local[row][inner]
    return axes


@njit(cache=True, error_model="numpy")
def _include(
    problem: Problem,
    record: CameraRecord,
    axes: Floats,
    target: int,
    step: int,
    x: float,
    y: float,
    bounds: Floats,
) -> float:
    """Widen the bounds to hold the outline of a target at x, y. Returns its distance."""
    dx, dy = x - record.position[0], y - record.position[1]
    bottom, top = record.outline_drops[0], record.outline_drops[1]
    if not len(problem.bodies):
        _include_post(axes, dx, dy, (bottom, top), record.half_width, bounds)
        return math.sqrt(dx * dx + dy * dy + record.drop * record.drop)
    body = problem.bodies[target, step]
    for front, side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        east = x + front * body.along[0] + side * body.across[0]
        north = y + front * body.along[1] + side * body.across[1]
        rise = body.slope[0] * (east - problem.discs[target, step, 0])
        rise += body.slope[1] * (north - problem.discs[target, step, 1])
        drops = bottom + body.bottom + rise, top + body.top + rise
        east, north = east - record.position[0], north - record.position[1]
        _include_post(axes, east, north, drops, record.half_width + body.half_width, bounds)
    return math.sqrt(dx * dx + dy * dy + (record.drop + body.drop) ** 2)


@njit(cache=True, error_model="numpy")
def _include_post(
    axes: Floats,
    dx: float,
    dy: float,
    drops: tuple[float, float],
    half_width: float,
    bounds: Floats,
) -> None:
    for drop in drops:
        depth = max(axes[2, 0] * dx + axes[2, 1] * dy + axes[2, 2] * drop, 1e-6)
        for axis in range(2):
            offset = axes[axis, 0] * dx + axes[axis, 1] * dy + axes[axis, 2] * drop
            half = half_width if axis == 0 else 0.0
            bounds[0, axis] = min(bounds[0, axis], (offset - half) / depth)
            bounds[1, axis] = max(bounds[1, axis], (offset + half) / depth)
