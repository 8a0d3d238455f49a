"""What the survey learns of flawed cameras, and what it makes of steps and of children."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from harness import table
from survey_runs import Outcome, Steps, aim_error, run, write_rough_site

from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_sim import simulated_detector
from ptz_sim.world import Scenario, World

SEEDS, SECONDS = range(1000, 1006), 120.0  # the tuning used seeds below 100
BENT = [[at, 3.8 * 12**at] for at in np.linspace(0, 1, 21).tolist()]  # the same factor each step
Error = Callable[[Site, World, Outcome], str]


def worst(of: Callable[[Any], float], form: str) -> Error:
    def error(site: Site, world: World, outcome: Outcome) -> str:
        models = [(site.cameras[n].model, c.model) for n, c in world.true_site.cameras.items()]
        return form.format(max(abs(of(ours) - of(theirs)) for ours, theirs in models))

    return error


def lens_error(site: Site, world: World, outcome: Outcome) -> str:
    """The worst, over the middle 90% of the zooms that each camera used."""
    errors = []
    for name, camera in outcome.report.cameras.items():
        for focal in np.quantile(outcome.zooms[name], np.linspace(0.05, 0.95, 10)):
            true = world.truth.view_of(name, View(0, 0, focal), (0, 0)).focal_mm
            believed = camera.correction.true_focal(world.site.cameras[name].model, focal)
            errors.append(abs(believed / true - 1))
    return f"lens {max(errors):.1%}"


def pose_error(site: Site, world: World, outcome: Outcome) -> str:
    pairs = [(site.cameras[name], true) for name, true in world.true_site.cameras.items()]
    aim = max(aim_error(*pair, outcome.places) for pair in pairs)
    height = max(abs(ours.position[2] - true.position[2]) for ours, true in pairs)
    return f"aim {math.degrees(aim):.1f}°, height {height:.2f} m"


FLAWS: dict[str, tuple[dict[str, Any], Error]] = {
    "none": ({}, pose_error),
    "a bent zoom": ({"zoom_curve": BENT}, lens_error),
    "video 2 s late": ({"video_delay_s": 2}, worst(lambda m: m.video_delay, "{:.2f} s")),
    "positions 0.5 s late": (
        {"position_delay_s": 0.5},
        worst(lambda m: m.position_delay, "{:.2f} s"),
    ),
    "backlash of 0.5°": (
        {"backlash_deg": 0.5},
        worst(lambda m: math.degrees(m.backlash), "{:.2f}°"),
    ),
    "a knock of 5° after a minute": ({}, pose_error),
    "steps that rise 1.5 m": ({}, pose_error),
    "a quarter are children": ({}, pose_error),
}


def flawed_run(folder: Path, flaw: str, seed: int, own: bool, **options: Any) -> list[object]:
    """The site file has the true poses, and says nothing of the flaw."""
    path = write_rough_site(folder, seed)[1]
    content, (changes, error) = json.loads(path.read_text()), FLAWS[flaw]
    content["models"]["dome"] |= changes
    (truth := folder / "flawed.yaml").write_text(json.dumps(content))
    knocks = ("camera0@60:4,3",) * ("knock" in flaw)
    site = load_site(path)
    world = Scenario(seed=seed, duration=SECONDS, truth=str(truth), knocks=knocks).world(site)
    if "steps" in flaw:
        ground = Steps(start=0.6 * site.floor.bounds[2])
        world.truth.site = replace(world.truth.site, ground=ground)
    adult = simulated_detector.true_height

    def height(walker: int, *rest: Any) -> float:
        return adult(walker, *rest) * (0.65 if "children" in flaw and not walker % 4 else 1)

    with patch.object(simulated_detector, "true_height", height):
        outcome = run(site, world, own, **options)
    learned = CorrectedSite(site, outcome.report.corrections).site
    is_told = any("not level" in fault for fault in outcome.faults)
    figures = f"{outcome.observed:.1f}", error(learned, world, outcome), outcome.honesty
    return [flaw, "own" if own else "exact", len(site.cameras), *figures, "yes" * is_told]


def rows(folder: Path) -> Iterator[list[object]]:
    for flaw in FLAWS:
        # What steps do depends much on where people happen to walk first, so they get more sites.
        for seed in SEEDS if "steps" in flaw else SEEDS[:2]:
            yield flawed_run(folder, flaw, seed, own=not seed % 2)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        header = ["flaw", "tracks", "cameras", "observed, %", "worst error at the end"]
        header += ["`calibrated` and within 3σ, s", "uneven ground reported"]
        table("survey_flaws", header, rows(Path(folder)))
