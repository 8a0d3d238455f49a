"""How much one dead or slow camera among twenty delays the commands to the others."""

import multiprocessing
import os
import random
import socket
import threading
import time
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from harness import table

from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.sites.loader import load_site
from ptz_driver.session import Session
from ptz_sim.emulators.head import Head
from ptz_sim.emulators.registry import start_emulator

CAMERAS, ROUNDS, COMMANDS = 20, 3, 250
PROTOCOLS = ("onvif", "vapix", "visca", "pelco-d")
TROUBLES = {"well": (), "dead": ("lost-replies",), "slow": ("slow",)}


class TimedHead(Head):
    """Notes when each goal for pan arrives. The monotonic clock is the same in every process."""

    def __init__(self, motors: SimulatedCamera) -> None:
        super().__init__(motors, time.monotonic, threading.Lock())
        self.arrivals: list[tuple[float, float]] = []

    def go_to(
        self, pan: float | None = None, tilt: float | None = None, zoom: float | None = None
    ) -> None:
        if pan is not None:
            self.arrivals.append((time.monotonic(), -pan))
        with self._lock:
            self._motors.advance(time.monotonic())  # or every reading replays every command
        super().go_to(pan, tilt, zoom)


def write_site(path: Path, first_protocol: int) -> None:
    with ExitStack() as stack:
        probes = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(CAMERAS)
        ]
        ports = [probe.getsockname()[1] for probe in probes]
    cameras = [
        {"name": f"c{n}", "model": "m", "position": [1, 1, 4]}
        | {
            "driver": {
                "type": PROTOCOLS[(first_protocol + n) % 4],
                "host": "127.0.0.1",
                "port": port,
            }
        }
        for n, port in enumerate(ports)
    ]
    floor = {"polygon": [[0, 0], [9, 0], [9, 9], [0, 9]]}
    models = {"m": {"focal_mm": [4, 40], "pan_deg": [-170, 170]}}
    path.write_text(yaml.safe_dump({"floor": floor, "models": models, "cameras": cameras}))


def emulate(path: Path, orders: Connection) -> None:
    """In a process of its own, as cameras are. An order is the quirks of the first camera."""
    cameras = load_site(path).cameras.values()
    heads = [TimedHead(SimulatedCamera(c.model, c.home, time.monotonic())) for c in cameras]
    for camera, head in zip(cameras, heads, strict=True):
        start_emulator(camera, head)
    orders.send(None)
    while (quirks := orders.recv()) is not None:
        heads[0].quirks.clear()
        heads[0].quirks.update(quirks)
        orders.send([head.arrivals for head in heads])
        for head in heads:
            head.arrivals = []


def delays(sessions: list[Session], orders: Connection, quirks: tuple[str, ...]) -> list[float]:
    """Milliseconds from each setpoint to its arrival at a healthy camera."""
    orders.send(quirks)
    orders.recv()
    sent, dice = [], random.Random(0)
    for count in range(COMMANDS):
        index, pan = count % CAMERAS, dice.uniform(-60, 60)
        sent.append((index, time.monotonic(), pan))
        sessions[index].driver.command(View.from_degrees(pan, -20, 4))
        for session in sessions:
            session.driver.poll()
        time.sleep(dice.uniform(0.01, 0.03))
    time.sleep(0.5)
    orders.send(())
    arrivals = orders.recv()
    first = sessions[0].driver
    sessions[0].wait(lambda: first.online and not first.fault, 20)
    return [
        1e3
        * min((t - at for t, seen in arrivals[i] if t > at and abs(seen - pan) < 0.05), default=9)
        for i, at, pan in sent
        if i
    ]


def measure(path: Path) -> dict[str, list[float]]:
    context = multiprocessing.get_context("spawn")
    orders, theirs = context.Pipe()
    emulators = context.Process(target=emulate, args=(path, theirs), daemon=True)
    emulators.start()
    orders.recv()
    found: dict[str, list[float]] = {name: [] for name in TROUBLES}
    with ExitStack() as stack:
        cameras = load_site(path).cameras.values()
        sessions = [stack.enter_context(Session(camera, path.parent)) for camera in cameras]
        for session in sessions:
            session.view()
        for name in [*TROUBLES] * ROUNDS:  # in turn, so that the machine's load is shared out
            found[name] += delays(sessions, orders, TROUBLES[name])
    orders.send(None)
    emulators.join()
    return found


if __name__ == "__main__":
    rows = []
    with TemporaryDirectory() as scratch:
        for first, protocol in enumerate(PROTOCOLS):
            write_site(site := Path(scratch) / "site.yaml", first)
            found = measure(site)
            well, dead, slow = (np.percentile(found[name], 95) for name in TROUBLES)
            rows.append([protocol, *(f"{ms:.1f}" for ms in (well, dead, slow))])
    header = ["the one camera", "all well, ms", "it is dead, ms", "it is slow, ms"]
    table("dead_camera", header, rows)
    print(f"load average: {os.getloadavg()[0]:.1f}")
