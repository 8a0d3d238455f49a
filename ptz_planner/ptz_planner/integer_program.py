"""Maximises a linear objective over variables between 0 and 1, by default with HiGHS."""

import math
import threading
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats
from ptz_planner.progress import Progress

HIGHS = "highs"


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `gain @ x` subject to the limits, with each x from 0 to 1."""

    gain: Floats
    matrix: sparse.csr_matrix  # matrix @ x <= limits
    limits: Floats
    is_binary: Bools


@dataclass(frozen=True, eq=False)
class Answer:
    """The best solution found, and a bound on the objective."""

    x: Floats | None  # None if no solution was found in time
    bound: float  # minus infinity if there is none at all
    is_optimal: bool


def maximise(
    program: Program,
    progress: Progress,
    gap: float,
    start: Floats | None = None,
    solver_name: str = HIGHS,
) -> Answer:
    """Solve until `progress` runs out. `gap` is the least difference in objective that matters.

    Any `solver_name` but `highs` is one of PuLP's.
    """
    if not progress.remaining:
        return Answer(None, math.inf, False)
    if solver_name != HIGHS:
        from ptz_planner.other_solvers import maximise_with_pulp

        return maximise_with_pulp(program, progress, gap, start, solver_name)
    try:
        import highspy
    except ImportError:  # rosdep has no key for it
        return _maximise_with_scipy(program, progress)

    model, matrix = highspy.HighsLp(), program.matrix
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_, model.col_cost_ = highspy.ObjSense.kMaximize, program.gain
    model.col_lower_ = np.zeros(model.num_col_)
    model.col_upper_ = np.ones(model.num_col_)
    model.row_lower_ = np.full(model.num_row_, -math.inf)
    model.row_upper_ = program.limits
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    model.integrality_ = [kinds[binary] for binary in program.is_binary.tolist()]

    solver = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": gap, "threads": 1}
    for name, value in (options | {"time_limit": progress.remaining}).items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start.tolist()
        solver.setSolution(solution)

    # Waiting from outside lets Ctrl-C and a cancel through while HiGHS works.
    solver.HandleUserInterrupt = True
    worker = threading.Thread(target=solver.run)
    worker.start()
    try:
        while worker.is_alive() and progress.remaining:
            worker.join(0.05)
    finally:
        solver.cancelSolve()
        worker.join()

    status, info = solver.getModelStatus(), solver.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer(None, -math.inf, True)
    x = np.array(solver.getSolution().col_value) if info.primal_solution_status == 2 else None
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else math.inf
    return Answer(x, bound, status == highspy.HighsModelStatus.kOptimal)


def _maximise_with_scipy(program: Program, progress: Progress) -> Answer:
    """SciPy's own copy of HiGHS, which takes no starting point and cannot be interrupted."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    result = milp(
        -program.gain,
        constraints=LinearConstraint(program.matrix, -np.inf, program.limits),
        integrality=program.is_binary.astype(int),
        bounds=Bounds(0, 1),
        options={"time_limit": min(progress.remaining, 1e9), "mip_rel_gap": 0.0},
    )
    if result.status == 2:
        return Answer(None, -math.inf, True)
    bound = math.inf if result.mip_dual_bound is None else -result.mip_dual_bound
    return Answer(result.x, bound, result.status == 0)


def relaxed_optimum(program: Program, chosen: list[int]) -> float:
    """The optimum if variables may be fractions, and the `chosen` ones are 1."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    lowest = np.bincount(np.array(chosen, int), minlength=len(program.gain))
    limits = LinearConstraint(program.matrix, -np.inf, program.limits)
    return -float(milp(-program.gain, constraints=limits, bounds=Bounds(lowest, 1)).fun)
