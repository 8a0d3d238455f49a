"""The turns and heights of all mounts together, from people whom two cameras see at once.

Two boxes of one person must give one place on the floor. And people are about equally tall wherever
they stand, which tells a camera's height even if it is alone.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import rotation_by
from ptz_planner.calibrator.belief import USUAL_HEIGHT

# The unknowns of each camera: the turn of its mount as axis times angle, and then its height.
TURN, HEIGHT, SIZE = slice(0, 3), 3, 4
_TURN_SIGMA = math.radians(2)
_HEIGHT_SIGMA = 0.15  # of the height in the site file
# Shares by which one person's box differs from the usual height, and by which a detector's all do.
_STATURE_SIGMA, _BOX_BIAS = 0.07, 0.03
_BODY_DEPTH = 0.25  # metres, which add to a box's height when seen from above
# Metres by which two boxes of one person disagree, and the m/s at which that grows with time.
_PLACE_SIGMA, _PACE = 0.1, 0.9
_SAME_MOMENT = 0.15  # seconds
_FURTHEST_PAIR = 6.0  # metres
_STRANGERS = 0.15  # people per square metre whom a box may be instead
# Seconds for which the same people repeat the same errors: of their heights, and of their places.
_STATURE_PERSISTS, _PLACE_PERSISTS = 6.0, 1.5
# People who stand repeat theirs for good, so a square of floor has at most so many sightings.
_SQUARE, _MOST_IN_A_SQUARE = 1.5, 0.7
# The support by which a fresh start must beat the pairing that has held so far.
_CLEARLY_BETTER = 3.0
_KEPT_PICTURES, _KEPT_PAIRS = 400, 400
_MOST_BOXES = 12
# Metres by which places may still disagree, in each round from scratch and from the last answer.
_FROM_SCRATCH, _ONWARD = (1.6, 1.2, 0.9, 0.6, 0.4, 0.25, 0.1, 0.0), (0.15, 0.0)
_NUDGE = 1e-5
_UP = np.array([0.0, 0.0, 1.0])
_LEAST_DIP = 0.08  # the sine below which a ray says too little of the range


class Sighting(NamedTuple):
    """The whole boxes of one steady picture, in its mount's frame."""

    camera: int
    time: float  # of the exposure
    rays: Floats
    heights: Floats  # rad
    seconds: float  # since the camera's last


class Solution(NamedTuple):
    """A Gaussian over the unknowns, and what it rests on."""

    mean: Floats  # (cameras, SIZE)
    covariance: Floats  # (cameras, SIZE, SIZE)
    shared: Floats  # (cameras,) independent sightings that another camera confirmed
    support: float


class Mounts:
    """Keeps recent sightings, and fits all cameras to them."""

    def __init__(self, cameras: Sequence[Camera]) -> None:
        self._cameras = cameras
        self._alone = [deque[Sighting](maxlen=_KEPT_PICTURES) for _ in cameras]
        self._together: dict[tuple[int, int], deque[tuple[Sighting, Sighting]]] = {}
        sigmas = [[_TURN_SIGMA] * 3 + [_HEIGHT_SIGMA * max(c.position[2], 1.0)] for c in cameras]
        covariance = np.reshape(sigmas, (-1, SIZE, 1)) ** 2 * np.eye(SIZE)
        nothing = np.zeros((len(cameras), SIZE))
        self.prior = self.solution = Solution(nothing, covariance, nothing[:, 0], 0.0)

    def add(self, sighting: Sighting) -> None:
        """Keep a picture, and pair it with those that other cameras took of the same place."""
        places = self._places(sighting)
        is_usable = np.flatnonzero(np.isfinite(places[:, 0]))[:_MOST_BOXES]
        if not len(is_usable):
            return
        new = sighting._replace(rays=sighting.rays[is_usable], heights=sighting.heights[is_usable])
        for index, history in enumerate(self._alone):
            recent = [history[-back] for back in range(1, min(len(history), 8) + 1)]
            other = min(recent, key=lambda each: abs(each.time - new.time), default=new)
            if other.camera == new.camera or abs(other.time - new.time) > _SAME_MOMENT:
                continue
            gaps = np.linalg.norm(places[is_usable, None] - self._places(other), axis=2)
            if (gaps < _FURTHEST_PAIR / 2).any():
                key = min(index, new.camera), max(index, new.camera)
                self._together.setdefault(key, deque(maxlen=_KEPT_PAIRS)).append((new, other))
        self._alone[new.camera].append(new)

    def solve(self, from_scratch: bool) -> None:
        """Improve `solution`. From scratch, it can also leave a wrong pairing of the people."""
        if not any(self._alone):
            return
        pairs = [pair for history in self._together.values() for pair in history]
        batch = _Batch(self._cameras, [each for history in self._alone for each in history], pairs)
        self.solution = batch.fit(self.prior, self.solution.mean, _ONWARD)
        if from_scratch and pairs:
            fresh = batch.fit(self.prior, self.prior.mean, _FROM_SCRATCH)
            lead = min(_CLEARLY_BETTER, self.solution.shared.max() / 2)
            if fresh.support > self.solution.support + lead:
                self.solution = fresh

    def _places(self, sighting: Sighting) -> Floats:
        camera, unknowns = self._cameras[sighting.camera], self.solution.mean[sighting.camera]
        rays = sighting.rays @ (rotation_by(unknowns[TURN]) @ camera.mount_rotation).T
        places, _ = _on_the_floor(camera.position + _UP * unknowns[HEIGHT], rays, sighting.heights)
        return np.where(rays[:, 2:] < -_LEAST_DIP, places, np.nan)


class _Batch:
    """The boxes of many pictures as arrays, and the pairs that may be one person."""

    def __init__(
        self,
        cameras: Sequence[Camera],
        alone: Sequence[Sighting],
        pairs: Sequence[tuple[Sighting, Sighting]],
    ) -> None:
        pictures = list({id(s): s for s in (*alone, *(s for pair in pairs for s in pair))}.values())
        counts = [len(picture.rays) for picture in pictures]
        starts = dict(zip(map(id, pictures), np.cumsum([0, *counts]).tolist(), strict=False))
        self._cameras = cameras
        self._camera: Ints = np.repeat([picture.camera for picture in pictures], counts)
        self._rays = np.concatenate([picture.rays for picture in pictures])
        self._heights = np.concatenate([picture.heights for picture in pictures])
        self._seconds = np.repeat([min(picture.seconds, 1.0) for picture in pictures], counts)
        times = np.repeat([picture.time for picture in pictures], counts)
        rows = [
            (starts[id(a)] + i, starts[id(b)] + j, number)
            for number, (a, b) in enumerate(pairs)
            for i in range(len(a.rays))
            for j in range(len(b.rays))
        ]
        self._first, self._second, pair = np.reshape(rows, (-1, 3)).astype(np.int64).T
        self._gaps = times[self._first] - times[self._second]
        squares = np.floor(self._measure(np.zeros((len(cameras), SIZE)))[:, :2] / _SQUARE)
        squares = np.unique(squares @ [1, 1e4] + 1e8 * self._camera, return_inverse=True)[1]
        self._stature_weights = _capped(self._seconds / _STATURE_PERSISTS, squares)
        paired = np.unique(self._first)
        self._place_weights = np.zeros(len(times))
        self._place_weights[paired] = _capped(
            self._seconds[paired] / _PLACE_PERSISTS, squares[paired]
        )
        # Within a pair of pictures, a box is at most one of the other's.
        self._rivals = [
            np.unique(pair * len(times) + box, return_inverse=True)[1]
            for box in (self._first, self._second)
        ]

    def fit(self, prior: Solution, start: Floats, leeways: Sequence[float]) -> Solution:
        """One round of pairing and one Gauss-Newton step for each leeway, in metres."""
        count, guess = len(self._cameras), start
        prior_information = np.zeros((count, SIZE, count, SIZE))
        prior_information[range(count), :, range(count)] = np.linalg.inv(prior.covariance)
        for leeway in leeways:
            values = self._measure(guess)
            slopes = np.stack(
                [self._measure(guess + n) - values for n in _NUDGE * np.eye(SIZE)], -1
            )
            slopes /= _NUDGE
            information = prior_information.copy()
            pull = np.einsum("aibj,bj->ai", information, prior.mean - guess)
            support = self._add_statures(values[:, 2], slopes[:, 2], information, pull)
            shared, agreement = self._add_pairs(
                values[:, :2], slopes[:, :2], leeway, information, pull
            )
            covariance = np.linalg.inv(information.reshape(count * SIZE, -1))
            departure = guess - prior.mean
            support += (
                agreement - np.einsum("ai,aibj,bj", departure, prior_information, departure) / 2
            )
            guess = guess + (covariance @ pull.ravel()).reshape(count, SIZE)
        blocks = covariance.reshape(information.shape)[range(count), :, range(count)]
        return Solution(guess, blocks.astype(float), shared + prior.shared, float(support))

    def _measure(self, guess: Floats) -> Floats:
        """For each box: x and y on the floor, and the log of its stature over the usual."""
        turned = [
            rotation_by(g[TURN]) @ c.mount_rotation
            for g, c in zip(guess, self._cameras, strict=True)
        ]
        eyes = np.array([c.position for c in self._cameras]) + guess[:, HEIGHT, None] * _UP
        rays = np.einsum("bij,bj->bi", np.array(turned)[self._camera], self._rays)
        return np.column_stack(_on_the_floor(eyes[self._camera], rays, self._heights))

    def _add_statures(
        self, errors: Floats, slopes: Floats, information: Floats, pull: Floats
    ) -> float:
        support = 0.0
        for camera in np.unique(self._camera):
            own = self._camera == camera
            error, slope = errors[own], slopes[own]
            # Judged against the camera's usual box, so that a wrong height rejects nobody.
            oddness = ((error - np.median(error)) / _STATURE_SIGMA) ** 2
            weights = self._stature_weights[own] / _STATURE_SIGMA**2 / (1 + oddness / 6) ** 2
            # A detector's bias is shared by all its boxes, so their number cannot average it out.
            shared = 1 / (weights.sum() + _BOX_BIAS**-2)
            weighted = slope.T * weights - shared * np.outer(weights @ slope, weights)
            information[camera, :, camera] += weighted @ slope
            pull[camera] -= weighted @ error
            support -= (weights @ error**2 - shared * (weights @ error) ** 2) / 2
        return support

    def _add_pairs(
        self, places: Floats, slopes: Floats, leeway: float, information: Floats, pull: Floats
    ) -> tuple[Floats, float]:
        first, second = self._first, self._second
        errors = places[first] - places[second]
        spreads = (_PLACE_SIGMA**2 + (_PACE * self._gaps) ** 2 + leeway**2)[:, None, None] * np.eye(
            2
        )
        eyes = np.array([camera.position for camera in self._cameras])[self._camera]
        drops = np.maximum(eyes[:, 2:] - USUAL_HEIGHT / 2, 0.3)
        # A tall person's middle is higher, which puts them further from both cameras.
        along = (places - eyes[:, :2]) / drops * _STATURE_SIGMA * USUAL_HEIGHT / 2
        for way in (along[first] - along[second], along[first] / 2, along[second] / 2):
            spreads = spreads + way[:, :, None] * way[:, None]
        precisions = np.linalg.inv(spreads)
        distances = np.einsum("pi,pij,pj->p", errors, precisions, errors)
        odds = np.exp(-distances / 2) / (math.tau * np.sqrt(np.linalg.det(spreads))) / _STRANGERS
        totals = [np.bincount(rivals, odds)[rivals] for rivals in self._rivals]
        weights = odds / (1 + totals[0] + totals[1] - odds) * self._place_weights[first]
        ends = (self._camera[first], slopes[first]), (self._camera[second], -slopes[second])
        shared = np.zeros(len(self._cameras))
        for camera, slope in ends:
            weighted = slope.transpose(0, 2, 1) @ precisions * weights[:, None, None]
            np.add.at(pull, camera, -(weighted @ errors[..., None])[..., 0])
            np.add.at(shared, camera, weights)
            for other, other_slope in ends:
                np.add.at(
                    information.transpose(0, 2, 1, 3), (camera, other), weighted @ other_slope
                )
        return shared, float(weights @ np.log1p(totals[0]))


def _on_the_floor(eyes: Floats, rays: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Where the people in boxes stand, and the log of each one's stature over the usual."""
    dips = np.maximum(-rays[:, 2], _LEAST_DIP / 2)
    drops = np.maximum(eyes[..., 2] - USUAL_HEIGHT / 2, 0.1)
    places = eyes[..., :2] + rays[:, :2] * (drops / dips)[:, None]
    # The feet are at the floor, whereas the middle is at half of a height that is not known.
    levels = np.sqrt(np.maximum(1 - dips**2, 1e-6))
    distances = np.maximum(eyes[..., 2], 0.1) / (dips + heights / 2 / np.maximum(levels, 0.3))
    return places, np.log(heights * distances / (USUAL_HEIGHT * levels + _BODY_DEPTH * dips))


def _capped(weights: Floats, squares: Ints) -> Floats:
    totals = np.bincount(squares, weights)[squares]
    return np.asarray(weights * _MOST_IN_A_SQUARE / np.maximum(totals, _MOST_IN_A_SQUARE))
