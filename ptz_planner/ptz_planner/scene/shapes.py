"""The few kinds of shape that a scene is made of."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.site import Site

Colour = tuple[float, float, float, float]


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
    """The point to look at, and a distance from which all of the floor shows."""
    low, high = np.reshape(site.floor.bounds, (2, 2))
    return np.append((low + high) / 2, 0), 1.25 * float(np.linalg.norm(high - low))
