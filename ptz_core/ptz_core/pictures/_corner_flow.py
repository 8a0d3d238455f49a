"""Follows corners of the scenery from one grey picture to another, by Lucas and Kanade's method."""

import cv2
import numpy as np

from ptz_core.arrays import Bools, Floats, Image

WIDTH = 320  # pixels to which pictures are shrunk; the sizes of windows suit that
WINDOW = 13


def small_grey(image: Image, widest: int = WIDTH) -> Image:
    """A BGR or grey picture in grey, at most so many pixels wide."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
    if grey.shape[1] > widest:
        size = widest, max(round(widest * grey.shape[0] / grey.shape[1]), 1)
        grey = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    return np.asarray(grey, np.uint8)


def likely_shift(before: Image, after: Image) -> Floats:
    """The homography of the shift that phase correlation finds between two pictures."""
    right, down = cv2.phaseCorrelate(before.astype(np.float32), after.astype(np.float32))[0]
    return np.array([[1, 0, right], [0, 1, down], [0, 0, 1.0]])


def warped_back(after: Image, homography: Floats) -> Image:
    """The later picture as it lies on the earlier one, which the homography leads from."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = after.shape[::-1]
    warped = cv2.warpPerspective(after, homography, size, None, flags, cv2.BORDER_REPLICATE)
    return np.asarray(warped, np.uint8)


def follow_corners(
    before: Image, corners: np.ndarray, after: Image, homography: Floats, levels: int
) -> tuple[Floats, Bools, Floats]:
    """Where corners (n, 2) have gone, which of them were found, and how alike they still look.

    The search starts where the homography puts them, and each level doubles its reach. Likeness is
    the correlation of the two windows.
    """
    warped, start = warped_back(after, homography), np.asarray(corners, np.float32)[:, None]
    found, is_found, _ = cv2.calcOpticalFlowPyrLK(
        before, warped, start, start.copy(), winSize=(WINDOW, WINDOW), maxLevel=levels
    )
    old, new = _windows(before, start[:, 0]), _windows(warped, found[:, 0])
    likeness = (old * new).sum(axis=1)
    places = np.asarray(cv2.perspectiveTransform(found, homography)[:, 0], float)
    is_inside = ((places >= 0) & (places < after.shape[::-1])).all(axis=1)
    return places, (is_found[:, 0] > 0) & is_inside, likeness


def _windows(picture: Image, places: np.ndarray) -> Floats:
    """The pixels around each place, as a row with a mean of zero and a length of one."""
    offsets = (np.indices((WINDOW, WINDOW)).reshape(2, 1, -1) - WINDOW // 2).astype(np.float32)
    columns, rows = places.T[..., None] + offsets
    pixels = cv2.remap(picture, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    centred = pixels - pixels.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-6))
