"""One option for each camera, by branch and bound, with no table over joint states."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.follow.plans import count_bits
from ptz_planner.follow.visibility import Masks


class Options(NamedTuple):
    """What each option of each camera sees and costs. Rows are those of `VisibleSamples`."""

    first: Ints
    target: Ints
    weights: Floats  # (targets, steps)
    seen: Masks  # (options, rows, steps)
    cost: Floats  # (cameras, options)
    in_use: Ints  # (cameras,) how many options each has


@njit(cache=True, _nrt=False)
def net_gain(options: Options, camera: int, option: int, taken: Masks) -> float:
    """What an option adds to the samples already `taken`, less its cost."""
    gain = -options.cost[camera, option]
    for row in range(options.first[camera], options.first[camera + 1]):
        target = options.target[row]
        for step in range(taken.shape[1]):
            new = options.seen[option, row, step] & ~taken[target, step]
            gain += options.weights[target, step] * count_bits(new)
    return gain


@njit(cache=True, _nrt=False)
def take(options: Options, camera: int, option: int, taken: Masks) -> None:
    """Add what an option sees to `taken`, in place."""
    for row in range(options.first[camera], options.first[camera + 1]):
        for step in range(taken.shape[1]):
            taken[options.target[row], step] |= options.seen[option, row, step]


@njit(cache=True)
def taken_by_others(options: Options, choice: Ints, group: Ints) -> Masks:
    """The samples that the cameras outside the group see with their present choice."""
    taken = np.zeros(options.weights.shape, np.uint32)
    for camera in range(len(choice)):
        if camera not in group:
            take(options, camera, choice[camera], taken)
    return taken


@njit(cache=True)
def choose_for_group(options: Options, choice: Ints, group: Ints) -> None:
    """Give the group its best options, exactly, while the other cameras keep theirs."""
    taken = [taken_by_others(options, choice, group)]
    for _ in group:
        taken.append(taken[0].copy())
    best = 0.0
    for camera in group:
        best += net_gain(options, camera, choice[camera], taken[-1])
        take(options, camera, choice[camera], taken[-1])

    path = np.full(len(group), -1)
    value = np.zeros(len(group))  # of the choices above each depth
    hope = np.zeros(len(group))  # the most that the cameras below each depth could add
    hope[0] = _most_gain(options, group[1:], taken[0])
    depth = 0
    while depth >= 0:
        camera = group[depth]
        path[depth] += 1
        if path[depth] == options.in_use[camera]:
            path[depth] = -1
            depth -= 1
            continue
        total = value[depth] + net_gain(options, camera, path[depth], taken[depth])
        if total + hope[depth] <= best + 1e-9:
            continue
        if depth == len(group) - 1:
            best = total
            for member in range(len(group)):
                choice[group[member]] = path[member]
            continue
        taken[depth + 1] = taken[depth].copy()
        depth += 1
        take(options, camera, path[depth - 1], taken[depth])
        value[depth] = total
        hope[depth] = _most_gain(options, group[depth + 1 :], taken[depth])


@njit(cache=True)
def _most_gain(options: Options, cameras: Ints, taken: Masks) -> float:
    """A true bound, since a camera can only gain less once others have chosen."""
    total = 0.0
    for camera in cameras:
        best = -np.inf
        for option in range(options.in_use[camera]):
            best = max(best, net_gain(options, camera, option, taken))
        total += best
    return total


@njit(cache=True)
def release_spare_cameras(options: Options, choice: Ints, least_gain: float) -> tuple[Bools, float]:
    """Which cameras are needed, after letting go, one by one, of those that add too little.

    Also returns the value of the first step: by equations 7 and 8, a sum over the targets.
    """
    is_needed = np.ones(len(choice), np.bool_)
    for camera in range(len(choice)):
        is_needed[camera] = False
        taken = taken_by_others(options, choice, np.flatnonzero(~is_needed))
        gain = (
            net_gain(options, camera, choice[camera], taken) + options.cost[camera, choice[camera]]
        )
        is_needed[camera] = gain > least_gain
    taken = taken_by_others(options, choice, np.flatnonzero(~is_needed))
    value = 0.0
    for target in range(len(taken)):
        value += options.weights[target, 0] * count_bits(taken[target, 0])
    return is_needed, value
