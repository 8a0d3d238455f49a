"""The few kinds of shape that a scene is made of."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.sites.site import Site

Colour = tuple[float, float, float, float]

# What `pixel_size` gives for a yard of about 24 × 16 m.
YARD_PIXEL = 0.035
_PIXELS_PER_DISTANCE = 1000


@dataclass(frozen=True, eq=False)
class Shape:
    """Something to draw, in metres in the site frame.

    `points` are pairs for lines, triples for triangles, and one position for text.
    """

    layer: str
    id: int
    kind: Literal["lines", "triangles", "spheres", "text"]
    points: Floats
    colour: Colour
    size: float = 1.0  # line width, diameter or letter height, m
    text: str = ""


def faded(colour: Colour, alpha: float) -> Colour:
    """The colour with that opacity, from 0 to 1."""
    return *colour[:3], alpha


def overview_of(site: Site) -> tuple[Floats, float]:
    """The point to look at, and a distance in metres from which the floor and cameras show."""
    low, high = bounds_of(site)
    # The view is centred on the floor, so a height needs as much room below as above.
    span = max(float(np.linalg.norm((high - low)[:2])), 1.8 * float(high[2] - low[2]))
    return site.ground.above((low + high)[:2] / 2), 1.25 * span


def landmarks_of(site: Site) -> Floats:
    """Points (n, 3) that an overview must show: the floor's hull and the fixed cameras."""
    hull = site.ground.above(shapely.get_coordinates(site.floor.convex_hull))
    fixed = [*site.located_cameras.values(), *site.static_cameras.values()]
    return np.vstack([hull, *(camera.position for camera in fixed)])


def bounds_of(site: Site) -> tuple[Floats, Floats]:
    """The lowest and highest corner of the box around `landmarks_of`, in metres."""
    landmarks = landmarks_of(site)
    return landmarks.min(axis=0), landmarks.max(axis=0)


def pixel_size(site: Site) -> float:
    """The metres that one pixel spans in an overview. Labels, lines and dots are sized in it."""
    return overview_of(site)[1] / _PIXELS_PER_DISTANCE
