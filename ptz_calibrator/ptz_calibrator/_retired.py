"""Released names that the project no longer uses. Only `_moved.py` leads here."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey import mount
from ptz_calibrator._survey.problem import FROM_SCRATCH, Problem
from ptz_calibrator._survey.sightings import Sightings
from ptz_calibrator._survey.walks import Walks
from ptz_calibrator.belief import Belief
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site

TURN, HEIGHT, SIZE = slice(0, 3), 3, 4
_KEPT = np.array([0, 1, 2, mount.HEIGHT])


class Sighting(NamedTuple):
    """The whole boxes of one steady picture, in its mount's frame."""

    camera: int
    time: float  # of the exposure
    rays: Floats
    heights: Floats  # rad
    seconds: float  # since the camera's last


class Solution(NamedTuple):
    """A Gaussian over each camera's turn and height, and what it rests on."""

    mean: Floats  # (cameras, SIZE)
    covariance: Floats  # (cameras, SIZE, SIZE)
    shared: Floats  # (cameras,) sightings that another camera confirmed
    support: float  # the log of its posterior odds


class Mounts:
    """Fits the turns and heights of cameras to their sightings, with the survey's solver."""

    def __init__(self, cameras: Sequence[Camera], site: Site | None = None) -> None:
        site = site or Site(path=Path(), floor=shapely.Polygon())
        self._model = BoxModel(site)
        self._mounts = [mount.Mount(site, camera, n) for n, camera in enumerate(cameras)]
        self._walks = [Walks(self._model, camera.mount_rotation[2]) for camera in cameras]
        blocks = np.array([each.covariance[np.ix_(_KEPT, _KEPT)] for each in self._mounts])
        nothing = np.zeros((len(cameras), SIZE))
        self.prior = self.solution = Solution(nothing, blocks, nothing[:, 0], 0.0)

    def add(self, sighting: Sighting) -> None:
        """Keep a picture."""
        if not len(sighting.rays):
            return
        own, ahead = self._mounts[sighting.camera], sighting.rays.mean(axis=0)
        right = np.cross(ahead, own.camera.mount_rotation[2])
        axes = np.column_stack([right, np.cross(ahead, right), ahead])
        axes /= np.linalg.norm(axes, axis=0)
        x, y, depth = (sighting.rays @ axes).T
        reach = sighting.heights / 2 * np.hypot(y, depth) / depth**2
        edges = np.column_stack([x / depth, y / depth - reach, y / depth + reach])
        own.add(self._walks[sighting.camera].take(sighting.time, edges, axes, 1.0, 1.0, 0.0))

    def solve(self, from_scratch: bool) -> None:
        """Improve `solution`. From scratch, it can also leave a wrong pairing of the people."""
        for each, mean, block in zip(self._mounts, *self.prior[:2], strict=True):
            held = Belief(np.zeros(mount.SIZE), 1e-6 * np.eye(mount.SIZE))
            held.mean[_KEPT], held.covariance[np.ix_(_KEPT, _KEPT)] = mean, block
            each.prior = held
        if not len(sightings := Sightings(self._model, self._mounts)):
            return
        start = np.array([each.prior.mean if from_scratch else each.mean for each in self._mounts])
        found = Problem(sightings).fit(start, FROM_SCRATCH)
        for each, unknowns in zip(self._mounts, found.mean, strict=True):
            each.mean = unknowns
        turns = Rotation.from_matrix(mount.turns_of(found.mean)).as_rotvec()
        rows = mount.SIZE * np.arange(len(start))[:, None] + _KEPT
        cameras = sightings.camera[np.append(found.pairs.first, found.pairs.second)]
        self.solution = Solution(
            np.column_stack([turns, found.mean[:, mount.HEIGHT]]),
            found.covariance[rows[:, :, None], rows[:, None]],
            self.prior.shared + np.bincount(cameras, np.tile(found.pairs.chances, 2), len(start)),
            found.odds,
        )
