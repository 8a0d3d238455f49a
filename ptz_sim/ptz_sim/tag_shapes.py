"""AprilTags as geometry. An unturned tag lies flat, face up."""

import cv2
import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.geometry.solids import box_triangles
from ptz_core.pictures.tag_reader import tag_family
from ptz_core.sites.schema import TagSection

_CELLS = 8  # along a side of the black square


def tag_triangles(tag: TagSection) -> tuple[Floats, Floats]:
    """The white board and the black cells. `size` is the side of the black square."""
    family = tag_family()
    draw = getattr(cv2.aruco, "generateImageMarker", None) or vars(cv2.aruco)["drawMarker"]  # 4.6
    pattern = draw(family, tag.id, _CELLS)
    cell, middle = tag.size / _CELLS, (_CELLS - 1) / 2
    board = box_triangles(np.array([0, 0, 0.002]), np.array([11 * cell, 11 * cell, 0.002]), 0)
    size = np.array([cell, cell, 0.001])
    black = [
        box_triangles(np.array([(column - middle) * cell, (middle - row) * cell, 0.004]), size, 0)
        for row, column in np.argwhere(pattern == 0)
    ]
    rotation = rotation_from_rpy(*np.radians(tag.rpy_deg)).T
    return board @ rotation + tag.position, np.concatenate(black) @ rotation + tag.position
