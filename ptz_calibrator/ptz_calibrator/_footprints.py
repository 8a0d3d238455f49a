"""Where a camera has seen the feet of tracked people, to tell a knock from uneven ground.

Under any one mount, feet on level ground lie in one plane. A knock moves the feet at places that
were seen before, and steps do not.
"""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief
from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.descriptions.ground import Ground
from ptz_core.sites.corrections import rotation_by

_PRINT = np.dtype([("time", float), ("place", float, 2), ("ray", float, 3)])  # in the mount's frame
# Rules of thumb. Lengths are in metres, and times in seconds.
_OFF = 0.35  # above or below where feet should be; more for a track that is unsure
_CELL, _SAME_PLACE, _EARLIER = 1.0, 1.2, 4.0
_FEW, _SHARE = 4, 0.1  # of the prints; no more than that may be off by mistake
_IN_A_ROW = 3  # returns to a place that must agree, or disagree
_EXTENT = 25.0  # that uneven ground may have beyond where it was found
_MOST, _MOST_CORNERS, _MOST_CELLS = 400, 12, 5000  # these bound the work
_REMEMBERED = 86400.0  # uneven ground, after which it must be found again


class UnevenGround:
    """The square metres that any camera has found off the level, and those on it."""

    def __init__(self) -> None:
        self._cells: dict[tuple[int, int], bool] = {}
        self._trees: tuple[KDTree, KDTree] | None = None  # off it, and on it
        self._found = -math.inf

    def note(self, places: Floats, is_off: Bools, now: float) -> None:
        """Add to the map. What is off the level stays so."""
        if is_off.any():
            self._found = now
        for (x, y), off in zip(np.floor(places / _CELL).astype(int).tolist(), is_off, strict=True):
            if len(self._cells) < _MOST_CELLS:
                self._cells[x, y] = bool(off) or self._cells.get((x, y), False)
        cells, are_off = np.reshape(list(self._cells), (-1, 2)), np.array([*self._cells.values()])
        self._trees = (
            KDTree((cells[are_off] + 0.5) * _CELL),
            KDTree((cells[~are_off] + 0.5) * _CELL),
        )

    def fade(self, now: float) -> None:
        """Forget an old finding."""
        if self._trees and abs(now - self._found) > _REMEMBERED:
            self._cells, self._trees = {}, None

    def is_near(self, places: Floats) -> Bools:
        """Whether each place may be part of what has been found."""
        if not (self._trees and len(places)):
            return np.zeros(len(places), bool)
        return np.asarray(self._trees[0].query(places)[0] < _EXTENT)

    def holds(self, places: Floats) -> Bools:
        """Whether each place is near uneven ground, and not known to be on the level."""
        if not (self._trees and len(places)):
            return np.zeros(len(places), bool)
        off, level = (tree.query(places)[0] for tree in self._trees)
        return np.asarray((off < _EXTENT) & (level > np.minimum(off - _CELL, _SAME_PLACE)))

    def middle(self) -> Floats | None:
        """Of the uneven ground, if there is any."""
        return np.asarray(np.median(self._trees[0].data, axis=0)) if self._trees else None


class Footprints:
    """The latest print in each square metre."""

    def __init__(self, camera: Camera, ground: Ground, uneven: UnevenGround) -> None:
        self.are_explained = True  # by the belief, which has otherwise fitted only the latest
        self._camera, self._ground, self._uneven = camera, ground, uneven
        self._prints = np.empty(0, _PRINT)
        self._returns: list[tuple[float, float]] = []  # the change, and the earlier print's time

    def take(self, feet: Floats, sigma: float, mean: Floats, prior: Belief, now: float) -> None:
        """Take in the points where feet seem to be under `mean`, for tracks with that sigma."""
        eye, rotation = self._pose(mean)
        new = np.zeros(len(feet), _PRINT)
        new["time"], new["place"], new["ray"] = now, feet[:, :2], (feet - eye) @ rotation
        tolerance = math.hypot(_OFF, sigma)
        unmoved_since = self._compare(new, mean, tolerance)
        is_level = np.abs(self._rises(new, mean)) < tolerance / 3
        is_level &= self._uneven.is_near(new["place"])
        if self.are_explained and is_level.any():  # the known level grows step by step
            self._uneven.note(new["place"][is_level], ~is_level[is_level], now)
        prints = np.concatenate([new, self._prints[::-1]])
        latest = np.unique(np.floor(prints["place"] / _CELL), return_index=True, axis=0)[1]
        self._prints = prints = prints[np.sort(latest)[:_MOST][::-1]]
        is_off = np.abs(self._rises(prints, mean)) > tolerance
        self.are_explained = not _are_many(is_off)
        prints = prints[prints["time"] >= unmoved_since]
        if len(prints) and not self.are_explained:
            rises = np.abs(self._from_their_plane(prints, prior))
            if _are_many(is_off := rises > tolerance):
                is_clear = is_off | (rises < tolerance / 2)
                self._uneven.note(prints["place"][is_clear], is_off[is_clear], now)

    @property
    def are_few(self) -> bool:
        """Whether they might all be from the lowest of some steps."""
        return len(self._prints) < 3 * _FEW

    def are_on_uneven_ground(self) -> bool:
        """Whether it or another camera has found that, so that the belief may have absorbed it."""
        return _are_many(self._uneven.holds(self._prints["place"]))

    def forget(self, before: float = math.inf) -> None:
        """The mount has moved."""
        self._prints, self._returns = self._prints[self._prints["time"] >= before], []
        self.are_explained = True

    def _compare(self, new: np.ndarray, mean: Floats, tolerance: float) -> float:
        """Compare feet with earlier ones there. Returns since when the mount has not moved."""
        if not len(new):
            return math.inf
        now = float(new["time"][0])
        old = self._prints[np.abs(now - self._prints["time"]) > _EARLIER]
        eye, rotation = self._pose(mean)
        rays, away = old["ray"] @ rotation.T, old["place"] - eye[:2]
        aside = (rays[:, 0] * away[:, 1] - rays[:, 1] * away[:, 0]) / np.hypot(*rays[:, :2].T)
        if len(old) and np.median(np.abs(aside)) > tolerance:  # no ground moves feet sideways
            self.forget()
        elif len(old):
            distances, rows = KDTree(old["place"]).query(new["place"])
            if (is_return := distances < _SAME_PLACE).any():
                earlier = old[rows[is_return]]
                changes = self._rises(new[is_return], mean) - self._rises(earlier, mean)
                self._returns.append((float(np.median(changes)), float(earlier["time"].min())))
        del self._returns[:-_IN_A_ROW]
        if len(self._returns) < _IN_A_ROW:
            return math.inf
        changes, times = np.transpose(self._returns)
        if (changes > tolerance).all() or (changes < -tolerance).all():
            self.forget(now - _EARLIER)
        return float(np.median(times)) if (np.abs(changes) < tolerance).all() else math.inf

    def _pose(self, mean: Floats) -> tuple[Floats, Floats]:
        turn, camera = rotation_by(mean[belief.TURN]), self._camera
        return camera.position + mean[belief.SHIFT], turn @ camera.mount_rotation

    def _rises(self, prints: np.ndarray, mean: Floats) -> Floats:
        """How far above the ground each ray is at its place."""
        eye, rotation = self._pose(mean)
        rays, distances = prints["ray"] @ rotation.T, np.hypot(*(prints["place"] - eye[:2]).T)
        heights = eye[2] + rays[:, 2] * distances / np.hypot(*rays[:, :2].T)
        return np.asarray(heights - self._ground.height_at(prints["place"]))

    def _from_their_plane(self, prints: np.ndarray, prior: Belief) -> Floats:
        """The rises over the plane that most prints lie in, and that the prior allows."""
        rises = self._rises(prints, prior.mean)
        rows = np.column_stack([prints["place"] - self._camera.position[:2], np.ones(len(rises))])
        precisions = prior.sigmas[[1, 0, belief.SHIFT.stop - 1]] ** -2.0
        corners = range(0, len(rows), len(rows) // _MOST_CORNERS + 1)
        weights = np.zeros((math.comb(len(corners), 3) + 1, len(rows)))
        for row, triple in enumerate(itertools.combinations(corners, 3)):
            weights[row, triple] = 1
        for _ in range(3):
            weighted = rows.T * weights[:, None] / (_OFF / 3) ** 2
            moments = weighted @ rows + np.diag(precisions)
            planes = np.linalg.solve(moments, (weighted @ rises)[..., None])[..., 0]
            errors = rises - planes @ rows.T
            weights = (np.abs(errors) < _OFF / 2).astype(float)
        # Prints repeat each other's errors, so together they count as a few samples.
        costs = 6 * _FEW * np.minimum((2 * errors / _OFF) ** 2, 1).mean(axis=1)
        return np.asarray(errors[(costs + planes**2 @ precisions).argmin()])


def _are_many(is_off: Bools) -> bool:
    return bool(is_off.sum() > max(_FEW, _SHARE * len(is_off)))
