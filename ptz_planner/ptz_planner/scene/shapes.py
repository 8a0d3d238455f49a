"""The few kinds of shape that a scene is made of."""

from dataclasses import dataclass
from typing import Literal

from ptz_core.arrays import Floats

Colour = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Shape:
    """`points` are pairs for lines, triples for triangles, and one position for text."""

    layer: str
    id: int
    kind: Literal["lines", "triangles", "spheres", "text"]
    points: Floats
    colour: Colour
    size: float = 1.0  # line width, diameter or letter height, m
    text: str = ""


def faded(colour: Colour, alpha: float) -> Colour:
    return *colour[:3], alpha
