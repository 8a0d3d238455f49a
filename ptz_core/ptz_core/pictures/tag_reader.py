"""Finds AprilTags of the family 36h11 in a picture."""

from functools import partial
from typing import Any

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.errors import MissingDependency


def tag_family() -> Any:
    """OpenCV's dictionary of the tags. Raises `MissingDependency` if it is built without."""
    if not hasattr(cv2, "aruco"):
        raise MissingDependency("tags need OpenCV 4.7, or an older one with its contrib modules")
    return cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)


class TagReader:
    """OpenCV's tag detector, with corners refined to a fraction of a pixel."""

    def __init__(self) -> None:
        family, aruco = tag_family(), cv2.aruco
        is_old = not hasattr(aruco, "ArucoDetector")  # OpenCV 4.6, as on Ubuntu 24.04
        options = getattr(aruco, "DetectorParameters_create" if is_old else "DetectorParameters")()
        options.cornerRefinementMethod = aruco.CORNER_REFINE_SUBPIX
        self._detect: Any = (
            partial(vars(aruco)["detectMarkers"], dictionary=family, parameters=options)
            if is_old
            else aruco.ArucoDetector(family, options).detectMarkers
        )

    def outlines(self, image: Image) -> dict[int, Floats]:
        """The four corners of each tag, clockwise from its top left."""
        corners, ids, _ = self._detect(image)
        found = zip(np.ravel(ids) if corners else [], corners, strict=True)
        return {int(tag): outline.reshape(4, 2).astype(float) for tag, outline in found}
