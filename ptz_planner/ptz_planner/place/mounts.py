"""Where, and which way, a camera could be mounted."""

import math

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

_WALL_GAP = 0.05  # metres between a mount and its wall
_CLOSEST = 0.2  # metres between two candidate mounts
_MAX_GRID = 4_000_000  # places


def offered_models(site: Site) -> list[CameraModel]:
    """The models that `placement` names, or else all of the site's."""
    spec = site.placement
    names = dict.fromkeys(filter(None, [spec.model, *spec.models])) or site.models
    if not names:
        raise InputError("placing needs at least one camera model", site.path, key="models")
    return [site.models[name] for name in names]


def mount_positions(site: Site, most: int) -> Floats:
    """About that many places (n, 3) at most, evenly spread, to the millimetre."""
    spec = site.placement
    if isinstance(spec.mount, list):
        given = [[float(value) for value in position] for position in spec.mount]
        heights = np.array(spec.heights)
        levels = [p[2:] or site.ground.height_at(np.array(p)) + heights for p in given]
        positions = np.array([[*p[:2], z] for p, zs in zip(given, levels, strict=True) for z in zs])
        for x, y, z in positions[site.ground.height_of(positions) < 0]:
            ground = float(site.ground.height_at(np.array([x, y])))
            cause = f"({x:g}, {y:g}, {z:g}) is under the ground, which is at z = {ground:g} there"
            raise InputError(cause, site.path, key="placement.mount")
        if site.has_walls:
            _refuse_outside(site, positions)
            positions[:, :2] = _off_the_walls(site, positions[:, :2])
    else:
        spread = _along_walls if spec.mount == "walls" else _anywhere
        count = max(most // len(spec.heights), 1)
        layers = [site.ground.above(spread(site, z, count), z) for z in spec.heights]
        positions = np.concatenate(layers)

    forbidden = shapely.union_all([shapely.Polygon(corners) for corners in spec.no_mount])
    positions = positions[~shapely.intersects_xy(forbidden, *positions.T[:2])].round(3)
    if not len(positions):
        raise InputError("leaves nowhere to mount a camera", site.path, key="placement")
    return positions


def orientations(model: CameraModel) -> list[tuple[float, float]]:
    """Pitch and yaw of the mount, in radians. A head that sees most of the way round gets many."""
    wide, tall = (2 * math.atan(side / 2 / model.zoom.low) for side in model.sensor_mm)
    pan_span = model.pan.high - model.pan.low + wide
    tilt_span = model.tilt.high - model.tilt.low + tall
    yaws = [0.0] if pan_span >= math.tau else np.radians(np.arange(0, 360, 30)).tolist()
    pitches = [0.0]
    if tilt_span < math.radians(70):
        middle = round(math.degrees(model.tilt.low + model.tilt.high) / 2)
        pitches = np.radians(middle + np.array([25, 40, 55])).tolist()
    return [(pitch, yaw) for pitch in pitches for yaw in yaws]


def _refuse_outside(site: Site, positions: Floats) -> None:
    is_on_floor = shapely.intersects_xy(site.floor.buffer(0.02), *positions.T[:2])
    for position in positions[~is_on_floor]:
        cause = f"({position[0]:g}, {position[1]:g}) is outside the floor"
        raise InputError(cause, site.path, key="placement.mount")


def _open_space(site: Site, height: float) -> shapely.Geometry:
    tall = [s for s in site.solids if site.ground.height_of(s.triangles).max() >= height]
    taken = shapely.union_all([solid.footprint_on(site.ground) for solid in tall])
    space = site.floor.difference(taken) if tall else site.floor
    shapely.prepare(space)
    return space


def _anywhere(site: Site, height: float, count: int) -> Floats:
    space = _open_space(site, height)
    low, high = np.reshape(site.floor.bounds, (2, 2))
    area_of_each = max(space.area / count, (high - low).prod() / _MAX_GRID)
    spacing = max(math.sqrt(area_of_each), _CLOSEST)
    spacing = math.ceil(spacing * 10) / 10  # an offset of 5 cm then never meets a map's walls
    axes = (np.arange(a + _WALL_GAP, b, spacing) for a, b in zip(low, high, strict=True))
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round(3)
    return grid[shapely.contains_xy(space, *grid.T)]


def _along_walls(site: Site, height: float, count: int) -> Floats:
    inset = _open_space(site, height).buffer(-_WALL_GAP * 0.9, join_style="mitre").boundary
    spacing = max(inset.length / count, _CLOSEST)
    corners = shapely.get_coordinates(shapely.segmentize(inset, spacing)).reshape(-1, 2)
    return corners[np.unique(corners // (spacing / 2), axis=0, return_index=True)[1]]


def _off_the_walls(site: Site, places: Floats) -> Floats:
    inner = site.floor.buffer(-0.002, join_style="mitre")
    return shapely.get_coordinates(shapely.shortest_line(inner, shapely.points(places)))[::2]
