"""The sampled transition model: where each target may be after each step."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.special import ndtri

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION, PRIORITY, classes_in

# A set of samples is one 32-bit word.
SAMPLES = 32
# A target so many metres off the walkable floor is taken to be on it, with a poor position.
SNAP_DISTANCE = 1.0
WALL_CLEARANCE = 0.15  # metres short of a wall at which a sample stops


class Forecast(NamedTuple):
    """Sampled floor positions of each target at each step, in metres."""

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


DRAWS = _normal_draws(6)


def forecast(site: Site, states: Floats, times: Floats, settings: FollowSettings) -> Forecast:
    """Sample equation 2 at each of `times` from now. A sample that meets a wall stops there."""
    states = onto_floor(site, states)
    spreads = (settings.speed_sigma, settings.direction_sigma, settings.position_sigma)
    agility, steered_pace = _motions(site, states, settings)
    x, y, rays = _sample(states, times, *spreads, DRAWS, agility, steered_pace)
    rays[..., 2] = site.ground.height_at(rays[..., :2]) + site.target.shin_height
    _stop_at_walls(x, y, rays, site.barriers.first_hit(rays[0], rays[1]))
    discounts = settings.discount ** np.arange(len(times)) / SAMPLES
    return Forecast(x, y, states[:, PRIORITY, None] * discounts)


def _motions(site: Site, states: Floats, settings: FollowSettings) -> tuple[Floats, Floats]:
    """For each target, the factor on `speed_sigma`, and the speed above which it turns less.

    The settings describe a person. A vehicle's velocity changes no faster sideways than forward.
    """
    if not site.has_classes:
        return np.ones(len(states)), np.full(len(states), np.inf)
    rows = []
    for target in site.targets.values():
        agility = target.acceleration_sigma / PERSON.acceleration_sigma
        pace = agility * settings.speed_sigma / max(settings.direction_sigma, 1e-9)
        rows.append((agility, pace if target.is_steered else np.inf))
    agility, steered_pace = np.array(rows)[classes_in(states)].T.copy()
    return agility, steered_pace


def clear_shares(site: Site, starts: Floats, ends: Floats) -> Floats:
    """How much of the way, from 0 to 1, a target can walk between places (..., 2) on the floor."""
    ground, height = site.ground, site.target.shin_height
    return site.barriers.first_hit(ground.above(starts, height), ground.above(ends, height))


def onto_floor(site: Site, states: Floats) -> Floats:
    """Move targets that are just off the walkable floor onto it. Those far off get priority 0."""
    strays = np.flatnonzero(~shapely.contains_xy(site.walkable, *states[:, POSITION].T))
    if not site.has_edge:
        strays = strays[shapely.contains_xy(site.floor, *states[strays, POSITION].T)]
    if len(strays) and not site.walkable.is_empty:
        states = states.copy()
        ways_back = shapely.shortest_line(site.walkable, shapely.points(states[strays, POSITION]))
        edge = shapely.get_coordinates(ways_back)[::2]
        distances = np.maximum(shapely.length(ways_back), 1e-12)
        inward = (edge - states[strays, POSITION]) / distances[:, None]
        states[strays, POSITION] = edge + WALL_CLEARANCE * inward
        states[strays[distances > SNAP_DISTANCE], PRIORITY] = 0
    return states


@njit(cache=True)
def _sample(
    states: Floats,
    times: Floats,
    speed_sigma: float,
    direction_sigma: float,
    margin: float,
    draws: Floats,
    agility: Floats,
    steered_pace: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Also returns the ray from each target to each of its last samples, without their z."""
    xs = np.empty((len(states), len(times), SAMPLES))
    ys = np.empty((len(states), len(times), SAMPLES))
    rays = np.empty((2, len(states), SAMPLES, 3))
    cosines, sines, last_turn = np.empty(SAMPLES), np.empty(SAMPLES), -1.0
    for target in range(len(states)):
        x, y, vx, vy, x_var, y_var, vx_var, vy_var = states[target, :PRIORITY]
        speed = math.hypot(vx, vy)
        east, north = (vx / speed, vy / speed) if speed > 1e-9 else (1.0, 0.0)
        turn = direction_sigma * min(steered_pace[target] / max(speed, 1e-9), 1.0)
        if turn != last_turn:
            cosines, sines, last_turn = np.cos(turn * draws[1]), np.sin(turn * draws[1]), turn
        x_sigma = math.sqrt(x_var + margin**2)
        y_sigma = math.sqrt(y_var + margin**2)
        vx_sigma, vy_sigma = math.sqrt(vx_var), math.sqrt(vy_var)
        for k in range(SAMPLES):
            pace = speed + speed_sigma * agility[target] * draws[0, k]
            rate_x = pace * (east * cosines[k] - north * sines[k]) + vx_sigma * draws[4, k]
            rate_y = pace * (north * cosines[k] + east * sines[k]) + vy_sigma * draws[5, k]
            for step in range(len(times)):
                xs[target, step, k] = x + x_sigma * draws[2, k] + rate_x * times[step]
                ys[target, step, k] = y + y_sigma * draws[3, k] + rate_y * times[step]
            rays[0, target, k, 0], rays[0, target, k, 1] = x, y
            rays[1, target, k, 0], rays[1, target, k, 1] = xs[target, -1, k], ys[target, -1, k]
    return xs, ys, rays


@njit(cache=True)
def _stop_at_walls(xs: Floats, ys: Floats, rays: Floats, clear: Floats) -> None:
    for target, k in np.ndindex(clear.shape):
        if clear[target, k] < 1:
            x, y = rays[0, target, k, 0], rays[0, target, k, 1]
            whole = math.hypot(xs[target, -1, k] - x, ys[target, -1, k] - y)
            room = max(float(clear[target, k]) * whole - WALL_CLEARANCE, 0.0)
            for step in range(xs.shape[1]):
                dx, dy = xs[target, step, k] - x, ys[target, step, k] - y
                share = min(room / (math.sqrt(dx * dx + dy * dy) + 1e-12), 1.0)
                xs[target, step, k] = x + dx * share
                ys[target, step, k] = y + dy * share
