"""Writes an integer program as an MPS file, which any solver can read."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ptz_planner.integer_program import Program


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
