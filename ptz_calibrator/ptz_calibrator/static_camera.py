"""The camera under which every walker keeps one height and one pace.

People shrink towards the horizon, which gives the horizon, and their stature then gives the
camera's height. The focal length shows little in that, but it stretches the floor in depth: only
under the right one do people walk away from the camera as fast as across it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ptz_core.arrays import Floats
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.target_class import PERSON
from ptz_core.errors import InputError

MIN_WALKS = 4
STEP = 0.4  # seconds over which the boxes of a walk are averaged: most of one pace

_MAX_WALKS, _MAX_STEPS = 200, 40  # more only take longer
# Tuned on PETS 2009 and TUD-Stadtmitte. Sigmas are shares, so they hold for walkers of any height.
_BOX_SIGMA = 2.5 * DetectorQuality.edge_noise  # between one person's boxes
_STATURE_SIGMA = math.hypot(PERSON.height_sigma / PERSON.height, 1.5 * DetectorQuality.edge_noise)
_PACE_SIGMA, _USUAL_PACE_SIGMA = 0.2, 0.25  # within one walk, and between walks
_SIZE_WEIGHT = 0.3  # a detector repeats its errors of size, so they count for less
# Biases, which no number of walkers averages out.
_SCALE_SIGMA = 0.04  # from a detector's loose boxes, and the local mean stature
_HORIZON_SIGMA = 0.04  # of the angle from the horizon down to the walkers
_FOCAL_SIGMA = 0.25  # noise in the boxes makes the focal length come out short
_BODY_DEPTH = 0.15  # of the stature. From above, it adds to a box's height.
_STRIDE = 6  # steps over which a pace is measured
_MAX_SWERVE = 0.3  # by which the halves of a pace may differ, as a share of the whole
_LEAST_PACE = 0.2  # statures a second; anybody slower may be standing
# The prior.
_USUAL_VIEW, _LOG_FOCAL_SIGMA = math.radians(60), 0.5
_ROLL_SIGMA = math.radians(4)
_RESAMPLES = 24
_MAX_FIT_STEPS = 40
_MAX_RESIDUAL = 0.2
_UNSURE_FOCAL = math.hypot(0.2, _FOCAL_SIGMA)  # its standard deviation, as a share


class Estimate(NamedTuple):
    """A value, and its standard deviation."""

    value: float
    sigma: float


@dataclass(frozen=True)
class WalkerCalibration:
    """A camera above the origin, facing along x."""

    pinhole: Pinhole
    height: Estimate  # metres
    pitch: Estimate  # radians, positive downward
    roll: Estimate  # radians
    focal: Estimate  # pixels
    walk_count: int

    @property
    def warnings(self) -> list[str]:
        """Why it is not to be trusted."""
        found = []
        if self.height.sigma > 0.1 * self.height.value:
            found.append("the height is unsure; record more people, both near and far")
        if self.focal.sigma > _UNSURE_FOCAL * self.focal.value:
            found.append(
                "the focal length is unsure, and so are distances from the camera; "
                "give --fov, or record people who walk in more directions"
            )
        return found


def fit_camera(
    walks: list[Floats], pixels: tuple[int, int], stature: float, view: float | None = None
) -> WalkerCalibration:
    """Fit an ideal lens to walks from `WalkCollector`, of people `stature` metres tall on average.

    `view` is the horizontal angle of view in radians, if it is known. Raises `InputError` if the
    walks are too few, or fit no camera.
    """
    if len(walks) < MIN_WALKS:
        raise InputError(
            f"calibrating needs at least {MIN_WALKS} walks with head and feet in view, "
            f"and this has {len(walks)}"
        )
    random = np.random.default_rng(0)
    walks = [walks[n][:_MAX_STEPS] for n in random.permutation(len(walks))[:_MAX_WALKS]]
    log_focal = math.log(pixels[0] / 2 / math.tan((view or _USUAL_VIEW) / 2))
    prior = _Prior(np.array([0.0, log_focal]), [_ROLL_SIGMA, 1e-3 if view else _LOG_FOCAL_SIGMA])
    model = _Model(walks, pixels, stature, prior)
    starts = [
        [math.log(height * stature), math.radians(pitch), 0, log_focal]
        for height, pitch in ((1, 3), (3, 20), (4, 45))
    ]
    best = min((model.fit(np.array(start)) for start in starts), key=model.cost)
    # Who is walking can be told only on the floor, so paces come in once there is a camera.
    for _ in range(3):
        best = model.choose_paces(best).fit(best)
    if np.median(np.abs(model.stature_errors(best))) > _MAX_RESIDUAL:
        raise InputError("no camera fits these boxes; it must stand still, over one level floor")

    # A bootstrap gives the sigmas. It redraws the prior's means as well as the walks.
    refits = []
    for _ in range(_RESAMPLES):
        drawn = [walks[n] for n in random.integers(len(walks), size=len(walks))]
        other_prior = prior._replace(means=random.normal(prior.means, prior.sigmas))
        refits.append(_Model(drawn, pixels, stature, other_prior).choose_paces(best).fit(best))
    sigmas = np.sqrt(np.mean((np.array(refits) - best) ** 2, axis=0))
    height, focal = math.exp(best[0]), math.exp(best[3])
    focal_bias = 0.0 if view else _FOCAL_SIGMA
    horizon_sigma = _HORIZON_SIGMA * model.depression(best)
    pitch_sigma = math.hypot(sigmas[1], horizon_sigma, focal_bias * math.sin(2 * best[1]) / 2)
    return WalkerCalibration(
        _pinhole(best, pixels),
        Estimate(height, height * math.hypot(sigmas[0], _SCALE_SIGMA, _HORIZON_SIGMA)),
        Estimate(float(best[1]), pitch_sigma),
        Estimate(float(best[2]), float(sigmas[2])),
        Estimate(focal, focal * math.hypot(sigmas[3], focal_bias)),
        len(walks),
    )


class _Measures(NamedTuple):
    stature_errors: Floats  # how much too short each person is, as a share
    # The Sampson error of each box's edges, in box heights. A fit by statures alone would favour
    # cameras that merely shrink the boxes' noise.
    edge_errors: Floats
    places: Floats  # x and y in metres


class _Prior(NamedTuple):
    means: Floats  # of the roll and of the focal length's logarithm
    sigmas: list[float]


def _pinhole(camera: Floats, pixels: tuple[int, int]) -> Pinhole:
    log_height, pitch, roll, log_focal = camera
    rotation = rotation_from_rpy(roll, pitch, 0) @ OPTICAL_AXES
    focal = math.exp(log_focal)
    return Pinhole(np.array([0, 0, math.exp(log_height)]), rotation, pixels, (focal, focal))


class _Model:
    """A camera is the logarithm of its height, its pitch, its roll, and the log focal length."""

    def __init__(
        self, walks: list[Floats], pixels: tuple[int, int], stature: float, prior: _Prior
    ) -> None:
        self._pixels, self._stature, self._prior = pixels, stature, prior
        times, left, top, right, bottom = np.concatenate(walks).T
        self._centres = np.column_stack([left + right, top + bottom]) / 2
        self._half_heights = (bottom - top) / 2
        self._owners = np.repeat(np.arange(len(walks)), [len(walk) for walk in walks])
        self._times = times
        self._first = self._last = np.zeros(0, int)  # the steps at both ends of each pace

    def choose_paces(self, camera: Floats) -> "_Model":
        first = np.arange(len(self._times) - _STRIDE)
        last = first + _STRIDE
        seconds = self._times[last] - self._times[first]
        places = self._measure(camera).places
        distances = np.linalg.norm(places[last] - places[first], axis=1)
        is_pace = (self._owners[first] == self._owners[last]) & (seconds < 2 * _STRIDE * STEP)
        is_pace &= distances > _LEAST_PACE * self._stature * seconds
        swerves = places[first] - 2 * places[first + _STRIDE // 2] + places[last]
        is_pace &= np.linalg.norm(swerves, axis=1) < _MAX_SWERVE * distances
        self._first, self._last = first[is_pace], last[is_pace]
        return self

    def fit(self, start: Floats) -> Floats:
        narrowest, widest = np.log(self._pixels[0] / 2 / np.tan(np.radians([1, 170]) / 2))
        low, high = [-3, -0.6, -0.8, widest - 1e-6], [6, 1.5, 0.8, narrowest + 1e-6]
        return least_squares(
            self._residuals,
            start,
            bounds=(low, high),
            x_scale=[1, 0.1, 0.1, 1],
            ftol=1e-4,
            max_nfev=_MAX_FIT_STEPS,
        ).x

    def cost(self, camera: Floats) -> float:
        return float(np.square(self._residuals(camera)).sum())

    def stature_errors(self, camera: Floats) -> Floats:
        return self._measure(camera).stature_errors

    def depression(self, camera: Floats) -> float:
        """Radians from the horizon down to the walkers' feet."""
        ranges = np.linalg.norm(self._measure(camera).places, axis=1)
        return math.atan2(math.exp(camera[0]), np.median(ranges))

    def _measure(self, camera: Floats) -> _Measures:
        pinhole = _pinhole(camera, self._pixels)
        by_feet, by_size, bearings = self._inverse_ranges(pinhole, 1, 1)
        mismatch = by_feet - by_size
        # Finite differences by the top edge and by the bottom edge, per box height.
        gradients = []
        for shares in ((1.02, 1), (1, 1.02)):
            other_by_feet, other_by_size, _ = self._inverse_ranges(pinhole, *shares)
            gradients.append(100 * np.array([other_by_feet - by_feet, other_by_size - by_size]))
        feet_gradient, size_gradient = np.transpose(gradients, (1, 0, 2))
        gradient = feet_gradient - size_gradient
        norm = np.linalg.norm(gradient, axis=0) + 1e-9
        edge_errors = mismatch / norm
        # The range of the nearest box that fits.
        inverse_ranges = by_feet - edge_errors * (feet_gradient * gradient).sum(axis=0) / norm
        # The logarithm goes on as a straight line, so that feet above the horizon still count.
        ratios = by_feet / by_size
        stature_errors = np.log(np.maximum(ratios, 0.5)) + np.minimum(2 * ratios - 1, 0)
        places = bearings / np.maximum(inverse_ranges, by_size / 3)[:, None]
        return _Measures(stature_errors, edge_errors, places)

    def _inverse_ranges(self, pinhole: Pinhole, up_to: float, down_to: float) -> tuple[Floats, ...]:
        """By where each box's feet are, and by its size; and the unit vectors towards them.

        The box is taken from `up_to` half heights above its middle to `down_to` below.
        """
        # Away from the middle of a picture people lean, so head and feet are not in one column.
        up = pinhole.rotation[2]
        upward = up[:2] - (self._centres - pinhole.centre) / pinhole.focal_pixels * up[2]
        lean = np.clip(upward[:, 0] / np.maximum(-upward[:, 1], 1e-3), -1, 1)
        reach = np.column_stack([lean, -np.ones_like(lean)]) * self._half_heights[:, None]
        rays = pinhole.rays(
            np.array([self._centres + up_to * reach, self._centres - down_to * reach])
        )
        head, feet = rays / np.hypot(rays[..., :1], rays[..., 1:2])
        spans = np.maximum(head[:, 2] - feet[:, 2], 1e-6)
        statures = self._stature * (1 + _BODY_DEPTH * np.abs(head[:, 2] + feet[:, 2]) / 2)
        return -feet[:, 2] / pinhole.position[2], spans / statures, feet[:, :2]

    def _residuals(self, camera: Floats) -> Floats:
        errors, edge_errors, places = self._measure(camera)
        box_errors = _within_and_between(edge_errors, self._owners)[0]
        stature_errors = _within_and_between(errors, self._owners)[1]
        residuals = [
            _SIZE_WEIGHT * _robust(box_errors / _BOX_SIGMA),
            _SIZE_WEIGHT * _robust(stature_errors / _STATURE_SIGMA),
        ]
        if len(self._first):
            distances = np.linalg.norm(places[self._last] - places[self._first], axis=1)
            seconds = self._times[self._last] - self._times[self._first]
            log_paces = np.log(distances / seconds + 1e-6)
            changes, usual = _within_and_between(log_paces, self._owners[self._first])
            residuals.append(_robust(changes / _PACE_SIGMA))
            residuals.append(_robust((usual - usual.mean()) / _USUAL_PACE_SIGMA))
        # A robust loss would forgive a camera under which everybody is a giant. This does not.
        prior = self._prior
        overall = np.tanh(errors).sum() / math.sqrt(len(errors)) / _MAX_RESIDUAL
        return np.hstack([*residuals, overall, (camera[2:] - prior.means) / prior.sigmas])


def _robust(errors: Floats) -> Floats:
    """Residuals whose squares are Cauchy's loss, for children, cyclists and half-hidden people."""
    return 2 * np.sign(errors) * np.sqrt(np.log1p((errors / 2) ** 2))


def _within_and_between(values: Floats, owners: np.ndarray) -> tuple[Floats, Floats]:
    """Each value less the mean of its walk, and those means."""
    _, walks, counts = np.unique(owners, return_inverse=True, return_counts=True)
    means = np.bincount(walks, values) / counts
    return values - means[walks], means
