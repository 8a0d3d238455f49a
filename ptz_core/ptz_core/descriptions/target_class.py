"""A class of target: how large it is, and how it moves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.framing import Outline
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.settings import Settings, setting

# Metres by which an outline is wider and taller than the body, for hair, bags and swinging arms.
_CLEARANCE = 0.05
# The limits of a size that users may give, in metres.
HEIGHTS, WIDTHS = (0.05, 10.0), (0.02, 10.0)
_BOX = np.array([(x, y, z) for z in (0, 1) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))])

# How a class is shaped and how it moves. A cycle is two wheels and their rider.
Form = Literal["person", "animal", "cycle", "vehicle", "boat"]


@dataclass(frozen=True)
class TargetClass:
    """Lengths are in metres and speeds in m/s. The defaults describe an adult who walks."""

    name: str = "person"
    length: float = 0.45  # along its heading
    width: float = 0.45
    height: float = 1.75
    height_sigma: float = 0.09  # between one adult and the next
    speed: float = 1.2  # its usual pace
    # How sharply it turns and brakes: the standard deviation by which its velocity changes in a
    # second. Tuned on the UCY walkers.
    acceleration_sigma: float = 0.35
    form: Form = "person"
    priority: float = 1.0  # how many ordinary targets one of these is worth
    pixels_per_metre: float | None = None  # None for the site's
    labels: tuple[str, ...] = ()  # a detector's names or numbers for it, if not the usual ones

    @property
    def is_long(self) -> bool:
        """Whether its outline depends on its heading."""
        return self.length >= 1.5 * self.width

    @property
    def is_steered(self) -> bool:
        """Whether it moves only along its length, turns only as it moves, and may be parked."""
        return self.form in ("cycle", "vehicle", "boat")

    @property
    def turning_radius(self) -> float:
        """That of its tightest circle: 5.4 m for a car, and 0 for what turns on the spot."""
        return 1.2 * self.length * self.is_steered

    @property
    def apparent_size(self) -> float:
        """The height of a person whom a detector would find from as far."""
        return math.sqrt(self.height * max(self.length, self.height))

    @property
    def face_height(self) -> float:
        """The height at which it must be resolved: 1.6 m for an adult."""
        return 1.6 * (self.height / TargetClass.height)

    @property
    def middle_height(self) -> float:
        """The height of its outline's centre."""
        return (self.height + _CLEARANCE) / 2

    @property
    def shin_height(self) -> float:
        """It steps over anything lower than this: 0.2 m for an adult."""
        return 0.2 * (self.height / TargetClass.height)

    @property
    def radius(self) -> float:
        """The distance that its centre keeps from walls."""
        return (self.width + _CLEARANCE) / 2

    @property
    def standing_speed(self) -> float:
        """Below this speed it counts as standing, and its heading is mostly noise."""
        return min(self.speed, 2.0) / 4 if self.is_steered else self.speed / 4

    def outline(self, bearing: float | None = None) -> Outline:
        """The rectangle that holds all of it, as a camera sees it.

        `bearing` is the angle between its heading and the camera's line of sight, in radians.
        Without one, the outline holds it whichever way it heads.
        """
        if self.length <= self.width:  # it is taken for a cylinder
            across = self.width
        elif bearing is None:
            across = math.hypot(self.length, self.width)
        else:
            across = self.length * abs(math.sin(bearing)) + self.width * abs(math.cos(bearing))
        return Outline((across + _CLEARANCE) / 2, 0.0, self.height + _CLEARANCE)

    @property
    def half_sides(self) -> tuple[float, float]:
        """Half the length and half the width of the box that holds all of it."""
        return (self.length + _CLEARANCE) / 2, self.radius

    def corners(self, positions: Floats, headings: Floats, ground: Ground = LEVEL) -> Floats:
        """The corners (..., 8, 3) of that box, the four on the ground first.

        Headings (...) are in radians from +x. Where one is NaN, the box is as wide as it is long.
        """
        half_length, half_width = self.half_sides
        is_known = np.isfinite(headings)[..., None]
        along = _BOX[:, 0] * half_length
        across = _BOX[:, 1] * np.where(is_known, half_width, max(half_length, half_width))
        offsets = (along + 1j * across) * np.exp(1j * np.where(is_known, headings[..., None], 0))
        places = positions[..., None, :] + np.stack([offsets.real, offsets.imag], axis=-1)
        return ground.above(places, _BOX[:, 2] * (self.height + _CLEARANCE))

    def head_outline(self) -> Outline:
        """The square at the top of its outline: for a person, the head and shoulders."""
        top = self.height + _CLEARANCE
        return Outline(self.radius, max(top - 2 * self.radius, 0.0), top)

    def resized(self, height: float, width: float | None = None) -> "TargetClass":
        """The same class at another height and, if given, another width."""
        width = width or self.width
        return replace(
            self,
            length=self.length * (width / self.width),
            width=width,
            height=height,
            height_sigma=self.height_sigma * (height / self.height),
        )


PERSON = TargetClass()


def has_classes(targets: Iterable[TargetClass]) -> bool:
    """Whether those classes are anything but people alone."""
    return [target.name for target in targets] != [PERSON.name]


@dataclass(frozen=True)
class PersonSettings(Settings):
    """The parameters of every node that replace the site's `targets.person.size`."""

    person_height: float = setting(PERSON.height, "Height of a target, m.", HEIGHTS)
    person_width: float = setting(PERSON.width, "Width of a target, m.", WIDTHS)
