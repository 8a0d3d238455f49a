"""The conventions of each family of YOLO exports: what goes in, and what comes out.

They follow the exporters' sources: Megvii's YOLOX, and Ultralytics' yolov5 and ultralytics.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ptz_core.arrays import Floats

# The strides of a network's feature maps: the usual three, the P6 and P2 models, the tiny ones.
_STRIDE_SETS = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32), (16, 32))
_ANCHORS_PER_CELL = 3  # in YOLO 5
_COCO_CLASSES = 80
# Offsets within a cell, logarithms of sizes and shares of the picture all stay below this.
_LEAST_PIXELS = 16.0


class Candidates(NamedTuple):
    """The boxes of one class, before overlapping ones are suppressed."""

    corners: Floats  # left, top, right and bottom, in the network's input pixels
    scores: Floats


@dataclass(frozen=True)
class Layout:
    """YOLO 5: a row for each box, of centre, size, objectness and a score for each class."""

    class_count: int | None  # None where the output does not show it

    name: ClassVar[str] = "YOLO 5"
    is_rgb: ClassVar[bool] = True
    white: ClassVar[float] = 1.0  # the input value of a full channel
    is_centred: ClassVar[bool] = True  # else the picture is padded to the right and below
    needs_suppression: ClassVar[bool] = True

    def decode(self, table: np.ndarray, class_id: int, min_score: float) -> Candidates:
        """The candidates in an output, without its batch axis, that score at least `min_score`."""
        scores = table[:, 4] * table[:, 5 + class_id]
        kept = scores >= min_score
        return _from_centres(table[kept, :2], table[kept, 2:4], scores[kept])


@dataclass(frozen=True)
class _Yolo8(Layout):
    """A column for each box, of centre, size and a score for each class."""

    name = "YOLO 8 or 11"

    def decode(self, table: np.ndarray, class_id: int, min_score: float) -> Candidates:
        rows = table[:, table[4 + class_id] >= min_score].T
        return _from_centres(rows[:, :2], rows[:, 2:4], rows[:, 4 + class_id])


@dataclass(frozen=True)
class _EndToEnd(Layout):
    """A row for each final box, of corners, score and class: YOLO 10, 26, or `nms=True`."""

    name = "end-to-end YOLO"
    needs_suppression = False

    def decode(self, table: np.ndarray, class_id: int, min_score: float) -> Candidates:
        rows = table[(table[:, 5] == class_id) & (table[:, 4] >= min_score)].astype(float)
        return Candidates(rows[:, :4], rows[:, 4])


@dataclass(frozen=True)
class _DecodedYolox(Layout):
    """YOLOX exported with `--decode_in_inference`, whose rows are those of YOLO 5."""

    name = "YOLOX"
    is_rgb = False
    white = 255.0
    is_centred = False


@dataclass(frozen=True)
class _Yolox(_DecodedYolox):
    """Each centre is an offset from its cell, and each size a logarithm, both in strides."""

    cells: Floats  # column and row of each box's cell
    strides: Floats  # of each box, in pixels

    def decode(self, table: np.ndarray, class_id: int, min_score: float) -> Candidates:
        scores = table[:, 4] * table[:, 5 + class_id]
        kept = scores >= min_score
        strides = self.strides[kept, None]
        centres = (table[kept, :2] + self.cells[kept]) * strides
        sizes = np.exp(np.minimum(table[kept, 2:4], 20), dtype=float) * strides  # cannot overflow
        return _from_centres(centres, sizes, scores[kept])


def recognise_layout(output: np.ndarray, size: tuple[int, int]) -> Layout | None:
    """The layout of a network's output for a blank input of `size`, width and height in pixels.

    The shape chooses a layout, and the values must bear it out. None if it is no known one.
    """
    if output.shape == (1, 0, 6):  # suppression inside the model left nothing
        return _EndToEnd(None)
    if output.ndim != 3 or output.shape[0] != 1 or not output.size:
        return None
    table = output[0].astype(float)
    rows, columns = table.shape
    strides_by_count = {len(_grid(size, strides)[1]): strides for strides in _STRIDE_SETS}
    is_yolo5_count = rows / _ANCHORS_PER_CELL in strides_by_count
    has_row_per_cell = rows in strides_by_count or is_yolo5_count

    is_wide = rows >= 5 and columns > max(rows, 6)
    if is_wide and (columns in strides_by_count or not has_row_per_cell):
        is_plausible = columns in strides_by_count or _are_pixels(table[:4])
        return _Yolo8(rows - 4) if is_plausible and _are_scores(table[4:]) else None
    if columns == 6 and not has_row_per_cell and _is_end_to_end(table):
        return _EndToEnd(None)
    if columns < 6 or not _are_scores(table[:, 4:]):
        return None
    if rows not in strides_by_count:
        return Layout(columns - 5) if is_yolo5_count or _are_pixels(table[:, :4]) else None
    if not _are_pixels(table[:, :4]):
        return _Yolox(columns - 5, *_grid(size, strides_by_count[rows]))
    # Two others have this shape and want other input: YOLO 6, whose objectness is always 1, and a
    # transposed YOLO 8, which has none.
    if (table[:, 4] == 1).all() or columns == 4 + _COCO_CLASSES:
        return None
    return _DecodedYolox(columns - 5)


def _is_end_to_end(table: Floats) -> bool:
    corners, scores, classes = table[:, :4], table[:, 4], table[:, 5]
    has_classes = bool((classes == classes.round()).all())
    # Suppression inside the model leaves only zeros of a blank picture. RT-DETR gives shares.
    return has_classes and _are_scores(scores) and (_are_pixels(corners) or not corners.any())


def _are_scores(values: Floats) -> bool:
    return bool(((values >= -0.01) & (values <= 1.01)).all())


def _are_pixels(values: Floats) -> bool:
    return bool(values.max() > _LEAST_PIXELS)


def _grid(size: tuple[int, int], strides: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The column and row of every cell, finest map first and row by row, and its stride."""
    maps = [np.indices((size[1] // s, size[0] // s)).reshape(2, -1)[::-1].T for s in strides]
    cell_strides = np.repeat(strides, [len(cells) for cells in maps])
    return np.concatenate(maps).astype(float), cell_strides.astype(float)


def _from_centres(centres: np.ndarray, sizes: np.ndarray, scores: np.ndarray) -> Candidates:
    corners = np.hstack([centres - sizes / 2, centres + sizes / 2])
    return Candidates(corners.astype(float), scores.astype(float))
