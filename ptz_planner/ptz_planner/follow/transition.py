"""The sampled transition model: where each target may be after each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.special import ndtri

from ptz_core.arrays import Floats
from ptz_core.site import Site
from ptz_core.solids import at_height
from ptz_core.tracks import Track
from ptz_planner.follow.settings import FollowSettings

# A set of samples is one 32-bit word.
SAMPLES = 32
# A target this far off the walkable floor is taken to be on it, with a poor position.
SNAP_DISTANCE = 1.0
_SHIN_HEIGHT = 0.2
_WALL_CLEARANCE = 0.15


class Forecast(NamedTuple):
    x: Floats  # (targets, steps, SAMPLES)
    y: Floats
    weights: Floats  # (targets, steps): the worth of seeing one sample


def _normal_draws(dimensions: int) -> Floats:
    """Fixed, evenly spread draws: the same tracks always give the same decision."""
    random = np.random.default_rng(0)
    quantiles = ndtri((np.arange(SAMPLES // 2) + 0.5) / SAMPLES)
    halves = random.permuted(np.tile(quantiles, (dimensions, 1)), axis=1)
    halves *= random.choice([-1, 1], halves.shape)
    draws = np.concatenate([halves, -halves], axis=1)
    return np.linalg.solve(np.linalg.cholesky(np.cov(draws, bias=True)), draws)


_DRAWS = _normal_draws(6)


def forecast(
    site: Site, tracks: Sequence[Track], times: Floats, settings: FollowSettings
) -> Forecast:
    """Sample equation 2 at each of `times` from now. A sample that meets a wall stops there."""
    positions = np.array([track.position for track in tracks])
    velocities = np.array([track.velocity for track in tracks])
    priorities = np.array([track.priority for track in tracks])
    variances = np.array([track.covariance.diagonal() for track in tracks])
    positions, is_on_floor = _onto_floor(site, positions)

    variances = np.maximum(variances, 0) + np.array([1, 1, 0, 0]) * settings.position_sigma**2
    errors = np.sqrt(variances)[:, None, :] * _DRAWS[2:].T
    speeds = np.hypot(*velocities.T)[:, None] + settings.speed_sigma * _DRAWS[0]
    directions = np.arctan2(velocities[:, 1:], velocities[:, :1])
    directions = directions + settings.direction_sigma * _DRAWS[1]
    rates = speeds[..., None] * np.stack([np.cos(directions), np.sin(directions)], axis=-1)
    moves = errors[:, None, :, :2] + (rates + errors[..., 2:])[:, None] * times[:, None, None]

    starts = positions[:, None]
    clear = site.sight.clear_fraction(
        at_height(starts, _SHIN_HEIGHT), at_height(starts + moves[:, -1], _SHIN_HEIGHT)
    )
    lengths = np.sqrt(moves[..., 0] ** 2 + moves[..., 1] ** 2) + 1e-12
    room = np.where(clear < 1, np.maximum(clear * lengths[:, -1] - _WALL_CLEARANCE, 0), np.inf)
    scale = np.minimum(room[:, None] / lengths, 1)
    x, y = (positions[:, axis, None, None] + moves[..., axis] * scale for axis in (0, 1))
    discounts = settings.discount ** np.arange(len(times))
    return Forecast(x, y, np.outer(priorities * is_on_floor, discounts) / SAMPLES)


def _onto_floor(site: Site, positions: Floats) -> tuple[Floats, Floats]:
    is_on_floor = shapely.intersects_xy(site.walkable, *positions.T)
    strays = np.flatnonzero(~is_on_floor)
    if len(strays) and not site.walkable.is_empty:
        ways_back = shapely.shortest_line(site.walkable, shapely.points(positions[strays]))
        edge = shapely.get_coordinates(ways_back)[::2]
        distances = np.maximum(shapely.length(ways_back), 1e-12)
        inward = (edge - positions[strays]) / distances[:, None]
        positions[strays] = edge + _WALL_CLEARANCE * inward
        is_on_floor[strays] = distances <= SNAP_DISTANCE
    return positions, is_on_floor
