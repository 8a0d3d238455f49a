"""Locates AprilTags of a known size from the pictures of posed cameras."""

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.pictures.tag_reader import TagReader


class TagFinder:
    """Accumulates observations of square tags whose side is `size` metres."""

    def __init__(self, size: float) -> None:
        self._reader = TagReader()
        self._corners = size / 2 * np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0.0]])
        self._sums: dict[int, tuple[Floats, Floats]] = {}

    @property
    def positions(self) -> dict[int, Floats]:
        """The centre of each tag seen so far, by id, in metres in the site frame."""
        return {
            tag: np.linalg.solve(*sums).astype(float) for tag, sums in sorted(self._sums.items())
        }

    def look(self, image: Image, pinhole: Pinhole) -> None:
        """Add the tags in a BGR image, taken by a camera posed in the site frame as `pinhole`."""
        for tag, pixels in self._reader.outlines(image).items():
            is_solved, _, offset = cv2.solvePnP(
                self._corners, pixels, pinhole.matrix, np.zeros(5), flags=cv2.SOLVEPNP_IPPE_SQUARE
            )
            if not (is_solved and np.isfinite(offset).all()):
                continue
            ray = pinhole.rotation @ offset.ravel()
            # A direction is far more precise than a distance, so the distance gets a
            # thousandth of the weight, and two cameras triangulate.
            along_ray = np.outer(ray, ray) / (ray @ ray)
            information = (np.eye(3) - 0.999 * along_ray) / (ray @ ray)
            weight, total = self._sums.get(tag, (np.zeros((3, 3)), np.zeros(3)))
            self._sums[tag] = weight + information, total + information @ (pinhole.position + ray)
