"""Makes exact tracks as poor as a real tracker's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import TargetClass
from ptz_core.tracking.tracks import Track
from ptz_sim.crowd import relative_pace


class TrackNoise:
    """Adds `sigma` metres of noise on each axis, and drops each track by chance `dropout`."""

    def __init__(
        self,
        sigma: float,
        dropout: float,
        seed: int,
        targets: Mapping[str, TargetClass] | None = None,
    ) -> None:
        self._targets = targets or {}
        self._sigma, self._dropout = sigma, dropout
        self._random = np.random.default_rng([seed, 1])
        self._last: dict[int, tuple[float, Floats]] = {}

    def spoil(self, tracks: list[Track]) -> list[Track]:
        """Velocities come from the noisy positions, and the covariance says so."""
        if not (self._sigma or self._dropout):
            return tracks
        self._last = {track.id: self._last[track.id] for track in tracks if track.id in self._last}
        spoiled = []
        for track in tracks:
            if self._random.random() < self._dropout:
                continue
            position = track.position + self._random.normal(0, self._sigma, 2)
            pace = relative_pace(self._targets.get(track.class_name))
            velocity, variance = np.zeros(2), 0.5 * pace**2  # (m/s)², of one who may go any way
            if track.id in self._last:
                time, before = self._last[track.id]
                gap = track.time - time
                velocity = (position - before) / gap
                variance = 2 * (self._sigma / gap) ** 2
            self._last[track.id] = track.time, position
            covariance = np.diag([self._sigma**2] * 2 + [variance] * 2)
            spoiled.append(
                replace(track, position=position, velocity=velocity, covariance=covariance)
            )
        return spoiled
