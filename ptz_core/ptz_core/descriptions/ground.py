"""The ground on which targets stand."""

from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats


@dataclass(frozen=True)
class Ground:
    """Level ground, `level` metres up the site frame's z axis. A `Terrain` has slopes and steps.

    A *place* is x and y on the ground, and a *point* is x, y and z. All are in the site frame.
    """

    level: float = 0.0

    @property
    def triangles(self) -> Floats:
        """The surface (n, 3, 3) where it is not level, which may block sight."""
        return np.empty((0, 3, 3))

    @property
    def is_level(self) -> bool:
        """Whether it has one height everywhere."""
        return not len(self.triangles)

    def slope_at(self, places: Floats, span: float = 1.0) -> Floats:
        """The rise per metre (..., 2) along x and y, over `span` metres about places (..., 2)."""
        steps = span / 2 * np.array([[(1, 0), (0, 1)], [(-1, 0), (0, -1)]])
        heights = self.height_at(places[..., None, None, :] + steps)
        return np.asarray((heights[..., 0, :] - heights[..., 1, :]) / span)

    def height_at(self, places: Floats) -> Floats:
        """The z (...) of the ground at places (..., 2)."""
        return np.full(places.shape[:-1], self.level)

    def above(self, places: Floats, height: Floats | float = 0.0) -> Floats:
        """The points (..., 3) that are `height` metres above the ground at places (..., 2)."""
        return np.concatenate([places, (self.height_at(places) + height)[..., None]], axis=-1)

    def height_of(self, points: Floats) -> Floats:
        """How far (...) points (..., 3) are above the ground beneath them."""
        return points[..., 2] - self.height_at(points[..., :2])

    def meet(self, origin: Floats, rays: Floats, height: float = 0.0) -> Floats:
        """The places (..., 2) where rays (..., 3) from a point reach `height` above the ground.

        A ray that never gets there, such as one above the horizon, gives NaN.
        """
        drop = self.level + height - origin[2]
        descents = np.where(rays[..., 2:] * drop > 1e-6, rays[..., 2:], np.nan)
        return np.asarray(origin[:2] + rays[..., :2] * drop / descents)


LEVEL = Ground()
