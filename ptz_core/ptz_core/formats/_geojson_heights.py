"""The ground that the third coordinates of a GeoJSON file describe."""

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.terrain import Terrain

# Rules of thumb. A zero is taken for "not given" if every other altitude is over so many metres
# from it, and the ground between would be steeper than any yard.
_FAR_FROM_ZERO, _STEEPEST = 5.0, 0.5
_ROOFS = 1.0, 200.0  # metres above the ground


def ground_of(corners: Floats, points: Floats, notes: list[str]) -> tuple[Floats, float]:
    """Spot heights (n, 3) that cover the outline's `corners`, and the altitude of their z = 0.

    Both arguments are x, y and an altitude or NaN. Level ground has no spots, and without any
    altitude the second is NaN. What had to be decided is added to `notes`.
    """
    from scipy.spatial import KDTree

    spots = np.vstack([corners, points])
    spots[_are_placeholders(spots), 2] = np.nan
    spots = spots[np.argsort(np.isnan(spots[:, 2]), kind="stable")]
    _, first, place = np.unique(spots[:, :2], axis=0, return_index=True, return_inverse=True)
    if clashes := (np.abs(spots[:, 2] - spots[first[place.ravel()], 2]) > 0.01).sum():
        notes.append(f"left out: second heights for one place ({clashes})")
    spots = spots[np.sort(first)]
    is_missing = np.isnan(spots[:, 2])
    known, places = spots[~is_missing], spots[is_missing, :2]
    if not len(known) or np.ptp(known[:, 2]) < 0.01:
        return np.empty((0, 3)), float(known[0, 2]) if len(known) else np.nan
    if len(places):
        notes.append(f"{len(places)} places give no height, and take that of the ground near them")
        if shapely.multipoints(known[:, :2]).convex_hull.buffer(-0.01).is_empty:  # on one line
            spots[is_missing, 2] = known[KDTree(known[:, :2]).query(places)[1], 2]
        else:
            spots[is_missing, 2] = Terrain(known).height_at(places)
    lowest = float(known[:, 2].min())
    return (spots - [0, 0, lowest]).round(3) + 0.0, lowest


def ground_through(spots: Floats) -> Ground:
    """The ground of the spots that `ground_of` gives."""
    return Terrain(spots) if len(spots) else LEVEL


def roof_height(corners: Floats, ground: Ground) -> float | None:
    """How high a building's corners (n, 3) are above the ground, if they are those of its roof."""
    heights = ground.height_of(np.unique(corners[np.isfinite(corners[:, 2])], axis=0))
    if len(heights) and _ROOFS[0] < np.median(heights) < _ROOFS[1]:
        return round(float(np.median(heights)), 2)
    return None


def _are_placeholders(spots: Floats) -> Bools:
    """Editors write 0 for the corners that somebody added by hand."""
    from scipy.spatial import KDTree

    is_zero, others = spots[:, 2] == 0, spots[np.abs(spots[:, 2]) > 0]
    if not (is_zero.any() and len(others)) or np.abs(others[:, 2]).min() < _FAR_FROM_ZERO:
        return np.zeros(len(spots), bool)
    distances, nearest = KDTree(others[:, :2]).query(spots[is_zero, :2])
    return np.asarray(is_zero & (np.abs(others[nearest, 2]) > _STEEPEST * distances).all())
