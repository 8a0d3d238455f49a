"""Run by test_machines.py in a network namespace of its own, which is the cameras' machine.

It makes two more, for the tracker and the planners, and prints how long each recovery took. Its
argument is the least number of seconds for which a link stays cut.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from ptz_msgs.msg import (
    CameraAssignmentArray,
    CameraCommand,
    CameraVelocity,
    CameraViewArray,
    SimWorld,
)
from ptz_msgs.srv import Dispatch
from ptz_planner.bringup import ENVIRONMENT
from ptz_ros.conversions import from_stamp, from_view
from ptz_tools.supervisor import Supervisor

NODES = {
    "simulator": ("ptz_sim", None),
    "renderer": ("ptz_sim", None),
    "driver": ("ptz_driver", None),
    "tracker": ("ptz_tracker", "tracking"),
    "follow": ("ptz_planner", "planning"),
    "coordinator": ("ptz_planner", "planning"),
    "cover": ("ptz_planner", "planning"),
    "dispatcher": ("ptz_planner", "planning"),
}
# Started last: cameras that cover need not rest when following ends.
LATE = ("cover", "dispatcher")
LENS = {"pixels": [480, 360], "horizontal_fov_deg": 110}
VISCA = {"type": "visca", "host": "127.0.0.1", "port": 52381, "emulate": True}
SITE = {
    "format": 1,
    "floor": {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]]},
    "models": {"dome": {"pixels": [640, 360], "focal_mm": [3.8, 45.6]}},
    "cameras": [
        {"name": "south", "model": "dome", "position": [1, 1, 5]},
        {"name": "north", "model": "dome", "position": [19, 13, 5], "driver": VISCA},
    ],
    "static_cameras": [
        {"name": "eye", "position": [10, 7, 11], "rpy_deg": [0, 89, 90], "calibration": LENS}
    ],
    "objects": [{"name": "crate", "box": {"center": [3, 11, 0.5], "size": [1, 1, 1]}}],
    "walkers": {"count": 6},
    "requirements": {"dori": "identify"},
}
ISOLATED = ["unshare", "--map-root-user", "--net"]


def can_make_machines():
    bridge = ["ip", "link", "add", "hub", "type", "bridge"]
    return shutil.which("unshare") and not subprocess.run(ISOLATED + bridge).returncode


def measure(cut_for):
    """Runs this file in a namespace. Returns the seconds that each recovery took."""
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would bypass the links
    }
    script = [*ISOLATED, sys.executable, __file__, str(cut_for)]
    run = subprocess.run(script, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def ip(words, prefix=()):
    subprocess.run([*prefix, "ip", *words.split()], check=True)


class Network:
    def __init__(self, processes, site):
        self.processes, self.site, self.entries = processes, site, {None: []}
        for words in (
            "link set lo up",
            "link add hub type bridge mcast_snooping 0",
            "link set hub up",
        ):
            ip(words)
        ip("address add 10.9.0.1/24 dev hub")
        for number, machine in enumerate(("tracking", "planning"), start=2):
            self._add_machine(machine, f"10.9.0.{number}/24")

    def _add_machine(self, name, address):
        self.processes.start(name, ["unshare", "-n", "sleep", "infinity"])
        pid = self.processes.processes[name].pid
        while os.stat(f"/proc/{pid}/ns/net").st_ino == os.stat("/proc/self/ns/net").st_ino:  # noqa: PTH116
            time.sleep(0.01)
        self.entries[name] = ["nsenter", "-t", str(pid), "-n"]
        ip(f"link add {name} up master hub type veth peer name wire netns {pid}")
        for words in ("link set lo up", "link set wire up", f"address add {address} dev wire"):
            ip(words, self.entries[name])

    def start(self, name):
        package, machine = NODES[name]
        command = [sys.executable, "-m", f"{package}.nodes.{name}", "--ros-args"]
        command += ["-p", f"site:={self.site}", "-p", "use_sim_time:=false"]
        self.processes.start(name, self.entries[machine] + command)


class Observer(Node):
    def __init__(self, processes):
        super().__init__("observer")
        self.processes, self.views, self.reported = processes, None, {}
        self.moved = self.caused = self.covered = 0.0
        self.holders = set()
        self.dispatch = self.create_client(Dispatch, "dispatch")
        self.velocity_out = self.create_publisher(CameraVelocity, "north/velocity", 1)
        self.create_subscription(CameraViewArray, "cover/views", self._on_cover, 1)
        self.create_subscription(CameraAssignmentArray, "assignments", self._on_owners, 10)
        self.create_subscription(SimWorld, "sim/world", self._on_world, 1)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 50)
        for camera in ("north", "south"):
            self.create_subscription(CameraCommand, f"{camera}/command", self._on_command, 10)

    def _on_world(self, world):
        views = [from_view(view) for view in world.cameras]
        self.views, self.moved = views, self.moved if views == self.views else time.time()

    def _on_command(self, command):
        self.caused = max(self.caused, from_stamp(command.header.stamp))

    def _on_cover(self, wishes):
        self.covered = from_stamp(wishes.header.stamp) if wishes.views else self.covered

    def _on_owners(self, assignments):
        self.holders = {camera.holder for camera in assignments.cameras}

    def _on_report(self, report):
        self.reported |= {status.name.split(":")[0]: time.time() for status in report.status}

    def until(self, condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            rclpy.spin_once(self, timeout_sec=0.05)
            for line in self.processes.lines(0):
                print(*line, file=sys.stderr)

    def until_cameras_rest(self):
        start = time.time()
        self.until(lambda: time.time() - max(self.moved, start) > 1.5)

    def seconds_until_control(self):
        """Until an image taken from now on has caused a command, and a camera has then moved."""
        start = time.time()
        self.until(lambda: self.caused > start)
        commanded = time.time()
        self.until(lambda: self.moved > commanded)
        return time.time() - start

    def seconds_until_covered(self):
        start = time.time()
        self.until(lambda: self.covered > start)
        return time.time() - start

    def seconds_until_dispatched(self):
        start, call = time.time(), Dispatch.Request()
        call.request.objects, call.request.incident = ["crate"], str(start)
        call.request.apply, call.request.max_cameras, call.request.hold = True, 1, 1.0
        self.until(self.dispatch.service_is_ready)
        while str(start) not in self.holders:  # a client asks again when its question was lost
            assert time.time() - start < 90, "nothing was dispatched"
            asked = time.time()
            self.dispatch.call_async(call)
            self.until(lambda asked=asked: str(start) in self.holders or time.time() > asked + 1)
        return time.time() - start

    def turn_north(self):
        """By velocity, which a VISCA camera keeps until it is told to stop."""
        start = time.time()
        while time.time() < start + 0.7:
            self.velocity_out.publish(CameraVelocity(pan=0.3))
            rclpy.spin_once(self, timeout_sec=0.05)


def recoveries(processes, site, cut_for):
    network = Network(processes, site)
    rclpy.init()
    observer = Observer(processes)

    def bring_back(name):
        observer.reported.clear()
        network.start(name)
        observer.until(lambda: f"/{name}" in observer.reported)

    def kill(name):
        processes.processes[name].kill()
        observer.until(lambda: time.time() - observer.reported[f"/{name}"] > 1)

    for name in NODES.keys() - LATE:
        network.start(name)
    observer.seconds_until_control()
    for name in ("tracker", "follow", "coordinator", "driver"):
        processes.processes[name].kill()
        observer.until_cameras_rest()
        bring_back(name)
        yield name, observer.seconds_until_control()
    for machine in ("tracking", "planning"):
        ip(f"link set {machine} nomaster")
        mended = time.time() + cut_for
        observer.until_cameras_rest()
        observer.until(lambda mended=mended: time.time() > mended)
        ip(f"link set {machine} master hub")
        yield f"link to {machine}", observer.seconds_until_control()

    kill("tracker")  # which leaves the cameras to the other planners
    works = observer.seconds_until_covered, observer.seconds_until_dispatched
    for name, seconds_until_it_works in zip(LATE, works, strict=True):
        bring_back(name)
        kill(name)
        bring_back(name)
        yield name, seconds_until_it_works()

    kill("coordinator")
    observer.turn_north()
    kill("driver")
    assert time.time() - observer.moved < 0.5, "the camera should still be turning"
    bring_back("driver")
    returned = time.time()
    observer.until_cameras_rest()
    yield "driver, while turning by velocity", max(observer.moved - returned, 0)


if __name__ == "__main__":
    with TemporaryDirectory() as home:
        (site := Path(home) / "site.yaml").write_text(json.dumps(SITE))
        with Supervisor(ENVIRONMENT | dict(os.environ, ROS_HOME=home)) as supervisor:
            print(json.dumps(dict(recoveries(supervisor, site, float(sys.argv[1])))))
