"""Puts a detector's scores on one scale, and says which boxes are confident."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats

WEAKEST_SCORE = 0.1
# A network shares a vehicle's score among car, truck and bus, and an animal's likewise. So a PTZ
# camera keeps their boxes down to this, which is the threshold of YOLOX's own demonstration.
LEAST_SHARED_SCORE = 0.25

# The thresholds were tuned on the boxes of Faster R-CNN and YOLOX-nano in PETS and Stadtmitte.
_CONFIDENT = 0.6  # a confident box scores at least this, and within a margin of the usual best
_MARGIN = 0.2  # a box that is one more margin below may still start a track
_PATIENCE = 1.0  # seconds without a confident score, after which scores count as on another scale
_HISTORY = 1000  # images


class Grades(NamedTuple):
    """What each box may be used for."""

    can_continue: Bools
    can_start: Bools
    is_confident: Bools


class ScoreScale:
    """Learns the range of one camera's scores. `warning` says if they seem to be on another scale.

    Boxes under `min_score` are ignored; with None, weak boxes may continue tracks.
    With `is_known`, the scores are certain to run from 0 to 1.
    """

    def __init__(self, min_score: float | None = None, is_known: bool = False) -> None:
        self.warning = ""
        self._min_score = min_score
        self._is_from_0_to_1 = is_known
        self._has_passed = is_known
        self._first_time = math.inf
        self._bests: deque[float] = deque(maxlen=_HISTORY)
        self._worsts: deque[float] = deque(maxlen=_HISTORY)

    def grade(self, scores: Floats, time: float) -> Grades:
        """Judge the finite scores of one image, stamped at `time` in seconds."""
        if not len(scores):
            return Grades(*np.zeros((3, 0), bool))
        self._first_time = min(self._first_time, time)
        self._bests.append(float(scores.max()))
        self._worsts.append(float(scores.min()))
        self._is_from_0_to_1 |= _CONFIDENT <= scores.max() <= 1
        # The usual best and worst are the 90th and 10th percentiles, which ignore outliers.
        best = sorted(self._bests)[len(self._bests) * 9 // 10]
        worst = min(sorted(self._worsts)[len(self._worsts) // 10], 0.0)
        self.warning = ""

        is_low = best < _CONFIDENT and not self._is_from_0_to_1 and self._min_score is None
        if is_low:
            self.warning = (
                f"the boxes score only about {best:.2g} at best, so scores count relative to that; "
                "set the minimum score to say which are real"
            )
        if 50 < best <= 100 and worst == 0:  # per cent
            scores, best = scores / 100, best / 100
        elif best > 1.01 or (is_low and time - self._first_time >= _PATIENCE):
            scores = (scores - worst) / (best - worst) if best > worst else np.ones_like(scores)
            best = 0.0  # the best of unbounded scores is far above the rest, so ignore it

        if self._min_score is None:
            confident = max(_CONFIDENT, best - _MARGIN)
            can_start = scores >= confident - _MARGIN
            return Grades(scores >= WEAKEST_SCORE, can_start, scores >= confident)
        is_kept = scores >= self._min_score
        self._has_passed |= bool(is_kept.any())
        if not self._has_passed:
            self.warning = f"no box reaches the minimum score of {self._min_score:g}; lower it"
        return Grades(is_kept, is_kept, is_kept & (scores >= best - _MARGIN))
