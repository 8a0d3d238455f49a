"""Which pixels differ from the empty scene."""

import cv2
import numpy as np

from ptz_core.arrays import Image

_WARM_UP_FRAMES = 10
_MEMORY_FRAMES = 600


class Foreground:
    def __init__(self) -> None:
        self._model = cv2.createBackgroundSubtractorMOG2(varThreshold=30, detectShadows=False)
        self._model.setBackgroundRatio(0.6)
        self._model.setNMixtures(3)
        self._frames = 0

    def mask(self, image: Image) -> Image:
        """255 where something has come into the scene; empty while the scene is being learned."""
        self._frames += 1
        mask = self._model.apply(image, learningRate=1 / min(self._frames, _MEMORY_FRAMES))
        return np.asarray(mask * (self._frames > _WARM_UP_FRAMES), dtype=np.uint8)
