"""Following real walkers on the plaza with nothing but the PTZ cameras' own boxes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from follow_runs import run
from harness import public_data, table
from own_baselines import OneTarget, Patrol

from ptz_calibrator.calibrator import Calibrator
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.cameras.model import View
from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_core.sites.writer import rewritten_site
from ptz_planner.follow.request import Policy
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario
from ptz_tools.simulation import Loop, no_tracks
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

PLAZA = public_data("sites/plaza.yaml")
ZARA = {f"zara0{n}": str(public_data(f"data/pedestrians/crowds_zara0{n}.txt")) for n in (1, 2)}
SEED = 100  # of the boxes' flaws; the tuning used others
USUAL_DELAY = 0.1
# Roll, pitch and yaw by which each mount is off, in degrees.
TURNS = {"south": (0, 1.4, -1.4), "north": (0, -1.4, -1.4)}


def write_plaza(path: Path, delay: float, is_turned: bool = False) -> Path:
    def change(content: dict[str, Any]) -> None:
        content["requirements"]["framing"] = "body"
        content["models"]["dome"]["video_delay_s"] = delay
        for camera in content["cameras"] if is_turned else ():
            camera["rpy_deg"] = (
                np.array(camera["rpy_deg"], float) + TURNS[camera["name"]]
            ).tolist()

    path.write_text(rewritten_site(PLAZA, change, path))
    return path


def observed(site: Site, scenario: Scenario, policy: Policy | None = None) -> float:
    """As `ptz simulate --tracks own`, or with another policy in follow's place."""
    detector = SimulatedDetector(world := scenario.world(site), SEED)
    loop = Loop(
        world,
        FollowSettings(own_tracks=True),
        Calibrator(site, CalibratorSettings(own_tracks=True)),
        detector.look,
        Tracker(site, TrackerSettings(tuple(site.cameras))),
        scenery=detector.scenery,
    )
    loop.follow.policy = policy or loop.follow.policy
    for _ in loop.run(no_tracks(world)):
        pass
    return world.score.percent_observed


def patrolled(site: Site, scenario: Scenario, patrol: Patrol) -> float:
    return run(scenario.world(site), FollowSettings(), patrol).score.percent_observed


def against_others(plaza: Site) -> Iterator[list[object]]:
    for cameras in (["south", "north"], ["south"], ["north"]):
        site = plaza.part(cameras)
        for name, path in ZARA.items():
            scenario, places = Scenario(path, 25), read_trajectories(path, 25).positions[::3]
            middle = np.append(places.mean(axis=0), 1.0)
            wide = {n: View(*camera.aim(middle, 1).tolist()) for n, camera in site.cameras.items()}
            told = run(scenario.world(site), FollowSettings()).score.percent_observed
            own = observed(site, scenario)
            scores = [told, own, 100 * own / told, observed(site, scenario, OneTarget(site, wide))]
            scores += [patrolled(site, scenario, Patrol(site, places, count)) for count in (3, 1)]
            yield [" and ".join(cameras), name, *(f"{score:.1f}" for score in scores)]


def mismeasured(plaza: Site, truth: Path) -> Iterator[list[object]]:
    for name, path in ZARA.items():
        scenario = Scenario(path, 25)
        right, wrong = (observed(plaza, replace(scenario, truth=t)) for t in ("", str(truth)))
        yield [name, f"{right:.1f}", f"{wrong:.1f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        plaza = load_site(write_plaza(Path(folder) / "plaza.yaml", USUAL_DELAY))
        columns = ["told of everybody, %", "own tracks, %", "as a share of that, %"]
        columns += ["one target, %", "patrol, %", "best fixed views, %"]
        table("own_tracks", ["cameras", "walkers", *columns], against_others(plaza))
        prompt = load_site(write_plaza(Path(folder) / "prompt.yaml", 0.0))
        truth = write_plaza(Path(folder) / "truth.yaml", 0.3, is_turned=True)
        columns = ["right and prompt, %", "2° off and 0.3 s late, %"]
        table("own_tracks_mismeasured", ["walkers", *columns], mismeasured(prompt, truth))
