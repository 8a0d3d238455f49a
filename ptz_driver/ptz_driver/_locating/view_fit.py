"""The view in which rays show at given points, of which many may be wrong: RANSAC on pairs."""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.model import wrap_angle
from ptz_driver._locating.features import cells_of
from ptz_driver._locating.lens import Lens

# In picture widths, and rules of thumb.
_SHORTEST_PAIR = 0.08  # two points that are nearer tell too little of the zoom
_LEAST_SPREAD = 0.1  # across the picture; what fits a person or a caption has less
_ZOOM_SLACK = 0.35  # between a pair's zoom and the expected one; a feature's size is that rough
_RIVAL_SHARE = 0.7  # of the best view's support, which a different view must not reach
_DIFFERENCE = 1e-5  # for the Jacobian


class Fit(NamedTuple):
    """A view, and the rows of the rays and points that bear it out."""

    view: Floats
    rows: Ints
    support: int  # cells of the picture that hold one of them


def fit_view(
    lens: Lens, rays: Floats, points: Floats, zooms: Floats, tolerance: float, tries: int
) -> Fit | None:
    """`zooms` is the zoom that each row suggests, and `tolerance` is in picture widths.

    None if no view fits a wide part of the picture, or if two do, as on tiles.
    """
    views = _candidates(lens, rays, points, zooms, tries)
    if not len(views):
        return None
    agrees = np.linalg.norm(lens.points(rays, views[:, None]) - points, axis=-1) < 2 * tolerance
    cells = cells_of(points)
    in_cell = (cells[:, None] == np.unique(cells)).astype(np.float32)
    view = views[np.argmax(np.count_nonzero(agrees @ in_cell, axis=1))]
    for reach in (2, 1.5, 1):
        nearby = lens.points(rays, (view + _DIFFERENCE * np.eye(4, 3, -1))[:, None])
        errors = np.linalg.norm(points - nearby[0], axis=1)
        rows = np.flatnonzero(errors < reach * tolerance)
        if len(rows) < 3:
            return None
        jacobian = (nearby[1:, rows] - nearby[0, rows]).reshape(3, -1).T / _DIFFERENCE
        view = view + np.linalg.lstsq(jacobian, (points - nearby[0])[rows].ravel(), None)[0]
    support = len(set(cells[rows]))
    rival = np.count_nonzero((agrees & (errors > 4 * tolerance)) @ in_cell, axis=1).max()
    is_clear = points[rows, 0].std() > _LEAST_SPREAD and rival < _RIVAL_SHARE * support
    return Fit(view, rows, support) if is_clear else None


def near_to(view: Floats, other: Floats) -> Floats:
    """The view, with its pan within half a turn of the other's."""
    return np.array([other[0] + wrap_angle(view[0] - other[0]), view[1], view[2]])


def _candidates(lens: Lens, rays: Floats, points: Floats, zooms: Floats, tries: int) -> Floats:
    """The angle between two rays gives the zoom, and either of them then gives the rest."""
    count = len(points)
    one, other = np.random.default_rng(count).integers(
        max(count, 1), size=(2, 40 * tries * (count > 1))
    )
    apart = np.linalg.norm(points[one] - points[other], axis=1)
    chord = np.linalg.norm(rays[one] - rays[other], axis=1) + 1e-9
    zoom = np.log(np.maximum(apart, 1e-9) / chord / lens.focal)
    # A wide lens stretches the sides of its picture, so this first zoom may be too long.
    slack = _ZOOM_SLACK + np.exp(-2 * zooms[one]) / lens.focal**2 / 4
    is_likely = (apart > _SHORTEST_PAIR) & (np.abs(zoom - zooms[one]) < slack)
    kept = np.flatnonzero(is_likely & (np.abs(zooms[one] - zooms[other]) < _ZOOM_SLACK))[:tries]
    ends, chord, zoom = np.stack([points[one[kept]], points[other[kept]]]), chord[kept], zoom[kept]
    for _ in range(3):
        own = lens.own_rays(ends, zoom)
        zoom = zoom + np.log(np.linalg.norm(own[0] - own[1], axis=1) / chord)
    (ahead, left, up), (x, y, z) = lens.own_rays(ends[0], zoom).T, rays[one[kept]].T
    tilt = np.arcsin(np.clip(z / np.hypot(ahead, up), -1, 1)) - np.arctan2(up, ahead)
    pan = np.arctan2(y, x) - np.arctan2(left, ahead * np.cos(tilt) - up * np.sin(tilt))
    return np.stack([pan, tilt, zoom], axis=-1)
