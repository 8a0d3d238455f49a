"""Finds ground that no mount explains, such as steps or a terrace.

A person's size gives their distance, and so a point for their feet. However wrong the mount is,
one person's points lie in a plane that is nearly level. A walk that leaves it has climbed, whether
it is an adult's or a child's.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median, median_filter
from scipy.spatial import KDTree

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey.mount import HEIGHT, LEVEL, PLACE, Mount
from ptz_calibrator._survey.sightings import Sightings, mark_hidden_feet
from ptz_core.arrays import Bools, Floats, Ints

# Tuned in simulation. A walk has climbed by so much of the camera's height, and so many sigmas.
_CLIMB, _CLIMB_SIGMAS, _LEAST_STEPS = 0.13, 5.0, 5
_NOISE = 0.05  # of a step's point, as such a share, allowing for errors that persist
_SAME_PLACE, _NEIGHBOURS = 2.0, 16  # metres, and steps
_MOST_OFF = 0.75  # of all steps
_EVERYBODY, _LEAST_WALKS = 0.7, 3  # the share and the number there that must be off the level


def mark_uneven_ground(model: BoxModel, mounts: Sequence[Mount]) -> None:
    """Set each step's two flags, and each mount's `uneven`. The mounts are of one group."""
    for mount in mounts:
        mark_hidden_feet(model, mount)
    views = [_Feet(model, mount) for mount in mounts]
    climbed = [feet for feet in views if feet.climbs.any()]
    is_upper = sum(feet.odds_for_the_upper() for feet in climbed) > 0
    for feet in climbed:
        feet.find_steps(is_upper)
    if sure := [feet for feet in views if feet.has_found_steps]:
        tree = KDTree(np.concatenate([feet.places for feet in sure]))
        is_off = np.concatenate([feet.is_off for feet in sure])
        for feet in [each for each in views if len(each.places)]:
            distances, rows = tree.query(feet.places, _NEIGHBOURS)
            is_near = distances < np.minimum(distances[:, :1] + _SAME_PLACE / 2, 6 * _SAME_PLACE)
            is_there = (np.append(is_off, False)[rows] & is_near).sum(axis=1) > _NEIGHBOURS / 8
            feet.is_off = feet.is_off | is_there
            feet.has_found_steps |= bool(is_there.any())
    if sure and np.concatenate([feet.is_off for feet in views]).mean() > _MOST_OFF:
        for feet in views:  # a level that hardly anybody is on is a fault of some boxes
            feet.is_off, feet.has_found_steps = feet.climbs, False
    for mount, feet in zip(mounts, views, strict=True):
        mount.steps["is_level"][feet.rows] = ~feet.is_off
        mount.uneven = feet.places[feet.is_off & feet.has_found_steps]


class _Feet:
    """One camera's steps, as points. `is_off` marks those that are no use."""

    def __init__(self, model: BoxModel, mount: Mount) -> None:
        sightings = Sightings(model, [mount], anywhere=True)
        self.rows, self._walk, self._mount = sightings.rows[0], sightings.walk, mount
        self.is_off = self.climbs = np.zeros(len(sightings), bool)
        self.places, self.has_found_steps = np.empty((0, 2)), False
        if not len(sightings):
            return
        unknowns = mount.mean.copy()
        unknowns[LEVEL] = 0  # the estimate may have absorbed the steps
        self._points = points = sightings.geometry(unknowns[None]).feet
        self.places = points[:, :2] + mount.camera.position[:2] + unknowns[PLACE]
        if not model.ground.is_level:  # only what the site file does not say counts as a climb
            seen = sightings.geometry(mount.mean[None])
            points[:, 2] += model.ground.height_at(mount.camera.position[:2]) - seen.grounds[:, 2]
        self._away = points - np.column_stack([self._means(axis) for axis in points.T])
        self._tip = float(mount.stated.sigmas[0])
        self._ridge = (_NOISE * mount.height / self._tip) ** 2 * np.eye(2)
        self.is_off = self.climbs = self._climbs()

    def odds_for_the_upper(self) -> float:
        """The site's level is the one that fits the stated height, or that most people are on."""
        mount, (levels, low, high, doubt) = self._mount, self._levels()
        variance = mount.stated.sigmas[HEIGHT] ** 2 + doubt**2
        odds = ((low + mount.height) ** 2 - (high + mount.height) ** 2) / variance / 2
        is_high = np.bincount(self._walk, levels > (low + high) / 2) > np.bincount(self._walk) / 2
        return float(odds + math.log((is_high.sum() + 2) / ((~is_high).sum() + 2)))

    def find_steps(self, is_upper: bool) -> None:
        """The place must be the cause, and not somebody who sat down or was half hidden."""
        climbs, (levels, low, high, _) = self.climbs, self._levels()
        risen = (high - levels if is_upper else levels - low) / max(high - low, 1e-6)
        tops, bottoms = (np.flatnonzero(climbs & end) for end in (risen > 2 / 3, risen < 1 / 3))
        if not (len(tops) and len(bottoms)):
            return
        above, below = self._witnesses(tops, risen), self._witnesses(bottoms, risen)
        agrees = above > 1 / 3
        if agrees.sum() < _LEAST_WALKS or agrees.mean() < _EVERYBODY:
            return
        if np.median(above) - np.median(below) < 1 / 3:  # others are no lower where it began
            return
        # Children look like adults on lower ground, but nobody looks like an adult on higher.
        is_beyond = risen[climbs][KDTree(self.places[climbs]).query(self.places)[1]] > 1 / 3
        is_beyond |= not is_upper
        is_off = np.where(climbs, risen > 1 / 4, is_beyond & (self._means(risen) > 1 / 3))
        # The first of the steps are hardly higher.
        is_beside = np.r_[False, is_off[:-1]] | np.r_[is_off[1:], False]
        self.is_off, self.has_found_steps = is_off | (is_beside & climbs), True

    def _witnesses(self, steps: Ints, values: Floats) -> Floats:
        """The median value of each walk at the places of those steps, their own included."""
        distances, nearest = KDTree(self.places[steps]).query(self.places)
        is_there = (distances < _SAME_PLACE) & (self._walk != self._walk[steps][nearest])
        is_there[steps] = True
        walks = self._walk[is_there]
        return np.asarray(median(values[is_there], walks, np.unique(walks)))

    def _means(self, values: Floats) -> Floats:
        return np.asarray((np.bincount(self._walk, values) / np.bincount(self._walk))[self._walk])

    def _climbs(self) -> Bools:
        """Whether each step is of a walk that no plane of its own explains."""
        walk, away = self._walk, self._away
        starts, follows = np.flatnonzero(np.diff(walk, prepend=-1)), np.diff(walk) == 0
        moments = np.add.reduceat(away[:, :2, None] * away[:, None], starts)
        slopes = np.linalg.solve(moments[..., :2] + self._ridge, moments[..., 2:])[..., 0]
        slopes /= np.maximum(np.hypot(*slopes.T) / (3 * self._tip), 1)[:, None]
        drops = np.maximum(self._means(-self._points[:, 2]), 1.0)
        rest = (away[:, 2] - (away[:, :2] * slopes[walk]).sum(axis=1)) / drops
        sigma = np.median(np.abs(np.diff(rest))[follows]) / 0.954 if follows.any() else 0.0
        smooth = median_filter(rest, 3) * (np.r_[False, follows] & np.r_[follows, False])
        spans = np.maximum.reduceat(smooth, starts) - np.minimum.reduceat(smooth, starts)
        is_long = np.bincount(walk) >= _LEAST_STEPS
        return np.asarray((spans > max(_CLIMB, _CLIMB_SIGMAS * sigma)) & is_long)[walk]

    def _levels(self) -> tuple[Floats, float, float, float]:
        """Each step's z without the mount's tip, the two that people climb between, and a sigma."""
        climbs, away = self.climbs, self._away[~self.climbs]
        moments = away[:, :2].T @ away
        covariance = np.linalg.inv(moments[:, :2] + self._ridge)
        levels = self._points[:, 2] - self._points[:, :2] @ covariance @ moments[:, 2]
        climbers = [levels[self._walk == each] for each in np.unique(self._walk[climbs])]
        ends = np.quantile([(each.min(), each.max()) for each in climbers], [0.25, 0.75], axis=0)
        there = self._points[climbs, :2].mean(axis=0)
        doubt = _NOISE * self._mount.height * math.sqrt(1 + there @ covariance @ there)
        return levels, float(ends[0, 0]), float(ends[1, 1]), doubt
