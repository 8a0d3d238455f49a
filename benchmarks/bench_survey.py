"""Guessed sites against their truths, with made-up boxes, over whole runs from the first second."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import public_data, table
from survey_runs import Outcome, run, write_rough_site

from ptz_core.sites.loader import load_site
from ptz_sim.world import Scenario

SEEDS, SECONDS = range(1000, 1020), 120.0  # the tuning used seeds below 100
TRACKS = {"own": True, "exact": False}


def compared(guess: Path, truth: Path, scenario: Scenario, own: bool) -> tuple[Outcome, Outcome]:
    sites, scenario = map(load_site, (guess, truth)), replace(scenario, truth=str(truth))
    guessed, right = (run(site, scenario.world(site), own) for site in sites)
    return guessed, right


def lawn_rows() -> Iterator[list[object]]:
    scenario = Scenario(str(public_data("data/pedestrians/crowds_zara01.txt")), 25)
    for name in ("lawn-one", "lawn-two"):
        paths = [public_data(f"cases/survey/{name}{end}.yaml") for end in ("", "-truth")]
        for tracks, own in TRACKS.items():
            guessed, right = compared(*paths, scenario, own)
            scores = guessed.observed, right.observed, 100 * guessed.observed / right.observed
            gap = f"{guessed.disagreement:.2f}".replace("nan", "")
            yield [f"`{name}`", tracks, *(f"{each:.1f}" for each in scores), gap, guessed.honesty]


def rough_rows(folder: Path) -> Iterator[list[object]]:
    for tracks, own in TRACKS.items():
        runs = [
            compared(*write_rough_site(folder, seed), Scenario(seed=seed, duration=SECONDS), own)
            for seed in SEEDS
        ]
        shares = [100 * guessed.observed / right.observed for guessed, right in runs]
        gaps = np.array([guessed.disagreement for guessed, _ in runs])
        honest = [guessed.honest_share for guessed, _ in runs]
        yield [
            tracks,
            f"{np.median(shares):.1f} ({min(shares):.1f})",
            f"{np.median(gaps):.2f} ({gaps.max():.2f})",
            int((gaps <= 0.3).sum()),
            f"{100 * np.median(honest):.1f} ({100 * min(honest):.1f})",
        ]


if __name__ == "__main__":
    gap, honest = "cameras disagree at 90 s, m", "`calibrated` and within 3σ"
    scores = ["observed, %", "with the truth, %", "of that, %"]
    table("survey_lawn", ["site", "tracks", *scores, gap, f"{honest}, s"], lawn_rows())
    with TemporaryDirectory() as folder:
        header = ["tracks", "of what the truth observes, %", gap, "sites within 0.3 m"]
        table("survey_rough", [*header, f"{honest}, %"], rough_rows(Path(folder)))
