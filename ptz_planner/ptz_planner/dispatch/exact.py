"""The integer program of equations 16 and 17, with the two objectives in order."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_planner.dispatch.problem import Problem, Solution
from ptz_planner.integer_program import Program, maximise
from ptz_planner.progress import Progress


def solve_exactly(problem: Problem, start: Ints, progress: Progress) -> Solution:
    """Never returns less than `start`."""
    is_fewest = True
    if problem.goal < math.inf:
        fewest, is_fewest = _fewest_for_goal(
            problem, start, progress.within(progress.remaining / 2)
        )
        start = max(start, fewest, key=problem.rank)
        if problem.value(start) >= problem.goal:
            problem = replace(problem, budget=len(start))
        else:
            is_fewest = True

    program = _program(problem)
    # All the cameras together cost less than half the lightest sample.
    price = 0.5 / problem.camera_count
    priced = replace(program, gain=program.gain - price * program.is_binary)
    answer = maximise(priced, progress, price / 2, _variables(problem, start))
    views = max(start, _chosen(problem, answer.x), key=problem.rank)
    bound = np.floor(answer.bound + 0.5 + 1e-6)
    return Solution(views, max(float(bound), problem.value(views)), answer.is_optimal and is_fewest)


def _fewest_for_goal(problem: Problem, start: Ints, progress: Progress) -> tuple[Ints, bool]:
    program = _program(problem)
    fewest = Program(
        gain=-program.is_binary.astype(float),
        matrix=sparse.vstack([program.matrix, -program.gain], format="csr"),
        limits=np.append(program.limits, 0.5 - problem.goal),
        is_binary=program.is_binary,
    )
    hint = _variables(problem, start) if problem.value(start) >= problem.goal else None
    answer = maximise(fewest, progress, 0.5, hint)
    return _chosen(problem, answer.x), answer.is_optimal


def _program(problem: Problem) -> Program:
    """A variable for each view, then one for each sample that several cameras could cover."""
    is_shared = problem.chances > 1
    views, shared = len(problem.cameras), int(is_shared.sum())
    own_gain = problem.covers @ (problem.weights * ~is_shared)
    blocks = [
        [-problem.covers[:, is_shared].T, sparse.identity(shared)],
        [problem.views_of_camera, None],
        [sparse.csr_matrix(np.ones((1, views))), None],
    ]
    budget = min(problem.budget, problem.camera_count)
    return Program(
        gain=np.concatenate([own_gain, problem.weights[is_shared]]).astype(float),
        matrix=sparse.bmat(blocks, format="csr", dtype=float),
        limits=np.concatenate([np.zeros(shared), np.ones(problem.camera_count), [budget]]),
        is_binary=np.arange(views + shared) < views,
    )


def _variables(problem: Problem, views: Ints) -> Floats:
    chosen = np.bincount(views, minlength=len(problem.cameras))
    return np.concatenate([chosen, problem.covered(views)[problem.chances > 1]]).astype(float)


def _chosen(problem: Problem, x: Floats | None) -> Ints:
    return np.flatnonzero([] if x is None else x[: len(problem.cameras)] > 0.5)
