"""The same site, walkers and planners, in our own simulator and in Gazebo."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from harness import public_data, run_ptz, table

from ptz_core.errors import MissingDependency
from ptz_core.sites.writer import rewritten_site
from ptz_sim._gazebo.installation import find_gazebo

PLAZA, NETWORK = public_data("sites/plaza.yaml"), public_data("data/models/yolox_nano.onnx")
ZARA = ("--trajectories", public_data("data/pedestrians/crowds_zara01.txt"), "--fps", 25)
# In lockstep, a high speed only lets Gazebo go as fast as the nodes allow.
IN_GAZEBO = ("--gazebo", "--speed", 100, "--isolated", "--no-viewer")


def with_network(content: dict[str, Any]) -> None:
    content["requirements"]["framing"] = "body"
    for camera in content["cameras"]:
        camera["detector"] = {"type": "onnx", "model": str(NETWORK)}


def rows(seeing: Path) -> Iterator[list[object]]:
    for label, site, tracks, seconds in (
        ("exact", PLAZA, "exact", 180),
        ("own, by YOLOX-nano", seeing, "own", 60),
    ):
        flags = (*ZARA, "--duration", seconds)
        ours, _, _ = run_ptz("simulate", site, *flags, "--tracks", tracks)
        theirs, _, _ = run_ptz("up", site, *flags, *IN_GAZEBO)
        scores = (f"{run['percent_observed']:.1f}" for run in (ours, theirs))
        yield [label, seconds, *scores, f"{theirs['real_time_factor']:.2f}"]


if __name__ == "__main__":
    try:
        find_gazebo()
    except MissingDependency as error:
        print(f"skipped: {error}")
        sys.exit(0)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "plaza.yaml"
        path.write_text(rewritten_site(PLAZA, with_network, path))
        columns = ["our simulator, %", "Gazebo, %", "Gazebo's speed, × real time"]
        table("gazebo", ["tracks", "seconds", *columns], rows(path))
