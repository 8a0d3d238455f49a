"""Following cars among people, a car that outruns a head, and people on a slope and on steps."""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from bench_own_tracks import USUAL_DELAY, ZARA, observed, write_plaza
from follow_runs import run
from harness import public_data, table

from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_core.sites.writer import rewritten_site
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario, World
from ptz_tools.simulation import Loop, exact_tracks, no_tracks
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

DUT_FPS = 24
CAR_PRIORITIES = (10, 50)  # the second is more than all the people in one picture
# The ground's profile from west to east, as x and z. Each step rises 0.17 m in a going of 0.3 m.
STEPS = [(7 + 0.3 * n + 0.01 * up, 0.17 * (n + up)) for n in range(8) for up in (0, 1)]
PROFILES = {
    "level": [(-1, 0), (17, 0)],
    "a slope of 12%": [(-1, 0), (17, 0.12 * 18)],
    "eight steps": [(-1, 0), *STEPS, (17, STEPS[-1][1])],
}


def street(folder: Path, recording: Path, targets: dict[str, Any]) -> Site:
    """Two 20× domes on 8 m poles, at opposite corners of where the recording's targets go."""
    places = read_trajectories(recording, DUT_FPS).positions
    (west, south), (east, north) = (
        (places.min(axis=0) - 3).tolist(),
        (places.max(axis=0) + 3).tolist(),
    )
    dome = {"focal_mm": [3.8, 76], "zoom_speed_mm_s": 25, "video_delay_s": USUAL_DELAY}
    poles = {"south": ([west, south, 8], 45), "north": ([east, north, 8], -135)}
    content = {
        "floor": {
            "polygon": [[west, south], [east, south], [east, north], [west, north]],
            "walls": False,
        },
        "models": {"dome": dome},
        "cameras": [
            {"name": name, "model": "dome", "position": at, "rpy_deg": [0, 0, yaw]}
            | {"home": {"tilt_deg": -20}}
            for name, (at, yaw) in poles.items()
        ],
        "requirements": {"dori": "recognise", "framing": "body"},
        "targets": targets,
    }
    (folder / "street.yaml").write_text(json.dumps(content))
    return load_site(folder / "street.yaml")


def in_traffic(site: Site, recording: Path, is_own: bool, sees_classes: bool = True) -> World:
    """The score is by the true classes, whether or not the planner is told them."""
    world = Scenario(str(recording), DUT_FPS).world(site)
    told = site if sees_classes else replace(site, other_targets=())
    settings = FollowSettings(own_tracks=is_own)
    detector = SimulatedDetector(world, 100)
    tracker = Tracker(told, TrackerSettings(tuple(site.cameras))) if is_own else None

    def look() -> list[Any]:
        pictures = detector.look() if is_own else []
        return pictures if sees_classes else [each._replace() for each in pictures]

    def as_people(tracks: Any) -> Any:
        return tracks and [replace(track, class_name="", heading=np.nan) for track in tracks]

    world.site = told
    loop = Loop(world, settings, None, look, tracker)
    world.site = site
    reports = no_tracks(world) if is_own else exact_tracks(world)
    for _ in loop.run(reports if sees_classes else map(as_people, reports)):
        pass
    return world


def traffic(folder: Path, recording: Path) -> Iterator[list[object]]:
    planners = {
        "takes all for people": ({}, False),
        "knows the classes": ({}, True),
    } | {f"cars at priority {n}": ({"priority": n}, True) for n in CAR_PRIORITIES}
    for is_own in (False, True):
        for label, (car, sees_classes) in planners.items():
            site = street(folder, recording, {"person": {}, "car": car})
            scores = in_traffic(site, recording, is_own, sees_classes).class_scores
            cars, people = scores["car"], scores["person"]
            shares = cars.percent_observed, cars.percent_observed_moving, people.percent_observed
            yield ["own" if is_own else "exact", label, *(f"{share:.1f}" for share in shares)]


def plaza_on(folder: Path, profile: list[tuple[float, float]]) -> Site:
    """The plaza with whole-body framing. Each camera stays 5 m above the ground beneath it."""

    def change(content: dict[str, Any]) -> None:
        content["floor"]["heights"] = [[x, y, z] for x, z in profile for y in (-1, 15)]
        for camera in content["cameras"]:
            x, y, z = map(float, camera["position"])
            camera["position"] = [x, y, z + float(np.interp(x, *np.transpose(profile)))]

    level, path = write_plaza(folder / "level.yaml", USUAL_DELAY), folder / "plaza.yaml"
    path.write_text(rewritten_site(level, change, path))
    return load_site(path)


def grounds(folder: Path) -> Iterator[list[object]]:
    for name, path in ZARA.items():
        scores = []
        for label, profile in PROFILES.items():
            site, scenario = plaza_on(folder, profile), Scenario(path, 25)
            exact = run(scenario.world(site), FollowSettings()).score.percent_observed
            scores.append(np.array([exact, observed(site, scenario)]))
            shares = 100 * scores[-1] / scores[0]
            yield [name, label, *(f"{value:.1f}" for value in np.ravel([scores[-1], shares], "F"))]


if __name__ == "__main__":
    clip = sys.argv[1] if sys.argv[1:] else "dut_intersection_04"
    with TemporaryDirectory() as name:
        recording = public_data(f"data/traffic/{clip}.csv")
        columns = ["tracks", "planner", "cars, %", "moving cars, %", "people, %"]
        table("classes_traffic", columns, traffic(Path(name), recording))
        columns = ["walkers", "ground", "exact tracks, %", "of level, %"]
        columns += ["own tracks, %", "of their level, %"]
        table("classes_ground", columns, grounds(Path(name)))
