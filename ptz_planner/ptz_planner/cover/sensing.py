"""One camera's sensing model, and the cells that it has in range and in sight."""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site
from ptz_planner.cover.grid import SIDE, Grid
from ptz_planner.cover.kernels import Surroundings

# Beyond this many sigmas, unlimited-range quality is below 0.005% of its peak.
_SIGMAS = 4.5
_SIGHT_SPACING = 0.2  # metres; finer cells share a line of sight
_USUAL_HALF_VIEW = math.radians(20)


class Sensing(NamedTuple):
    """The paper's R, κ, σ and λ. `range` and `sigma` are in metres."""

    range: float
    kappa: float
    sigma: float
    lambda_: float


def sensing_of(site: Site, camera: Camera) -> Sensing:
    """The camera's own values, else the site's, else ones that suit its lens and height."""
    sections = [site.coverage.cameras.get(camera.name), site.coverage]

    def given(key: str, default: float) -> float:
        values = (getattr(section, key) for section in sections if section)
        return float(next((value for value in values if value is not None), default))

    model = camera.model
    usual_focal = model.sensor_mm[0] / 2 / math.tan(_USUAL_HALF_VIEW)
    focal = np.clip(usual_focal, model.zoom.low, model.zoom.high)
    drop = site.height_of(camera) - site.requirements.target_height
    reach = given("range", max(model.reach(focal, site.requirements.pixels_per_metre), 1.5 * drop))
    return Sensing(reach, given("kappa", 3), given("sigma", reach * 2 / 7), given("lambda_", 2))


def tiles_in_range(site: Site, grid: Grid, camera: Camera, sensing: Sensing) -> np.ndarray:
    """The tiles that are near enough for the camera to add any quality."""
    furthest = sensing.range + _SIGMAS * sensing.sigma
    if site.coverage.sensing == "limited":
        furthest = sensing.range * (sensing.lambda_ + 1) / max(sensing.lambda_, 1e-9)
    offsets = (grid.centres - camera.position)[:, : 2 if grid.is_flat else 3]
    return np.flatnonzero(np.linalg.norm(offsets, axis=1) <= furthest + grid.radii)


def survey(site: Site, grid: Grid, camera: Camera, sensing: Sensing) -> Surroundings:
    """The tiles that the camera has in range and in sight, and each cell's radial factor."""
    tiles = tiles_in_range(site, grid, camera, sensing)
    x, y, z = grid.coordinates(tiles)
    is_visible = grid.on_floor[tiles]
    if not site.is_open:
        stride = 2 ** int(np.clip(math.log2(_SIGHT_SPACING / grid.cell), 0, 2))
        points = np.stack(np.broadcast_arrays(x, y, z), axis=-1).reshape(-1, SIDE, SIDE, 3)
        probes = points[:, stride // 2 :: stride, stride // 2 :: stride]
        is_clear = site.sight.is_clear(camera.position, probes).repeat(stride, 1).repeat(stride, 2)
        is_visible = is_visible & is_clear.reshape(is_visible.shape)

    flat = np.array([1, 1, not grid.is_flat])
    eye = camera.position
    distance = np.sqrt((x - eye[0]) ** 2 + (y - eye[1]) ** 2 + flat[2] * (z - eye[2]) ** 2)
    if site.coverage.sensing == "limited":
        furthest = 1 + 1 / max(sensing.lambda_, 1e-9)  # in ranges; the quality is zero there
        radial = np.minimum(distance / sensing.range, furthest) ** sensing.lambda_
    else:
        radial = np.exp(-0.5 * np.minimum(np.abs(distance - sensing.range) / sensing.sigma, 8) ** 2)
    radial *= is_visible & (distance >= camera.model.min_focus_distance)

    offsets = (grid.centres[tiles] - eye) * flat
    spans = np.linalg.norm(offsets, axis=1)
    cosines = np.sqrt(np.maximum(1 - (grid.radii[tiles] / np.maximum(spans, 1e-9)) ** 2, 0))
    offsets = np.column_stack([offsets, spans, cosines])
    used = radial.any(axis=1)
    return Surroundings(
        tiles[used],
        offsets[used].astype(np.float32),
        radial[used].astype(np.float32),
        np.float32(grid.cell),
    )
