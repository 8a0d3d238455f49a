"""The cameras as cones over a grid: the conic Voronoi partition and its quality.

Views are an array (cameras, 3) of pan, tilt and focal length, in the order of the site.
"""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import optical_axes
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.camera_records import make_camera_records
from ptz_planner.cover.grid import TILE, Field, Grid
from ptz_planner.cover.kernels import Surroundings, cell_moments, claim_cells, gains_over
from ptz_planner.cover.sensing import sensing_of, survey, tiles_in_range

MAX_PAIRS = 150_000_000  # cells in range, summed over the cameras

Which = Ints | slice
ALL = slice(None)
# The sums of `cell_moments`: the mass, and the mass times each of the others.
_MASS, _TIMES_DIRECTION, _TIMES_DISTANCE, _TIMES_OFFSET = 0, slice(1, 4), 4, slice(5, 8)


class Partition(NamedTuple):
    """For each camera's cell, the terms of equations 13 and 18, not yet divided by its mass."""

    mass: Floats
    perspective: Floats  # (cameras, 3)
    aperture: Floats
    quality: Floats


class Network:
    """The site's cameras over a grid, with the event `mass` of each cell.

    Methods take views (cameras, 3), or the views of only the cameras that `which` names.
    """

    def __init__(self, site: Site) -> None:
        if not site.cameras:
            raise InputError("the site has no cameras", site.path, key="cameras")
        site = site.for_class()
        shortest = min(sensing_of(site, camera).range for camera in site.cameras.values())
        self.site, self.grid = site, Grid(site, shortest)
        self.names = list(site.cameras)
        self.is_limited = site.coverage.sensing == "limited"
        self.mass: Field = (self.grid.on_floor * self.grid.volume).astype(np.float32)
        has_rises = not (site.ground.is_level or self.grid.is_flat)
        self._rises = self.grid.rises.astype(np.float32) if has_rises else None
        self.best = np.zeros_like(self.mass)  # of the latest partition
        self.owners = np.full(self.mass.shape, -1, np.int32)
        self.is_active = np.zeros(len(self.names), bool)
        self.rigs = make_camera_records(list(site.cameras.values()), site.requirements)
        self.homes = self.rigs["pose"].copy()
        self.sensing = np.ones((len(self.names), 4))
        self.surroundings: dict[int, Surroundings] = {}
        half_sensor = self.rigs["half_sensor"]
        self._half_sensor = half_sensor[:, 0] if self.grid.is_flat else half_sensor.min(axis=1)

        cameras = site.located_cameras.values()
        in_range = (tiles_in_range(site, self.grid, c, sensing_of(site, c)) for c in cameras)
        if sum(map(len, in_range)) * TILE > MAX_PAIRS:
            cause = f"puts over {MAX_PAIRS:,} cells in the cameras' summed range; use larger cells"
            raise InputError(cause, site.path, key="coverage.cell")
        for camera in cameras:
            self.locate(camera)

    def locate(self, camera: Camera) -> None:
        """Take in a camera's pose in the site, for the first time or after its platform moved."""
        index = self.names.index(camera.name)
        sensing = sensing_of(self.site, camera)
        self.refit(camera)
        self.sensing[index] = sensing
        self.surroundings[index] = survey(self.site, self.grid, camera, sensing)
        self.is_active[index] = True

    def refit(self, camera: Camera) -> None:
        """Take in a camera's turn and lens, which leave what it has in sight as it was."""
        index = self.names.index(camera.name)
        self.rigs[index] = make_camera_records([camera], self.site.requirements)[0]

    def axes(self, views: Floats, which: Which = ALL) -> Floats:
        """Unit optical axes in the site frame, laid level if the grid is flat."""
        local = optical_axes(views)
        return self._on_grid((self.rigs["rotation"][which] @ local[..., None])[..., 0])

    def half_angles(self, views: Floats, which: Which = ALL) -> Floats:
        """Each cone's half angle, in radians."""
        return np.arctan(self._half_sensor[which] / views[:, 2])

    def zoomed(self, views: Floats, half_angles: Floats, which: Which = ALL) -> Floats:
        """The views with the focal lengths, within the limits, that give those half angles."""
        low, high = self.rigs["low"][which, 2], self.rigs["high"][which, 2]
        focal = np.clip(self._half_sensor[which] / np.tan(half_angles), low, high)
        return np.column_stack([views[:, :2], focal])

    def turned(self, views: Floats, directions: Floats, which: Which = ALL) -> Floats:
        """The views within the limits whose axes lie nearest to the directions."""
        rigs = self.rigs[which]
        low, high = rigs["low"], rigs["high"]
        if self.grid.is_flat:  # keep looking as far down as at home
            home = self.homes[which]
            rise = (rigs["rotation"][:, 2] * optical_axes(home)).sum(axis=1)
            rise = np.clip(rise, -0.99, 0.99)
            directions = self._on_grid(directions) * np.sqrt(1 - rise**2)[:, None]
            directions[:, 2] = rise
        x, y, z = (directions[:, None] @ rigs["rotation"])[:, 0].T
        middle = (low[:, 0] + high[:, 0]) / 2
        from_middle = (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi
        pan = np.clip(middle + from_middle, low[:, 0], high[:, 0])
        tilt = np.clip(np.arctan2(z, x * np.cos(pan) + y * np.sin(pan)), low[:, 1], high[:, 1])
        return np.column_stack([pan, tilt, views[:, 2]])

    def cones(self, views: Floats, which: Which = ALL) -> Floats:
        """Axis, cos α, scale, near and slope, as `kernels` explains."""
        cos = np.cos(self.half_angles(views, which))
        reach, kappa, _, power = self.sensing[which].T
        if self.is_limited:
            terms = (power + 1) / (1 - cos), cos, power / ((power + 1) * reach)
        else:
            terms = cos**kappa / (1 - cos), np.ones_like(cos), np.zeros_like(cos)
        return np.column_stack([self.axes(views, which), cos, *terms])

    def partition(self, views: Floats) -> Partition:
        """Give each cell to the camera that sees it best, and sum over each camera's cells."""
        cones = self.cones(views)
        singles = self._claim(cones, self.is_active)
        sums = np.zeros((len(views), 8))
        for index in np.flatnonzero(self.is_active).tolist():
            around, cone = self.surroundings[index], singles[index]
            cell_moments(around, cone, index, self.owners, self.mass, sums[index], self._rises)

        axes, (cos, scale, near, slope) = cones[:, :3], cones[:, 3:].T
        mass, toward = sums[:, _MASS], sums[:, _TIMES_DIRECTION]
        far_mass = slope * sums[:, _TIMES_DISTANCE]
        far_toward = slope[:, None] * sums[:, _TIMES_OFFSET]
        perspective = near[:, None] * toward - far_toward
        aperture = mass - far_mass - ((toward - far_toward) * axes).sum(axis=1)
        quality = scale * ((perspective * axes).sum(axis=1) - cos * (near * mass - far_mass))
        return Partition(mass, perspective, aperture, quality)

    def quality(self, views: Floats) -> float:
        """The coverage quality of the views: equation 9."""
        self._claim(self.cones(views), self.is_active)
        return float((self.best * self.mass).sum(dtype=float))

    def gains(self, views: Floats, camera: int, trials: Floats) -> Floats:
        """What the camera would add to the others with each trial view."""
        others = self.is_active & (np.arange(len(views)) != camera)
        self._claim(self.cones(views), others)
        cones = self.cones(trials, np.full(len(trials), camera)).astype(np.float32)
        return gains_over(self.surroundings[camera], cones, self.best, self.mass, self._rises)

    def _claim(self, cones: Floats, cameras: Bools) -> Field:
        singles = cones.astype(np.float32)
        self.best.fill(0)
        self.owners.fill(-1)
        for index in np.flatnonzero(cameras).tolist():
            around = self.surroundings[index]
            claim_cells(around, singles[index], index, self.best, self.owners, self._rises)
        return singles

    def _on_grid(self, directions: Floats) -> Floats:
        directions = directions * [1, 1, not self.grid.is_flat]
        return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
