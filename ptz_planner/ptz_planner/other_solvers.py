"""Hands an integer program to a solver other than HiGHS: through PuLP, or as an MPS file."""

import inspect
import math
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError, PtzError
from ptz_core.extras import missing_extra
from ptz_planner.integer_program import HIGHS, Answer, Program
from ptz_planner.progress import Progress

_PULPS_CHOICE = "pulp"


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


def write_mps(path: Path, program: Program, meanings: Sequence[str]) -> None:
    """Write free MPS that minimises minus the gain, since readers disagree on how to maximise.

    `meanings` are one line each for the first variables, and become comments.
    """
    with path.open("w", encoding="ascii", errors="backslashreplace") as stream:
        stream.writelines(f"* x{index}: {text}\n" for index, text in enumerate(meanings))
        stream.writelines(_mps_lines(program))


def _mps_lines(program: Program) -> Iterator[str]:
    """Fields start where fixed MPS has them, for readers that guess which kind it is."""
    columns = program.matrix.tocsc()
    yield "NAME          ptz\nROWS\n N  cost\n"
    yield from (f" L  r{row}\n" for row in range(len(program.limits)))
    yield "COLUMNS\n"
    for column, is_binary in enumerate(program.is_binary.tolist()):
        entries, name = slice(columns.indptr[column], columns.indptr[column + 1]), f"x{column:<7}"
        if is_binary:
            yield "    MARKER    'MARKER'                 'INTORG'\n"
        yield f"    {name}  cost      {0.0 - float(program.gain[column])!r}\n"
        pairs = zip(columns.indices[entries].tolist(), columns.data[entries].tolist(), strict=True)
        yield from (f"    {name}  r{row:<7}  {value!r}\n" for row, value in pairs)
        if is_binary:
            yield "    MARKER    'MARKER'                 'INTEND'\n"
    yield "RHS\n"
    yield from (f"    limits    r{n:<7}  {v!r}\n" for n, v in enumerate(program.limits.tolist()))
    yield "BOUNDS\n"
    yield from (f" UP bounds    x{column:<7}  1\n" for column in range(len(program.gain)))
    yield "ENDATA\n"
