"""Several views for each camera: choosing the cameras, and the order of least travel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Bools, Ints
from ptz_core.cameras.model import CameraModel, View
from ptz_planner.dispatch.problem import Problem


def with_repeated_cameras(problem: Problem, shots: int) -> tuple[Problem, Ints]:
    """The problem in which each camera counts as `shots` cameras, and each view's old row."""
    copies = (problem.cameras * shots + np.arange(shots)[:, None]).ravel()
    order = np.argsort(copies, kind="stable")
    rows = order % max(len(problem.cameras), 1)
    budget = problem.budget * shots
    return replace(problem, cameras=copies[order], covers=problem.covers[rows], budget=budget), rows


def of_best_cameras(problem: Problem, shots: int) -> Bools:
    """Which views belong to the best cameras within the budget, chosen greedily."""

    def shoot(camera: int, left: Ints) -> Ints:
        left, block = left.copy(), problem.covers[slice(*problem.first_view[camera : camera + 2])]
        for _ in range(shots):
            view = int((block @ left).argmax())
            left[block.indices[block.indptr[view] : block.indptr[view + 1]]] = 0
        return left

    left, chosen = problem.weights, np.zeros(problem.camera_count, bool)
    # Lazy greedy: a gain can only shrink, so only the best one is worked out again.
    gains = (problem.reaches @ left).astype(float)
    while chosen.sum() < min(problem.budget, problem.camera_count):
        camera = int(gains.argmax())
        after = shoot(camera, left)
        gains[camera] = left.sum() - after.sum()
        if gains[camera] >= gains.max():
            left, chosen[camera], gains[camera] = after, True, -1
    return np.asarray(chosen[problem.slots])


def in_order(model: CameraModel, start: View, views: Sequence[View]) -> tuple[View, ...]:
    """The order that takes the least time from `start`, by the recursion of Held and Karp."""
    count, stops = len(views), np.array(views)
    seconds, each = model.move_time(stops[:, None], stops[None]), np.arange(count)
    # The least time in which to visit a set of views, and end at each of them.
    least = np.full((2**count, count), np.inf)
    least[2**each, each] = model.move_time(model.clamp(start), stops)
    for visited in range(1, 2**count):
        others = each[visited >> each & 1 == 0]
        arrivals = least[visited, :, None] + seconds[:, others]
        least[visited | 2**others, others] = arrivals.min(axis=0)
    order, visited = [int(least[-1].argmin())], 2**count - 1
    while visited := visited ^ 2 ** order[-1]:
        order.append(int((least[visited] + seconds[:, order[-1]]).argmin()))
    return tuple(views[index] for index in reversed(order))
