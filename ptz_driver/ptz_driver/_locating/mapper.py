"""Steps a head about, and locates each of its pictures among the earlier ones."""

import math
import statistics
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.model import optical_axes
from ptz_core.pictures._corner_flow import small_grey
from ptz_driver._locating.bundle import Link, adjust
from ptz_driver._locating.features import Features, features_of, resized_mask
from ptz_driver._locating.first_look import FEATURES, FirstLook
from ptz_driver._locating.landmarks import landmarks_from, locate_anywhere, locate_near
from ptz_driver._locating.pulses import Pulses
from ptz_driver._locating.timing import Timing, Trace, fit_timing
from ptz_driver.device_units import AXES

_OVERLAP = 0.45  # of two neighbouring pictures, as a share
_LONGEST_STEP = 0.6  # seconds, which is also the longest that a motor is pressed against a stop
_LONGEST_RUN = 3.0  # seconds, between two looks over ground that is known
_TIMING_SIGMA, _LEAST_SIGMA = 0.1, math.radians(0.5)  # of a step that is not seen
_MOST_RUNS = 12  # enough for a whole turn at 10°/s
_NEIGHBOURS, _FEATURES_IN_MOTION = 6, 200
_CHANGED = 2.0  # grey levels; a thumbnail that differs by less, as a median, shows the same


class Shot(NamedTuple):
    """One picture of the sweep."""

    features: Features
    is_new: np.ndarray  # for each feature, whether no earlier picture has it


class Mapper:
    """`view` is where the head points. It stays at the widest zoom."""

    def __init__(self, pulses: Pulses, first: FirstLook) -> None:
        self.lens, self.view, self.mask = first.lens, first.views[-1], first.scenery_mask
        self.views = list(first.views)
        self.is_located = True  # whether `view` was seen, and not reckoned
        self.blank_ends: set[str] = set()  # the axes whose exploring ended for want of detail
        self._pulses = pulses
        self._shots: dict[int, Shot] = {}  # by row of `views`; those of the first look have none
        self._links, self._step_sigmas = list(first.links), [math.tau] * len(first.views)
        self._sigmas: Floats = np.zeros(0)
        self._unsure = _LEAST_SIGMA  # by how much `view` may be off
        self._thumbnail: Image | None = None
        self._has_changed, self._height = True, 1.0
        self._add(self.view, 0.0)
        wanted = np.array([self.spacing(0), self.spacing(1)]) / _LONGEST_STEP
        self.shares = np.minimum(first.shares * np.clip(wanted / np.abs(first.rates), 1, 2), 1)
        self.signs = np.sign(first.rates).astype(int)
        self._rates = [[rate] for rate in np.abs(first.rates) * self.shares / first.shares]

    def spacing(self, axis: int) -> float:
        """The angle from one picture to the next."""
        return 2 * math.atan((1, self._height)[axis] / 2 / self.lens.focal) * (1 - _OVERLAP)

    def rate(self, axis: int) -> float:
        """In rad/s, at `shares`."""
        return float(statistics.median_high(self._rates[axis][-3:]))

    def features(self) -> Features:
        """Those of the scenery that stands in the next picture."""
        still = self._pulses.look()
        mask = np.minimum(still.mask, resized_mask(self.mask, still.mask))  # type: ignore[arg-type]
        before, self._thumbnail = self._thumbnail, small_grey(still.grey, 32)
        change = math.inf if before is None else np.median(cv2.absdiff(before, self._thumbnail))
        self._has_changed, self._height = change > _CHANGED, np.divide(*still.grey.shape)
        return features_of(still.grey, FEATURES, mask)

    def time(self, axis: int, share: float, seconds: float, known: np.ndarray) -> Timing | None:
        """Turns there and back, and locates the pictures meanwhile among the `known` landmarks."""
        traces = []
        for way in (1, -1):
            before = self.view
            pulse = self._pulses.turn(axis, way * share * self.signs[axis], seconds, True)
            guessed = abs(share) / self.shares[axis] * self.rate(axis) * pulse.seconds
            reach, rows = np.eye(3)[axis] * 2 * guessed + 0.03, []
            for arrival, grey in self._pulses.pictures:
                features = features_of(grey, _FEATURES_IN_MOTION, self.mask)
                if found := locate_near(self.lens, known, features, before, reach):
                    self.view = found[0].view * [1, 1, 0]
                    rows.append(
                        (arrival - pulse.start, (self.view - before)[axis] * way * np.sign(share))
                    )
            if rows and rows[-1][1] > 0.1 * guessed:
                traces.append(Trace(pulse.seconds, *np.transpose(rows)))
        furthest = max((trace.angles[-1] for trace in traces), default=0.0)
        unhindered = [trace for trace in traces if trace.angles[-1] > 0.85 * furthest]
        return fit_timing(unhindered) if unhindered else None

    def go_to(self, pan: float, tilt: float) -> None:
        """Turn there by the clock, and take a picture. No stop may lie on the way."""
        for _ in range(_MOST_RUNS):
            seconds = (np.array([pan, tilt]) - self.view[:2]) / [self.rate(0), self.rate(1)]
            step = np.zeros(3)
            for axis in np.flatnonzero(np.abs(seconds) > 0.5 / self._pulses.rate).tolist():
                step[axis] = self._turn(axis, np.clip(seconds[axis], -_LONGEST_RUN, _LONGEST_RUN))
            if step.any():
                self._add(self.view + step, float(np.abs(step).max()))
            is_off = np.abs(self.view[:2] - [pan, tilt]).max() > self.spacing(1) / 2
            if not (step.any() and is_off):
                return

    def explore(self, axis: int, limit: float) -> int:
        """Step toward the limit. Returns the picture at the end.

        Where the pictures show nothing, it ends at the last one that was surely short of a stop.
        """
        direction, was_short = np.sign(limit - self.view[axis]), False
        surely_short = len(self.views) - 1
        while (room := direction * (limit - self.view[axis])) > self.rate(axis) / self._pulses.rate:
            seconds = min(min(self.spacing(axis), room) / self.rate(axis), _LONGEST_STEP)
            # A step that fell short has met the stop, or was lost. A brief one tells which.
            step = self._turn(axis, direction * seconds / (3 if was_short else 1))
            before, was_located = self.view, self.is_located
            self._add(before + step * np.eye(3)[axis], abs(step))
            share = (self.view[axis] - before[axis]) / step
            if not self.is_located and not self._has_changed:
                self.views[-1] = self.view = before
                self.blank_ends.add(AXES[axis])
                return surely_short
            if self.is_located and was_located:
                if share < 0.1 and was_short:
                    return len(self.views) - 1
                self._rates[axis] += [share * self.rate(axis)] * bool(share > 0.1)
            was_short = share < 0.7
            surely_short = len(self.views) - (1 if self.is_located else 2)
        return len(self.views) - 1

    def adjust(self) -> None:
        """Fit the lens and all views again."""
        sigmas = np.array(self._step_sigmas)
        self.lens, views, self._sigmas = adjust(
            self.lens, np.array(self.views), self._links, sigmas
        )
        self.views, self.view = list(views), views[-1]

    def landmarks(self) -> np.ndarray:
        """Of all pictures, each once. Call `adjust` first."""
        linked = {row for link in self._links for row in link.pictures}  # the others show noise
        parts = [
            landmarks_from(self.lens, features.only(is_new), self.views[row], self._sigmas[row])
            for row, (features, is_new) in self._shots.items()
            if row in linked
        ]
        return np.concatenate(parts)

    def turn_to(self, landmarks: np.ndarray) -> float | None:
        """By how much further another map counts the pan; None if too few pictures are in it."""
        turns = [
            np.exp(1j * (found[0].view[0] - self.views[row][0]))
            for row, shot in list(self._shots.items())[:: max(len(self._shots) // 10, 1)]
            if (found := locate_anywhere(self.lens, landmarks, shot.features))
        ]
        middle = np.angle(np.sum(turns))
        return (
            float(middle + np.median(np.angle(turns / np.exp(1j * middle))))
            if len(turns) > 2
            else None
        )

    def richest(self, among: list[int]) -> int:
        """The picture in which the most features were found again in others."""
        counts = np.zeros(len(self.views))
        for link in self._links:
            for picture, points in zip(link.pictures, link.points, strict=True):
                counts[picture] += np.count_nonzero(np.abs(points).max(axis=1) < 0.25)
        return max(among, key=counts.__getitem__)

    def _turn(self, axis: int, seconds: float) -> float:
        """Returns the angle that should have come of it."""
        share = math.copysign(self.shares[axis], seconds) * self.signs[axis]
        lasted = self._pulses.turn(axis, share, abs(seconds)).seconds
        return math.copysign(lasted * self.rate(axis), seconds)

    def _add(self, guess: Floats, step: float) -> None:
        """Take a picture. A stop or a lost command may have kept the head from the whole step."""
        features, sigma = self.features(), _TIMING_SIGMA * step + _LEAST_SIGMA
        self._unsure = math.hypot(self._unsure, sigma)
        reach = np.array([1, 1, 0]) * (4 * self._unsure + step) + [0, 0, 0.02]
        nearness = optical_axes(np.array(self.views)) @ optical_axes(guess)
        is_new, fits = np.ones(len(features.points), bool), []
        for other in sorted(self._shots, key=lambda row: -nearness[row])[:_NEIGHBOURS]:
            theirs = self._shots[other].features
            known = landmarks_from(self.lens, theirs, self.views[other])
            found = locate_near(self.lens, known, features, guess, reach)
            if found and (np.abs(found[0].view - guess) < reach).all():
                fit, rows = found
                points = theirs.points[rows], features.points[fit.rows]
                self._links.append(Link((other, len(self.views)), points))
                is_new[fit.rows] = False
                fits.append((fit.support, other, fit.view * [1, 1, 0]))
        self.is_located = bool(fits) or not self._shots
        self.view = max(fits)[2] if fits else guess
        self._unsure = _LEAST_SIGMA if fits else self._unsure
        self._shots[len(self.views)] = Shot(features, is_new)
        self.views.append(self.view)
        self._step_sigmas.append(sigma)
