"""A head with `position: pictures`, on a stepped clock: its error, its recovery and its cost.

Further equirectangular pictures may be named as arguments, in place of the usual scenes.
"""

import runpy
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cv2
import numpy as np
import yaml
from harness import ROOT, public_data, table

from ptz_core.cameras.model import View
from ptz_core.sites.loader import load_site
from ptz_driver._locating.map_file import save_map
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer

RIG = runpy.run_path(str(ROOT / "ptz_driver" / "test" / "located_head.py"))
SEED = 100  # the tuning used lower ones
MODEL = {
    "pixels": [640, 360],
    "focal_mm": [4, 40],
    "pan_deg": [-170, 170],
    "tilt_deg": [-90, 20],
    "pan_speed_deg_s": 90,
    "tilt_speed_deg_s": 60,
    "zoom_speed_mm_s": 20,
    "video_delay_s": 0.3,
    "exposure_s": 0.01,
    "sensor_noise": 3,
}
HEADER = [
    "scene and head",
    "minutes",
    "sweep, s",
    "median error, °",
    "95th percentile, °",
    "in the last tenth, °",
    "without a position, %",
    "found again, worst s",
    "cores",
]


def make_head(
    folder: Path, stack: ExitStack, picture: Path | None, *quirks: str, **flaws: float
) -> Any:
    """Without a picture, the simulator draws a walled yard with eight walkers."""
    camera = {"name": "a", "model": "m", "position": [4, 7, 4], "home": {"tilt_deg": -15}}
    floor = {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]]}
    ramp, path = flaws.pop("ramp", 0.0), folder / "site.yaml"
    content = {"format": 1, "floor": floor, "models": {"m": MODEL | flaws}, "cameras": [camera]}
    path.write_text(yaml.safe_dump(content | {"walkers": {"count": 8}}))
    site = load_site(path)
    if picture:
        draw = RIG["Panorama"](cv2.imread(str(picture)), site.models["m"], walkers=20)
    else:
        renderer = stack.enter_context(Renderer(site, SEED, is_plain=False))
        crowd = RandomWalkers(site, SEED, 0.2)

        def draw(view: View, rates: View, seconds: float) -> Any:
            while crowd.next_time <= seconds:
                crowd.take_sample()
            return renderer.render(site.camera("a"), view, crowd.at(seconds), (), rates)

    head = RIG["LocatedHead"](site.camera("a"), draw, quirks, SEED)
    head.ramp = ramp
    return head


def errors_at_work(head: Any, seconds: float, random: np.random.Generator) -> np.ndarray:
    """It follows something for 5 to 12 s, and then swings at full speed to the next, anywhere."""
    errors, end = [], head.now + seconds
    while (start := head.now) < end:
        view = random.uniform([-150, -45, 1], [150, -5, 4])
        rates = random.uniform([-8, -1, 0], [8, 1, 0])
        errors.append(head.run(random.uniform(5, 12), lambda t: view + rates * (t - start)))  # noqa: B023
    return np.concatenate(errors)


def seconds_to_be_found(head: Any, random: np.random.Generator) -> float:
    """From the end of somebody else's move until the position is within half a degree for good."""
    head.run(1)
    head.turn_by_hand(*random.uniform([-150, -45, 1], [150, -5, 4]))
    while head.motors.view_at(head.now + 9)[:2] != head.motors.view[:2]:
        head.run(0.06)
    wrong = np.flatnonzero(~(head.run(8) < 0.5))
    return (wrong[-1] + 1) / 15 if len(wrong) else 0.0


def measure(
    name: str, minutes: int, picture: Path | None, *quirks: str, **flaws: float
) -> list[object]:
    with TemporaryDirectory() as folder, ExitStack() as stack:
        head, random = (
            make_head(Path(folder), stack, picture, *quirks, **flaws),
            np.random.default_rng(SEED),
        )
        swept, sweeping = head.sweep(), head.now
        save_map(swept.scenery, Path(folder, "map.npz"))
        head.start(swept.model, Path(folder, "map.npz")).run(2)
        head.cpu = 0.0
        errors = errors_at_work(head, 60 * minutes, random)
        cores = head.cpu / len(errors) * 15
        found = max(seconds_to_be_found(head, random) for _ in range(10))
    lost, errors = np.isnan(errors).mean(), np.nan_to_num(errors, nan=180)
    shown = *np.quantile(errors, [0.5, 0.95]), np.quantile(errors[-len(errors) // 10 :], 0.95)
    figures = [
        *(f"{each:.2f}" for each in shown),
        f"{100 * lost:.1f}",
        f"{found:.1f}",
        f"{cores:.2f}",
    ]
    return [name, minutes, f"{sweeping:.0f}", *figures]


def rows() -> Iterator[list[object]]:
    yield measure("drawn yard", 20, None)
    panorama = public_data("data/panorama/examplepano.jpg")
    yield measure("panorama", 5, panorama)
    yield measure(
        "the same, 0.3 s to full speed and 0.3° of backlash",
        5,
        panorama,
        ramp=0.3,
        backlash_deg=0.3,
    )
    yield measure(
        "the same, one speed of 40°/s",
        5,
        panorama,
        "one-speed",
        pan_speed_deg_s=40,
        tilt_speed_deg_s=40,
    )
    yield measure("the same, only relative moves", 5, panorama, "no-velocity")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    if pictures := [Path(name) for name in sys.argv[1:]]:
        table(
            "locating_others", ["picture", *HEADER[1:]], (measure(p.stem, 2, p) for p in pictures)
        )
    else:
        table("locating", HEADER, rows())
