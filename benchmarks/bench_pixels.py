"""The whole loop from pixels: YOLOX-nano on drawn pictures, against made-up boxes."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from harness import public_data, run_ptz, table

from ptz_core.sites.writer import rewritten_site
from ptz_planner.bringup import bundled_site

MODEL, PLAZA = public_data("data/models/yolox_nano.onnx"), public_data("sites/plaza.yaml")
ZARA = {f"zara0{n}": public_data(f"data/pedestrians/crowds_zara0{n}.txt") for n in (1, 2)}
SEEDS = range(100, 104)  # nothing was tuned on these
# Roll, pitch and yaw by which each mount of the plaza is off, in degrees.
TURNS = {"south": (0, 1.4, -1.4), "north": (0, -1.4, -1.4)}
FLAWS = {
    "focal_mm": [3.7, 43.3],
    "video_delay_s": 0.3,
    "latency_s": 0.1,
    "backlash_deg": 0.1,
    "exposure_s": 0.01,
    "sensor_noise": 3,
}


def write(source: Path, path: Path, is_flawed: bool = False) -> Path:
    def change(content: dict[str, Any]) -> None:
        content["requirements"]["framing"] = "body"
        content["models"]["dome"] |= FLAWS if is_flawed else {}
        for camera in content["cameras"]:
            camera["detector"] = {"type": "onnx", "model": str(MODEL.absolute())}
            if is_flawed:
                rpy = np.array(camera["rpy_deg"], float)
                camera["rpy_deg"] = (rpy + TURNS[camera["name"]]).tolist()

    path.write_text(rewritten_site(source, change, path))
    return path


def row(site: str, walkers: str, runs: list[list[object]]) -> list[object]:
    def mean(boxes: str) -> float:
        results = (run_ptz("simulate", *run, "--tracks", "own", "--boxes", boxes) for run in runs)
        return float(np.mean([result["percent_observed"] for result, *_ in results]))

    made_up, drawn = mean("made-up"), mean("drawn")
    return [site, walkers, f"{made_up:.1f}", f"{drawn:.1f}", f"{100 * drawn / made_up:.0f}"]


def rows(folder: Path) -> Iterator[list[object]]:
    forecourt = write(bundled_site("forecourt"), folder / "forecourt.yaml")
    yield row("forecourt", "random, 4 × 60 s", [[forecourt, "--seed", seed] for seed in SEEDS])
    plaza, truth = write(PLAZA, folder / "plaza.yaml"), write(PLAZA, folder / "truth.yaml", True)
    for site, flags in (("plaza", []), ("plaza, mismeasured", ["--truth", truth])):
        for name, path in ZARA.items():
            walkers = ["--trajectories", path, "--fps", 25, "--seed", SEEDS[0]]
            yield row(site, name, [[plaza, *walkers, *flags]])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        header = ["site", "walkers", "made-up boxes, %", "YOLOX-nano, %", "as a share of that, %"]
        table("pixels", header, rows(Path(scratch)))
