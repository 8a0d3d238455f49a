"""A detector of whatever is bright, as in a thermal image."""

import cv2
import numpy as np

from ptz_tracker import BoxDetector


class HotSpots(BoxDetector):
    class Options(BoxDetector.Options):  # its own keys, under `detector.options`
        threshold: int = 200

    def boxes(self, image, time):
        is_hot = image.max(axis=2) >= self.options.threshold
        blobs = cv2.connectedComponentsWithStats(is_hot.astype(np.uint8))[2][1:]
        return [[x, y, x + width, y + height, 1.0] for x, y, width, height, _ in blobs]
