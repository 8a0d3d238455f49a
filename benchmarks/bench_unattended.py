"""A site left alone for 20 minutes, while nodes are killed and frozen and everything else fails.

`ptz emulate` serves two ONVIF cameras with drawn people, and alone knows whom they observe. Their
video passes through a relay that stalls. Captures, state, /tmp and the log share one small disk,
which fills up and turns read-only. It all runs in network and mount namespaces of its own.

    bench_unattended.py [MINUTES [SEED]]
"""

import json
import os
import random
import re
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import rclpy
from harness import PTZ, table

from ptz_msgs.msg import Capture
from ptz_sim.emulators.web_server import VIDEO_PATH

MINUTES, SEED = float((sys.argv[1:] or [20])[0]), int((sys.argv[2:] or [0])[0])
CALM, SETTLE = 90, 45  # seconds: measured before and after, and allowed for the last recovery
MISHAP_EVERY = 12  # seconds, on average
PORTS = {"west": 8001, "east": 8002}


def write_sites(folder: Path) -> tuple[Path, Path]:
    """The emulator's, and the one that is run."""
    model = {"pixels": [640, 360], "focal_mm": [3.8, 19], "pan_deg": [-170, 170]}
    site = {"floor": {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]]}, "models": {"dome": model}}
    site |= {"requirements": {"pixels_per_metre": 80, "framing": "body"}}
    site |= {"walkers": {"count": 3, "speed": 0.8}}
    for kind in ("true", "site"):
        site["cameras"] = []
        for (name, port), x, yaw in zip(PORTS.items(), (1, 19), (0, 180), strict=True):
            driver = {"type": "onvif", "host": "127.0.0.1", "port": port}
            video = {"video": f"http://127.0.0.1:{port + 100}{VIDEO_PATH}"}
            camera = {"name": name, "model": "dome", "position": [x, 7, 4], "rpy_deg": [0, 0, yaw]}
            camera |= {"home": {"tilt_deg": -20}, "detector": {"type": "background"}}
            site["cameras"].append(
                camera | {"driver": driver | ({"emulate": True} if kind == "true" else video)}
            )
        (folder / f"{kind}.yaml").write_text(json.dumps(site))
    return folder / "true.yaml", folder / "site.yaml"


def relay(port: int, is_flowing: threading.Event) -> None:
    """Passes a camera's video on. While it stalls, the connection stays open and is silent."""

    def copy(source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError), source, sink:
            while data := source.recv(2**16):
                is_flowing.wait()
                sink.sendall(data)

    with socket.create_server(("127.0.0.1", port + 100)) as server:
        while True:
            ends = server.accept()[0], socket.create_connection(("127.0.0.1", port))
            for pair in (ends, ends[::-1]):
                threading.Thread(target=copy, args=pair, daemon=True).start()


class Mishaps:
    """Each method does harm, and those that last undo it by themselves."""

    def __init__(self, up: psutil.Popen, disk: Path, flowing: list[threading.Event]) -> None:
        self.counts, self.endings = Counter[str](), list[threading.Timer]()
        self._up, self._disk, self._flowing, self._chance = up, disk, flowing, random.Random(SEED)
        self._disk_is_free = threading.Lock()

    def cause_one(self) -> None:
        kinds = [self.kill, self.freeze, self.stall, self.fill_disk, self.lock_disk]
        (harm,) = self._chance.choices(kinds, [5, 2, 2, 1, 0.5])
        with suppress(psutil.Error):
            self.counts[harm.__name__] += harm() is not False

    def kill(self) -> None:
        self._chance.choice(self._up.children()).kill()

    def freeze(self) -> None:
        self._chance.choice(self._up.children()).suspend()

    def stall(self) -> None:
        (is_flowing := self._chance.choice(self._flowing)).clear()
        self._later(is_flowing.set)

    def fill_disk(self) -> bool:
        if is_done := self._disk_is_free.acquire(blocking=False):
            with suppress(OSError), (self._disk / "filler").open("wb", 0) as filler:
                while filler.write(bytes(2**16)):
                    pass
            self._later((self._disk / "filler").unlink, self._disk_is_free.release)
        return is_done

    def lock_disk(self) -> bool:
        """A disk with an open log cannot be remounted, so its folders get a read-only twin."""
        if is_done := self._disk_is_free.acquire(blocking=False):
            subprocess.run(["mount", "--bind", "-o", "ro", self._disk, self._disk], check=True)
            self._later(
                lambda: subprocess.run(["umount", "-l", self._disk], check=True),
                self._disk_is_free.release,
            )
        return is_done

    def _later(self, *steps: Callable[[], object]) -> None:
        seconds = self._chance.uniform(5, 40)
        self.endings.append(threading.Timer(seconds, lambda: [step() for step in steps]))
        self.endings[-1].start()


def run(folder: Path) -> None:
    (disk := folder / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "none", disk], check=True)
    true, site = write_sites(folder)
    with (folder / "truth.txt").open("w") as counts:
        emulator = psutil.Popen([*PTZ, "emulate", true, "--walkers"], stderr=counts)
    while "emulating" not in (folder / "truth.txt").read_text():
        time.sleep(0.2)
    flowing = [threading.Event() for _ in PORTS]
    for port, is_flowing in zip(PORTS.values(), flowing, strict=True):
        is_flowing.set()
        threading.Thread(target=relay, args=(port, is_flowing), daemon=True).start()
    with (disk / "log.txt").open("w") as log:
        variables = os.environ | {"ROS_HOME": str(disk), "TMPDIR": str(disk)}
        command = [*PTZ, "up", site, "--captures", disk / "captures"]
        up = psutil.Popen(command, env=variables, stdout=log, stderr=log)
    probe, announced = rclpy.create_node("probe", namespace="ptz"), list[Capture]()
    probe.create_subscription(Capture, "captures", announced.append, 1000)

    def wait(seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            if up.poll() is not None:
                sys.exit(f"the site has ended:\n{(disk / 'log.txt').read_text()}")
            rclpy.spin_once(probe, timeout_sec=0.2)

    def samples() -> np.ndarray:
        return np.array(re.findall(r"\d+", (folder / "truth.txt").read_text())[-2:], int)

    def calm() -> list[str]:
        before = samples()
        wait(CALM)
        observed, total = samples() - before
        processes = [up, *up.children()]
        megabytes = sum(each.memory_full_info().pss for each in processes) / 1e6
        shared = sum(file.stat().st_blocks for file in Path("/dev/shm").iterdir()) * 512 / 1e6
        own = up.memory_full_info().uss / 1e6
        figures = 100 * observed / total, len(processes), megabytes, own, shared, up.num_fds()
        return [f"{figure:.0f}" for figure in figures]

    try:
        wait(SETTLE)
        rows, mishaps = [["before", *calm()]], Mishaps(up, disk, flowing)
        site.unlink()
        end, gaps = time.monotonic() + 60 * MINUTES, random.Random(SEED)
        while time.monotonic() < end:
            mishaps.cause_one()
            wait(gaps.expovariate(1 / MISHAP_EVERY))
        wait(0.1)
        for ending in mishaps.endings:
            ending.join()
        wait(SETTLE)
        rows.append(["after", *calm()])
    finally:
        for process in (up, emulator):
            with suppress(psutil.Error):
                process.terminate()
            process.wait(30)
        log_text = (disk / "log.txt").read_text(errors="replace")
        print(log_text if os.environ.get("PTZ_SHOW_LOG") else "", end="")

    header = ["calm", "observed, %", "processes", "PSS, MB", "of that only in `ptz up`"]
    table("unattended", [*header, "/dev/shm, MB", "its open files"], rows)
    lines = (disk / "captures/index.jsonl").read_text().splitlines()
    listed = {entry["file"]: entry["track"] for entry in map(json.loads, lines)}
    files = {file.name for file in (disk / "captures").glob("*.jpg")}
    flaws = {
        "pictures not in the index": len(files - listed.keys()),
        "lines without a picture": len(listed.keys() - files),
        "people whose pictures are gone": len({c.track for c in announced} - {*listed.values()}),
        "tracebacks": log_text.count("Traceback"),
    }
    story = {name.replace("_", " "): count for name, count in sorted(mishaps.counts.items())}
    story |= {"pictures": len(files), "lines of log": log_text.count("\n")} | flaws
    table("unattended_story", list(story), [list(story.values())])
    subprocess.run(["umount", "-l", disk], check=True)
    if any(flaws.values()) or float(rows[1][1]) < float(rows[0][1]) / 2:
        sys.exit("failed: the site did not come through")


if __name__ == "__main__":
    if not os.environ.get("PTZ_HAS_NAMESPACES"):
        os.environ.update(PTZ_HAS_NAMESPACES="1", ROS_DOMAIN_ID="0")
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        script = 'ip link set lo up && mount -t tmpfs none /dev/shm && exec "$@"'
        os.execvp("unshare", ["unshare", "-rmn", "sh", "-c", script, "-", *sys.orig_argv])
    rclpy.init()
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        run(Path(name))
    rclpy.shutdown()
