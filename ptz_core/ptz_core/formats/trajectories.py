"""Reads recorded walkers: rows of frame, id, x and y."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.errors import InputError
from ptz_core.formats.tables import Row, as_number, is_data, read_number, table_rows

MAX_SECONDS = 2**31 - 1

_HEADINGS = {
    "frame": r"frames?(id|no|nr|number|index)?|f",
    "time": r"(t|time|timestamp|seconds)(s|sec)?",
    "id": r"(track|target|person|ped|pedestrian|walker|agent|object)?(id)?",
    "x": r"(pos|position|world|ground)?x(pos|position)?m?",
    "y": r"(pos|position|world|ground)?y(pos|position)?m?",
}
_PLAIN_COLUMNS = {"frame": 0, "id": 1, "x": 2, "y": 3}
_MOTCHALLENGE_COLUMNS = {"frame": 0, "id": 1, "x": 7, "y": 8}


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Recorded walkers: one entry per row of the file, sorted by time and then id.

    `times` are in seconds, and `positions` (n, 2) in metres on the site's floor.
    """

    times: Floats
    ids: Ints
    positions: Floats


def read_trajectories(path: str | Path, fps: float | None = None) -> Trajectories:
    """Read recorded walkers. `fps` turns frames into seconds, unless the file has times."""
    path = Path(path)
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"fps must be a positive number, not {fps}")
    rows = table_rows(path, _columns_of)
    columns, width, data = _find_table(path, rows)
    clock = "frame" if "frame" in columns and (fps or "time" not in columns) else "time"
    per_second = fps if clock == "frame" else 1.0
    if per_second is None:
        raise InputError("counts time in frames; give the frame rate with --fps", path)

    first_lines: dict[tuple[float, float | str], int] = {}
    positions = []
    for line, cells in (*data, *rows):
        if _columns_of(cells) == columns:  # files joined end to end repeat their header
            continue
        if not max(columns.values()) < len(cells) <= width:
            raise InputError(f"has {len(cells)} columns where {width} are expected", path, line)
        tick, x, y = (
            read_number(cells[columns[key]], path, line, key) for key in (clock, "x", "y")
        )
        if not 0 <= tick / per_second <= MAX_SECONDS:
            raise InputError(f"must give 0 to {MAX_SECONDS} seconds", path, line, clock)
        if max(abs(x), abs(y)) > 1e7:
            raise InputError("the position is more than 1e7 m from the origin", path, line)
        label = cells[columns["id"]]
        is_text = label and as_number(label) is None
        sample = (tick / per_second, label if is_text else read_number(label, path, line, "id"))
        if (first := first_lines.setdefault(sample, line)) != line:
            cause = f"walker {label[:40]} already has a position at this {clock}, on line {first}"
            raise InputError(cause, path, line)
        positions.append((x, y))
    if not positions:
        raise InputError("has a header but no rows", path)

    times = np.array([time for time, _ in first_lines])
    ids = _whole_ids([label for _, label in first_lines])
    order = np.lexsort((ids, times))
    return Trajectories(times[order], ids[order], np.array(positions)[order])


def _find_table(path: Path, rows: Iterator[Row]) -> tuple[dict[str, int], int, list[Row]]:
    """Skip any title. Return the columns, the row width, and the first row if it is data."""
    above: Row | None = None
    for line, cells in rows:
        if columns := _columns_of(cells):
            return columns, len(cells), []
        if not is_data(cells):
            above = line, cells
            continue
        if above and len(above[1]) == len(cells) and any(map(_heading_of, above[1])):
            cause = "this header must name the columns frame (or time), id, x and y, once each"
            raise InputError(cause, path, above[0])
        if len(cells) not in (4, 10):
            cause = f"has {len(cells)} columns; write frame, id, x, y, or name them in a header"
            raise InputError(cause, path, line)
        if cells[7:] == ["-1"] * 3:
            raise InputError("these MOTChallenge rows have no ground position", path, line)
        columns = _PLAIN_COLUMNS if len(cells) == 4 else _MOTCHALLENGE_COLUMNS
        return columns, len(cells), [(line, cells)]
    raise InputError("holds no rows of frame, id, x and y", path)


def _columns_of(cells: list[str]) -> dict[str, int] | None:
    if any(as_number(cell) is not None for cell in cells[:2]):
        return None
    named = [(key, index) for index, cell in enumerate(cells) if (key := _heading_of(cell))]
    columns = dict(named)
    complete = {"id", "x", "y"} <= columns.keys() and {"frame", "time"} & columns.keys()
    return columns if complete and len(named) == len(columns) else None


def _heading_of(cell: str) -> str | None:
    word = re.sub(r"[^a-z]", "", cell.lower())
    matches = (key for key, pattern in _HEADINGS.items() if word and re.fullmatch(pattern, word))
    return next(matches, None)


def _whole_ids(labels: list[float | str]) -> Ints:
    """Keep the file's ids if a message can carry them; otherwise number the walkers from 1."""
    if all(isinstance(n, float) and n.is_integer() and 0 <= n < 2**53 for n in labels):
        return np.array(labels, dtype=np.int64)
    numbers: dict[float | str, int] = {}
    return np.array([numbers.setdefault(label, len(numbers) + 1) for label in labels])
