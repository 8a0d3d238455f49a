"""Points that stand for the floor, and which of them a mounted camera can observe."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import CameraModel
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

MAX_GRID_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class FloorPoints:
    """One random point in each cell of a grid, so that no pattern of walls hides between them."""

    points: Floats  # x, y
    weights: Floats
    index: Ints  # the grid: each cell's point, or -1
    corner: Floats
    cell: float

    def thinned(self, chances: Floats, random: np.random.Generator) -> "FloorPoints":
        """Keep each point with its chance; those kept stand for the others."""
        kept = np.diff(np.floor(np.cumsum(chances) + random.random()), prepend=0) > 0
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        weights = (self.weights / chances)[kept]
        index = renumbered[self.index]
        return FloorPoints(self.points[kept], weights, index, self.corner, self.cell)

    def reachable(
        self, site: Site, stride: float, directions: int, among: Bools | None = None
    ) -> Ints:
        """The points one stride from each, all round. A wall cuts the stride short.

        A point that is not `among` those asked for reaches only itself.
        """
        result = np.repeat(np.arange(len(self.points))[:, None], directions, axis=1)
        asked = slice(None) if among is None else among
        angles = np.arange(directions) * math.tau / directions
        steps = stride * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        shins = site.ground.above(self.points, site.target.shin_height)
        here = shins[asked, None]
        ends = site.ground.above((here + steps)[..., :2], site.target.shin_height)
        clear = site.barriers.clear_fraction(here, ends)[..., None]
        others = self.nearest((here + steps * np.where(clear < 1, clear / 2, 1))[..., :2])
        is_open = (others >= 0) & site.barriers.is_clear(here, shins[others])
        result[asked] = np.where(is_open, others, result[asked])
        return result

    def nearest(self, places: Floats) -> Ints:
        """The point of each place's cell, or -1."""
        cells = np.floor((places - self.corner) / self.cell).astype(int)
        inside = np.asarray(((cells >= 0) & (cells < self.index.shape)).all(axis=-1))
        cells = cells * inside[..., None]
        return np.where(inside, self.index[cells[..., 0], cells[..., 1]], -1)


def scatter_points(site: Site, cell: float, random: np.random.Generator) -> FloorPoints:
    """One random point in each walkable cell of side `cell` metres, weighted by the zones."""
    if site.walkable.is_empty:
        raise InputError("obstacles leave no floor to cover", site.path)
    corner, far_corner = np.reshape(site.walkable.bounds, (2, 2))
    shape = tuple(math.ceil(side / cell) for side in far_corner - corner)
    if math.prod(shape) > MAX_GRID_CELLS:
        cause = f"gives more than {MAX_GRID_CELLS:,} cells; use larger ones"
        raise InputError(cause, site.path, key="placement.cell")
    grid = corner + (np.moveaxis(np.indices(shape), 0, -1) + random.random((*shape, 2))) * cell
    on_floor = shapely.contains_xy(site.walkable, grid[..., 0], grid[..., 1])
    points = grid[on_floor]
    weights = np.ones(len(points))
    for zone in site.placement.important:
        weights[shapely.contains_xy(shapely.Polygon(zone.polygon), *points.T)] = zone.weight
    if not weights.any():
        raise InputError("no cell of the floor is left to cover", site.path, key="placement")
    index = np.where(on_floor, np.cumsum(on_floor).reshape(shape) - 1, -1)
    return FloorPoints(points, weights, index, corner, cell)


def observation_range(site: Site, model: CameraModel) -> float:
    """The paper's R₀: a straight line to the floor point."""
    optical = model.reach(model.zoom.high, site.requirements.pixels_per_metre)
    return min(optical, site.placement.max_range or math.inf)


def observation_measure(site: Site, camera: Camera, places: Floats) -> Floats:
    """Equation 1; negative where the camera cannot see, whatever the reason."""
    reach = observation_range(site, camera.model)
    x, y, z = camera.position
    drops = z - site.ground.height_at(places)
    measure = 1 - ((places[:, 0] - x) ** 2 + (places[:, 1] - y) ** 2 + drops**2) / reach**2
    near = np.flatnonzero(measure >= 0)
    points = site.ground.above(places[near])
    is_seen = site.sight.is_clear(camera.position, points)
    is_seen[is_seen] = camera.can_resolve(points[is_seen], site.requirements.pixels_per_metre)
    measure[near[~is_seen]] = -1
    return measure


def trigger_threshold(site: Site, camera: Camera) -> float:
    """The measure at which a walker heading away has just the time of a handoff left."""
    reach = observation_range(site, camera.model)
    height = site.height_of(camera)
    margin = site.placement.walking_speed * site.placement.handoff_time
    inner = max(math.sqrt(max(reach**2 - height**2, 0)) - margin, 0)
    return 1 - (inner**2 + height**2) / reach**2
