"""Rows of numbers as people save them: any common separator, decimal commas, comments."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ptz_core.errors import InputError
from ptz_core.formats.files import read_text

MAX_MEGABYTES = 64
MAX_LINE_LENGTH = 4096
# A spreadsheet's #N/A or #REF! is a broken row, not a comment.
_COMMENT = re.compile(r"^\s*(?!#(N/A|[A-Z/0]+[!?]))[#%]+")

Row = tuple[int, list[str]]


class Line(NamedTuple):
    """One line of a table, split into cells."""

    number: int
    cells: list[str]
    is_comment: bool
    is_spaced: bool  # only spaces separate its cells


def table_rows(
    path: Path, is_header: Callable[[list[str]], object] = lambda _: False
) -> Iterator[Row]:
    """The line number and cells of each row that is neither empty nor a comment.

    A comment above the numbers counts as a row if `is_header` accepts it.
    """
    has_table_begun = False
    for row in table_lines(path):
        # NumPy and MATLAB write the header as a comment.
        if row.is_comment and (has_table_begun or not is_header(row.cells)):
            continue
        has_table_begun = has_table_begun or as_number(row.cells[0]) is not None
        yield row.number, row.cells


def table_lines(path: Path) -> Iterator[Line]:
    """The lines of a table that hold anything."""
    for number, text in enumerate(read_text(path, MAX_MEGABYTES).split("\n"), start=1):
        if len(text) > MAX_LINE_LENGTH:
            raise InputError(f"is longer than {MAX_LINE_LENGTH} characters", path, number)
        content = _COMMENT.sub("", text).rstrip().lstrip(" ")
        separator = _separator_of(content)
        if cells := _split(content, separator):
            yield Line(number, cells, bool(_COMMENT.match(text)), separator is None)


def _separator_of(text: str) -> str | None:
    """None for spaces. With any other separator than itself, a comma is a decimal comma."""
    separator = next((mark for mark in ";\t|," if mark in text), None)
    if separator not in (",", "\t"):
        return separator
    words = text.split()
    is_all_numbers = len(words) > 3 and all(as_number(word) is not None for word in words)
    # The commas are then decimal commas, or four columns are lined up with tabs and spaces.
    is_spaced = is_all_numbers and (separator == "," or len(words) == 4)
    return None if is_spaced else separator


def _split(text: str, separator: str | None) -> list[str]:
    if separator is None:
        return [word.strip('"') for word in text.split()]
    quoted = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in quoted]
    while cells and not cells[-1]:  # spreadsheets pad rows
        cells.pop()
    return cells


def as_number(cell: str) -> float | None:
    """The cell's value, or None if it is no number. A decimal comma is accepted."""
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")
    try:
        return float(text)
    except ValueError:
        return None


def read_number(cell: str, path: Path, line: int, column: str) -> float:
    """The cell's finite value. Otherwise `InputError` names its file, line and column."""
    value = as_number(cell)
    if value is None or not math.isfinite(value):
        raise InputError(f"must be a finite number, not {cell[:40]!r}", path, line, column)
    return value


def is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, and so no title or header."""
    return sum(as_number(cell) is not None for cell in cells) >= max(2, len(cells) / 2)
