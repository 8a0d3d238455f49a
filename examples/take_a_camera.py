"""Steer one of the demo's cameras by hand, then hand it back. Start `ptz up` first."""

import sys

from ptz_core.cameras.model import View
from ptz_ros.client import PtzClient

with PtzClient(*sys.argv[1:]) as network:
    network.take("south", seconds=30, reason="checking the gate")
    network.move("south", View.from_degrees(pan_deg=-80, tilt_deg=-15, focal_mm=12))
    for camera in network.assignments().values():
        print(camera.name, camera.reason, sep=": ")
    print("released", *network.release())
