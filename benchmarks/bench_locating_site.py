"""The README's three commands on one emulated camera, with its position and with only velocities.

The emulator alone knows where the people are, and counts whom the camera observes.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from harness import PTZ, cache_with_network, table

SECONDS, RUNS = 150, int(sys.argv[1]) if sys.argv[1:] else 2
KINDS = {"reports its position": [], "only velocities": ["no-feedback", "no-absolute"]}
MODEL = {
    "pixels": [640, 360],
    "focal_mm": [3.8, 19],
    "pan_deg": [-170, 170],
    "tilt_deg": [-90, 10],
    "pan_speed_deg_s": 90,
    "tilt_speed_deg_s": 90,
    "zoom_speed_mm_s": 20,
    "video_delay_s": 0.3,
    "sensor_noise": 2,
}


@contextmanager
def started(*arguments: object) -> Iterator["subprocess.Popen[str]"]:
    command = [*PTZ, *map(str, arguments)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as run:
        try:
            yield run
        finally:
            run.terminate()
            run.communicate()


def write_truth(path: Path, port: int, quirks: list[str]) -> None:
    driver = {"type": "onvif", "host": "127.0.0.1", "port": port, "emulate": True, "quirks": quirks}
    camera = {"name": "a", "model": "m", "position": [4, 7, 4], "driver": driver}
    truth = {
        "format": 1,
        "floor": {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]]},
        "models": {"m": MODEL},
        "cameras": [camera | {"detector": {"type": "onnx"}, "home": {"tilt_deg": -15}}],
        "walkers": {"count": 3, "speed": 0.8},
        "requirements": {"dori": "recognise", "framing": "body"},
    }
    path.write_text(yaml.safe_dump(truth))


def percent_observed(truth: Path, site: Path) -> float:
    """A new emulator, so that every run has the same walkers, and nothing learned."""
    with (
        TemporaryDirectory() as os.environ["ROS_HOME"],
        started("emulate", truth, "--walkers") as emulator,
    ):
        emulator.stderr.readline()
        with subprocess.Popen(
            [*PTZ, "up", site, "--no-viewer", "--isolated"], stderr=sys.stderr
        ) as run:
            began = time.monotonic()
            line = next(line for line in emulator.stderr if time.monotonic() > began + SECONDS)
            run.terminate()
    observed, total = map(int, re.findall(r"\d+", line))
    return 100 * observed / total


def scores(truth: Path, site: Path) -> list[str]:
    runs = [percent_observed(truth, site) for _ in range(RUNS)]
    return [f"{sum(runs) / RUNS:.1f}", ", ".join(f"{score:.1f}" for score in runs)]


def rows(folder: Path) -> Iterator[list[object]]:
    for number, (kind, quirks) in enumerate(KINDS.items()):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        truth, site = folder / f"truth{number}.yaml", folder / f"site{number}.yaml"
        write_truth(truth, port, quirks)
        init = ["init", "--width", "40", "--depth", "40", "--outdoor", "--output", site]
        subprocess.run([*PTZ, *init], check=True, capture_output=True)
        with started("emulate", truth, "--walkers") as emulator:
            emulator.stderr.readline()
            began, add = time.monotonic(), ["camera", "add", site, "gate", "--json"]
            added = subprocess.check_output([*PTZ, *add, "--address", f"127.0.0.1:{port}"])
            seconds = time.monotonic() - began
        assert json.loads(added)["driver"].get("position") == ("pictures" if quirks else None)
        yield [kind, f"{seconds:.0f}", *scores(truth, site)]
        if not quirks:  # a sweep measures the video's delay, which this camera has to learn
            content = yaml.safe_load(site.read_text())
            content["models"]["gate"]["video_delay_s"] = MODEL["video_delay_s"]
            site.write_text(yaml.safe_dump(content))
            yield ["the same, with its video's delay written in", "", *scores(truth, site)]


if __name__ == "__main__":
    with TemporaryDirectory() as folder, cache_with_network() as variables:
        os.environ.update(variables)
        header = ["the camera", "seconds to add it", "observed, %", "in each run"]
        table("locating_site", header, rows(Path(folder)))
