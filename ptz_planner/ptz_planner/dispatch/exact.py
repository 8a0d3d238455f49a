"""The integer program of equations 16 and 17, for the most weight and then the fewest cameras."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_planner.dispatch.problem import Problem, Solution
from ptz_planner.integer_program import HIGHS, Program, maximise
from ptz_planner.progress import Progress


def solve_exactly(
    problem: Problem, start: Ints, progress: Progress, solver: str = HIGHS
) -> Solution:
    """Never returns less than `start`."""
    is_fewest = True
    if problem.goal < math.inf:
        hint = _variables(problem, start) if problem.value(start) >= problem.goal else None
        half_the_time = progress.within(progress.remaining / 2)
        answer = maximise(_fewest_cameras(problem), half_the_time, 0.5, hint, solver)
        start = max(start, _chosen(problem, answer.x), key=problem.rank)
        if problem.value(start) >= problem.goal:
            problem = replace(problem, budget=len(start))
            is_fewest = answer.is_optimal

    gap, hint = _camera_price(problem) / 2, _variables(problem, start)
    answer = maximise(_most_weight(problem), progress, gap, hint, solver)
    views = max(start, _chosen(problem, answer.x), key=problem.rank)
    bound = np.floor(answer.bound + 0.5 + 1e-6)
    return Solution(views, max(float(bound), problem.value(views)), answer.is_optimal and is_fewest)


def whole_program(problem: Problem) -> Program:
    """The fewest cameras for the problem's goal, or without one the most weight."""
    return _fewest_cameras(problem) if problem.goal < math.inf else _most_weight(problem)


def _camera_price(problem: Problem) -> float:
    """All the cameras together cost less than half the lightest sample."""
    return 0.5 / problem.camera_count


def _most_weight(problem: Problem) -> Program:
    program = program_of(problem)
    return replace(program, gain=program.gain - _camera_price(problem) * program.is_binary)


def _fewest_cameras(problem: Problem) -> Program:
    program = program_of(problem)
    return Program(
        gain=-program.is_binary.astype(float),
        matrix=sparse.vstack([program.matrix, -program.gain], format="csr"),
        limits=np.append(program.limits, 0.5 - problem.goal),
        is_binary=program.is_binary,
    )


def program_of(problem: Problem) -> Program:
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
