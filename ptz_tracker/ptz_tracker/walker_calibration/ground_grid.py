"""Draws a calibration on a picture, for a person to check."""

import math

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.ground import LEVEL

_LINES = 30  # on each side of the walkers
_GREEN, _YELLOW, _WHITE = (80, 255, 80), (0, 230, 255), (255, 255, 255)


def draw_ground_grid(image: Image, pinhole: Pinhole, boxes: Floats, stature: float) -> Image:
    """A copy of the BGR image with squares on the floor, and a pole at the feet of each box.

    The boxes are left, top, right and bottom in pixels. The poles are `stature` metres tall.
    """
    rays = pinhole.rays(np.column_stack([(boxes[:, 0] + boxes[:, 2]) / 2, boxes[:, 3]]))
    feet = LEVEL.meet(pinhole.position, rays)  # the calibration defines the floor as level
    feet = feet[np.isfinite(feet).all(axis=1)]
    middle = np.median(feet, axis=0) if len(feet) else pinhole.position[:2]
    distance = float(np.linalg.norm(middle - pinhole.position[:2]))
    spacing = max(math.ceil(distance / _LINES), 1)
    marks = spacing * np.arange(-_LINES, _LINES + 1)
    nodes = np.stack(np.meshgrid(marks, marks), axis=-1) + spacing * np.round(middle / spacing)
    pixels = pinhole.project(LEVEL.above(nodes))

    thickness = max(image.shape[1] // 900, 1)
    lined = image.copy()
    for lines in (pixels, pixels.transpose(1, 0, 2)):
        _draw(lined, lines[:, :-1], lines[:, 1:], _GREEN, thickness)
    drawn = np.asarray(cv2.addWeighted(lined, 0.6, image, 0.4, 0), np.uint8)
    ends = [pinhole.project(LEVEL.above(feet, height)) for height in (0.0, stature)]
    _draw(drawn, ends[0], ends[1], _YELLOW, 2 * thickness)
    caption = f"squares of {spacing} m, poles of {stature:g} m"
    corner, size = (10, 25 * thickness), 0.6 * thickness
    cv2.putText(drawn, caption, corner, cv2.FONT_HERSHEY_SIMPLEX, size, _WHITE, 2 * thickness)
    return drawn


def _draw(image: Image, starts: Floats, ends: Floats, colour: tuple[int, ...], width: int) -> None:
    segments = np.stack([starts, ends], axis=-2).reshape(-1, 2, 2)
    segments = segments[(np.abs(segments) < 3e4).all(axis=(1, 2))]  # OpenCV overflows beyond
    cv2.polylines(image, list(segments.round().astype(np.int32)), False, colour, width, cv2.LINE_AA)
