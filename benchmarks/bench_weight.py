"""What a whole site of one real camera weighs: cores and memory of every process of `ptz up`.

The camera is the ONVIF emulator. Its video is the PETS footage as H.264 over RTSP, from ffmpeg and
MediaMTX, which must be on the PATH. None of those three is counted.
"""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil
import rclpy
from harness import PTZ, public_data, table
from websockets.sync.client import connect

from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.sites.loader import load_site
from ptz_msgs.msg import BoxDetectionArray, Capture
from ptz_sim.emulators.head import Head
from ptz_sim.emulators.registry import start_emulator
from ptz_tools.ros_environment import discovery_settings

FOOTAGE, MODEL = public_data("data/pets/vtest.avi"), public_data("data/models/yolox_nano.onnx")
WARM_UP, SECONDS = 15, 40
# Size and bit rate, as cameras are commonly set up.
STREAMS = {"large": ("1920:1080", "4M"), "small": ("640:360", "512k")}
# Each case's streams, whether people are in view, and whether a browser shows the wall.
CASES = {
    "one stream, nobody": (1, False, False),
    "two streams, nobody": (2, False, False),
    "one stream, a crowd": (1, True, False),
    "two streams, a crowd": (2, True, False),
    "one stream, a crowd, wall open": (1, True, True),
}
TOOTHBRUSH = 79  # for "nobody", the detector looks for these, which costs the same


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def running(*command: object, **options: Any) -> Iterator[psutil.Popen]:
    process = psutil.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(30)


def encode(folder: Path) -> None:
    """Thirty seconds at 25 frames a second, with a key frame every two and no B-frames."""
    for name, (size, rate) in STREAMS.items():
        filters = f"setpts=N/7/TB,fps=25,crop=768:432,scale={size},noise=alls=3:allf=t"
        command = ["ffmpeg", "-v", "error", "-i", FOOTAGE, "-t", "30", "-vf", filters]
        command += ["-c:v", "libx264", "-preset", "veryfast", "-bf", "0", "-g", "50", "-b:v", rate]
        subprocess.run([*command, folder / f"{name}.mp4"], check=True)


@contextmanager
def streaming(folder: Path) -> Iterator[str]:
    """Yields the address under which the streams loop."""
    address = f"127.0.0.1:{free_port()}"
    settings = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False)
    settings |= {"rtspAddress": address, "rtspTransports": ["tcp"], "paths": {"all_others": {}}}
    (folder / "mediamtx.yml").write_text(json.dumps(settings))
    with ExitStack() as stack:
        server = running("mediamtx", folder / "mediamtx.yml", stdout=subprocess.DEVNULL, cwd=folder)
        stack.enter_context(server)
        time.sleep(2)
        for name in STREAMS:
            play = ["-re", "-stream_loop", -1, "-i", folder / f"{name}.mp4", "-c", "copy"]
            send = ["-f", "rtsp", "-rtsp_transport", "tcp", f"rtsp://{address}/{name}"]
            stack.enter_context(running("ffmpeg", "-v", "fatal", *play, *send))
        yield f"rtsp://{address}"


def write_site(path: Path, server: str, streams: int, has_people: bool) -> None:
    """The footage does not turn with the head, so the head has little room to turn."""
    model = {"pixels": [1920, 1080], "horizontal_fov_deg": [36, 34]}
    model |= {"pan_deg": [-1, 1], "tilt_deg": [-17, -15]}
    driver = {"type": "onvif", "host": "127.0.0.1", "port": free_port(), "video": f"{server}/large"}
    driver |= {"small_video": f"{server}/small"} if streams > 1 else {}
    camera = {"name": "gate", "model": "dome", "position": [0, 0, 7], "home": {"tilt_deg": -16}}
    detector = {"type": "onnx", "model": str(MODEL), "class_id": 0 if has_people else TOOTHBRUSH}
    camera |= {"driver": driver, "detector": detector}
    wanted = {"pixels_per_metre": 80, "framing": "body"}
    path.write_text(
        json.dumps({"models": {"dome": model}, "cameras": [camera], "requirements": wanted})
    )


@contextmanager
def emulating(site: Path) -> Iterator[None]:
    camera, lock, ended = load_site(site).cameras["gate"], threading.Lock(), threading.Event()
    motors = SimulatedCamera(camera.model, camera.home, time.monotonic())

    def turn() -> None:
        while not ended.wait(0.02):
            with lock:
                motors.advance(time.monotonic())

    emulator = start_emulator(camera, Head(motors, time.monotonic, lock))
    threading.Thread(target=turn, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        emulator.close()


def watch_the_wall(address: str) -> None:
    """Asks for news as the page does, until the site ends."""
    with suppress(Exception), connect(f"ws://{address}/wall/socket", max_size=None) as page:
        while page.recv():
            time.sleep(0.05)
            page.send(json.dumps({"show": [0]}))


def name_of(process: psutil.Process) -> str:
    found = re.search(r"nodes\.(\w+)", " ".join(process.cmdline()))
    return found[1] if found else "ptz up"


def measure(
    folder: Path, server: str, streams: int, has_people: bool, has_wall: bool
) -> dict[str, Any]:
    """Cores and megabytes by node, and what the site got done meanwhile."""
    site, log = folder / "site.yaml", folder / "log.txt"
    write_site(site, server, streams, has_people)
    probe, boxes, saved = rclpy.create_node("probe", namespace="ptz"), [], []
    probe.create_subscription(BoxDetectionArray, "gate/detections", boxes.append, 100)
    probe.create_subscription(Capture, "captures", saved.append, 100)

    def spin(seconds: float, is_done: Any = bool) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not is_done():
            rclpy.spin_once(probe, timeout_sec=0.1)

    with ExitStack() as stack:
        home = stack.enter_context(TemporaryDirectory())
        stack.enter_context(emulating(site))
        output = {"stdout": stack.enter_context(log.open("w")), "stderr": subprocess.STDOUT}
        command = [*PTZ, "up", site, "--captures", Path(home) / "captures"]
        up = stack.enter_context(running(*command, env=os.environ | {"ROS_HOME": home}, **output))
        spin(120, lambda: boxes and "/wall" in log.read_text())
        if not (boxes and (address := re.search(r"http://(\S+)/wall", log.read_text()))):
            sys.exit(f"the site did not come up:\n{log.read_text()}")
        if has_wall:
            threading.Thread(target=watch_the_wall, args=(address[1],), daemon=True).start()
        spin(WARM_UP)
        processes = [up, *up.children(recursive=True)]
        before, began = [sum(each.cpu_times()[:2]) for each in processes], time.monotonic()
        boxes.clear()
        saved.clear()
        spin(SECONDS)
        seconds, nodes = time.monotonic() - began, dict[str, list[float]]()
        for process, earlier in zip(processes, before, strict=True):
            sums = nodes.setdefault(name_of(process), [0.0, 0.0])
            sums[0] += (sum(process.cpu_times()[:2]) - earlier) / seconds
            sums[1] += process.memory_full_info().pss / 1e6
    probe.destroy_node()
    people = sum(len(each.detections) for each in boxes) / max(len(boxes), 1)
    return {"nodes": nodes, "rate": len(boxes) / seconds, "people": people, "saved": len(saved)}


def report(results: dict[str, dict[str, Any]]) -> None:
    header = ["one 1080p camera", "cores", "PSS, MB", "pictures looked at/s", "boxes in each"]
    rows = []
    for case, result in results.items():
        cores, megabytes = map(sum, zip(*result["nodes"].values(), strict=True))
        work = f"{result['rate']:.1f}", f"{result['people']:.1f}", result["saved"]
        rows.append([case, f"{cores:.2f}", f"{megabytes:.0f}", *work])
    table("weight", [*header, "captures"], rows)
    by_case = [result["nodes"] for result in results.values()]
    rows = [
        [name, *("{:.3f} / {:.0f}".format(*nodes.get(name, (0, 0))) for nodes in by_case)]
        for name in sorted(by_case[0], key=by_case[0].get, reverse=True)
    ]
    table("weight_by_node", ["cores / PSS, MB", *results], rows)


if __name__ == "__main__":
    if not (shutil.which("ffmpeg") and shutil.which("mediamtx")):
        print("skipped: ffmpeg or mediamtx is absent; see docs/benchmarks.md")
        sys.exit(0)
    with discovery_settings(isolated=True) as variables, TemporaryDirectory() as name:
        os.environ.update(variables)
        rclpy.init()
        encode(Path(name))
        with streaming(Path(name)) as server:
            report({case: measure(Path(name), server, *how) for case, how in CASES.items()})
        rclpy.shutdown()
