"""One camera's plan: a goal for each step. What it sees, and the search for a better one.

Every function takes `taken`, the samples that other cameras see, so that a target counts once.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ptz_core.arrays import Floats, Ints
from ptz_planner.follow.sightings import Masks
from ptz_planner.follow.transition import SAMPLES
from ptz_planner.rigs import Pose, Rig, advance, aim, clamp

# Plans start from at most this many targets, which keeps the time linear in their number.
MAX_ANCHORS = 6
# Where in the picture a starting plan puts its target, in half widths and half heights. The
# target that sets the zoom is the furthest, so it tends to the top.
_FRAMINGS = np.array([(0.0, 0.0), (0.65, 0.5), (-0.65, 0.5)])
_NUDGES = (0.45, 0.2, 0.07)


class Problem(NamedTuple):
    """One decision, as the compiled search reads it. See `Forecast` and `Sightings`."""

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


@njit(cache=True)
def count_bits(mask: int) -> int:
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
    rig = problem.rigs[camera]
    xs, ys, discs, visible = problem.x, problem.y, problem.discs, problem.visible
    eye_x, eye_y, drop = rig.position[0], rig.position[1], rig.drop
    near = rig.min_distance**2 - drop * drop
    pose = (rig.pose[0], rig.pose[1], rig.pose[2])
    clock, gain, cost = rig.latency, 0.0, 0.0
    for step in range(len(plan)):
        goal = (plan[step, 0], plan[step, 1], plan[step, 2])
        pose, running = advance(rig, pose, goal, max(problem.times[step] - clock, 0.0))
        clock = max(clock, problem.times[step])
        cost += running * problem.move_cost
        # The last step stands for all later time. A camera that cannot be there yet still earns
        # part of it, or it would never set out for a distant target.
        gain_before, lateness = gain, 0.0
        if 0 < step == len(plan) - 1:
            pose, lateness = advance(rig, pose, goal, math.inf)

        # A sample is framed when |across| and |upward|, scaled to the frustum, are below `ahead`.
        ahead, across, upward = _frustum(rig, pose)
        reach = pose[2] * rig.reach_per_mm
        far = reach * reach - drop * drop
        level_reach = math.sqrt(max(far, 0.0))
        slope = math.sqrt(ahead[0] ** 2 + ahead[1] ** 2)
        across_slope = slope + math.sqrt(across[0] ** 2 + across[1] ** 2)
        upward_slope = slope + math.sqrt(upward[0] ** 2 + upward[1] ** 2)
        for row in range(problem.first[camera], problem.first[camera + 1]):
            target = problem.target[row]
            seen[row, step] = 0
            wanted = visible[row, step] & ~taken[target, step]
            if not wanted:
                continue
            dx, dy = discs[target, step, 0] - eye_x, discs[target, step, 1] - eye_y
            radius = discs[target, step, 2]
            depth = _along(ahead, dx, dy)
            if (
                abs(_along(across, dx, dy)) - depth > radius * across_slope
                or abs(_along(upward, dx, dy)) - depth > radius * upward_slope
                or dx * dx + dy * dy > (level_reach + radius) ** 2
            ):
                continue
            is_wholly_in = (
                depth - abs(_along(across, dx, dy)) >= radius * across_slope
                and depth - abs(_along(upward, dx, dy)) >= radius * upward_slope
                and near <= 0
                and math.sqrt(dx * dx + dy * dy) + radius <= level_reach
            )
            framed = np.int64(wanted) if is_wholly_in else 0
            for sample in range(0 if is_wholly_in else SAMPLES):
                dx, dy = xs[target, step, sample] - eye_x, ys[target, step, sample] - eye_y
                depth, square = _along(ahead, dx, dy), dx * dx + dy * dy
                inside = (abs(_along(across, dx, dy)) <= depth) & (square <= far)
                inside &= (abs(_along(upward, dx, dy)) <= depth) & (square >= near)
                framed |= inside << sample
            seen[row, step] = wanted & framed
            gain += problem.weights[target, step] * count_bits(wanted & framed)
        cost += (gain - gain_before) * 0.6 * lateness / (lateness + 0.5)
    return gain, cost


@njit(cache=True)
def _along(axis: Pose, dx: float, dy: float) -> float:
    return axis[0] * dx + axis[1] * dy + axis[2]


@njit(cache=True)
def _frustum(rig: Rig, pose: Pose) -> tuple[Pose, Pose, Pose]:
    cos_pan, sin_pan = math.cos(pose[0]), math.sin(pose[0])
    cos_tilt, sin_tilt = math.cos(pose[1]), math.sin(pose[1])
    wide, tall = pose[2] / rig.half_sensor[0], pose[2] / rig.half_sensor[1]
    return (
        _on_floor(rig, cos_pan * cos_tilt, sin_pan * cos_tilt, sin_tilt),
        _on_floor(rig, -sin_pan * wide, cos_pan * wide, 0.0),
        _on_floor(rig, -cos_pan * sin_tilt * tall, -sin_pan * sin_tilt * tall, cos_tilt * tall),
    )


@njit(cache=True)
def _on_floor(rig: Rig, x: float, y: float, z: float) -> Pose:
    """A direction in the mount's frame, as a linear function of a target's floor offset."""
    r = rig.rotation
    return (
        r[0, 0] * x + r[0, 1] * y + r[0, 2] * z,
        r[1, 0] * x + r[1, 1] * y + r[1, 2] * z,
        (r[2, 0] * x + r[2, 1] * y + r[2, 2] * z) * rig.drop,
    )


@njit(cache=True)
def starting_plans(problem: Problem, camera: int, taken: Masks) -> Floats:
    """Plans that each follow one of the targets most worth having, nearest to the aim first."""
    rig, first, steps = problem.rigs[camera], problem.first[camera], len(problem.times)
    worth = np.zeros(problem.first[camera + 1] - first)
    for index in range(len(worth)):
        target = problem.target[first + index]
        for step in range(steps):
            wanted = problem.visible[first + index, step] & ~taken[target, step]
            worth[index] += problem.weights[target, step] * count_bits(wanted)
        if len(worth) > MAX_ANCHORS and worth[index]:
            pan, _, distance = aim(rig, problem.discs[target, 0, 0], problem.discs[target, 0, 1])
            zoom_change = abs(distance / rig.reach_per_mm - rig.pose[2]) / rig.speed[2]
            worth[index] /= 2 - math.cos(pan - rig.pose[0]) + zoom_change

    plans = np.empty((min(len(worth), MAX_ANCHORS) * len(_FRAMINGS), steps, 3))
    count = 0
    while count < len(plans) and worth.max() > 0:
        anchor = worth.argmax()
        worth[anchor] = 0
        for step in range(steps):
            x, y, radius = problem.discs[problem.target[first + anchor], step]
            pan, tilt, distance = aim(rig, x, y)
            focal = clamp(rig, 0.0, 0.0, (distance + radius) / rig.reach_per_mm)[2]
            half_pan, half_tilt = _half_view(rig, tilt, focal)
            for framing in range(len(_FRAMINGS)):
                left, up = _FRAMINGS[framing, 0] * half_pan, _FRAMINGS[framing, 1] * half_tilt
                plans[count + framing, step] = clamp(rig, pan - left, tilt - up, focal)
        count += len(_FRAMINGS)
    return plans[:count]


@njit(cache=True)
def _half_view(rig: Rig, tilt: float, focal: float) -> tuple[float, float]:
    """About how much pan and tilt move a target from the middle of the picture to its edge."""
    half_pan = math.atan(rig.half_sensor[0] / focal) / max(abs(math.cos(tilt)), 0.3)
    return half_pan, math.atan(rig.half_sensor[1] / focal)


@njit(cache=True)
def refine(problem: Problem, camera: int, plan: Floats, taken: Masks, seen: Masks) -> float:
    """Nudge the plan in place, by ever smaller amounts, while it improves. Returns its value."""
    rig = problem.rigs[camera]
    gain, cost = evaluate(problem, camera, plan, taken, seen)
    best = gain - cost
    trial = np.empty_like(plan)
    for nudge in _NUDGES:
        half_pan, half_tilt = _half_view(rig, plan[0, 1], plan[0, 2])
        for move in range(6 * 2):
            # The whole plan moves first, then its first goal alone.
            last = len(plan) if move < 6 else 1
            axis, amount = move % 6 // 2, nudge * (1 - 2 * (move % 2))
            if rig.low[axis] == rig.high[axis] or (move >= 6 and nudge == _NUDGES[0]):
                continue
            for _ in range(4):
                for step in range(len(plan)):
                    change = amount if step < last else 0.0
                    trial[step] = clamp(
                        rig,
                        plan[step, 0] + change * half_pan * (axis == 0),
                        plan[step, 1] + change * half_tilt * (axis == 1),
                        plan[step, 2] * (1 + change * 0.4 * (axis == 2)),
                    )
                gain, cost = evaluate(problem, camera, trial, taken, seen)
                if gain - cost <= best + 1e-9:
                    break
                best = gain - cost
                copy_plan(trial, plan)
    return best


@njit(cache=True)
def copy_plan(source: Floats, destination: Floats) -> None:
    # Numba takes seconds to compile `destination[:] = source`.
    for step in range(len(source)):
        for axis in range(3):
            destination[step, axis] = source[step, axis]
