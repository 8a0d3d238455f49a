"""Finds AprilTags of the family 36h11 in a picture."""

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.errors import MissingDependency


class TagReader:
    """OpenCV's tag detector, with corners refined to a fraction of a pixel."""

    def __init__(self) -> None:
        if not hasattr(cv2.aruco, "ArucoDetector"):
            raise MissingDependency("finding tags needs OpenCV 4.7 or later")
        options = cv2.aruco.DetectorParameters()
        options.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
        family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
        self._detector = cv2.aruco.ArucoDetector(family, options)

    def outlines(self, image: Image) -> dict[int, Floats]:
        """The four corners of each tag, clockwise from its top left."""
        corners, ids, _ = self._detector.detectMarkers(image)
        found = zip(np.ravel(ids) if corners else [], corners, strict=True)
        return {int(tag): outline.reshape(4, 2).astype(float) for tag, outline in found}
