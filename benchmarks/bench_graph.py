"""The demo's graph: real time, memory, and the delay from tracks to commands."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import rclpy
from harness import PTZ, cache_with_network, run_ptz, table
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import MarkerArray

from ptz_core.sites.loader import load_site
from ptz_msgs.msg import CameraCommand, TargetTrackArray
from ptz_planner.bringup import bundled_site
from ptz_ros.conversions import from_stamp
from ptz_tools.ros_environment import discovery_settings

SECONDS = 60


class Probe(Node):
    """Times by the middleware's own stamps, so that its own delays do not count."""

    def __init__(self, watching: bool) -> None:
        super().__init__("probe", namespace="ptz")
        self.sent: dict[float, int] = {}
        self.commanded: list[tuple[float, int]] = []
        self.create_subscription(TargetTrackArray, "tracks", self._on_tracks, 100)
        for name in load_site(bundled_site()).cameras:
            self.create_subscription(CameraCommand, f"{name}/command", self._on_command, 100)
        if watching:
            self.create_subscription(MarkerArray, "markers", lambda _: None, 1, raw=True)
            topic = "south/image_raw/compressed"
            self.create_subscription(CompressedImage, topic, lambda _: None, 1, raw=True)

    def _on_tracks(self, tracks: TargetTrackArray, info: dict) -> None:
        self.sent.setdefault(from_stamp(tracks.header.stamp), info["source_timestamp"])

    def _on_command(self, command: CameraCommand, info: dict) -> None:
        self.commanded.append((from_stamp(command.header.stamp), info["received_timestamp"]))


def measure(watching: bool, cache: dict[str, str]) -> list[object]:
    probe = Probe(watching)
    shutil.rmtree(
        Path(os.environ["ROS_HOME"]) / "ptz_network", ignore_errors=True
    )  # it learns anew
    command = [*PTZ, "up", "--no-viewer", "--duration", str(SECONDS), "--json"]
    command += ["--truth", str(bundled_site("courtyard-truth"))]
    run = psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=os.environ | cache
    )
    memory, loads = [], []

    def sample() -> None:
        try:
            usage = [p.memory_full_info() for p in [run, *run.children(recursive=True)]]
            memory.append([sum(u.pss for u in usage), sum(u.rss for u in usage)])
            loads.append(psutil.cpu_percent())
        except psutil.NoSuchProcess:
            pass

    probe.create_timer(5.0, sample)
    while run.poll() is None:
        rclpy.spin_once(probe, timeout_sec=0.1)
    probe.destroy_node()
    result = json.loads(run.stdout.read())
    delays = [
        (at - probe.sent[stamp]) / 1e6 for stamp, at in probe.commanded if stamp in probe.sent
    ]
    return [
        "markers and one PTZ image" if watching else "nothing",
        f"{result['real_time_factor']:.2f}",
        f"{len(probe.sent) / SECONDS:.1f}",
        *(f"{delay:.1f}" for delay in np.percentile(delays, [50, 95])),
        *(f"{peak / 2**20:.0f}" for peak in np.max(memory, axis=0)),
        f"{np.median(loads) / 100 * psutil.cpu_count():.1f}",
        f"{result['percent_observed']:.1f}",
        f"{result['percent_confirmed']:.0f}",
    ]


def demos() -> Iterator[list[object]]:
    for detector in ("`background`", "YOLOX-nano"):
        with cache_with_network(detector == "YOLOX-nano") as cache:
            for watching in (False, True):
                yield [detector, *measure(watching, cache)]


def forecourt() -> list[object]:
    result = run_ptz("up", bundled_site("forecourt"), "--no-viewer", "--duration", SECONDS)[0]
    return ["forecourt", f"{result['real_time_factor']:.2f}", f"{result['percent_observed']:.1f}"]


if __name__ == "__main__":
    with discovery_settings(isolated=True) as variables, TemporaryDirectory() as home:
        os.environ.update(variables, ROS_HOME=home)
        rclpy.init()
        header = ["detector", "watched", "real-time factor", "track reports/s", "median delay, ms"]
        header += ["95th percentile, ms", "PSS, MB", "summed RSS, MB", "cores busy", "observed, %"]
        header += ["confirmed at the end, %"]
        table("graph", header, demos())
        rclpy.shutdown()
        table("graph_own", ["own tracks", "real-time factor", "observed, %"], [forecourt()])
