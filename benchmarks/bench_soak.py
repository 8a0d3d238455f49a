"""100 simulated cameras and 500 walkers, without images: decisions per second, and memory."""

import json
import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from harness import PTZ, table
from rclpy.node import Node

from ptz_tools.ros_environment import discovery_settings

SECONDS = float(os.environ.get("SOAK_SECONDS", 600))
SITE = {
    "format": 1,
    "floor": {"polygon": [[0, 0], [200, 0], [200, 200], [0, 200]]},
    "models": {"dome": {"focal_mm": [3.8, 45.6]}},
    "cameras": [
        {"name": f"c{n}", "model": "dome", "position": [10 + n % 10 * 20, 10 + n // 10 * 20, 5]}
        for n in range(100)
    ],
    "requirements": {"dori": "identify"},
    "walkers": {"count": 500},
}
# Twice the aim, so that the planners and not the walkers' reports set the pace.
PARAMETERS = {"/**/simulator": {"ros__parameters": {"sample_rate": 10.0}}}


def fixed_loop() -> float:
    """Milliseconds for work that never changes, to tell a slower machine from slower nodes."""
    started = time.thread_time()
    sum(number * number for number in range(100_000))
    return 1000 * (time.thread_time() - started)


def soak(site: Path) -> tuple[np.ndarray, dict]:
    """Rows of seconds, decisions, megabytes, CPU seconds and `fixed_loop`; and the result."""
    (parameters := site.with_name("params.yaml")).write_text(yaml.safe_dump(PARAMETERS))
    command = [*PTZ, "up", str(site), "--no-viewer", "--duration", str(SECONDS), "--json"]
    command += ["--params-file", str(parameters)]
    run = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    samples = []

    def on_report(report: DiagnosticArray) -> None:
        for item in (item for status in report.status for item in status.values):
            if item.key == "decisions" and int(item.value):
                nodes = run.children(recursive=True)
                memory = sum(node.memory_info().rss for node in nodes) / 2**20
                work = sum(sum(node.cpu_times()[:2]) for node in nodes)
                samples.append((time.monotonic(), int(item.value), memory, work, fixed_loop()))

    probe = Node("probe")
    probe.create_subscription(DiagnosticArray, "/diagnostics", on_report, 50)
    while run.poll() is None and not (samples and samples[-1][0] - samples[0][0] > SECONDS - 3):
        rclpy.spin_once(probe, timeout_sec=0.1)
    return np.array(samples), json.loads(run.communicate()[0])


if __name__ == "__main__":
    with discovery_settings(isolated=True) as variables, TemporaryDirectory() as home:
        os.environ.update(variables, ROS_HOME=home)
        rclpy.init()
        (path := Path(home) / "site.yaml").write_text(yaml.safe_dump(SITE))
        samples, result = soak(path)
    rows = [
        [
            f"{part[-1, 0] - samples[0, 0]:.0f}",
            f"{np.ptp(part[:, 1]) / np.ptp(part[:, 0]):.1f}",
            f"{np.median(part[:, 2]):.0f}",
            f"{1000 * np.ptp(part[:, 3]) / np.ptp(part[:, 1]):.0f}",
            f"{np.median(part[:, 4]):.1f}",
        ]
        for part in np.array_split(samples, 5)
    ]
    header = ["up to second", "decisions/s", "summed RSS, MB", "CPU per decision, ms"]
    table("soak", [*header, "a fixed loop, ms"], rows)
    print(result)
