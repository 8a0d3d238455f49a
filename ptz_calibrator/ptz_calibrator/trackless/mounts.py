"""The turns and heights of all mounts together, from people whom two cameras see at once.

Two boxes of one person must give one place on the floor. And people are about equally tall wherever
they stand, which tells a camera's height even if it is alone.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import rotation_by
from ptz_core.sites.site import Site

# The unknowns of each camera: the turn of its mount as axis times angle, and then its height.
TURN, HEIGHT, SIZE = slice(0, 3), 3, 4
# The prior is an estimate of an installer's errors. The rest were tuned in simulation.
_TURN_SIGMA, _HEIGHT_SIGMA = math.radians(2), 0.15  # the second as a share of the height
_BOX_BIAS = 0.03  # the share by which all of a detector's boxes may be too tall
_FOOT_REACH = 1 / 3  # the share of a target's length by which its nearest foot is off its axis
_PLACE_SIGMA = 0.1  # metres by which two simultaneous boxes of one person disagree
_SAME_MOMENT, _FURTHEST_PAIR = 0.15, 3.0  # seconds and metres within which pictures are paired
_CLUTTER = 0.15  # other people per square metre, whom a box may show instead
# Seconds for which errors repeat: those of people's heights, and those of their places.
_STATURE_PERSISTS, _PLACE_PERSISTS = 6.0, 1.5
# Somebody who stands repeats one error forever, so each square of floor has a limited weight.
_SQUARE, _MOST_IN_A_SQUARE = 1.5, 0.7
_KEPT_PICTURES, _KEPT_PAIRS, _MOST_BOXES = 400, 400, 12  # these bound the work
# The sigma of places in each round, in metres: from scratch, and from the last solution.
_FROM_SCRATCH, _ONWARD = (1.6, 1.2, 0.9, 0.6, 0.4, 0.25, 0.1, 0.0), (0.15, 0.0)
_STEP = 1e-5  # of the finite differences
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
    support: float  # the log of its posterior odds


class Mounts:
    """Keeps recent sightings, and fits all cameras to them."""

    def __init__(self, cameras: Sequence[Camera], site: Site | None = None) -> None:
        self._cameras, self._model = cameras, BoxModel(site)
        self._alone = [deque[Sighting](maxlen=_KEPT_PICTURES) for _ in cameras]
        self._together: dict[tuple[int, int], deque[tuple[Sighting, Sighting]]] = {}
        heights = [max(float(self._model.ground.height_of(c.position)), 1.0) for c in cameras]
        sigmas = [[_TURN_SIGMA] * 3 + [_HEIGHT_SIGMA * height] for height in heights]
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
            if (gaps < _FURTHEST_PAIR).any():
                key = min(index, new.camera), max(index, new.camera)
                self._together.setdefault(key, deque(maxlen=_KEPT_PAIRS)).append((new, other))
        self._alone[new.camera].append(new)

    def solve(self, from_scratch: bool) -> None:
        """Improve `solution`. From scratch, it can also leave a wrong pairing of the people."""
        if not any(self._alone):
            return
        pairs = [pair for history in self._together.values() for pair in history]
        alone = [each for history in self._alone for each in history]
        batch = _Batch(self._model, self._cameras, alone, pairs)
        self.solution = batch.fit(self.prior, self.solution.mean, _ONWARD)
        if from_scratch and pairs:
            fresh = batch.fit(self.prior, self.prior.mean, _FROM_SCRATCH)
            if fresh.support > self.solution.support:
                self.solution = fresh

    def _places(self, sighting: Sighting) -> Floats:
        camera, unknowns = self._cameras[sighting.camera], self.solution.mean[sighting.camera]
        rays = sighting.rays @ (rotation_by(unknowns[TURN]) @ camera.mount_rotation).T
        eye = camera.position + _UP * unknowns[HEIGHT]
        places, _ = _locate(self._model, eye, rays, sighting.heights)
        return np.where(rays[:, 2:] < -_LEAST_DIP, places, np.nan)


class _Batch:
    """The boxes of many pictures as arrays, and the pairs that may be one person."""

    def __init__(
        self,
        model: BoxModel,
        cameras: Sequence[Camera],
        alone: Sequence[Sighting],
        pairs: Sequence[tuple[Sighting, Sighting]],
    ) -> None:
        pictures = list({id(s): s for s in (*alone, *(s for pair in pairs for s in pair))}.values())
        counts = [len(picture.rays) for picture in pictures]
        starts = dict(zip(map(id, pictures), np.cumsum([0, *counts]).tolist(), strict=False))
        self._model, self._cameras = model, cameras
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

    def fit(self, prior: Solution, start: Floats, sigmas: Sequence[float]) -> Solution:
        """One round of pairing and one Gauss-Newton step for each sigma, in metres."""
        count, guess = len(self._cameras), start
        prior_information = np.zeros((count, SIZE, count, SIZE))
        prior_information[range(count), :, range(count)] = np.linalg.inv(prior.covariance)
        for sigma in sigmas:
            values = self._measure(guess)
            changes = [self._measure(guess + step) - values for step in _STEP * np.eye(SIZE)]
            jacobian = np.stack(changes, axis=-1) / _STEP
            information = prior_information.copy()
            descent = np.einsum("aibj,bj->ai", information, prior.mean - guess)
            support = self._add_statures(values[:, 2], jacobian[:, 2], information, descent)
            shared, agreement = self._add_pairs(
                values[:, :2], jacobian[:, :2], sigma, information, descent
            )
            covariance = np.linalg.inv(information.reshape(count * SIZE, -1))
            departure = guess - prior.mean
            prior_cost = np.einsum("ai,aibj,bj", departure, prior_information, departure) / 2
            support += agreement - prior_cost
            guess = guess + (covariance @ descent.ravel()).reshape(count, SIZE)
        blocks = covariance.reshape(information.shape)[range(count), :, range(count)]
        return Solution(guess, blocks.astype(float), shared + prior.shared, float(support))

    def _measure(self, guess: Floats) -> Floats:
        """For each box: x and y on the floor, and the log of its height over the target's."""
        turned = [
            rotation_by(g[TURN]) @ c.mount_rotation
            for g, c in zip(guess, self._cameras, strict=True)
        ]
        eyes = np.array([c.position for c in self._cameras]) + guess[:, HEIGHT, None] * _UP
        rays = np.einsum("bij,bj->bi", np.array(turned)[self._camera], self._rays)
        return np.column_stack(_locate(self._model, eyes[self._camera], rays, self._heights))

    def _add_statures(
        self, residuals: Floats, jacobian: Floats, information: Floats, descent: Floats
    ) -> float:
        support, sigma = 0.0, self._model.height_sigma / self._model.target.height
        for camera in np.unique(self._camera):
            own = self._camera == camera
            residual, rows = residuals[own], jacobian[own]
            # Outliers count from the camera's median, so that a wrong height rejects nobody.
            chi_squared = ((residual - np.median(residual)) / sigma) ** 2
            weights = self._stature_weights[own] / sigma**2 / (1 + chi_squared / 6) ** 2
            # A detector's bias is shared by all its boxes, so their number cannot average it out.
            shared = 1 / (weights.sum() + _BOX_BIAS**-2)
            weighted = rows.T * weights - shared * np.outer(weights @ rows, weights)
            information[camera, :, camera] += weighted @ rows
            descent[camera] -= weighted @ residual
            support -= (weights @ residual**2 - shared * (weights @ residual) ** 2) / 2
        return support

    def _add_pairs(
        self, places: Floats, jacobian: Floats, sigma: float, information: Floats, descent: Floats
    ) -> tuple[Floats, float]:
        first, second = self._first, self._second
        residuals = places[first] - places[second]
        target, ground = self._model.target, self._model.ground
        walked = (target.speed * self._gaps) ** 2 / 2  # the variance on each axis
        covariances = (_PLACE_SIGMA**2 + walked + sigma**2)[:, None, None] * np.eye(2)
        eyes = np.array([camera.position for camera in self._cameras])[self._camera]
        drops = np.maximum(ground.height_of(eyes)[:, None] - target.height / 2, 0.3)
        # A tall person's middle is higher, which puts them further from both cameras.
        along = (places - eyes[:, :2]) / drops * self._model.height_sigma / 2
        for way in (along[first] - along[second], along[first] / 2, along[second] / 2):
            covariances = covariances + way[:, :, None] * way[:, None]
        precisions = np.linalg.inv(covariances)
        distances = np.einsum("pi,pij,pj->p", residuals, precisions, residuals)
        odds = np.exp(-distances / 2) / (math.tau * np.sqrt(np.linalg.det(covariances))) / _CLUTTER
        totals = [np.bincount(rivals, odds)[rivals] for rivals in self._rivals]
        weights = odds / (1 + totals[0] + totals[1] - odds) * self._place_weights[first]
        ends = (self._camera[first], jacobian[first]), (self._camera[second], -jacobian[second])
        shared = np.zeros(len(self._cameras))
        for camera, rows in ends:
            weighted = rows.transpose(0, 2, 1) @ precisions * weights[:, None, None]
            np.add.at(descent, camera, -(weighted @ residuals[..., None])[..., 0])
            np.add.at(shared, camera, weights)
            for other, other_rows in ends:
                np.add.at(information.transpose(0, 2, 1, 3), (camera, other), weighted @ other_rows)
        return shared, float(weights @ np.log1p(totals[0]))


def _locate(model: BoxModel, eyes: Floats, rays: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Where the people in boxes stand, and the log of each one's height over the target's."""
    target, above_ground = model.target, model.ground.height_of(eyes)
    sines = np.maximum(-rays[:, 2], _LEAST_DIP / 2)
    cosines = np.sqrt(np.maximum(1 - sines**2, 1e-6))
    drops = np.maximum(above_ground - target.height / 2, 0.1)
    places = eyes[..., :2] + rays[:, :2] * (drops / sines)[:, None]
    # This distance comes from the feet, since the height of the middle depends on the person.
    distances = np.maximum(above_ground, 0.1) / (sines + heights / 2 / np.maximum(cosines, 0.3))
    # A box ends at the nearest foot, which makes it taller and its person seem nearer.
    foot = _FOOT_REACH * target.length
    distances, expected = distances + foot * cosines, target.height * cosines + foot * sines
    return places, np.log(heights * distances / expected)


def _capped(weights: Floats, squares: Ints) -> Floats:
    totals = np.bincount(squares, weights)[squares]
    return np.asarray(weights * _MOST_IN_A_SQUARE / np.maximum(totals, _MOST_IN_A_SQUARE))
