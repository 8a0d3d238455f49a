"""Reads recorded walkers: rows of frame, id, x and y, and perhaps a class."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats, Ints
from ptz_core.errors import InputError
from ptz_core.formats._headings import METRES, SECONDS, Column
from ptz_core.formats._named_table import NamedTable, TableFormat
from ptz_core.formats.tables import Line, as_number

MAX_SECONDS = 2**31 - 1

_FASTEST_LIKELY = 40.0  # m/s, which leaves room for cars
_PLACE = "(field)?(pose)*(pos|position|world|ground|map)?{}(pos|position|world|coord(inate)?)?"
_MOT = ("frame", "id", *[""] * 5, "x", "y", "z")
_TABLE = TableFormat(
    columns={
        "frame": Column(r"frames?(id|no|nr|num|number|index|idx)?|f"),
        "time": Column(r"t|time|(time)?stamp|seconds", SECONDS),
        "id": Column(r"(track|target|person|ped|pedestrian|walker|agent|object)?(id)?"),
        "x": Column(_PLACE.format("x") + "|east(ing)?", METRES),
        "y": Column(_PLACE.format("y") + "|north(ing)?", METRES),
        "z": Column(_PLACE.format("z"), METRES),
        "class": Column(r"(object|agent|target)?(class|category|type|kind)(id|name)?"),
    },
    forms=[("frame", "id", "x", "y"), ("time", "id", "x", "y")],
    plain={4: ("frame", "id", "x", "y"), 10: _MOT, 11: (*_MOT, "class")},
    expected="frame (or time), id, x and y",
)


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Recorded walkers: one entry per row of the file, sorted by time and then id.

    `times` are in seconds, and `positions` (n, 2) in metres on the site's floor.
    """

    times: Floats
    ids: Ints
    positions: Floats
    classes: tuple[str, ...] = ()  # as each row's `class` column has it; empty without one


def read_trajectories(path: str | Path, fps: float | None = None) -> Trajectories:
    """Read recorded walkers. `fps` turns frames into seconds, unless the file has times."""
    path = Path(path)
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"fps must be a positive number, not {fps}")
    table = NamedTable(path, _TABLE)
    columns = table.columns
    clock = "frame" if "frame" in columns and (fps or "time" not in columns) else "time"
    per_second = fps if clock == "frame" else 1.0
    if per_second is None:
        raise InputError("counts time in frames; give the frame rate with --fps", path)

    first_lines: dict[tuple[float, float | str], int] = {}
    positions, classes, unplaced = [], [], []
    for row in table:
        line, label = row.number, table.text(row, "id")
        tick, x, y = (table.number(row, key) for key in (clock, "x", "y"))
        if _lacks_position(table, row):
            unplaced.append(line)
            continue
        if not 0 <= tick / per_second <= MAX_SECONDS:
            cause = f"must give 0 to {MAX_SECONDS} seconds; a heading may say `time (ns)`"
            raise InputError(cause, path, line, clock)
        if max(abs(x), abs(y)) > 1e7:
            raise InputError("the position is more than 1e7 m from the origin", path, line)
        is_text = label and as_number(label) is None
        sample = (tick / per_second, label if is_text else table.number(row, "id"))
        if (first := first_lines.setdefault(sample, line)) != line:
            cause = f"walker {label[:40]} already has a position at this {clock}, on line {first}"
            raise InputError(cause, path, line)
        positions.append((x, y))
        classes.append(table.text(row, "class"))
    if not positions:
        raise InputError("these MOTChallenge rows have no ground position", path, unplaced[0])
    if unplaced:
        cause = f"{len(unplaced):,} rows, the first here, have no ground position and are left out"
        caution(cause, path, unplaced[0])

    times = np.array([time for time, _ in first_lines])
    ids = _whole_ids([label for _, label in first_lines])
    order = np.lexsort((ids, times))
    labels = tuple(classes[row] for row in order) if "class" in columns else ()
    walkers = Trajectories(times[order], ids[order], np.array(positions)[order], labels)
    _warn_if_too_fast(walkers, path)
    return walkers


def _lacks_position(table: NamedTable, row: Line) -> bool:
    """MOTChallenge marks an unused column with -1."""
    return all(as_number(table.text(row, key)) == -1 for key in "zxy")


def _warn_if_too_fast(walkers: Trajectories, path: Path) -> None:
    order = np.lexsort((walkers.times, walkers.ids))
    is_same = np.diff(walkers.ids[order]) == 0
    metres = np.linalg.norm(np.diff(walkers.positions[order], axis=0), axis=1)[is_same]
    seconds = np.maximum(np.diff(walkers.times[order])[is_same], 1e-9)
    if len(metres) and (speed := np.median(metres / seconds)) > _FASTEST_LIKELY:
        cause = f"walkers move at {speed:,.0f} m/s; check --fps, or give a unit, as in `x (cm)`"
        caution(cause, path)


def _whole_ids(labels: list[float | str]) -> Ints:
    """Keep the file's ids if a message can carry them; otherwise number the walkers from 1."""
    if all(isinstance(n, float) and n.is_integer() and 0 <= n < 2**53 for n in labels):
        return np.array(labels, dtype=np.int64)
    numbers: dict[float | str, int] = {}
    return np.array([numbers.setdefault(label, len(numbers) + 1) for label in labels])
