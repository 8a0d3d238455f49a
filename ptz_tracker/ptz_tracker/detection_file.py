"""Reads detections in MOTChallenge rows: frame, id, left, top, width, height and score."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats.tables import is_data, read_number, table_rows

MAX_FRAMES = 10_000_000
_COLUMNS = ("frame", "id", "left", "top", "width", "height", "score")


def read_detections(path: Path) -> dict[int, Floats]:
    """For each frame, from 1, rows of left, top, right and bottom in pixels, and score."""
    frames: defaultdict[int, list[list[float]]] = defaultdict(list)
    for line, cells in table_rows(path):
        if not frames and not is_data(cells):
            continue
        if not 6 <= len(cells) <= 10:
            raise InputError(
                f"has {len(cells)} columns; expected {', '.join(_COLUMNS)}", path, line
            )
        named = zip((*cells, "1"), _COLUMNS, strict=False)
        frame, _, left, top, width, height, score = (
            read_number(c, path, line, k) for c, k in named
        )
        if not (frame.is_integer() and 1 <= frame <= MAX_FRAMES):
            raise InputError(
                f"must be a whole number from 1 to {MAX_FRAMES:,}", path, line, "frame"
            )
        if min(width, height) <= 0:
            raise InputError("the width and the height must be positive", path, line)
        if score == -1:  # MOTChallenge's mark for an unused column
            score = 1.0
        frames[int(frame)].append([left, top, left + width, top + height, score])
    if not frames:
        raise InputError("holds no detections", path)
    return {frame: np.array(rows) for frame, rows in frames.items()}
