"""Line of sight past obstacles, objects and the edge of the floor."""

from collections.abc import Iterable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools, Floats
from ptz_core.geometry.raycast import TOUCH, TriangleIndex
from ptz_core.geometry.solids import Solid, wall_triangles

# The edge of the floor blocks sight at every height that a camera can have.
_WALL_HEIGHT = 20_000.0  # metres


class LineOfSight:
    """Casts segments, in metres in the site frame, against the solids and the floor's walls."""

    def __init__(self, floor: BaseGeometry | None, solids: Iterable[Solid]) -> None:
        """Without a floor, there are no walls."""
        walls = wall_triangles(floor, -_WALL_HEIGHT, _WALL_HEIGHT)
        triangles = np.concatenate([walls, *(s.triangles for s in solids)])
        # The index needs a triangle, and one without area is never hit.
        self._index = TriangleIndex(triangles if len(triangles) else np.zeros((1, 3, 3)))
        self._floor = None if floor is None else floor.buffer(TOUCH, join_style="mitre")
        shapely.prepare(self._floor)

    def first_hit(self, starts: Floats, ends: Floats) -> Floats:
        """As `clear_fraction`, and quicker, for starts that are known to be within the floor."""
        return self._index.first_hit(starts, ends)

    def clear_fraction(self, starts: Floats, ends: Floats) -> Floats:
        """How much of each segment is clear, from 0 to 1. Starts and ends (..., 3) broadcast."""
        fraction = self._index.first_hit(starts, ends)
        if self._floor is None:
            return fraction
        # A stretch that crosses no wall is wholly on the floor or wholly off it.
        middle = starts + (ends - starts) * fraction[..., None] / 2
        on_floor = shapely.intersects_xy(self._floor, middle[..., 0], middle[..., 1])
        return np.where(on_floor, fraction, 0.0)

    def is_clear(self, starts: Floats, ends: Floats) -> Bools:
        """Which segments meet nothing. Starts and ends (..., 3) broadcast."""
        return self.clear_fraction(starts, ends) == 1

    def warm_up(self) -> None:
        """Load the compiled code now, so that a control loop does not wait for it."""
        self.is_clear(np.zeros(3), np.ones(3))
