"""Runs a law to rest, and for `auto` goes on to better local optima."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_planner.cover.grid import ACROSS, ALONG, TILE
from ptz_planner.cover.laws import continuous_step, discrete_step
from ptz_planner.cover.network import Network
from ptz_planner.progress import Progress

MAX_ITERATIONS = 3000
_EULER_STEP = 0.2  # seconds
_HALF_ANGLES = np.radians([8, 15, 25])  # the zooms at which a new direction is tried
# The search ends after this many shake-ups in a row, for each camera, have found nothing.
_PATIENCE = 15


@dataclass(frozen=True, eq=False)
class Coverage:
    """Views (cameras, 3) at which a search ended, and their quality."""

    views: Floats
    quality: float
    iterations: int


def solve(
    network: Network, method: str, seed: int = 0, progress: Progress | None = None
) -> Coverage:
    """Run a method from the home views until it rests or `progress` runs out of time."""
    progress, free = progress or Progress(), network.is_active

    def law(views: Floats) -> Floats:
        if method == "continuous":
            return continuous_step(network, views, free, _EULER_STEP, gain=1.0)
        return discrete_step(network, views, free)

    if method != "auto":
        return _settle(network, network.homes, law, 1e-6, progress)
    random = np.random.default_rng(seed)
    best = _settle(network, network.homes, law, 1e-3, progress.within(progress.remaining / 4))
    iterations = best.iterations
    failures = 0
    search = progress.within(progress.remaining * 0.9)
    cameras = np.flatnonzero(free)
    shaken = random.permutation(cameras)  # at first, every camera in turn
    while failures < _PATIENCE * len(cameras) and search.remaining:
        views = _shake(network, best.views, shaken, random, search, by_chance=failures > 0)
        trial = _settle(network, views, law, 1e-3, search)
        iterations += trial.iterations
        failures = 0 if trial.quality > best.quality * (1 + 1e-4) else failures + 1
        best = max(best, trial, key=lambda coverage: coverage.quality)
        progress.report(f"quality {best.quality:.6g} after {iterations:,} iterations")
        if failures:
            spots = network.rigs["position"][cameras]
            by_distance = np.argsort(np.linalg.norm(spots - random.choice(spots), axis=1))
            shaken = random.permutation(cameras[by_distance[: random.integers(2, 5)]])
    final = _settle(network, best.views, law, 1e-6, progress)
    return Coverage(final.views, final.quality, iterations + final.iterations)


def _settle(
    network: Network,
    views: Floats,
    law: Callable[[Floats], Floats],
    rest: float,
    progress: Progress,
) -> Coverage:
    iterations, change = 0, np.inf
    while change > rest and iterations < MAX_ITERATIONS and (progress.remaining or not iterations):
        before, views, iterations = views, law(views), iterations + 1
        turns = np.abs(np.sin((views - before)[:, :2] / 2)).max()
        change = max(2 * turns, np.abs(np.log(views[:, 2] / before[:, 2])).max())
    return Coverage(views, network.quality(views), iterations)


def _shake(
    network: Network,
    views: Floats,
    cameras: np.ndarray,
    random: np.random.Generator,
    progress: Progress,
    by_chance: bool,
) -> Floats:
    """Re-aim the cameras in turn. With `by_chance`, all start unplaced, and one aims at random."""
    views, was_active = views.copy(), network.is_active
    network.is_active = was_active & ~(np.isin(np.arange(len(views)), cameras) & by_chance)
    try:
        for turn, camera in enumerate(cameras.tolist()):
            if progress.remaining:
                tries = 1 if by_chance and not turn else 24
                views[camera] = best_view(network, views, camera, random, tries, not by_chance)[0]
            network.is_active[camera] = True
    finally:
        network.is_active = was_active
    return views


def best_view(
    network: Network,
    views: Floats,
    camera: int,
    random: np.random.Generator,
    tries: int = 24,
    may_stay: bool = True,
) -> tuple[Floats, float, float]:
    """The best of some views toward likely events; what it adds; and what the present one adds."""
    tiles, offsets, radial, cell = network.surroundings[camera]
    worth = np.cumsum((radial * network.mass[tiles]).sum(axis=1, dtype=float))
    if not len(worth) or worth[-1] <= 0:
        return views[camera], 0.0, 0.0
    rows = np.searchsorted(worth, (np.arange(tries) + random.random()) / tries * worth[-1])
    cells = random.integers(TILE, size=tries)
    within_tile = np.column_stack([ACROSS[cells], ALONG[cells], np.zeros(tries)])
    directions = offsets[rows, :3] + cell * within_tile
    which = np.full(tries * len(_HALF_ANGLES), camera)
    trials = network.turned(views[which], np.repeat(directions, len(_HALF_ANGLES), axis=0), which)
    trials = np.vstack([views[camera], network.zoomed(trials, np.tile(_HALF_ANGLES, tries), which)])
    gains = network.gains(views, camera, trials)
    best = int(gains.argmax() if may_stay else 1 + gains[1:].argmax())
    return trials[best], float(gains[best]), float(gains[0])
