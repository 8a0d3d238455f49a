"""The one reader of tables: it finds the header, and gives each row's values by name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ptz_core._cautions import caution
from ptz_core.errors import InputError
from ptz_core.formats._headings import Column, Heading, heading_of, scale_of
from ptz_core.formats.tables import Line, as_number, is_data, read_number, table_lines

_MAX_LINES_ABOVE = 1000
# Columns that change nothing, and so are left out without a warning.
_HARMLESS = Column(
    r"index|unnamed\d*|no|nr|n|row|name|label|point|notes?|comments?|remarks?|description"
)
_OTHER_UNIT = re.compile(r"\b([mc]m|(milli|centi)met(re|er)s?|feet|inches|radians|milliseconds)\b")


class TableFormat(NamedTuple):
    """The columns that one kind of table may have."""

    columns: Mapping[str, Column]
    forms: Sequence[tuple[str, ...]]  # a header must name all the columns of one of these
    plain: Mapping[int, tuple[str, ...]]  # the columns of a file without a header, by their count
    expected: str  # the columns in words, for messages


class NamedTable:
    """Iterate over it once. `columns` gives the place of each column that the file has."""

    def __init__(self, path: Path, kind: TableFormat) -> None:
        self.path, self._kind = path, kind
        self.columns: dict[str, int] = {}
        self._scales: dict[str, float] = {}
        self._lines = table_lines(path)
        self._above: list[Line] = []
        self._first = self._first_row()
        self._header = next((row for row in reversed(self._above) if self._named_by(row)), None)
        if self._header:
            self._read_header(self._header)
        else:
            self._take_plain_columns()
        for row in self._above:
            is_title = self._header is None or row.number < self._header.number
            unit = _OTHER_UNIT.search(" ".join(row.cells)) if is_title else None
            if unit and all(scale == 1 for scale in self._scales.values()):
                cause = f"speaks of {unit[0]}, but only a heading such as `x (cm)` sets a unit"
                caution(cause, path, row.number)

    def __iter__(self) -> Iterator[Line]:
        repeated = [row.cells for row in self._above]  # files joined end to end repeat their tops
        # A heading of two words would shift the columns after it.
        is_spaced = self._header is not None and self._header.is_spaced
        least = self._width if is_spaced else self._last_needed + 1
        for row in chain([self._first], self._lines):
            if row.is_comment or row.cells in repeated:
                continue
            if not least <= len(row.cells) <= self._width:
                cause = f"has {len(row.cells)} columns where {self._width} are expected"
                raise InputError(cause, self.path, row.number)
            yield row

    def text(self, row: Line, name: str) -> str:
        """The cell as it stands. Empty if the file or the row lacks it."""
        place = self.columns.get(name, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def number(self, row: Line, name: str) -> float:
        """The cell's value, in the reader's own unit."""
        value = read_number(self.text(row, name), self.path, row.number, name)
        return value * self._scales.get(name, 1.0)

    def _first_row(self) -> Line:
        for row in self._lines:
            numbers = sum(as_number(cell) is not None for cell in row.cells)
            is_pandas_header = row.cells == [str(n) for n in range(len(row.cells))] and numbers > 5
            is_among_text = numbers >= 3 and not row.is_spaced  # most columns may hold text
            if (is_data(row.cells) or is_among_text) and not (row.is_comment or is_pandas_header):
                return row
            self._above.append(row)
            if len(self._above) > _MAX_LINES_ABOVE:
                break
        raise InputError(f"holds no rows of {self._kind.expected}", self.path)

    def _headings(self, row: Line) -> list[Heading | None]:
        return [heading_of(cell, self._kind.columns) for cell in _heading_cells(row)]

    def _named_by(self, row: Line) -> dict[str, int]:
        """Empty unless the row names a whole form. A column named twice counts as not named."""
        usable = [each.name if each and each.scale else "" for each in self._headings(row)]
        named = {name: at for at, name in enumerate(usable) if name and usable.count(name) == 1}
        return named if any(named.keys() >= set(form) for form in self._kind.forms) else {}

    def _read_header(self, header: Line) -> None:
        cells, headings = _heading_cells(header), self._headings(header)
        self.columns, self._width = self._named_by(header), len(cells)
        self._scales = {h.name: h.scale for h in headings if h and h.scale}
        form = next(form for form in self._kind.forms if self.columns.keys() >= set(form))
        self._last_needed = max(self.columns[name] for name in form)
        for row in self._above:
            if row.number > header.number:
                self._read_units(row)
        left_out = [
            repr(cell[:30])
            for at, cell in enumerate(cells)
            if cell and at not in self.columns.values() and not heading_of(cell, {"": _HARMLESS})
        ]
        if left_out:
            caution(
                f"these columns are not used: {', '.join(left_out[:8])}", self.path, header.number
            )

    def _read_units(self, row: Line) -> None:
        """Loggers write the units in a row of their own, below the names."""
        cells = {name: self.text(row, name) for name in self.columns}
        scales = {name: scale_of(cells[name], self._kind.columns[name].units) for name in cells}
        is_aligned = not row.is_spaced or len(row.cells) == self._width
        is_rule = not any(character.isalnum() for character in "".join(row.cells))
        # A stray separator in a text cell leaves a row of data in too few cells.
        has_values = len(re.findall(r"\d+[.,]?\d*", " ".join(row.cells))) >= 3
        if is_aligned and all(scales.values()) and not has_values:
            self._scales |= {name: scale for name, scale in scales.items() if scale and scale != 1}
        elif not (row.is_comment or is_rule):
            cause = "is neither a row of numbers nor a row of known units"
            raise InputError(cause, self.path, row.number)

    def _take_plain_columns(self) -> None:
        self._width = len(self._first.cells)
        for row in reversed(self._above):
            self._refuse_if_header(row)
        if self._width not in self._kind.plain:
            cause = (
                f"has {self._width} columns; write {self._kind.expected}, or name them in a header"
            )
            raise InputError(cause, self.path, self._first.number)
        self.columns = {name: at for at, name in enumerate(self._kind.plain[self._width]) if name}
        self._last_needed = max(self.columns.values())

    def _refuse_if_header(self, row: Line) -> None:
        """Skipping it would read the columns in an order or a unit that it may contradict."""
        cells, headings = _heading_cells(row), self._headings(row)
        known = len({heading.name for heading in headings if heading})
        fits = len(cells) == self._width
        is_mostly_known = known >= 2 and 2 * known >= len(cells)
        could_be_names = not row.is_spaced or (known > 0 and not row.is_comment)
        if is_mostly_known or (fits and could_be_names):
            cause = f"this header must name the columns {self._kind.expected}, once each"
            for cell, heading in zip(cells, headings, strict=True):
                if heading and not heading.scale:
                    cause = f"this header's {cell[:40]!r} has a unit that cannot be used here"
            advice = "" if known >= 2 else "; if it is a title, remove it"
            raise InputError(cause + advice, self.path, row.number)
        if not row.is_comment and (fits or (len(cells) > 3 and not row.is_spaced)):
            columns = ", ".join(filter(None, self._kind.plain.get(self._width, ())))
            cause = f"is taken for a title, not a header, and the columns for {columns}"
            caution(cause, self.path, row.number)


def _heading_cells(row: Line) -> list[str]:
    """Without a leading `columns:`, and with a unit in brackets joined to the word before it."""
    if not row.is_spaced:
        return [row.cells[0].rpartition(": ")[2], *row.cells[1:]]
    text = re.sub(r"^\w+: ", "", " ".join(row.cells))
    return re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|\S+", text)
