"""SIFT features of a picture, and which of them are alike."""

from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Bools, Floats, Image, Ints
from ptz_driver._locating.lens import to_points

GRID = 9, 16  # rows and columns of the cells over which features are spread
_LEAST_CONTRAST = 0.008  # a fifth of Lowe's, since floors and lawns have little
_BRIGHT_SPREAD = 50.0  # grey levels; a duller picture is stretched to this, at most fourfold
_CLEARLY_NEAREST = 0.75  # Lowe's ratio of distances
_FEWEST_PAIRS = 15
_SAME_PLACE = 0.004  # picture widths


class Features(NamedTuple):
    """Distinct spots of a picture, the strongest of each cell first."""

    points: Floats  # (n, 2)
    sizes: Floats  # in picture widths
    descriptors: Image  # (n, 128)
    pixel: float  # the size of one, in picture widths

    def only(self, rows: Ints | Bools) -> "Features":
        """Those rows."""
        return Features(self.points[rows], self.sizes[rows], self.descriptors[rows], self.pixel)


def features_of(grey: Image, most: int, mask: Image | None = None) -> Features:
    """At most so many, from where the mask is not zero. A mask may have any size."""
    mean, spread = (float(each[0, 0]) for each in cv2.meanStdDev(grey))
    gain = min(max(_BRIGHT_SPREAD / max(spread, 1.0), 1.0), 4.0)
    stretched = cv2.addWeighted(grey, gain, grey, 0, 128 - gain * mean) if gain > 1 else grey
    sift = cv2.SIFT.create(3 * most, 3, _LEAST_CONTRAST)
    spots, descriptors = sift.detectAndCompute(stretched, resized_mask(mask, grey))
    rows = np.reshape([(*spot.pt, spot.size, spot.response) for spot in spots], (-1, 4))
    # OpenCV's first octave is an enlargement, whose pixels lie a quarter of ours further on.
    points = to_points(rows[:, :2] - 0.25, grey.shape)
    descriptors = np.asarray(descriptors if len(spots) else np.empty((0, 128)), np.uint8)
    features = Features(points, rows[:, 2] / grey.shape[1], descriptors, 1 / grey.shape[1])
    return features.only(_evenly(cells_of(points), rows[:, 3])[:most])


def resized_mask(mask: Image | None, picture: Image) -> Image | None:
    """At the picture's size."""
    if mask is None:
        return None
    return np.asarray(cv2.resize(mask, picture.shape[1::-1], interpolation=cv2.INTER_NEAREST))


def cells_of(points: Floats) -> Ints:
    """The number of the square cell that each point lies in."""
    column, row = np.floor((points.T + 1) * GRID[1]).astype(int)
    return np.asarray(row * 2 * GRID[1] + column)


def _evenly(cells: Ints, strengths: Floats) -> Ints:
    """An order in which every cell has its turn, so that no person outvotes a dull floor."""
    order = np.lexsort((-strengths, cells))
    turns = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    return np.asarray(order[np.lexsort((-strengths[order], turns))])


def likeness(one: Image, other: Image) -> Floats:
    """Of each descriptor with each other one, from 0 to 1: the cosine of their RootSIFT forms."""

    def rooted(descriptors: Image) -> Floats:
        values = descriptors.astype(np.float32)
        values /= values.sum(axis=1, keepdims=True) + 1
        return np.asarray(np.sqrt(values, out=values))

    return np.asarray(rooted(one) @ rooted(other).T)


class Pairs(NamedTuple):
    """Points (n, 2) of the same things in two pictures, whose lens need not be known."""

    moved: tuple[Floats, Floats]  # those that one homography explains; none if it did not turn
    fixed: Floats  # those that stayed where they were, such as a clock that is printed on the video


def pairs_between(one: Features, other: Features) -> Pairs:
    """What has moved counts only if it covers more of the picture than what has not."""
    here = there = np.empty((0, 2))
    if min(len(one.points), len(other.points)) >= _FEWEST_PAIRS:
        distances = 1 - likeness(one.descriptors, other.descriptors)  # as half their squares
        best, second = np.partition(distances, 1, axis=1)[:, :2].T
        is_clear = best < _CLEARLY_NEAREST**2 * second
        here, there = one.points[is_clear], other.points[distances.argmin(axis=1)[is_clear]]
    is_fixed = np.linalg.norm(here - there, axis=1) < _SAME_PLACE
    fixed, here, there = here[is_fixed], here[~is_fixed], there[~is_fixed]
    agrees = np.zeros(len(here), bool)
    if len(here) >= _FEWEST_PAIRS:
        agrees = cv2.findHomography(here, there, cv2.RANSAC, 0.01)[1].ravel() > 0
    is_wider = len(set(cells_of(here[agrees]))) > len(set(cells_of(fixed)))
    agrees &= is_wider and agrees.sum() >= _FEWEST_PAIRS
    return Pairs((here[agrees], there[agrees]), fixed)
