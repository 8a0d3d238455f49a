"""One sighting of a target, and the interface of whatever makes them."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.geometry.solids import at_height

_LEVELS = 6


@dataclass(frozen=True, eq=False)
class Detection:
    position: Floats  # on the floor
    covariance: Floats
    size: Floats  # width and height of its box in the image, in metres at its distance
    colours: Floats | None = None
    can_start: bool = True  # a doubtful one may only continue a track


class Detector(Protocol):
    fault: str  # why the last image gave nothing, if that was the image's fault

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        """`tracked` are the floor positions of the targets already known."""


def floor_covariance(pinhole: Pinhole, place: Floats, across: float) -> Floats:
    """The lower the camera, the more floor an error in the image spans along the line of sight."""
    along = across * (place - pinhole.position[:2]) / max(float(pinhole.position[2]), 0.5)
    return across**2 * np.eye(2) + np.outer(along, along)


def size_of(pinhole: Pinhole, box: Floats, place: Floats, height: float) -> Floats:
    return (box[2:4] - box[:2]) * pinhole.depth(at_height(place, height / 2)) / pinhole.focal_pixels


def colours_in(image: Image, box: Floats, mask: Image | None = None) -> Floats | None:
    """Root histograms of the upper and the lower body, so that a dot product compares two."""
    left, top, right, bottom = box
    inset = (right - left) * (0.25 if mask is None else 0.1)
    columns = slice(max(int(left + inset), 0), max(int(right - inset) + 1, 0))
    halves = []
    for start, end in ((0.15, 0.5), (0.5, 0.9)):
        rows = slice(*(max(int(top + (bottom - top) * share), 0) for share in (start, end)))
        part, shown = image[rows, columns], None if mask is None else mask[rows, columns]
        if not part.size:
            return None
        # Dark clothes are common, so the dark end gets more of the bins.
        counts = cv2.calcHist(
            [cv2.LUT(part, _ROOT)], [0, 1, 2], shown, [_LEVELS] * 3, [0, 256] * 3
        ).ravel()
        if counts.sum() < 4:
            return None
        halves.append(np.sqrt(counts / counts.sum() / 2))
    return np.concatenate(halves, dtype=float)


_ROOT = (np.sqrt(np.arange(256) / 255) * 255).astype(np.uint8)
