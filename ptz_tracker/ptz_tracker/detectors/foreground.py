"""Which pixels differ from the empty scene, other than by a shadow or a change of light."""

import math

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image

# The thresholds are rules of thumb, tried on drawn people and on PETS.
# Seconds in which the scene is learned, and in which a change that is no person becomes part of it.
_SCENERY_TIME, _CLUTTER_TIME = 8.0, 15.0
# A pixel has changed if it differs by so many grey levels, and by so many times its usual noise.
_LEAST_DIFFERENCE, _NOISE_MARGIN = 20.0, 4.0
_DARKEST_SHADOW = 0.6  # the share of the brightness that a shadow leaves, at least
_LIGHTEST = 1.2  # not its inverse, or pale clothes on grey ground would be lost
_SHADOW_TINT = 0.04  # the share by which it changes the colour, at most
_GAIN_TOLERANCE = 0.02  # the scene is rescaled when the exposure changes by more than this share
_GLOBAL_CHANGE = 0.35  # if a larger share of the picture differs, the light or the view has changed
_STILL_SHARE = 0.05  # of a still blob's rim, at most this changes from one picture to the next
_RING = np.ones((3, 3), np.uint8)


class Foreground:
    """A running model of the background. Somebody still joins it in about `stand_for` seconds."""

    def __init__(self, stand_for: float) -> None:
        self.fault = ""
        self._stand_for = stand_for
        self._scene = self._noise = self._pixels = self._difference = np.empty(0, np.float32)
        self._before = self._pixels
        self._time = math.nan

    def mask(self, image: Image) -> Image:
        """255 where something has come into the BGR image, and else 0. Call `learn` afterwards."""
        self._before, self._pixels = self._pixels, image.astype(np.float32)
        self.fault = ""
        if not self._scene.size:
            self._start_afresh()
        # A sparse sample is enough, and the offset keeps dark pixels from giving wild ratios.
        ratios = (self._pixels[::12, ::12] + 4) / (self._scene[::12, ::12] + 4)
        gains = np.median(ratios, axis=(0, 1))
        if np.abs(gains - 1).max() > _GAIN_TOLERANCE:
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
        elapsed, self._time = time - self._time, time
        elapsed = elapsed if 0 < elapsed < 2 else 0.1  # a gap in the stream counts as one frame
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
        rate = elapsed / _SCENERY_TIME
        cv2.accumulateWeighted(deviation, self._noise, rate, ~(moving & occupied))

    def _start_afresh(self) -> None:
        self._scene, self._before = self._pixels.copy(), self._pixels
        self._noise = np.zeros(self._pixels.shape[:2], np.float32)
        self._difference = self._noise.copy()

    def _drop_shadows(self, changed: np.ndarray) -> None:
        """A shadow is the scene's own colour, a little darker, or lighter where one has left."""
        where = np.flatnonzero(changed)
        seen = self._pixels.reshape(-1, 3)[where]
        scene = self._scene.reshape(-1, 3)[where]
        shade = (seen * scene).sum(axis=1) / ((scene * scene).sum(axis=1) + 1)
        tint = np.abs(seen - shade[:, None] * scene).max(axis=1)
        is_same_colour = tint < _SHADOW_TINT * scene.max(axis=1) + 2  # grey levels of noise
        is_shadow = is_same_colour & (shade > _DARKEST_SHADOW) & (shade < _LIGHTEST)
        changed.ravel()[where[is_shadow]] = False

    def _without_ghosts(self, mask: Image) -> Image:
        """A ghost is where something has left: the scene has an edge around it, the image none."""
        count, labels = cv2.connectedComponents(mask)
        labels = np.asarray(labels, np.int32).ravel()
        width = mask.shape[1]
        rim = np.flatnonzero((mask > cv2.erode(mask, _RING))[1:-1]) + width

        def edge_strengths(picture: np.ndarray) -> np.ndarray:
            pixels = picture.reshape(-1, 3)
            across = np.abs(pixels[rim - 1] - pixels[rim + 1])
            down = np.abs(pixels[rim - width] - pixels[rim + width])
            return np.bincount(labels[rim], (across + down).sum(axis=1), count)

        # Busy scenery has edges everywhere. But a ghost never moves, so less proof does for that.
        now, before = (picture.reshape(-1, 3)[rim] for picture in (self._pixels, self._before))
        has_changed = np.abs(now - before).max(axis=1) > _LEAST_DIFFERENCE
        moves = np.bincount(labels[rim], has_changed - _STILL_SHARE, count) > 0
        is_ghost = edge_strengths(self._scene) > np.where(moves, 2, 1) * edge_strengths(
            self._pixels
        )
        inside = np.flatnonzero(mask > 0)  # NumPy searches booleans far quicker than bytes
        ghosts = inside[is_ghost[labels[inside]]]
        self._scene.reshape(-1, 3)[ghosts] = self._pixels.reshape(-1, 3)[ghosts]
        mask.ravel()[ghosts] = 0
        return mask
