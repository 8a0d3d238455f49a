"""How a network wants its pixels scaled, which neither its file nor its output's shape tells."""

from collections.abc import Callable
from typing import Literal, get_args

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image

Normalisation = Literal["bgr-255", "rgb-255", "rgb-1", "bgr-1", "imagenet"]

_IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)[:, None, None]
_IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)[:, None, None]
# On public video, YOLOX-nano's best person scores 0.8 or more at the right scale, and at most 0.31
# at a wrong one.
_CLEAR = 0.5
_STRIP = 2  # pixels: so narrow that no shape survives a shuffle
_LONGEST_GAP = 64  # pictures between two trials, which then add 6% to the work in an empty scene


def tensor_of(image: Image, kind: Normalisation) -> np.ndarray:
    """A BGR picture as floats of the shape (1, 3, height, width)."""
    scale = 1 if kind.endswith("255") else 1 / 255
    blob = cv2.dnn.blobFromImage(image, scale, swapRB=not kind.startswith("bgr"))
    return (blob - _IMAGENET_MEAN) / _IMAGENET_DEVIATION if kind == "imagenet" else blob


class NormalisationSearch:
    """Tries the others now and then, until one of them or the usual one clearly sees somebody."""

    def __init__(self, usual: Normalisation, is_known: bool) -> None:
        self.usual = self.kind = usual
        self._is_known, self._pictures, self._next_trial = is_known, 0, 1

    def look_at(self, image: Image, scores_of: Callable[[Image, Normalisation], Floats]) -> None:
        """Take the next picture, and perhaps change `kind`."""
        self._pictures += 1
        if self._is_known or self._pictures < self._next_trial:
            return
        self._next_trial += min(self._pictures, _LONGEST_GAP)

        def evidence(kind: Normalisation) -> float:
            scores = scores_of(image, kind)
            clear = scores[scores >= _CLEAR]
            # A network that is fed too large numbers sees things in any picture.
            if not len(clear) or (scores_of(_shuffled(image), kind) >= _CLEAR).any():
                return 0.0
            return float(clear.sum())

        found = {self.usual: evidence(self.usual)}
        if not found[self.usual]:
            found |= {kind: evidence(kind) for kind in get_args(Normalisation) if kind not in found}
        self.kind = max(found, key=found.__getitem__)
        self._is_known = found[self.kind] > 0


def _shuffled(image: Image) -> Image:
    random = np.random.default_rng(0)
    for axis in (0, 1):
        strips = np.array_split(image, max(image.shape[axis] // _STRIP, 1), axis)
        image = np.concatenate([strips[i] for i in random.permutation(len(strips))], axis)
    return image
