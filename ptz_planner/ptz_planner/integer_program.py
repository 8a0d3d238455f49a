"""Maximises a linear objective over variables between 0 and 1, with HiGHS or through PuLP."""

import inspect
import math
import threading
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats
from ptz_core.errors import InputError, PtzError
from ptz_core.extras import missing_extra
from ptz_planner.progress import Progress

HIGHS = "highs"
_PULPS_CHOICE = "pulp"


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


def check_solver(name: str) -> None:
    """Refuse a solver that cannot be used here, before any long work."""
    if name != HIGHS:
        _solver_class(name)


def maximise_with_pulp(
    program: Program, progress: Progress, gap: float, start: Floats | None, name: str
) -> Answer:
    """As `maximise`. PuLP reports no bound short of the optimum, and cannot interrupt a solver."""
    kind = _solver_class(name)
    import pulp

    with warnings.catch_warnings():
        # PuLP 3.3 warns of calls whose successors older versions lack.
        warnings.simplefilter("ignore", DeprecationWarning)
        model, variables = _pulp_model(program, start)
        if not (seconds := progress.remaining):
            return Answer(None, math.inf, False)
        limit = math.ceil(min(seconds, 1e6))  # some solvers take only whole seconds
        options = {"timeLimit": limit, "gapRel": 0, "gapAbs": gap, "warmStart": start is not None}
        known = inspect.signature(kind).parameters
        began = time.monotonic()
        try:
            model.solve(kind(msg=False, **{k: v for k, v in options.items() if k in known}))
        except pulp.PulpError as error:
            raise PtzError(f"the solver {kind.name} failed: {error}") from None
    # PuLP calls some solvers' last word optimal, or infeasible, although their time ran out.
    is_finished = time.monotonic() - began < limit
    if model.status == pulp.LpStatusInfeasible and is_finished:
        return Answer(None, -math.inf, True)
    x = np.array([variable.varValue or 0.0 for variable in variables])
    x[program.is_binary] = x[program.is_binary].round()
    has_solution = model.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    if not has_solution or (program.matrix @ x > program.limits + 1e-4).any():
        return Answer(None, math.inf, False)
    is_optimal = is_finished and model.sol_status == pulp.LpSolutionOptimal
    return Answer(x, float(program.gain @ x) if is_optimal else math.inf, is_optimal)


def _solver_class(name: str) -> Any:
    try:
        import pulp
    except ImportError:
        raise missing_extra("pulp") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        if name.lower() == _PULPS_CHOICE and pulp.LpSolverDefault:
            return type(pulp.LpSolverDefault)
        installed = {found.lower(): found for found in pulp.listSolvers(onlyAvailable=True)}
        if name.lower() in installed:
            return type(pulp.getSolver(installed[name.lower()], msg=False))
    choices = ", ".join([HIGHS, _PULPS_CHOICE, *installed.values()])
    raise InputError(f"{name[:60]!r} is not installed; choose from {choices}", key="solver")


def _pulp_model(program: Program, start: Floats | None) -> tuple[Any, list[Any]]:
    import pulp

    # CBC misjudges the starting point of a maximisation.
    model, matrix = pulp.LpProblem("ptz", pulp.LpMinimize), program.matrix
    new_variable = getattr(model, "add_variable", pulp.LpVariable)
    variables = [
        new_variable(f"x{index}", 0, 1, pulp.LpInteger if is_binary else pulp.LpContinuous)
        for index, is_binary in enumerate(program.is_binary)
    ]
    model += pulp.LpAffineExpression(zip(variables, (-program.gain).tolist(), strict=True))
    for row, limit in enumerate(program.limits.tolist()):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns = (variables[column] for column in matrix.indices[entries])
        terms = zip(columns, matrix.data[entries].tolist(), strict=True)
        model += pulp.LpAffineExpression(terms) <= limit
    if start is not None:
        for variable, value in zip(variables, start.tolist(), strict=True):
            variable.setInitialValue(value)
    return model, variables
