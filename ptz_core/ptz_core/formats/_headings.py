"""What the heading of a table's column means: which quantity, and in which unit."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

_Units = Mapping[str, float]  # from a pattern for a unit's names to its size

METRES: _Units = {
    "m|met(re|er)s?": 1.0,
    "cm|centimet(re|er)s?": 0.01,
    "mm|millimet(re|er)s?": 0.001,
    "km|kilomet(re|er)s?": 1000.0,
    "ft|feet|foot": 0.3048,
    "in|inch(es)?": 0.0254,
}
SECONDS: _Units = {
    "s|secs?|seconds?": 1.0,
    "ms|msec|millis(econds?)?": 1e-3,
    "[uμ]s|usec|micros(econds?)?": 1e-6,
    "ns|nsec|nanos(econds?)?": 1e-9,
    "min|minutes?": 60.0,
}
DEGREES: _Units = {
    "deg(rees?)?": 1.0,
    "rad(ians?)?": math.degrees(1),
    "mrad": math.degrees(1e-3),
    "gon": 0.9,
}
PIXELS: _Units = {"px|pix(els?)?": 1.0}

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


class Column(NamedTuple):
    """`headings` is a pattern for its names, in lower case and without spaces or punctuation."""

    headings: str
    units: _Units = {}


class Heading(NamedTuple):
    """A column's heading, split into a name and a unit."""

    name: str
    scale: float | None  # to the reader's own unit; None for a unit that is not known


def heading_of(cell: str, columns: Mapping[str, Column]) -> Heading | None:
    """Reads `x`, `X (cm)`, `x [cm]`, `x/cm`, `pos_x_cm` and `x in cm`."""
    text = unicodedata.normalize("NFKC", cell[:80]).lower()
    word, unit = _squashed(_BRACKETS.sub("", text)), "".join(_BRACKETS.findall(text))
    for name, column in columns.items():
        if word and re.fullmatch(column.headings, word):
            return Heading(name, scale_of(unit, column.units))
    for name, column in columns.items():
        for pattern, scale in column.units.items():
            if word and re.fullmatch(f"({column.headings})(in)?({pattern})", word):
                return Heading(name, scale)
    return None


def scale_of(unit: str, units: _Units) -> float | None:
    """1 if no unit is given, or the quantity has none."""
    word = _squashed(unit.lower())
    if not (word and units):
        return 1.0
    return next(
        (size for names, size in units.items() if re.fullmatch(f"(in)?({names})", word)), None
    )


def _squashed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.replace("°", "deg"))
