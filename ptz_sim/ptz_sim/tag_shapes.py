"""AprilTags as geometry. An unturned tag lies flat, face up."""

import cv2
import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.geometry.solids import box_triangles
from ptz_core.sites.schema import TagSection

_CELLS = 8


def tag_triangles(tag: TagSection) -> tuple[Floats, Floats]:
    """The white board and the black cells. `size` is the side of the black square."""
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    pattern = cv2.aruco.generateImageMarker(family, tag.id, _CELLS)
    cell, middle = tag.size / _CELLS, (_CELLS - 1) / 2
    board = box_triangles(np.array([0, 0, 0.002]), np.array([11 * cell, 11 * cell, 0.002]), 0)
    black = [
        box_triangles(
            np.array([(column - middle) * cell, (middle - row) * cell, 0.004]),
            np.array([cell, cell, 0.001]),
            0,
        )
        for row, column in np.argwhere(pattern == 0)
    ]
    rotation = rotation_from_rpy(*np.radians(tag.rpy_deg)).T
    return board @ rotation + tag.position, np.concatenate(black) @ rotation + tag.position
