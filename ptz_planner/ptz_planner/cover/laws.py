"""The paper's control laws, kept within each camera's limits. Only `free` cameras move."""

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_planner.cover.network import Network, Partition

# The aperture given to an empty cell, which makes its camera zoom in.
_EMPTY_APERTURE = 1e-4


def centroidal_half_angles(network: Network, cells: Partition) -> Floats:
    """Equations 15 and 20."""
    if_empty = np.full_like(cells.mass, _EMPTY_APERTURE)
    aperture = np.divide(cells.aperture, cells.mass, out=if_empty, where=cells.mass > 0)
    aperture = np.clip(aperture, 1e-12, 1 - 1e-9)
    _, kappa, _, _ = network.sensing.T
    if network.is_limited:
        return np.arccos(1 - np.sqrt(aperture))
    spread = (kappa - 1) * aperture
    return np.arccos(1 - (spread + np.sqrt(spread**2 + 4 * kappa * aperture)) / (2 * kappa))


def gradients(network: Network, views: Floats) -> tuple[Floats, Floats]:
    """Of the quality, by each axis and each half angle: equations 14 and 19."""
    cells, angle = network.partition(views), network.half_angles(views)
    _, kappa, _, power = network.sensing.T
    gap = 1 - np.cos(angle)
    *_, scale, _, _ = network.cones(views).T
    if network.is_limited:  # the paper's 19b lacks the factor λ + 1
        by_angle = -(power + 1) * np.sin(angle) / gap**2 * (gap**2 * cells.mass - cells.aperture)
    else:
        balance = kappa * gap**2 * cells.mass - ((kappa - 1) * gap + 1) * cells.aperture
        by_angle = -np.tan(angle) * scale / gap * balance
    return scale[:, None] * cells.perspective, by_angle


def discrete_step(network: Network, views: Floats, free: Bools) -> Floats:
    """Equation 24: turn, partition again, then zoom."""
    perspective = network.partition(views).perspective
    turned = network.turned(views, perspective)
    # Against a limit, the nearest allowed direction can be worse than staying.
    helps = ((network.axes(turned) - network.axes(views)) * perspective).sum(axis=1) > 0
    views = np.where((free & helps)[:, None], turned, views)
    zoomed = network.zoomed(views, centroidal_half_angles(network, network.partition(views)))
    return np.where(free[:, None], zoomed, views)


def continuous_step(
    network: Network, views: Floats, free: Bools, seconds: float, gain: float
) -> Floats:
    """One Euler step of equation 22, no faster than the motors."""
    cells = network.partition(views)
    axes = network.axes(views)
    angles = network.half_angles(views)
    has_mass, share = cells.mass > 0, min(gain * seconds, 1.0)
    centroids = cells.perspective / np.where(has_mass, cells.mass, 1)[:, None]
    sideways = centroids - axes * (centroids * axes).sum(axis=1, keepdims=True)
    goals = np.where(has_mass[:, None], network.turned(views, axes + share * sideways), views)
    widening = centroidal_half_angles(network, cells) - angles
    goals = network.zoomed(goals, angles + share * widening)
    for index in np.flatnonzero(free):
        model = network.site.cameras[network.names[index]].model
        furthest = network.rigs["speed"][index] * seconds
        motion = np.clip(model.travel(views[index], goals[index]), -furthest, furthest)
        goals[index] = model.clamp(views[index] + motion)
    return np.where(free[:, None], goals, views)
