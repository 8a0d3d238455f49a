"""Whole people in frame: on sites that are right, on one that is not, and on random truths."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import ROOT, public_data, table
from random_truths import worst_errors, write_random_truth

from ptz_calibrator.calibrator import Calibrator
from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.world import Scenario
from ptz_tools.simulation import Loop, exact_tracks, run_loop

YARD, YARD_TRUTH, PLAZA = (public_data(f"sites/{n}.yaml") for n in ("yard", "yard-truth", "plaza"))
ZARA = {f"zara0{n}": str(public_data(f"data/pedestrians/crowds_zara0{n}.txt")) for n in (1, 2)}
PLACES = read_trajectories(ZARA["zara02"], 25).positions[::20]
# The calibrator was tuned on other seeds, below 100.
SEEDS = range(100, 120)
EXAMPLES = [ROOT / f"config/sites/{name}.yaml" for name in ("courtyard", "forecourt", "warehouse")]
KNOCK_AT, MENDED = 90.0, 0.3


def whole_people(path: Path) -> Site:
    site = load_site(path)
    return replace(site, requirements=replace(site.requirements, framing="body"))


def calibrated(site: Site, scenario: Scenario) -> tuple[float, dict[float, tuple[float, float]]]:
    """The score, and the errors of aim and focal length at each second."""
    world, calibrator, errors = scenario.world(site), Calibrator(site), {}
    for time in run_loop(world, FollowSettings(), calibrator, seed=scenario.seed):
        if (second := math.floor(time - world.start)) not in errors:
            corrected = CorrectedSite(site, calibrator.report(time).corrections)
            errors[second] = worst_errors(world, corrected, PLACES)
    return world.score.percent_observed, errors


def uncalibrated(site: Site, scenario: Scenario, known_delay: float = 0.0) -> float:
    loop = Loop(world := scenario.world(site), FollowSettings())
    loop.follow.correct(Corrections(track_delay=known_delay))
    for _ in loop.run(exact_tracks(world)):
        pass
    return world.score.percent_observed


def right_sites() -> Iterator[list[object]]:
    for path in (PLAZA, YARD):
        for name, walkers in ZARA.items():
            site, scenario = whole_people(path), Scenario(walkers, 25)
            scores = calibrated(site, scenario)[0], uncalibrated(site, scenario)
            yield [path.stem, name, *(f"{score:.1f}" for score in scores)]


def first_minute_cost(path: Path, seed: int) -> float:
    site, scenario = whole_people(path), Scenario(seed=seed, duration=60)
    return uncalibrated(site, scenario) - calibrated(site, scenario)[0]


def first_minutes() -> Iterator[list[object]]:
    for path in (PLAZA, YARD, *EXAMPLES):
        with ProcessPoolExecutor(2) as pool:
            costs = list(pool.map(partial(first_minute_cost, path), SEEDS[:6]))
        yield [path.stem, f"{np.mean(costs):.1f}", f"{max(costs):.1f}"]


def mismeasured(scenario: Scenario) -> list[float]:
    site = load_site(YARD)
    score, errors = calibrated(site, scenario)
    told = uncalibrated(
        load_site(scenario.truth), replace(scenario, truth=""), scenario.track_delay
    )

    way = np.random.default_rng(scenario.seed).uniform(0, math.tau)
    camera = list(site.cameras)[scenario.seed % 2]
    knock = f"{camera}@{KNOCK_AT}:{3 * math.cos(way)},{3 * math.sin(way)}"
    _, after = calibrated(site, replace(scenario, duration=KNOCK_AT + 60, knocks=(knock,)))
    last_wrong = max(second for second, (aim, _) in after.items() if aim > MENDED)
    return [score, uncalibrated(site, scenario), told, *errors[60], last_wrong + 1 - KNOCK_AT]


def random_truth(seed: int) -> list[float]:
    with TemporaryDirectory() as folder:
        delay = write_random_truth(YARD, truth := Path(folder) / "truth.yaml", seed)
        return mismeasured(Scenario(ZARA["zara02"], 25, seed, truth=str(truth), track_delay=delay))


def wrong_sites() -> Iterator[list[object]]:
    def row(label: str, values: list[float]) -> list[object]:
        forms = ("{:.1f}", "{:.1f}", "{:.1f}", "{:.2f}", "{:.1f}", "{:.0f}")
        return [label, *(form.format(value) for form, value in zip(forms, values, strict=True))]

    given = Scenario(ZARA["zara02"], 25, truth=str(YARD_TRUTH), track_delay=0.4)
    yield row("`yard-truth.yaml`, tracks 0.4 s late", mismeasured(given))
    noisy = replace(given, track_noise=0.3, dropout=0.1)
    yield row("the same, with noisy tracks", mismeasured(noisy))
    with ProcessPoolExecutor(2) as pool:
        results = np.array(list(pool.map(random_truth, SEEDS)))
    yield row("twenty random truths: median", np.median(results, axis=0).tolist())
    worst = [*results[:, :3].min(axis=0), *results[:, 3:].max(axis=0)]
    yield row("twenty random truths: worst", worst)


if __name__ == "__main__":
    table(
        "framing", ["site", "walkers", "whole people, %", "with `--no-calibrate`, %"], right_sites()
    )
    table("first minute", ["site", "points lost, mean", "points lost, worst"], first_minutes())
    header = ["truth", "observed, %", "without the calibrator, %", "told the truth, %"]
    header += ["aim after 60 s, °", "focal length after 60 s, %", "a 3° knock is mended in, s"]
    table("calibration", header, wrong_sites())
