"""Features whose rays are known, and the view of a picture that shows some of them."""

import math

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.model import optical_axes
from ptz_driver._locating.features import Features, likeness
from ptz_driver._locating.lens import Lens
from ptz_driver._locating.view_fit import Fit, fit_view, near_to

LANDMARK = np.dtype(
    [
        ("ray", "<f4", 3),
        ("size", "<f4"),  # rad
        ("sigma", "<f4"),  # rad, of the ray
        ("first_seen", "<f8"),  # Unix time; zero for one from the sweep
        ("last_seen", "<f8"),
        ("descriptor", "u1", 128),
    ]
)
# Chosen on the example panorama and on drawn pictures.
_LEAST_LIKENESS = 0.85
_TOLERANCE = 1.5  # pixels
_SMALLEST = 1.3  # pixels; SIFT finds nothing that is much under 1.8
_SIZE_SLACK = 0.4  # of the logarithm of a feature's size
# Cells that must bear a view out, when it is sought near a guess and anywhere. Chance gives four.
_LEAST_SUPPORT, _LEAST_SUPPORT_ANYWHERE = 6, 9
_AT_ONCE = 4000  # landmarks, which bounds the memory that a search takes


def landmarks_from(lens: Lens, features: Features, view: Floats, sigma: float = 0.0) -> np.ndarray:
    """What the features of a picture with that view stand for."""
    landmarks = np.zeros(len(features.points), LANDMARK)
    landmarks["ray"], landmarks["sigma"] = lens.rays(features.points, view), sigma
    landmarks["size"] = features.sizes / lens.focal_at(view)
    landmarks["descriptor"] = features.descriptors
    return landmarks


def matches_near(
    lens: Lens, landmarks: np.ndarray, features: Features, view: Floats, reach: Floats
) -> tuple[Ints, Ints]:
    """Rows of features and of their landmarks, if the view is off by no more than `reach`."""
    focal = lens.focal_at(view)
    radius = focal * max(reach[:2]) + reach[2] / 2 + _TOLERANCE * features.pixel
    corner = np.abs(features.points).max(axis=0, initial=0)
    angle = min(math.hypot(*corner) / focal * math.exp(reach[2]) + max(reach[:2]), math.pi / 2)
    rows = np.flatnonzero(landmarks["ray"] @ optical_axes(view) > math.cos(angle))
    rows = rows[landmarks["size"][rows] * focal * math.exp(reach[2]) > _SMALLEST * features.pixel]
    places = lens.points(landmarks["ray"][rows], view)
    is_shown = (np.abs(places) < corner + radius).all(axis=1)
    rows, places = rows[is_shown], places[is_shown]
    if not len(rows):
        return rows, rows
    alike = likeness(features.descriptors, landmarks["descriptor"][rows])
    own, theirs = np.nonzero(alike > _LEAST_LIKENESS)
    sizes = np.log(features.sizes[own] / focal / landmarks["size"][rows[theirs]])
    is_near = np.linalg.norm(features.points[own] - places[theirs], axis=1) < radius
    is_near &= np.abs(sizes) < _SIZE_SLACK + reach[2]
    own, theirs = own[is_near], theirs[is_near]
    best_first = np.argsort(-alike[own, theirs])
    chosen = best_first[np.unique(own[best_first], return_index=True)[1]]
    return own[chosen], rows[theirs[chosen]]


def locate_near(
    lens: Lens, landmarks: np.ndarray, features: Features, view: Floats, reach: Floats
) -> tuple[Fit, Ints] | None:
    """The view within `reach` of a guess, with rows of features, and those of their landmarks."""
    own, theirs = matches_near(lens, landmarks, features, view, reach)
    found = _fitted(lens, landmarks, features, own, theirs, _LEAST_SUPPORT)
    return found and (found[0]._replace(view=near_to(found[0].view, view)), found[1])


def locate_anywhere(
    lens: Lens, landmarks: np.ndarray, features: Features
) -> tuple[Fit, Ints] | None:
    """As `locate_near`, with no guess."""
    own = np.arange(len(features.points))
    best, theirs = np.zeros(len(own)), np.zeros(len(own), int)
    for start in range(0, len(landmarks) * bool(len(own)), _AT_ONCE):
        alike = likeness(features.descriptors, landmarks["descriptor"][start : start + _AT_ONCE])
        nearest = alike.argmax(axis=1)
        theirs = np.where(alike[own, nearest] > best, start + nearest, theirs)
        best = np.maximum(best, alike[own, nearest])
    own = own[best > _LEAST_LIKENESS]
    # In so large a map few features find their own landmark, so this only makes the guess.
    if not (guess := _fitted(lens, landmarks, features, own, theirs[own], 4)):
        return None
    reach = np.full(3, 0.02) / [lens.focal_at(guess[0].view), lens.focal_at(guess[0].view), 0.5]
    found = locate_near(lens, landmarks, features, guess[0].view, reach)
    return found if found and found[0].support >= _LEAST_SUPPORT_ANYWHERE else None


def _fitted(
    lens: Lens, landmarks: np.ndarray, features: Features, own: Ints, theirs: Ints, support: int
) -> tuple[Fit, Ints] | None:
    if len(own) < support:
        return None
    rays, points = landmarks["ray"][theirs].astype(float), features.points[own]
    zooms = np.log(features.sizes[own] / landmarks["size"][theirs] / lens.focal)
    fit = fit_view(lens, rays, points, zooms, _TOLERANCE * features.pixel, 120)
    if not fit or fit.support < support:
        return None
    return fit._replace(rows=own[fit.rows]), theirs[fit.rows]
