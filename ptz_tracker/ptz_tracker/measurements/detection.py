"""A detection of one target in one image, and the interface of whatever makes them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.target_class import Form, TargetClass
from ptz_tracker.measurements._hull_fit import Fits

_GAIT_NOISE = 0.046  # box heights by which swinging limbs move an edge, from PETS and Stadtmitte
_BINS, _LEAST_PIXELS = [6, 6, 6], 4  # coarse, since a distant person fills few pixels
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
    is_doubtful: bool = False  # it has a middling score, or an odd size for a person
    is_at_edge: bool = False  # of the picture, so the target may be leaving it
    box: Floats | None = None  # left, top, right and bottom in pixels, if a box was measured
    without_feet: "Detection | None" = None  # its place, if the box's lower part proves hidden
    # Of `box`, in square pixels, beyond a detector's usual error: from an uncertain camera pose.
    box_covariance: Floats = field(default_factory=lambda: np.zeros((4, 4)))
    kind: TargetClass | None = None  # its class; None for the site's first
    heading: float = math.nan  # radians from +x, if the detector measures it
    # For a vehicle or an animal: its places by heading, as each class that it might be.
    fits: Mapping[str, Fits] = field(default_factory=dict)

    @property
    def is_faint(self) -> bool:
        """Whether its score is too low to start a track of any class."""
        return self.is_doubtful and not self.can_start

    @property
    def form(self) -> Form:
        """That of its class."""
        return self.kind.form if self.kind else "person"


class Detector(Protocol):
    """What the tracker asks of a static camera's detector. `BoxDetector` implements it."""

    fault: str  # why the last image gave nothing, if that was the image's fault

    def detect(self, image: Image, time: float, tracked: Floats) -> list[Detection]:
        """The targets in a BGR image stamped at `time`, in seconds.

        `tracked` holds x and y of the targets already known, in metres in the site frame.
        """


def edge_noise_of(quality: DetectorQuality) -> float:
    """The sigma of a box's edge about that of a rigid body, as a share of the box's height."""
    return math.hypot(quality.edge_noise, _GAIT_NOISE)


def height_over_tangent(pinhole: Pinhole, place: Floats, ground: Ground) -> Floats:
    """Metres (...) by which a camera is above the plane that touches the ground at each place."""
    if ground.is_level:
        return np.full(place.shape[:-1], pinhole.position[2] - ground.level)
    climb = (ground.slope_at(place) * (place - pinhole.position[:2])).sum(axis=-1)
    return np.asarray(pinhole.position[2] - ground.height_at(place) + climb)


def floor_covariance(
    pinhole: Pinhole, place: Floats, across: Floats | float, ground: Ground = LEVEL
) -> Floats:
    """The covariance (..., 2, 2), in square metres, of a detection at each `place` (..., 2).

    `across` is its standard deviation across the line of sight, in metres. The lower the camera,
    the more floor the same error spans along that line.
    """
    height = np.maximum(height_over_tangent(pinhole, place, ground), 0.5)  # keeps it finite
    along = (place - pinhole.position[:2]) / height[..., None]
    shape = np.eye(2) + along[..., :, None] * along[..., None, :]
    return np.asarray(np.square(across)[..., None, None] * shape)


def size_of(
    pinhole: Pinhole, box: Floats, place: Floats, height: float, ground: Ground = LEVEL
) -> Floats:
    """Width and height in metres of each `box` (..., 4) of left, top, right and bottom in pixels.

    Its target is `height` metres tall and stands at `place` (..., 2), in the site frame.
    """
    depth = pinhole.depth(ground.above(place, height / 2))
    return (box[..., 2:4] - box[..., :2]) * depth[..., None] / pinhole.focal_pixels


def colours_in(image: Image, box: Floats, mask: Image | None = None) -> Floats | None:
    """The colour histograms of the upper and the lower body in a box; None if it is too small.

    The box is left, top, right and bottom in pixels. The counts are square roots, so the dot
    product of two results is their Bhattacharyya coefficient.
    """
    left, top, right, bottom = box
    inset = (right - left) * (0.25 if mask is None else 0.1)  # the sides are mostly background
    columns = slice(max(int(left + inset), 0), max(int(right - inset) + 1, 0))
    halves = []
    for shares in _BODY_PARTS:
        rows = slice(*(max(int(top + (bottom - top) * share), 0) for share in shares))
        if not (part := image[rows, columns]).size:
            return None
        part_mask = None if mask is None else mask[rows, columns]
        counts = cv2.calcHist([cv2.LUT(part, _GAMMA)], [0, 1, 2], part_mask, _BINS, [0, 256] * 3)
        if counts.sum() < _LEAST_PIXELS:
            return None
        halves.append(np.sqrt(counts.ravel() / counts.sum() / 2))
    return np.concatenate(halves, dtype=float)
