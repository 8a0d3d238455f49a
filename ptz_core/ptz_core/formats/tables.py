"""Rows of numbers as people save them: any common separator, decimal commas, comments."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from ptz_core.errors import InputError
from ptz_core.formats.files import read_text

MAX_MEGABYTES = 64
MAX_LINE_LENGTH = 4096
# A spreadsheet's #N/A or #REF! is a broken row, not a comment.
_COMMENT = re.compile(r"^\s*(?!#(N/A|[A-Z/0]+[!?]))[#%]+")

Row = tuple[int, list[str]]


def table_rows(
    path: Path, is_header: Callable[[list[str]], object] = lambda _: False
) -> Iterator[Row]:
    """The line number and cells of each row that is neither empty nor a comment.

    A comment above the numbers counts as a row if `is_header` accepts it.
    """
    has_table_begun = False
    for line, text in enumerate(read_text(path, MAX_MEGABYTES).split("\n"), start=1):
        if len(text) > MAX_LINE_LENGTH:
            raise InputError(f"is longer than {MAX_LINE_LENGTH} characters", path, line)
        cells = _split(_COMMENT.sub("", text).rstrip().lstrip(" "))
        # NumPy and MATLAB write the header as a comment.
        if _COMMENT.match(text) and (has_table_begun or not is_header(cells)):
            continue
        if cells:
            has_table_begun = has_table_begun or as_number(cells[0]) is not None
            yield line, cells


def _split(text: str) -> list[str]:
    # With any other separator, a comma is a decimal comma.
    separator = next((mark for mark in ";\t|" if mark in text), None)
    words = text.split()
    if separator is None and not (len(words) > 3 and all(as_number(w) is not None for w in words)):
        separator = "," if "," in text else None
    if separator == "\t" and len(words) == 4 and all(as_number(w) is not None for w in words):
        separator = None  # columns lined up with tabs and spaces
    if separator is None:
        return [word.strip('"') for word in words]
    quoted = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in quoted]
    while cells and not cells[-1]:  # spreadsheets pad rows
        cells.pop()
    return cells


def as_number(cell: str) -> float | None:
    """The cell's value, or None if it is no number. A decimal comma is accepted."""
    try:
        return float(
            unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-")
        )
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
