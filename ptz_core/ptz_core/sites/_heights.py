"""Builds the ground from a site file's `floor.heights`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.terrain import Terrain
from ptz_core.errors import InputError
from ptz_core.formats._headings import METRES, Column
from ptz_core.formats._named_table import NamedTable, TableFormat
from ptz_core.formats.tables import as_number
from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.sites.schema import FloorSection

MAX_HEIGHTS = 20_000
_KEY = ("floor", "heights")
_SAME_PLACE, _SAME_HEIGHT = 1e-3, 0.01  # metres
_UNCOVERED = 0.05  # metres by which the floor may pass the outermost heights, for rounding
_HIGHEST = 10_000.0  # metres
_TABLE = TableFormat(
    columns={
        "x": Column("x|east(ing)?", METRES),
        "y": Column("y|north(ing)?", METRES),
        "z": Column("z|h|height|elev(ation)?|alt(itude)?|level", METRES),
    },
    forms=[("x", "y", "z")],
    plain={3: ("x", "y", "z")},
    expected="x, y and z",
)
_Refuse = Callable[[int, str], InputError]  # makes the error for the spot at an index


def build_ground(document: YamlDocument, spec: FloorSection, floor: BaseGeometry) -> Ground:
    """Level at z = 0 without `heights`. They must cover the floor, and agree with each other."""
    if spec.heights is None:
        return LEVEL
    spots, refuse = _spots(document, spec.heights)
    for index in np.flatnonzero(np.abs(spots[:, 2]) > _HIGHEST):
        raise refuse(int(index), f"a height must be within {_HIGHEST:,.0f} m of 0")
    spots = _without_repeats(spots, refuse)
    covered = shapely.multipoints(spots[:, :2]).convex_hull
    if covered.buffer(-_SAME_PLACE).is_empty:
        raise document.error(_KEY, "needs at least three places that are not on one line")
    corners = shapely.get_coordinates(floor.convex_hull)
    gaps = shapely.distance(covered, shapely.points(corners))
    if gaps.max() > _UNCOVERED:
        x, y = corners[gaps.argmax()]
        cause = f"do not cover the floor: its corner ({x:g}, {y:g}) is {gaps.max():.3g} m outside"
        raise document.error(_KEY, f"{cause} them; give a height there")
    return Terrain(spots) if np.ptp(spots[:, 2]) else Ground(float(spots[0, 2]))


def _spots(document: YamlDocument, heights: object) -> tuple[Floats, _Refuse]:
    if isinstance(heights, str):
        path = document.path.parent / heights
        try:
            spots, lines = _read_table(path)
        except InputError as error:
            raise document.error(_KEY, str(error)) from None
        return spots, lambda at, why: document.error(_KEY, str(InputError(why, path, lines[at])))
    if not isinstance(heights, list):
        raise document.error(_KEY, "must be a list of [x, y, z], or the name of a table of them")
    if len(heights) > MAX_HEIGHTS:
        raise document.error(_KEY, f"has more than {MAX_HEIGHTS:,} heights")
    rows = []
    for index, spot in enumerate(heights):
        row = [as_number(str(value)) for value in spot] if isinstance(spot, list) else []
        if len(row) != 3 or not all(value is not None and abs(value) <= 1e7 for value in row):
            raise document.error((*_KEY, index), "must be three finite numbers, [x, y, z]")
        rows.append(row)
    spots = np.array(rows, float).reshape(-1, 3)
    return spots, lambda at, why: document.error((*_KEY, int(at)), why)


def _read_table(path: Path) -> tuple[Floats, list[int]]:
    table, rows, lines = NamedTable(path, _TABLE), [], []
    for row in table:
        rows.append([table.number(row, name) for name in "xyz"])
        lines.append(row.number)
        if len(rows) > MAX_HEIGHTS:
            raise InputError(f"has more than {MAX_HEIGHTS:,} heights; thin them out", path)
        if max(map(abs, rows[-1])) > 1e7:
            raise InputError("the place is more than 1e7 m from the origin", path, row.number)
    return np.array(rows), lines


def _without_repeats(spots: Floats, refuse: _Refuse) -> Floats:
    first_at: dict[tuple[int, ...], int] = {}
    for index, place in enumerate(np.round(spots[:, :2] / _SAME_PLACE).astype(int).tolist()):
        (x, y, z), other = spots[index], spots[first_at.setdefault(tuple(place), index), 2]
        if abs(z - other) > _SAME_HEIGHT:
            cause = f"({x:g}, {y:g}) is given two heights, {other:g} and {z:g}"
            raise refuse(index, f"{cause}; for a step, put them a centimetre apart")
    return spots[list(first_at.values())]
