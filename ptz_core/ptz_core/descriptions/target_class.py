"""A class of target: how large it is, and how it moves."""

import math
from dataclasses import dataclass, replace

from ptz_core.cameras.framing import Outline
from ptz_core.settings import Settings, setting

# Metres by which an outline is wider and taller than the body, for hair, bags and swinging arms.
_CLEARANCE = 0.05
# The limits of a size that users may give, in metres.
HEIGHTS, WIDTHS = (0.05, 10.0), (0.02, 10.0)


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
        return self.speed / 4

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


@dataclass(frozen=True)
class PersonSettings(Settings):
    """The parameters of every node that replace the site's `targets.person.size`."""

    person_height: float = setting(PERSON.height, "Height of a target, m.", HEIGHTS)
    person_width: float = setting(PERSON.width, "Width of a target, m.", WIDTHS)
