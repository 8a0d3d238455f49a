"""Rough sites, and runs on them that are judged by the truth."""

import copy
import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ptz_calibrator import Calibrator, CalibratorSettings, Report
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.descriptions.ground import Ground
from ptz_core.geometry.solids import at_height
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.world import World
from ptz_tools.simulation import run_loop, run_own_loop
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

DOME = {
    "sensor_mm": [4.8, 2.7],
    "pixels": [1280, 720],
    "focal_mm": [3.8, 45.6],
    "pan_deg": [-170, 170],
    "tilt_deg": [-90, 20],
    "pan_speed_deg_s": 90,
    "tilt_speed_deg_s": 90,
    "zoom_speed_mm_s": 20.9,
}
AGREE_AT = 90.0  # seconds


def write_rough_site(folder: Path, seed: int) -> tuple[Path, Path]:
    """A guess and its truth: two to six cameras around a floor, with no idea of their yaws."""
    draw = np.random.default_rng([seed, 28]).uniform
    size, count = draw([18, 14], [32, 24]), 2 + seed % 5
    truth: dict[str, Any] = {
        "floor": {"polygon": (size * [[0, 0], [1, 0], [1, 1], [0, 1]]).tolist(), "walls": False},
        "models": {"dome": DOME},
        "requirements": {"pixels_per_metre": 250, "framing": "body"},
        "walkers": {"count": int(draw(2, 3 + 2 * count)), "cluster_size": 2},
        "cameras": [],
    }
    guess = copy.deepcopy(truth)
    for number, angle in enumerate(math.tau * (np.arange(count) + draw(0, 0.7, count)) / count):
        way = np.array([math.cos(angle), math.sin(angle)])
        position = np.append(size / 2 * (1 + way / np.abs(way).max()), draw(3, 7))
        rpy = np.array([0, 0, math.degrees(angle) + 180]) + draw(-1, 1, 3) * [2, 2, 40]
        camera = {"name": f"camera{number}", "model": "dome", "home": {"tilt_deg": -15}}
        truth["cameras"].append(camera | {"position": position.tolist(), "rpy_deg": rpy.tolist()})
        position += draw(-1, 1, 3) * [2, 2, 0.3 * position[2]]
        rpy += draw(-1, 1, 3) * [4, 4, 180]
        camera |= {"position": position.tolist(), "rpy_deg": rpy.tolist(), "accuracy": "rough"}
        guess["cameras"].append(camera)
    paths = folder / f"rough-{seed}.yaml", folder / f"rough-{seed}-truth.yaml"
    for path, content in zip(paths, (guess, truth), strict=True):
        path.write_text(json.dumps(content))
    return paths


@dataclass(frozen=True)
class Steps(Ground):
    """Ground that rises 1.5 m over 3 m of x, and is level on both sides."""

    start: float = 0.0

    def height_at(self, places: Floats) -> Floats:
        return np.clip((places[..., 0] - self.start) / 2, 0, 1.5)


@dataclass
class Outcome:
    observed: float = 0.0
    claims: int = 0  # seconds for which a camera said `calibrated`
    true_claims: int = 0  # and was within three sigmas, in aim and in position
    disagreement: float = math.nan  # metres, of the worst two cameras at `AGREE_AT`
    report: Report | None = None
    faults: set[str] = field(default_factory=set)
    places: Floats = field(default_factory=lambda: np.empty((0, 2)))  # of the walkers, each second
    zooms: dict[str, list[float]] = field(default_factory=dict)  # as reported, likewise

    @property
    def honest_share(self) -> float:
        return self.true_claims / self.claims if self.claims else 1.0

    @property
    def honesty(self) -> str:
        return f"{self.true_claims} of {self.claims}"


def run(
    site: Site,
    world: World,
    own: bool,
    drawn: bool = False,
    watch: Callable[[float, Calibrator], None] | None = None,
) -> Outcome:
    """As `ptz simulate`, with own or with exact tracks."""
    calibrator = Calibrator(site, CalibratorSettings(own_tracks=own))
    settings, names = FollowSettings(own_tracks=own), tuple(site.cameras)
    if own:
        tracker = Tracker(site, TrackerSettings(names))
        steps = run_own_loop(world, settings, tracker, calibrator, names * drawn, 100)
    else:
        steps = run_loop(world, settings, calibrator, seed=100, drawn=names * drawn)
    outcome, due = Outcome(), 0.0
    for time in steps:
        if (age := time - world.start) < due:
            continue
        due = math.floor(age) + 1
        outcome.places = places = np.vstack(
            [outcome.places, *(walker.position for walker in world.crowd.at(time))]
        )
        for name, view in world.readings.items():
            outcome.zooms.setdefault(name, []).append(view.focal_mm)
        outcome.report = report = calibrator.report(time)
        believed, true = CorrectedSite(site, report.corrections).site, world.true_site
        outcome.faults |= {camera.fault for camera in report.cameras.values()} - {""}
        for name, camera in report.cameras.items():
            if camera.state == "calibrated":
                ours, theirs = believed.cameras[name], true.cameras[name]
                is_true = aim_error(ours, theirs, places) <= 3 * camera.uncertainty.aim
                is_true &= math.dist(ours.position, theirs.position) <= 3 * camera.position_sigma
                outcome.claims += 1
                outcome.true_claims += is_true
        if age >= AGREE_AT and math.isnan(outcome.disagreement) and len(names) > 1:
            outcome.disagreement = disagreement(believed, true, places)
        if watch:
            watch(age, calibrator)
    outcome.observed = world.score.percent_observed
    return outcome


def aim_error(believed: Camera, true: Camera, places: Floats) -> float:
    """The median over the places, in radians."""
    ours, theirs = (camera.to_mount(at_height(places, 1.0)) for camera in (believed, true))
    sines = np.linalg.norm(np.cross(ours, theirs), axis=1)
    return float(np.median(np.arctan2(sines, (ours * theirs).sum(axis=1))))


def disagreement(believed: Site, true: Site, places: Floats) -> float:
    """The median distance between where two cameras put feet at those places, for the worst two."""
    found = []
    for name, camera in believed.cameras.items():
        rays = true.cameras[name].to_mount(at_height(places, 0.0)) @ camera.mount_rotation.T
        found.append(believed.ground.meet(camera.position, rays))
    gaps = [np.linalg.norm(a - b, axis=1) for a, b in itertools.combinations(found, 2)]
    return float(np.median(np.nan_to_num(gaps, nan=np.inf), axis=1).max())
