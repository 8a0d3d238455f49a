"""Slow heads, in the setting of HiT-MAC (Xu, Zhong and Wang), against a plan with foresight."""

import itertools
from collections.abc import Iterable

import numpy as np
from follow_runs import run
from follow_sites import slow_site
from harness import table
from scipy.ndimage import maximum_filter1d

from ptz_core.arrays import Bools, Floats
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.world import World

STEP, TARGETS = 0.2, 5
DEGREES_PER_STEP = 5


def walk(random: np.random.Generator, steps: int) -> Floats:
    """Straight to one random goal after another, each at its own speed."""
    corners = random.uniform(0, 48, (100, 2))
    seconds = np.hypot(*np.diff(corners, axis=0).T) / random.uniform(0.7, 1.45, 99)
    times = np.append(0, np.cumsum(seconds))
    return np.column_stack([np.interp(np.arange(steps) * STEP, times, x) for x in corners.T])


def best_pans(gains: Floats) -> list[int]:
    """By dynamic programming over whole degrees, from a pan of 0. `gains` is steps × 360."""
    values = gains.astype(float)
    for step in reversed(range(len(gains) - 1)):
        values[step] += maximum_filter1d(values[step + 1], 2 * DEGREES_PER_STEP + 1, mode="wrap")
    pans = [0]
    for row in values[1:]:
        near = (pans[-1] + np.arange(-DEGREES_PER_STEP, DEGREES_PER_STEP + 1)) % 360
        pans.append(int(near[row[near].argmax()]))
    return pans


def with_foresight(site: Site, places: Floats) -> int:
    """Observed samples. Each camera in turn answers the others, from each one's going first."""
    framed: list[Bools] = []
    for camera in site.cameras.values():
        views = [(np.radians(pan), 0, camera.home.focal_mm) for pan in range(360)]
        framed.append(site.requirements.shows(camera, np.array(views)[:, None], places[:, None]))
    best = 0
    for first in range(len(framed)):
        seen = np.zeros((len(framed), *places.shape[:2]), bool)
        for camera in itertools.islice(itertools.cycle(range(len(framed))), first, first + 12):
            seen[camera] = False
            pans = best_pans((framed[camera] & ~seen.any(axis=0)[:, None]).sum(axis=2))
            seen[camera] = framed[camera][np.arange(len(places)), pans]
        best = max(best, int(seen.any(axis=0).sum()))
    return best


def episode(seed: int, seconds: float) -> tuple[Site, Floats]:
    random = np.random.default_rng(seed)
    site = slow_site(random)
    return site, np.stack([walk(random, round(seconds / STEP)) for _ in range(TARGETS)], axis=1)


def observed(site: Site, places: Floats, settings: FollowSettings) -> int:
    steps, ids = np.indices(places.shape[:2]).reshape(2, -1)
    crowd = RecordedWalkers(Trajectories(steps * STEP, ids, places.reshape(-1, 2)))
    return run(World(site, crowd), settings).score.observed


def row(seconds: float, seeds: Iterable[int]) -> list[object]:
    episodes = [episode(seed, seconds) for seed in seeds]
    best = sum(with_foresight(*one) for one in episodes)
    choices = (FollowSettings(), FollowSettings(far_sight=False))
    shares = [sum(observed(*one, settings) for one in episodes) / best for settings in choices]
    samples = sum(places.size // 2 for _, places in episodes)
    return [seconds, *(f"{100 * share:.1f}" for share in (best / samples, *shares))]


if __name__ == "__main__":
    header = ["seconds", "foresight observes, %", "`lookahead`, % of that", "without `far_sight`"]
    table("follow_slow", header, (row(seconds, range(20)) for seconds in (20, 120)))
