"""One camera's plan: a goal for each step. What it sees, and the search for a better one.

Every function takes `taken`, the samples that other cameras see, so that a target counts once.
"""

import itertools
import math
import sys
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.camera_records import CameraRecord, Pose, advance, aim, clamp
from ptz_planner.follow._bodies import NO_BODIES
from ptz_planner.follow._frustum import Edge as Edge
from ptz_planner.follow._frustum import (
    depth_inside,
    edge_for,
    frustum_edges,
    half_tangents,
    width_across,
)
from ptz_planner.follow.transition import SAMPLES
from ptz_planner.follow.visibility import Masks

# Plans start from at most this many targets, which keeps the time linear in their number.
MAX_ANCHORS = 6
# The patterns of the search were tuned on the UCY walkers.
# Where in the picture a starting plan puts its target, in half widths and half heights. The
# target that sets the zoom is the furthest, so it tends to the top.
_FRAMINGS = np.array([(0.0, 0.0), (0.65, 0.5), (-0.65, 0.5)])
_NUDGES = np.array([0.45, 0.2, 0.07])  # steps of the pattern search, in half pictures
_MOST_REPEATS = 4  # of a step that improves the plan
_ZOOM_PER_NUDGE = 0.4  # a step changes the focal length by this share of its size
# Changes of pan, tilt and zoom, each followed by its opposite.
_MOVES = np.array([sign * axis for axis in np.eye(3) for sign in (1, -1)])
# A thorough search goes on to these. A move of two axes can slide along an edge of the picture.
_ALL_FRAMINGS = np.vstack([_FRAMINGS, [(0, 0.7), (0.35, 0.7), (-0.35, 0.7), (0.75, 0), (-0.75, 0)]])
_ALL_NUDGES = np.append(_NUDGES, 0.03)
_ALL_MOVES = np.vstack([_MOVES, [a + b for a, b in itertools.combinations(_MOVES, 2) if not a @ b]])
# A camera that reaches its last goal late loses up to this share of that step's reward, and half
# as much when it is so many seconds late.
_LATE_LOSS, _LATE_SECONDS = 0.6, 0.5
# Looking straight down, pan would have to be infinite to shift the picture. This bounds it.
LEAST_COS_TILT = 0.3


class Problem(NamedTuple):
    """One decision, as the compiled search reads it. See `Forecast` and `VisibleSamples`."""

    rigs: np.ndarray
    times: Floats
    x: Floats
    y: Floats
    weights: Floats
    discs: Floats
    first: Ints
    target: Ints
    visible: Masks
    move_cost: float
    is_thorough: bool = False  # whether to start from more plans, and refine several
    # For each target, how many times further off than a close-up it counts. Empty means 1 for all.
    reach_scales: Floats = np.empty(0)
    close_up_zoom: float = 0.0  # the least magnification of a close-up, over the widest view
    found_share: float = 1.0  # of an outline, which a picture must hold for a detector
    close_ups: int = sys.maxsize  # with `reach_scales`, later targets need only be detected
    bodies: np.ndarray = NO_BODIES  # empty where all are of one class, on level ground


@njit(cache=True, _nrt=False)
def _reach_scale(problem: Problem, target: int) -> float:
    return float(problem.reach_scales[target]) if len(problem.reach_scales) else 1.0


@njit(cache=True, _nrt=False)
def _needs_close_up(problem: Problem, target: int) -> bool:
    if len(problem.bodies) or not len(problem.reach_scales):
        return bool(target < problem.close_ups)
    return bool(target < problem.close_ups and problem.reach_scales[target] == 1)


@njit(cache=True)
def count_bits(mask: int) -> int:
    """How many samples a mask holds."""
    bits = np.uint64(mask) & np.uint64(0xFFFFFFFF)
    count = 0
    while bits:  # LLVM makes this one instruction
        bits &= bits - np.uint64(1)
        count += 1
    return count


# It allocates nothing, and counting references to its arrays would cost more than its work.
@njit(cache=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
def evaluate(
    problem: Problem, camera: int, plan: Floats, taken: Masks, seen: Masks
) -> tuple[float, float]:
    """The gain and the cost of a plan. Fills the camera's rows of `seen` with what is new."""
    record = problem.rigs[camera]
    first, last = problem.first[camera], problem.first[camera + 1]
    split = last
    while split > first and not _needs_close_up(problem, problem.target[split - 1]):
        split -= 1  # the rows that need only be detected come last
    pose = (record.pose[0], record.pose[1], record.pose[2])
    clock, gain, cost = record.latency, 0.0, 0.0
    for step in range(len(plan)):
        goal = (plan[step, 0], plan[step, 1], plan[step, 2])
        pose, running = advance(record, pose, goal, max(problem.times[step] - clock, 0.0))
        clock = max(clock, problem.times[step])
        cost += running * problem.move_cost
        # The last step stands for all later time. A camera that cannot be there yet still earns
        # part of it, or it would never set out for a distant target.
        earned, lateness = 0.0, 0.0
        if 0 < step == len(plan) - 1:
            pose, lateness = advance(record, pose, goal, math.inf)
        for row in range(first, last):
            seen[row, step] = 0
        if pose[2] >= problem.close_up_zoom * record.low[2]:
            earned += _gain_in(problem, record, pose, step, (first, split), 1.0, taken, seen)
        if split < last:
            share = problem.found_share
            earned += _gain_in(problem, record, pose, step, (split, last), share, taken, seen)
        gain += earned
        cost += earned * _LATE_LOSS * lateness / (lateness + _LATE_SECONDS)
    return gain, cost


@njit(cache=True, inline="always")
def _gain_in(
    problem: Problem,
    record: CameraRecord,
    pose: Pose,
    step: int,
    rows: tuple[int, int],
    share: float,
    taken: Masks,
    seen: Masks,
) -> float:
    """The gain from a range of rows, if that share of an outline must be framed. Fills `seen`."""
    xs, ys, discs = problem.x, problem.y, problem.discs
    eye_x, eye_y, drop = record.position[0], record.position[1], record.drop
    near = record.min_distance**2 - drop * drop
    # A sample is framed when its outline is on the inner side of all four of these.
    sides = left, right, top, bottom = frustum_edges(record, pose, share)
    half_width = record.half_width * share
    gain, scale, far, level_reach = 0.0, 0.0, 0.0, 0.0
    for row in range(rows[0], rows[1]):
        target = problem.target[row]
        wanted = problem.visible[row, step] & ~taken[target, step]
        if not wanted:
            continue
        dx, dy = discs[target, step, 0] - eye_x, discs[target, step, 1] - eye_y
        if len(problem.bodies):
            body = problem.bodies[target, step]
            left = edge_for(record, sides[0], body, dx, dy, share)
            right = edge_for(record, sides[1], body, dx, dy, share)
            top = edge_for(record, sides[2], body, dx, dy, share)
            bottom = edge_for(record, sides[3], body, dx, dy, share)
            half_width = (record.half_width + body.half_width) * share
            drop, scale = record.drop + body.drop, 0.0
            near = record.min_distance**2 - drop * drop
        if _reach_scale(problem, target) != scale:
            scale = _reach_scale(problem, target)
            reach = pose[2] * record.reach_per_mm * scale
            far = reach * reach - drop * drop
            level_reach = math.sqrt(max(far, 0.0))
        radius, square = discs[target, step, 2], dx * dx + dy * dy
        room = min(
            min(depth_inside(left, dx, dy), depth_inside(right, dx, dy)),
            min(depth_inside(top, dx, dy), depth_inside(bottom, dx, dy)),
        )
        if room < -radius or square > (level_reach + radius) ** 2:
            continue
        # The samples lie close together, so all their outlines are taken to face one way.
        distance = math.sqrt(square) + 1e-12
        side_x = -dy * half_width / distance
        side_y = dx * half_width / distance
        to_left = width_across(left, side_x, side_y)
        to_right = width_across(right, side_x, side_y)
        to_top = width_across(top, side_x, side_y)
        to_bottom = width_across(bottom, side_x, side_y)
        is_wholly_in = (
            room >= radius + half_width and near <= 0 and distance + radius <= level_reach
        )
        framed = np.int64(wanted) if is_wholly_in else 0
        for sample in range(0 if is_wholly_in else SAMPLES):
            dx = xs[target, step, sample] - eye_x
            dy = ys[target, step, sample] - eye_y
            square = dx * dx + dy * dy
            inside = (near <= square) & (square <= far)
            inside &= (depth_inside(left, dx, dy) >= to_left) & (
                depth_inside(right, dx, dy) >= to_right
            )
            inside &= (depth_inside(top, dx, dy) >= to_top) & (
                depth_inside(bottom, dx, dy) >= to_bottom
            )
            framed |= inside << sample
        seen[row, step] = wanted & framed
        gain += problem.weights[target, step] * count_bits(wanted & framed)
    return gain


@njit(cache=True)
def _aim_at(problem: Problem, record: CameraRecord, target: int, step: int) -> Pose:
    x, y = problem.discs[target, step, 0], problem.discs[target, step, 1]
    if not len(problem.bodies):
        return aim(record, x, y, 0.0, 0.0)
    body = problem.bodies[target, step]
    return aim(record, x, y, (body.bottom + body.top) / 2, body.drop)


@njit(cache=True)
def _growth(problem: Problem, record: CameraRecord, target: int, step: int) -> tuple[float, float]:
    """The metres by which half a target's picture is wider and taller than the record's."""
    if not len(problem.bodies):
        return 0.0, 0.0
    body = problem.bodies[target, step]
    dx = problem.discs[target, step, 0] - record.position[0]
    dy = problem.discs[target, step, 1] - record.position[1]
    wide = deep = 0.0
    for side in (body.along, body.across):
        wide += abs(side[0] * dy - side[1] * dx)
        deep += abs(side[0] * dx + side[1] * dy)
    level, drop = math.hypot(dx, dy) + 1e-12, record.drop + body.drop
    deep *= abs(drop) / math.hypot(level, drop)
    return body.half_width + wide / level, (body.top - body.bottom) / 2 + deep / level


@njit(cache=True)
def starting_plans(problem: Problem, camera: int, taken: Masks) -> Floats:
    """Plans that each follow one of the targets most worth having, nearest to the aim first."""
    record = problem.rigs[camera]
    first = problem.first[camera]
    steps = len(problem.times)
    worth = np.zeros(problem.first[camera + 1] - first)
    anchors = MAX_ANCHORS * (3 if problem.is_thorough else 1)
    framings = len(_ALL_FRAMINGS if problem.is_thorough else _FRAMINGS)
    for index in range(len(worth)):
        target = problem.target[first + index]
        for step in range(steps):
            wanted = problem.visible[first + index, step] & ~taken[target, step]
            worth[index] += problem.weights[target, step] * count_bits(wanted)
        if len(worth) > anchors and worth[index]:
            pan, _, distance = _aim_at(problem, record, target, 0)
            focal = _focal_for(problem, record, target, distance)
            zoom_change = abs(focal - record.pose[2]) / record.speed[2]
            worth[index] /= 2 - math.cos(pan - record.pose[0]) + zoom_change

    plans = np.empty((min(len(worth), anchors) * framings, steps, 3))
    count = 0
    while count < len(plans) and worth.max() > 0:
        anchor = worth.argmax()
        worth[anchor] = 0
        target = problem.target[first + anchor]
        for step in range(steps):
            pan, tilt, distance = _aim_at(problem, record, target, step)
            focal = _focal_for(problem, record, target, distance + problem.discs[target, step, 2])
            focal = clamp(record, 0.0, 0.0, focal)[2]
            growth = _growth(problem, record, target, step)
            half_pan, half_tilt = _half_view(record, tilt, focal, distance, growth)
            for framing in range(framings):
                left = _ALL_FRAMINGS[framing, 0] * half_pan
                up = _ALL_FRAMINGS[framing, 1] * half_tilt
                plans[count + framing, step] = clamp(record, pan - left, tilt - up, focal)
        count += framings
    return plans[:count]


@njit(cache=True, _nrt=False)
def _focal_for(problem: Problem, record: CameraRecord, target: int, distance: float) -> float:
    """The shortest focal length at which the target counts from that far."""
    scale = _reach_scale(problem, target)
    least = problem.close_up_zoom * record.low[2] * (1 + 1e-9) * _needs_close_up(problem, target)
    return float(max(distance / (record.reach_per_mm * scale), least))


@njit(cache=True)
def _half_view(
    record: CameraRecord, tilt: float, focal: float, distance: float, growth: tuple[float, float]
) -> tuple[float, float]:
    """About how much pan and tilt move a target from the middle of the picture to its edge."""
    wide, tall = half_tangents(record, focal)
    level, distance = abs(math.cos(tilt)), max(distance, 1e-6)
    half_height = (record.outline_drops[1] - record.outline_drops[0]) / 2 * level + growth[1]
    wide = max(wide - (record.half_width + growth[0]) / distance, wide / 4)
    tall = max(tall - half_height / distance, tall / 4)
    return math.atan(wide) / max(level, LEAST_COS_TILT), math.atan(tall)


@njit(cache=True)
def refine(problem: Problem, camera: int, plan: Floats, taken: Masks, seen: Masks) -> float:
    """Nudge the plan in place, by ever smaller amounts, while it improves. Returns its value."""
    return _refine(problem, camera, plan, np.empty_like(plan), taken, seen)


# Most of a decision's time is spent here. As in `evaluate`, counting references would add to it.
@njit(cache=True, _nrt=False)
def _refine(
    problem: Problem, camera: int, plan: Floats, trial: Floats, taken: Masks, seen: Masks
) -> float:
    record = problem.rigs[camera]
    gain, cost = evaluate(problem, camera, plan, taken, seen)
    best = gain - cost
    moves = len(_ALL_MOVES if problem.is_thorough else _MOVES)
    for size in range(len(_ALL_NUDGES if problem.is_thorough else _NUDGES)):
        nudge = _ALL_NUDGES[size]
        reach = plan[0, 2] * record.reach_per_mm
        half_pan, half_tilt = _half_view(record, plan[0, 1], plan[0, 2], reach, (0.0, 0.0))
        way_back = -1  # the move that would undo the last improvement
        for move in range(moves * (2 if size else 1)):
            # The whole plan moves first, then its first goal alone.
            last = len(plan) if move < moves else 1
            pan, tilt, zoom = _ALL_MOVES[move % moves]
            if move == way_back or _needs_a_fixed_axis(record, pan, tilt, zoom):
                continue
            for _ in range(_MOST_REPEATS):
                for step in range(len(plan)):
                    change = nudge if step < last else 0.0
                    trial[step, 0], trial[step, 1], trial[step, 2] = clamp(
                        record,
                        plan[step, 0] + change * half_pan * pan,
                        plan[step, 1] + change * half_tilt * tilt,
                        plan[step, 2] * (1 + change * _ZOOM_PER_NUDGE * zoom),
                    )
                gain, cost = evaluate(problem, camera, trial, taken, seen)
                if gain - cost <= best + 1e-9:
                    break
                best = gain - cost
                copy_plan(trial, plan)
                if move % moves in (0, 2, 4):
                    way_back = move + 1
    return best


@njit(cache=True)
def _needs_a_fixed_axis(record: CameraRecord, pan: float, tilt: float, zoom: float) -> bool:
    return bool(
        (pan != 0 and record.low[0] == record.high[0])
        or (tilt != 0 and record.low[1] == record.high[1])
        or (zoom != 0 and record.low[2] == record.high[2])
    )


@njit(cache=True, _nrt=False)
def copy_plan(source: Floats, destination: Floats) -> None:
    """Copy one plan over another, in place."""
    # Numba takes seconds to compile `destination[:] = source`.
    for step in range(len(source)):
        for axis in range(3):
            destination[step, axis] = source[step, axis]
