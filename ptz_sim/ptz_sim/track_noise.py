"""Makes exact tracks as poor as a real tracker's."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.tracking.tracks import Track


class TrackNoise:
    """Adds `sigma` metres of noise on each axis, and drops each track by chance `dropout`."""

    def __init__(self, sigma: float, dropout: float, seed: int) -> None:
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
            velocity, variance = np.zeros(2), 0.5  # (m/s)², of a walker who may go any way
            if track.id in self._last:
                time, before = self._last[track.id]
                gap = track.time - time
                velocity = (position - before) / gap
                variance = 2 * (self._sigma / gap) ** 2
            self._last[track.id] = track.time, position
            covariance = np.diag([self._sigma**2] * 2 + [variance] * 2)
            spoiled.append(Track(track.id, track.time, position, velocity, covariance))
        return spoiled
