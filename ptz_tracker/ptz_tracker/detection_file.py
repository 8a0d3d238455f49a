"""Reads detections: MOTChallenge rows, or any columns that a header names."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats.tables import is_data, read_number, table_rows

MAX_FRAMES = 10_000_000
_MOT_COLUMNS = ("frame", "id", "left", "top", "width", "height", "score")
# What headers call each column, in lower case and without punctuation.
_NAMES = {
    "frame": "frame frameid frameno framenumber frameindex frameidx framenum",
    "left": "left x1 xmin minx xtl x0 x",
    "top": "top y1 ymin miny ytl y0 y",
    "right": "right x2 xmax maxx xbr",
    "bottom": "bottom y2 ymax maxy ybr",
    "centre x": "cx xc xcenter centerx xcentre centrex",
    "centre y": "cy yc ycenter centery ycentre centrey",
    "width": "width w",
    "height": "height h",
    "score": "score conf confidence prob probability",
}
_MEANINGS = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_BOX_FORMS = (
    ("left", "top", "right", "bottom"),
    ("centre x", "centre y", "width", "height"),
    ("left", "top", "width", "height"),
)


def read_detections(path: Path) -> dict[int, Floats]:
    """For each frame, from 1, rows of left, top, right and bottom in pixels, and score."""
    frames: defaultdict[int, list[list[float]]] = defaultdict(list)
    header: dict[str, int] = {}
    for line, cells in table_rows(path, is_header=_is_header):
        if not frames and not is_data(cells):
            header = _columns_of(cells, path, line) if _is_header(cells) else header
            continue
        is_whole = len(cells) > max(header.values()) if header else 6 <= len(cells) <= 10
        if not is_whole:
            expected = ", ".join(header or _MOT_COLUMNS)
            raise InputError(f"has {len(cells)} columns; expected {expected}", path, line)
        columns = header or dict(zip(_MOT_COLUMNS, range(len(cells)), strict=False))
        row = {name: read_number(cells[at], path, line, name) for name, at in columns.items()}
        if not (row["frame"].is_integer() and 1 <= row["frame"] <= MAX_FRAMES):
            cause = f"must be a whole number from 1 to {MAX_FRAMES:,}"
            raise InputError(cause, path, line, "frame")
        left, top, right, bottom = _corners(row)
        if right <= left or bottom <= top:
            raise InputError("the width and the height must be positive", path, line)
        score = row.get("score", -1)  # MOTChallenge's mark for an unused column
        frames[int(row["frame"])].append([left, top, right, bottom, 1.0 if score == -1 else score])
    if not frames:
        raise InputError("holds no detections", path)
    boxes = {frame: np.array(rows) for frame, rows in frames.items()}
    if all(rows[:, :4].max() <= 2 for rows in boxes.values()):
        raise InputError("the boxes are shares of the picture; give them in pixels", path)
    return boxes


def _meanings(cells: list[str]) -> list[str | None]:
    bare = (re.sub(r"[(\[].*|[\W_]", "", cell.lower()) for cell in cells)
    names = [re.sub(r"^(bbox|box|bb)|(px|pixels)$", "", name) for name in bare]
    meanings = [_MEANINGS.get(name) for name in names]
    if "x0" in names:  # then x1 and y1 are the far corner
        far = {"x1": "right", "y1": "bottom"}
        return [far.get(name, meaning) for name, meaning in zip(names, meanings, strict=True)]
    return meanings


def _is_header(cells: list[str]) -> bool:
    return len(set(_meanings(cells)) - {None, "frame", "score"}) >= 2 and len(cells) >= 5


def _columns_of(cells: list[str], path: Path, line: int) -> dict[str, int]:
    """The index of each column that is used. Of two with one meaning, the first counts."""
    meanings = _meanings(cells)
    form = next((form for form in _BOX_FORMS if set(form) <= set(meanings)), None)
    if form is None:
        forms = "; or ".join(", ".join(form) for form in _BOX_FORMS)
        raise InputError(f"the header does not name a whole box: {forms}", path, line)
    columns = {name: meanings.index(name) for name in ("frame", *form, "score") if name in meanings}
    if "frame" not in columns and meanings[0] is not None:
        raise InputError("the header names no column `frame`", path, line)
    return {"frame": 0} | columns


def _corners(row: dict[str, float]) -> tuple[float, float, float, float]:
    if "right" in row:
        return row["left"], row["top"], row["right"], row["bottom"]
    left = row["left"] if "left" in row else row["centre x"] - row["width"] / 2
    top = row["top"] if "top" in row else row["centre y"] - row["height"] / 2
    return left, top, left + row["width"], top + row["height"]
