"""The solver: Gauss-Newton over all the unknowns of a group of cameras, with robust weights."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ptz_calibrator._survey import statures
from ptz_calibrator._survey.mount import BOXES, HEIGHT, LENS, PLACE, SIZE, TIP, YAW
from ptz_calibrator._survey.pairs import Pairs, pair_up
from ptz_calibrator._survey.sightings import Geometry, Paths, Sightings, place_jacobians
from ptz_core.arrays import Floats
from ptz_core.cameras.model import wrap_angle

# The sigma by which all boxes are taller than the target: from loose boxes, and the local stature.
_BOXES_SIGMA = 0.04
# A rough place may be no guess at all. The chance of that, and its sigma in metres.
_NO_GUESS, _NO_GUESS_SIGMA = 0.1, 20.0
FROM_SCRATCH = (1.0, 0.6, 0.3, 0.15, 0.0)  # the leeways of a fit that starts from a rough guess
_LONGEST_TIP = math.radians(5)  # of one iteration


class Solution(NamedTuple):
    """A Gaussian over the unknowns of a group."""

    mean: Floats  # (cameras, SIZE)
    covariance: Floats  # of them all
    odds: float  # the log of the evidence for it, by Laplace's approximation
    paths: Paths
    pairs: Pairs


class Problem:
    """Some cameras' steps and priors, and any tracks from elsewhere, which do not move."""

    def __init__(self, sightings: Sightings, tracks: Paths | None = None) -> None:
        mounts = sightings.mounts
        self.mounts, self.sightings, self._tracks = mounts, sightings, tracks
        self._means = np.array([mount.prior.mean for mount in mounts])

    def fit(self, start: Floats, leeways: Sequence[float]) -> Solution:
        """Improve `start` once for each of `leeways`: by how many metres it may still be off."""
        guess, count = start.copy(), len(self.mounts)
        information = self._prior(guess)[0]
        for leeway in leeways:
            information, gradient, _ = self._prior(guess)
            if len(self.sightings):
                seen = self.sightings.geometry(guess)
                blocks = information.reshape(count, SIZE, count, SIZE).transpose(0, 2, 1, 3)
                own, descent = self._of_statures(guess, seen, leeway)
                blocks[np.arange(count), np.arange(count)] += own
                gradient += descent + self._of_pairs(guess, seen, leeway, blocks)
            change = np.linalg.solve(information, -gradient.ravel()).reshape(guess.shape)
            guess += change / max(np.abs(change[:, TIP]).max() / _LONGEST_TIP, 1.0)
            guess[:, HEIGHT] = np.maximum(guess[:, HEIGHT], [0.3 - m.height for m in self.mounts])
            guess[:, LENS:] = guess[:, LENS:].clip(-1, 1)
        guess[:, YAW] = wrap_angle(guess[:, YAW])
        seen = self.sightings.geometry(guess)
        paths = self._paths(seen)
        pairs = self._pairs(paths, 0.0)
        odds = self._prior(guess)[2] + pairs.support - np.linalg.slogdet(information)[1] / 2
        odds += statures.weigh(self.sightings, seen).support if len(self.sightings) else 0.0
        covariance = np.asarray(np.linalg.inv(information), float)
        return Solution(guess, covariance, float(odds), paths, pairs)

    def paired(self, guess: Floats) -> tuple[Paths, Pairs]:
        """Where a guess puts the steps, and which of them it makes one person's."""
        paths = self._paths(self.sightings.geometry(guess))
        return paths, self._pairs(paths, 0.0)

    def place_precisions(self, guess: Floats) -> tuple[Floats, Floats]:
        """The precision of each camera's stated place, and the log density of the guess at it."""
        near = np.array([np.trace(m.prior.covariance[PLACE, PLACE]) / 2 for m in self.mounts])
        variances = np.stack([near, np.full_like(near, _NO_GUESS_SIGMA**2)])
        wild = np.array([_NO_GUESS if m.camera.is_rough else 1e-300 for m in self.mounts])
        squares = ((guess - self._means)[:, PLACE] ** 2).sum(axis=1)
        logs = np.log([1 - wild, wild]) - squares / variances / 2 - np.log(variances)
        densities = np.logaddexp(*logs)
        return (np.exp(logs - densities) / variances).sum(axis=0), densities

    def _prior(self, guess: Floats) -> tuple[Floats, Floats, float]:
        """Its information matrix, its gradient, and its log density."""
        precisions, densities = self.place_precisions(guess)
        blocks = np.array([mount.prior.covariance for mount in self.mounts])
        departure = guess - self._means
        departure[:, YAW] = wrap_angle(departure[:, YAW])
        for index, (mount, block) in enumerate(zip(self.mounts, blocks, strict=True)):
            block[PLACE], block[:, PLACE] = 0, 0
            block[PLACE, PLACE] = np.eye(2)
            if mount.lens_sigma**2 < block[LENS, LENS]:  # the scenery knows better
                block[LENS], block[:, LENS] = 0, 0
                block[LENS, LENS], departure[index, LENS] = mount.lens_sigma**2, guess[index, LENS]
        covariance = block_diag(*blocks)
        covariance[BOXES::SIZE, BOXES::SIZE] += _BOXES_SIGMA**2
        information = np.linalg.inv(covariance)
        rest = departure.copy()
        rest[:, PLACE] = 0
        cost = rest.ravel() @ information @ rest.ravel() + np.linalg.slogdet(covariance)[1]
        places = np.arange(guess.size).reshape(guess.shape)[:, PLACE]
        information[places, places] = precisions[:, None]
        gradient = (information @ departure.ravel()).reshape(guess.shape)
        return information, gradient, float(densities.sum() - cost / 2)

    def _paths(self, seen: Geometry) -> Paths:
        paths = self.sightings.paths(seen)
        if self._tracks is None:
            return paths
        outside = np.full(len(self._tracks.times), len(self.mounts))
        return paths.followed_by(self._tracks._replace(observer=outside))

    def _pairs(self, paths: Paths, leeway: float) -> Pairs:
        is_alone = len(self.mounts) == 1 and self._tracks is None
        return pair_up(paths.only(np.arange(0)) if is_alone else paths, leeway)

    def _of_statures(self, guess: Floats, seen: Geometry, leeway: float) -> tuple[Floats, Floats]:
        # A pose that moves people by a metre changes their size by about a tenth.
        found = statures.weigh(self.sightings, seen, leeway / 10)
        return statures.normal_equations(self.sightings, guess, seen, found)

    def _of_pairs(self, guess: Floats, seen: Geometry, leeway: float, blocks: Floats) -> Floats:
        """Adds their information to `blocks`, and returns their gradient."""
        pairs, gradient = self._pairs(self._paths(seen), leeway), np.zeros_like(guess)
        likely = pairs.chances > 0.02
        ends = []
        for steps, sign in ((pairs.first[likely], 1), (pairs.second[likely], -1)):
            is_step = steps < len(self.sightings)
            rows = np.where(is_step, steps, 0)
            camera = self.sightings.camera[rows]
            # Both are taken at the pair's middle, or shrinking the site would seem to help.
            offsets = seen.offsets[rows] - sign * pairs.residuals[likely] / 2
            jacobians = place_jacobians(
                offsets,
                seen.heights[rows],
                seen.axes[rows],
                guess[camera, YAW],
                seen.gradients[rows],
            )
            ends.append((camera, jacobians * (sign * is_step)[:, None, None]))
        keys = ends[0][0] * len(guess) + ends[1][0]
        for key in np.unique(keys):
            rows, cameras = keys == key, divmod(key, len(guess))
            both = [jacobian[rows] for _, jacobian in ends]
            for one, jacobian in zip(cameras, both, strict=True):
                weighted = (pairs.precisions[likely][rows] @ jacobian).reshape(-1, SIZE).T
                gradient[one] += weighted @ pairs.residuals[likely][rows].ravel()
                for other, others in zip(cameras, both, strict=True):
                    blocks[one, other] += weighted @ others.reshape(-1, SIZE)
        return gradient
