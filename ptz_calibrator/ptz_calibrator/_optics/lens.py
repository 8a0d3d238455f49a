"""The true focal length at each zoom, by least squares on the scenery's motion.

The unknowns are the lens's scale less 1 at each knot.
"""

import math
from typing import Any

import numpy as np

from ptz_calibrator.belief import Belief, stored_numbers
from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel
from ptz_core.sites.corrections import Correction, zoom_knots

KNOTS = 13
# Estimates of a data sheet's errors, as sigmas: of the whole range, of the widest zoom beside that,
# and of the middle of a bent curve.
_SCALE, _WIDE, _BEND = 0.1, 0.03, 0.3
_CHANCES = 0.5, 0.4, 0.1  # that the file is exact, off by a line, and bent
_MODEL_ERROR = 0.004  # of a scale, however many pictures there are: distortion, a rolling shutter
_POSSIBLE, _GATE = (0.2, 3.0), 4.0  # scales, and sigmas
_DEGREES = 3.0  # of freedom of the residuals' Student distribution
_MEMORY = 3000  # equations


class Lens:
    """`belief` is over the unknowns, under the simplest shape that explains the evidence."""

    def __init__(self, model: CameraModel) -> None:
        self.model, self.knots = model, zoom_knots(model, KNOTS)
        self._information, self._score = np.zeros((KNOTS, KNOTS)), np.zeros(KNOTS)
        low, high = model.zoom.low, model.zoom.high
        wideness = (high / self.knots - 1) * low / max(high - low, 1e-9)
        line = _SCALE**2 + _WIDE**2 * np.outer(wideness, wideness)
        orders = np.arange(1, KNOTS - 1)
        waves = np.sin(np.outer(np.linspace(0, math.pi, KNOTS), orders)) * _BEND / orders**1.7
        self._priors = 0 * line, line, line + waves @ waves.T
        self.settle()

    @property
    def is_heard(self) -> bool:
        """Whether there is any evidence."""
        return bool(self._information.any())

    def weights(self, focal: float) -> Floats:
        """The row that gives the scale at a reported focal length. The true one is interpolated."""
        place = float(np.interp(focal, self.knots, np.arange(KNOTS)))
        row = np.maximum(1 - np.abs(np.arange(KNOTS) - place), 0) * self.knots
        return np.asarray(row / row.sum())

    def scale(self, focal: float) -> tuple[float, float]:
        """True over reported focal length, and its sigma if the curve may have any shape."""
        row = self.weights(focal)
        variance = float(row @ self.open.covariance @ row)
        return float(np.clip(1 + row @ self.open.mean, *_POSSIBLE)), math.sqrt(max(variance, 0))

    def take(self, focals: tuple[float, float], told: Floats, seen: Floats, sigmas: Floats) -> None:
        """Take in a motion between two reported focal lengths, as `expected_motion` has it."""
        # No lens changes a shift's direction, so that shows up a false measurement.
        along, found = told[:2] / sigmas[:2], seen[:2] / sigmas[:2]
        scale = np.clip(along @ found / (along @ along + 1e-9), *_POSSIBLE)
        if np.linalg.norm(found - scale * along) > _GATE:
            return
        # The zoom gives a ratio. Its logarithm is linearised, or a scale of 0 would fit any.
        weights = np.array([self.weights(focal) for focal in focals])
        scales = (1 + weights @ self.open.mean).clip(*_POSSIBLE)
        growth = weights[1] / scales[1] - weights[0] / scales[0]
        ratio = seen[2] - told[2] - math.log(scales[1] / scales[0]) + growth @ self.open.mean
        rows = np.vstack([np.outer(told[:2], weights[1]), growth])
        self._add(rows, np.append(seen[:2] - told[:2], ratio), sigmas)

    def _add(self, rows: Floats, values: Floats, sigmas: Floats) -> None:
        """Take in the equations `rows @ unknowns = values`."""
        spreads = np.einsum("ei,ij,ej->e", rows, self.open.covariance, rows) + sigmas**2
        squares = (values - rows @ self.open.mean) ** 2 / spreads
        weighted = rows.T * np.minimum((_DEGREES + 1) / (_DEGREES + squares), 1) ** 2 / sigmas**2
        kept = 1 - len(rows) / _MEMORY
        self._information = kept * self._information + weighted @ rows
        self._score = kept * self._score + weighted @ values
        self.settle()

    def settle(self) -> None:
        """Bring the beliefs up to date with the evidence."""
        eye = np.eye(KNOTS)
        blur = np.linalg.inv(eye + self._information * _MODEL_ERROR**2)
        information, score = blur @ self._information, blur @ self._score
        beliefs, odds = [], np.log(_CHANCES)
        for shape, prior in enumerate(self._priors):
            spread = eye + prior @ information
            covariance = np.asarray(np.linalg.solve(spread, prior), float)
            beliefs.append(Belief(covariance @ score, covariance))
            odds[shape] += (score @ covariance @ score - np.linalg.slogdet(spread)[1]) / 2
        self.shape = int(odds.argmax())
        self.belief, self.line, self.open = beliefs[self.shape], beliefs[1], beliefs[2]

    @property
    def is_bent(self) -> bool:
        """Whether no line explains the zoom curve."""
        return self.shape == 2

    def correction(self) -> Correction:
        """The lens, rounded so that a change too small to matter is none."""
        scales = (1 + self.belief.mean).clip(0.1, 10).round(3).tolist()
        bent = tuple(scales) if self.is_bent else ()
        return Correction(focal_scale=(scales[0], scales[-1]), zoom_scales=bent)

    def as_state(self) -> dict[str, Any]:
        """The evidence, as data for JSON."""
        return {"information": self._information.tolist(), "score": self._score.tolist()}

    def restored(self, state: dict[str, Any]) -> "Lens":
        """A lens of this model with that evidence."""
        lens = Lens(self.model)
        lens._information = stored_numbers(state["information"], KNOTS, KNOTS, most=1e18)
        lens._score = stored_numbers(state["score"], KNOTS, most=1e18)
        lens.settle()
        return lens
