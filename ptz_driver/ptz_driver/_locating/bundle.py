"""The lens and the view of each picture of a sweep, adjusted together.

Perspective shows how far a picture has turned, whatever the lens. The axis about which it pans
shows where the vertical is, and so which tilt is level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ptz_core.arrays import Floats
from ptz_driver._locating.lens import Lens

_POINT_SIGMA = 0.001  # picture widths
_PRIOR_SIGMAS = np.array([1.0, 0.1, 0.05, 1e-3])  # of the fields of `Lens`, and the first pan
_MOST_POINTS = 30  # of one link; more add time and no accuracy
_SCALES = (100, 30, 10, 3, 2)  # of Cauchy's loss, in standard deviations, one after the other
_LONGEST_STEP, _MOST_STEPS = 0.15, 50  # the first in radians, or as a share of the focal length
_DIFFERENCE = 1e-6


class Link(NamedTuple):
    """Points (n, 2) of the same things in two pictures."""

    pictures: tuple[int, int]
    points: tuple[Floats, Floats]


class Adjusted(NamedTuple):
    """The result, with a row for each picture."""

    lens: Lens
    views: Floats
    sigmas: Floats  # rad, from the best known picture


def adjust(lens: Lens, views: Floats, links: Sequence[Link], step_sigmas: Floats) -> Adjusted:
    """The steps between the given views hold loosely, which ties in pictures that have no links.

    The first picture's pan stays. All are at the widest zoom.
    """
    unknowns, rows = np.concatenate([lens, views[:, :2].ravel()]), _Rows(links)
    count = len(unknowns)
    stepping = (np.eye(count, k=2) - np.eye(count))[3:-2] / np.repeat(step_sigmas[1:], 2)[:, None]
    priors = np.vstack([np.eye(4, count) / _PRIOR_SIGMAS[:, None], stepping])
    expected = np.concatenate([[lens.focal, 0, 0], unknowns[3:]])
    # Gauss and Newton's method on the normal equations. SciPy's dense fit is far slower here.
    scales = list(_SCALES)
    for _ in range(_MOST_STEPS):
        errors, loose = rows.errors(unknowns), priors @ (unknowns - expected)
        # Tiles and fences also match where they should not, and a stop cuts a step short.
        weights, loose_weights = (1 / (1 + (each / scales[0]) ** 2) for each in (errors, loose))
        jacobian = rows.jacobian(unknowns, errors)
        weighted, loose_weighted = jacobian.T.multiply(weights), priors.T * loose_weights
        information = (weighted @ jacobian).toarray() + loose_weighted @ priors
        step = np.linalg.solve(information, weighted @ errors + loose_weighted @ loose)
        size = max(np.abs(step[1:]).max(), abs(step[0]) / unknowns[0])
        unknowns = unknowns - step / max(size / _LONGEST_STEP, 1)
        if size < scales[0] * _POINT_SIGMA / 10 and not (scales := scales[1:]):
            break
    pans = np.linalg.inv(information)[3::2, 3::2]
    variances = pans.diagonal() + pans.diagonal()[:, None] - 2 * pans
    sigmas = np.sqrt(np.maximum(variances[np.argmin(np.median(variances, axis=1))], 0))
    adjusted = np.pad(unknowns[3:].reshape(-1, 2), ((0, 0), (0, 1)))
    return Adjusted(Lens(*unknowns[:3].tolist()), adjusted, sigmas)


class _Rows:
    """The points of all links. Each depends on seven unknowns: the lens, and two pans and tilts."""

    def __init__(self, links: Sequence[Link]) -> None:
        taken = [slice(None, None, -(-len(link.points[0]) // _MOST_POINTS)) for link in links]
        ends = [
            np.stack(link.points, axis=1)[rows] for link, rows in zip(links, taken, strict=True)
        ]
        link = np.repeat(np.arange(len(links)), [len(each) for each in ends])
        self._points = np.concatenate(ends)
        pictures = np.array([each.pictures for each in links])[link]
        self._columns = (3 + 2 * pictures[..., None] + [0, 1]).reshape(-1, 4)

    def errors(self, unknowns: Floats) -> Floats:
        return self._errors(unknowns[:3], unknowns[self._columns])

    def jacobian(self, unknowns: Floats, errors: Floats) -> csr_matrix:
        angles, steps = unknowns[self._columns], _DIFFERENCE * np.eye(7)
        changed = [self._errors(unknowns[:3] + step[:3], angles + step[3:]) for step in steps]
        columns = np.column_stack([np.tile([0, 1, 2], (len(angles), 1)), self._columns])
        places = np.arange(len(errors)).repeat(7), columns.repeat(2, axis=0).ravel()
        slopes = (np.array(changed) - errors).T.ravel() / _DIFFERENCE
        return csr_matrix((slopes, places), (len(errors), len(unknowns)))

    def _errors(self, lens_fields: Floats, angles: Floats) -> Floats:
        lens, views = Lens(*lens_fields), np.pad(angles.reshape(-1, 2, 2), ((0, 0), (0, 0), (0, 1)))
        shown = lens.points(lens.rays(self._points[:, 0], views[:, 0]), views[:, 1])
        return np.asarray((shown - self._points[:, 1]).clip(-1, 1).ravel() / _POINT_SIGMA)
