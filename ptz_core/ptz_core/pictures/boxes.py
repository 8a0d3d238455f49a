"""What a detector found in a picture, and how boxes overlap."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats


class Boxes(NamedTuple):
    """The targets that a detector found in one picture of one camera."""

    camera: str
    time: float  # the picture's stamp, which is when it arrived
    # Rows of left, top, right, bottom and score, in the model's pixels from the top left corner.
    rows: Floats

    @property
    def classes(self) -> tuple[str, ...]:
        """The name of each row's class. Empty if all are of the site's first."""
        return getattr(self, "_classes", ())

    def with_classes(self, classes: Iterable[str]) -> "Boxes":
        """The same boxes, with a class for each row. `_replace` does not keep those."""
        boxes = _ClassifiedBoxes(*self)
        vars(boxes)["_classes"] = tuple(classes)
        return boxes

    def of_class(self, name: str) -> "Boxes":
        """Only the boxes of that class. Without `classes`, they are all taken to be."""
        if not self.classes:
            return self
        return Boxes(self.camera, self.time, self.rows[np.array(self.classes) == name])


class _ClassifiedBoxes(Boxes):
    """Holds classes beside the tuple, which programs unpack into three names."""


def shared_area(boxes: Floats, others: Floats) -> Floats:
    """The area that they share. Rows start with left, top, right and bottom, and broadcast."""
    top_left = np.maximum(boxes[..., :2], others[..., :2])
    sides = np.minimum(boxes[..., 2:4], others[..., 2:4]) - top_left
    return np.asarray(np.maximum(sides, 0).prod(axis=-1))


def intersection_over_union(boxes: Floats, others: Floats) -> Floats:
    """From 0 to 1, for boxes as `shared_area` takes them. It is 0 for a box of NaN."""
    shared = shared_area(boxes, others)
    union = shared_area(boxes, boxes) + shared_area(others, others) - shared
    return np.nan_to_num(shared / np.maximum(union, 1e-9))
