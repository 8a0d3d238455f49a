"""Which pixels differ from the empty scene, other than by a shadow or a change of light."""

import math

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image

# Seconds in which the scene is learned, and in which something unexplained becomes part of it.
_SCENERY_TIME, _CLUTTER_TIME = 8.0, 15.0
_LEAST_DIFFERENCE = 20.0
_NOISE_MARGIN = 4.0
_DARKEST_SHADOW = 0.6
# When more than this share of the picture differs, the light or the view has changed.
_GLOBAL_CHANGE = 0.35
_RING = np.ones((3, 3), np.uint8)


class Foreground:
    """A running model of the background. Somebody still joins it in about `stand_for` seconds."""

    def __init__(self, stand_for: float) -> None:
        self.fault = ""
        self._stand_for = stand_for
        self._scene = self._noise = self._pixels = self._difference = np.empty(0, np.float32)
        self._time = math.nan

    def mask(self, image: Image) -> Image:
        """255 where something has come into the BGR image, and else 0. Call `learn` afterwards."""
        self._pixels = image.astype(np.float32)
        self.fault = ""
        if not self._scene.size:
            self._start_afresh()
        gains = np.median(
            (self._pixels[::12, ::12] + 4) / (self._scene[::12, ::12] + 4), axis=(0, 1)
        )
        if np.abs(gains - 1).max() > 0.02:
            self._scene = np.minimum(self._scene * gains.astype(np.float32), 255)
        blue, green, red = cv2.split(cv2.absdiff(self._pixels, self._scene))
        self._difference = np.maximum(np.maximum(blue, green), red)
        changed = self._difference > np.maximum(_NOISE_MARGIN * self._noise, _LEAST_DIFFERENCE)
        if np.count_nonzero(changed) > _GLOBAL_CHANGE * changed.size:
            self.fault = "the light or the view changed suddenly; learning the scene again"
            self._start_afresh()
            return np.zeros(changed.shape, np.uint8)
        self._drop_shadows(changed)
        return self._without_ghosts(changed.view(np.uint8) * np.uint8(255))

    def learn(self, mask: Image, people: list[Floats], time: float) -> None:
        """Blend the latest image, stamped at `time` in seconds, into the background.

        `people` are boxes of left, top, right and bottom in pixels. They are learned far more
        slowly, so that those who stand stay visible.
        """
        elapsed = time - self._time
        self._time = time
        elapsed = elapsed if 0 < elapsed < 2 else 0.1
        occupied = np.zeros_like(mask)
        for box in people:
            left, top, right, bottom = np.maximum(np.add(box, [-2, -2, 3, 3]), 0).astype(int)
            occupied[top:bottom, left:right] = 255
        moving = np.asarray(cv2.dilate(mask, _RING), np.uint8)
        regions = (
            (~moving, _SCENERY_TIME),
            (moving & ~occupied, _CLUTTER_TIME),
            (moving & occupied, self._stand_for),
        )
        for region, seconds in regions:
            cv2.accumulateWeighted(self._pixels, self._scene, min(elapsed / seconds, 1), region)
        deviation = np.minimum(self._difference, 2 * _LEAST_DIFFERENCE)
        cv2.accumulateWeighted(
            deviation, self._noise, elapsed / _SCENERY_TIME, ~(moving & occupied)
        )

    def _start_afresh(self) -> None:
        self._scene = self._pixels.copy()
        self._noise = np.zeros(self._pixels.shape[:2], np.float32)
        self._difference = self._noise.copy()

    def _drop_shadows(self, changed: np.ndarray) -> None:
        """A shadow is the scene's own colour, a little darker."""
        where = np.flatnonzero(changed)
        seen = self._pixels.reshape(-1, 3)[where]
        scene = self._scene.reshape(-1, 3)[where]
        shade = (seen * scene).sum(axis=1) / ((scene * scene).sum(axis=1) + 1)
        tint = np.abs(seen - shade[:, None] * scene).max(axis=1)
        is_shadow = (shade > _DARKEST_SHADOW) & (shade < 1) & (tint < 0.04 * scene.max(axis=1) + 2)
        changed.ravel()[where[is_shadow]] = False

    def _without_ghosts(self, mask: Image) -> Image:
        """A blob outlined in the remembered scene, and not in the picture, is a place left."""
        count, labels = cv2.connectedComponents(mask)
        labels = np.asarray(labels, np.int32).ravel()
        width = mask.shape[1]
        rim = np.flatnonzero((mask > cv2.erode(mask, _RING))[1:-1]) + width

        def edge_strengths(picture: np.ndarray) -> np.ndarray:
            pixels = picture.reshape(-1, 3)
            across = np.abs(pixels[rim - 1] - pixels[rim + 1])
            down = np.abs(pixels[rim - width] - pixels[rim + width])
            return np.bincount(labels[rim], (across + down).sum(axis=1), count)

        is_ghost = edge_strengths(self._scene) > 2 * edge_strengths(self._pixels)
        inside = np.flatnonzero(mask > 0)  # NumPy searches booleans far quicker than bytes
        ghosts = inside[is_ghost[labels[inside]]]
        self._scene.reshape(-1, 3)[ghosts] = self._pixels.reshape(-1, 3)[ghosts]
        mask.ravel()[ghosts] = 0
        return mask
