"""Run by test_machines.py in a network namespace of its own, which is the cameras' machine.

It makes two more, for the tracker and the planners, and prints how long each recovery took.
"""

import json
import os
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from ptz_msgs.msg import CameraCommand, SimWorld
from ptz_planner.bringup import ENVIRONMENT
from ptz_ros.nodes.conversions import from_stamp, from_view
from ptz_tools.supervisor import Supervisor

NODES = {
    "simulator": ("ptz_sim", None),
    "renderer": ("ptz_sim", None),
    "driver": ("ptz_driver", None),
    "tracker": ("ptz_tracker", "tracking"),
    "follow": ("ptz_planner", "planning"),
    "coordinator": ("ptz_planner", "planning"),
}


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
        command = [sys.executable, "-P", "-m", f"{package}.nodes.{name}", "--ros-args"]
        command += ["-p", f"site:={self.site}", "-p", "use_sim_time:=false"]
        self.processes.start(name, self.entries[machine] + command)


class Observer(Node):
    def __init__(self, processes):
        super().__init__("observer")
        self.processes, self.views, self.reported = processes, None, {}
        self.moved = self.caused = 0.0
        self.create_subscription(SimWorld, "sim/world", self._on_world, 1)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 50)
        for camera in ("north", "south"):
            self.create_subscription(CameraCommand, f"{camera}/command", self._on_command, 10)

    def _on_world(self, world):
        views = [from_view(view) for view in world.cameras]
        self.views, self.moved = views, self.moved if views == self.views else time.time()

    def _on_command(self, command):
        self.caused = max(self.caused, from_stamp(command.header.stamp))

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


def recoveries(processes, site):
    network = Network(processes, site)
    rclpy.init()
    observer = Observer(processes)
    for name in NODES:
        network.start(name)
    observer.seconds_until_control()
    for name in ("tracker", "follow", "coordinator", "driver"):
        processes.processes[name].kill()
        observer.until_cameras_rest()
        observer.reported.clear()
        network.start(name)
        observer.until(lambda name=name: f"/{name}" in observer.reported)
        yield name, observer.seconds_until_control()
    for machine in ("tracking", "planning"):
        ip(f"link set {machine} nomaster")
        observer.until_cameras_rest()
        ip(f"link set {machine} master hub")
        yield f"link to {machine}", observer.seconds_until_control()


if __name__ == "__main__":
    with Supervisor(ENVIRONMENT | dict(os.environ)) as supervisor:
        print(json.dumps(dict(recoveries(supervisor, sys.argv[1]))))
