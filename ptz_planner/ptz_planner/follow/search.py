"""The best plans for all cameras together."""

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.follow.joint_choice import (
    Options,
    choose_for_group,
    net_gain,
    take,
    taken_by_others,
)
from ptz_planner.follow.plans import Problem, copy_plan, evaluate, refine, starting_plans
from ptz_planner.follow.visibility import Masks

MAX_OPTIONS = 13  # staying put, 3 plans alone, 3 replies, and 2 in each of 3 rounds
# A decision with no more pairs of camera and target than this can afford a longer search.
_SMALL = 50
_REFINED_STARTS = 4  # starting plans that such a search refines
# Cameras that share targets are solved exactly up to this many, and in threes beyond.
EXACT_GROUP = 4


def best_plans(problem: Problem) -> tuple[Floats, Options, Ints]:
    """Returns every camera's plans, what those see, and which one each camera should follow."""
    cameras, steps = len(problem.rigs), len(problem.times)
    plans = np.empty((cameras, MAX_OPTIONS, steps, 3))
    options = Options(
        problem.first,
        problem.target,
        problem.weights,
        seen=np.zeros((MAX_OPTIONS, len(problem.target), steps), np.uint32),
        cost=np.zeros((cameras, MAX_OPTIONS)),
        in_use=np.zeros(cameras, np.int64),
    )
    choice = np.zeros(cameras, np.int64)
    groups = _groups(problem)
    pairs = len(problem.target)
    if problem.found_share < 1:  # each camera has as many pairs again for the unseen
        pairs //= 2
    is_small = pairs <= _SMALL
    # An outline leaves little room in a picture, so good views are harder to come upon.
    problem = problem._replace(is_thorough=is_small and bool(problem.rigs["half_width"].any()))
    _propose_alone(problem, plans, options, 3 if is_small else 2)
    if problem.is_thorough and cameras > 1:
        _propose_replies(problem, plans, options, _rivals(problem))
    for _ in range(3 if is_small else 1):
        for group in groups:
            choose_for_group(options, choice, group)
        _propose_in_turn(problem, plans, options, choice)
    return plans, options, choice


def _shared_targets(problem: Problem) -> np.ndarray:
    """How many targets each pair of cameras could both see."""
    cameras = len(problem.rigs)
    could_see = np.zeros((cameras, len(problem.weights)), np.float32)
    could_see[np.repeat(np.arange(cameras), np.diff(problem.first)), problem.target] = 1
    return could_see @ could_see.T


def _rivals(problem: Problem) -> Ints:
    """For each camera, the other with which it shares most targets."""
    shared = _shared_targets(problem)
    np.fill_diagonal(shared, -1)
    return np.asarray(shared.argmax(axis=1))


def _groups(problem: Problem) -> list[Ints]:
    cameras = len(problem.rigs)
    if cameras <= EXACT_GROUP:
        return [np.arange(cameras)]
    groups = set()
    for camera, row in enumerate(_shared_targets(problem)):
        rivals = np.flatnonzero(row)
        if len(rivals) > EXACT_GROUP:
            rivals = np.argsort(-row, kind="stable")[:3]
        groups.add(tuple(sorted({camera, *rivals.tolist()})))
    return [np.array(group) for group in sorted(groups)]


@njit(cache=True)
def _propose_alone(problem: Problem, plans: Floats, options: Options, count: int) -> None:
    """Each camera may stay put, or take one of a few plans that see different targets."""
    scratch = np.empty_like(options.seen[0])
    for camera in range(len(plans)):
        for step in range(len(problem.times)):
            for axis in range(3):
                plans[camera, 0, step, axis] = problem.rigs[camera].pose[axis]
        _add_option(problem, camera, plans[camera, 0], plans, options)
        taken = np.zeros(problem.weights.shape, np.uint32)
        for _ in range(count):
            if not _propose(problem, camera, taken, plans, options, scratch):
                break
            for row in range(problem.first[camera], problem.first[camera + 1]):
                for step in range(len(problem.times)):
                    seen = options.seen[options.in_use[camera] - 1, row, step]
                    taken[problem.target[row], step] |= seen


@njit(cache=True)
def _propose_replies(problem: Problem, plans: Floats, options: Options, rivals: Ints) -> None:
    """Each camera gets a plan for the people whom each plan of its rival would leave out."""
    scratch = np.empty_like(options.seen[0])
    proposed = options.in_use.copy()
    for camera in range(len(plans)):
        for option in range(1, proposed[rivals[camera]]):
            taken = np.zeros(problem.weights.shape, np.uint32)
            take(options, rivals[camera], option, taken)
            _propose(problem, camera, taken, plans, options, scratch)


@njit(cache=True)
def _propose_in_turn(problem: Problem, plans: Floats, options: Options, choice: Ints) -> None:
    """Each camera looks for a better answer to what the others have chosen."""
    scratch = np.empty_like(options.seen[0])
    for camera in range(len(plans)):
        taken = taken_by_others(options, choice, np.arange(camera, camera + 1))
        _propose(problem, camera, taken, plans, options, scratch)
        plan = plans[camera, choice[camera]].copy()
        refine(problem, camera, plan, taken, scratch)
        _add_option(problem, camera, plan, plans, options)
        best = net_gain(options, camera, choice[camera], taken)
        for option in range(options.in_use[camera]):
            gain = net_gain(options, camera, option, taken)
            if gain > best + 1e-9:
                best, choice[camera] = gain, option


@njit(cache=True)
def _propose(
    problem: Problem, camera: int, taken: Masks, plans: Floats, options: Options, scratch: Masks
) -> bool:
    starts = starting_plans(problem, camera, taken)
    if not len(starts):
        return False
    values = np.empty(len(starts))
    for index in range(len(starts)):
        gain, cost = evaluate(problem, camera, starts[index], taken, scratch)
        values[index] = gain - cost
    best, best_value = 0, -np.inf
    # With more cameras, several would keep the commands waiting.
    tries = _REFINED_STARTS if problem.is_thorough and len(plans) <= 2 else 1
    for _ in range(min(tries, len(starts))):
        index = int(values.argmax())
        values[index] = -np.inf
        value = refine(problem, camera, starts[index], taken, scratch)
        if value > best_value:
            best, best_value = index, value
    _add_option(problem, camera, starts[best], plans, options)
    return True


@njit(cache=True)
def _add_option(
    problem: Problem, camera: int, plan: Floats, plans: Floats, options: Options
) -> None:
    option = options.in_use[camera]
    options.in_use[camera] += 1
    copy_plan(plan, plans[camera, option])
    nothing = np.zeros(problem.weights.shape, np.uint32)
    options.cost[camera, option] = evaluate(problem, camera, plan, nothing, options.seen[option])[1]
