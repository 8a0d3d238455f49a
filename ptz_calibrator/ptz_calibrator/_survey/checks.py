"""Whether a solution explains steps: those that it was not fitted to, above all."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ptz_calibrator._survey.mount import Mount
from ptz_calibrator._survey.pairs import Pairs, shares_of
from ptz_calibrator._survey.problem import Solution
from ptz_calibrator._survey.sightings import Paths
from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.sites.site import Site

_MARGIN = 0.25  # metres above and below a person that a picture must hold too
_MISS = math.log(0.25)  # the chance that a picture has no step of somebody whom it shows
_REACH = 60.0  # metres; further steps are not looked for in a camera's pictures


def confirmations(
    site: Site,
    mounts: Sequence[Mount],
    unknowns: Floats,
    paths: Paths,
    pairs: Pairs,
    counted: Bools,
) -> tuple[Floats, Floats]:
    """(observers, observers) twice: the row's steps that the column confirms, and that it misses.

    Both count independent samples. A step is missed if the column's picture should have shown it.
    Tracks are the last observer, and should show everybody.
    """
    size = len(mounts) + 1
    found, missed = np.zeros((2, size, size))
    rows = np.flatnonzero(counted)
    if not len(rows):
        return found, missed
    shares = np.zeros(len(counted))
    shares[rows] = shares_of(paths.walk[rows], np.ones(len(rows)))
    steps, partners = partners_of(paths, pairs)
    np.add.at(found, (paths.observer[steps], partners), shares[steps])
    tree, ends = KDTree(paths.places[rows]), np.array([-_MARGIN, site.target.height + _MARGIN])
    for index, (mount, each) in enumerate(zip(mounts, unknowns, strict=True)):
        near = rows[tree.query_ball_point(mount.camera.position[:2], _REACH)]
        near = np.setdiff1d(near[paths.observer[near] != index], steps[partners == index])
        if len(near):
            places = np.repeat(paths.places[near, None], 2, axis=1)
            near = near[mount.shows(each, paths.times[near], site.ground.above(places, ends))]
            if len(near) and (site.obstacles or not site.ground.is_level):
                feet = site.ground.above(paths.places[near], site.target.shin_height)
                near = near[site.sight.is_clear(mount.camera.position, feet)]
            missed[:, index] = np.bincount(paths.observer[near], shares[near], size)
    if (paths.observer == size - 1).any():
        alone = np.setdiff1d(rows[paths.observer[rows] < size - 1], steps[partners == size - 1])
        missed[:, -1] = np.bincount(paths.observer[alone], shares[alone], size)
    return found, missed


def log_chance_of_misses(site: Site, mounts: Sequence[Mount], found: Solution) -> Floats:
    """(observers, observers): that the column has no step where the solution puts the row's."""
    is_step = found.paths.observer < len(mounts)
    return _MISS * confirmations(site, mounts, found.mean, found.paths, found.pairs, is_step)[1]


def partners_of(paths: Paths, pairs: Pairs) -> tuple[Ints, Ints]:
    """The steps that probably have a partner, and the observer of each one's."""
    first, second = (end[pairs.chances > 0.5] for end in (pairs.first, pairs.second))
    return np.append(first, second), paths.observer[np.append(second, first)]
