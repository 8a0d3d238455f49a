"""A detection of one target in one image, and the interface of whatever makes them."""

from dataclasses import dataclass, field
from typing import Protocol

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height

_BINS_PER_CHANNEL = 6
# The upper and the lower body, as shares of a box's height from its top.
_BODY_PARTS = ((0.15, 0.5), (0.5, 0.9))
# Dark clothes are common, so the dark end gets more of the bins.
_GAMMA = (np.sqrt(np.arange(256) / 255) * 255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Detection:
    """One target as one image shows it, put on the floor."""

    position: Floats  # x and y on the floor, in metres in the site frame
    covariance: Floats  # of the position, 2 × 2, in square metres
    size: Floats  # width and height of its box in the image, in metres at its distance
    colours: Floats | None = None  # see `colours_in`
    can_start: bool = True  # a low-confidence detection may only continue a track
    is_doubtful: bool = False  # a middling score: its track must move before it is believed
    is_at_edge: bool = False  # of the picture, so the target may be leaving it
    box: Floats | None = None  # left, top, right and bottom in pixels, if a box was measured
    without_feet: "Detection | None" = None  # its place, if the box's lower part proves hidden
    # Of `box`, in square pixels, beyond a detector's usual error: a doubt in the camera's pose.
    box_covariance: Floats = field(default_factory=lambda: np.zeros((4, 4)))


class Detector(Protocol):
    """What the tracker asks of a static camera's detector. `BoxDetector` implements it."""

    fault: str  # why the last image gave nothing, if that was the image's fault

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        """The targets in a BGR image stamped at `time`, in seconds.

        `tracked` holds x and y of the targets already known, in metres in the site frame.
        """


def floor_covariance(pinhole: Pinhole, place: Floats, across: float) -> Floats:
    """The 2 × 2 covariance, in square metres, of a detection at `place` in the site frame.

    `across` is its standard deviation across the line of sight, in metres. The lower the camera,
    the more floor the same error spans along that line.
    """
    along = across * (place - pinhole.position[:2]) / max(float(pinhole.position[2]), 0.5)
    return across**2 * np.eye(2) + np.outer(along, along)


def size_of(pinhole: Pinhole, box: Floats, place: Floats, height: float) -> Floats:
    """Width and height in metres of a box of left, top, right and bottom in pixels.

    The target is `height` metres tall and stands at `place`, in the site frame.
    """
    depth = pinhole.depth(at_height(place, height / 2))
    return (box[2:4] - box[:2]) * depth / pinhole.focal_pixels


def colours_in(image: Image, box: Floats, mask: Image | None = None) -> Floats | None:
    """The colour histograms of the upper and the lower body in a box; None if it is too small.

    The box is left, top, right and bottom in pixels. The counts are square roots, so the dot
    product of two results is their Bhattacharyya coefficient.
    """
    left, top, right, bottom = box
    inset = (right - left) * (0.25 if mask is None else 0.1)
    columns = slice(max(int(left + inset), 0), max(int(right - inset) + 1, 0))
    halves = []
    for start, end in _BODY_PARTS:
        first_row = max(int(top + (bottom - top) * start), 0)
        last_row = max(int(top + (bottom - top) * end), 0)
        part = image[first_row:last_row, columns]
        if not part.size:
            return None
        part_mask = None if mask is None else mask[first_row:last_row, columns]
        bins = [_BINS_PER_CHANNEL] * 3
        counts = cv2.calcHist([cv2.LUT(part, _GAMMA)], [0, 1, 2], part_mask, bins, [0, 256] * 3)
        if counts.sum() < 4:
            return None
        halves.append(np.sqrt(counts.ravel() / counts.sum() / 2))
    return np.concatenate(halves, dtype=float)
