"""A camera whose position comes from its pictures, behind the interface of one that tells it."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_driver._locating.locator import Locator
from ptz_driver._locating.map_file import load_map
from ptz_driver._locating.stepping import Stepping
from ptz_driver.device_units import DeviceUnits
from ptz_driver.protocols.device import Abilities, Device, Pose, Unsupported


class LocatedDevice:
    """Its position is that of the latest picture, so the safety rules go by what was seen."""

    def __init__(
        self, camera: Camera, device: Device, path: Path, clock: Callable[[], float]
    ) -> None:
        self.locator: Locator | None = None  # from the first connection on
        self.path = path  # of the map
        self._camera, self._device, self._clock = camera, device, clock
        self._units, self._noting = DeviceUnits(camera), threading.Lock()
        self._stepping = Stepping(device, 1 / camera.driver.rate)
        self._steps = np.array(Abilities().slowest)  # between the protocol's speeds

    def connect(self) -> Abilities:
        """Connect, and read the map. A bad map is a fault of a camera that can still be stopped."""
        told = self._device.connect()
        if not self.locator:
            scenery = load_map(self.path)
            self.locator = Locator(self._camera.model, scenery, self._clock(), time.time())
        self._steps = np.array(told.slowest)
        least = [speeds.rates[0] for speeds in self.locator.scenery.speeds]
        slowest = Pose(*np.clip(least / np.abs(self._rates_of(np.ones(3))), 0.01, 1).tolist())
        return replace(told, pan_deg=None, tilt_deg=None, slowest=slowest)

    def position(self) -> Pose | None:
        """None unless the latest picture could be measured. Only its changes mean anything."""
        if not self.locator or (pose := self.locator.seen(self._clock())) is None:
            return None
        pan, tilt = self._units.to_degrees(pose[:2]).tolist()
        return Pose(pan, tilt, float(pose[2]))

    def move_to(self, pose: Pose) -> None:
        """Refuse: the camera's own positions, if it has any, are not ours."""
        raise Unsupported("a camera that is located by its pictures is steered by velocity")

    def drive(self, rates: Pose) -> None:
        """Turn at shares of the model's speeds, by the nearest that the motors really have."""
        if not self.locator:
            raise Unsupported("the camera has no map yet")
        scenery, estimate = self.locator.scenery, self.locator.estimate(self._clock())
        zoom = estimate.view.focal_mm / self._camera.model.focal_at(0) if estimate else 1.0
        slowed = np.array([zoom**-scenery.slowing] * 2 + [1.0])
        wanted = self._rates_of(np.array(rates) * self._units.velocity_signs)
        shares, real = [], []
        for speeds, rate, step in zip(scenery.speeds, wanted / slowed, self._steps, strict=True):
            share = np.interp(abs(rate), speeds.rates, speeds.shares)
            share = min(max(round(share / step), 1) * step, 1) * bool(rate)
            shares.append(math.copysign(share, rate * speeds.sign) + 0.0)
            real.append(np.sign(rate) * np.interp(share, speeds.shares, speeds.rates))
        self._send(lambda: self._stepping.drive(Pose(*shares)), slowed * real)

    def stop(self) -> None:
        """Stop every axis."""
        self._send(self._device.stop, np.zeros(3))

    def close(self) -> None:
        """Give up the connection."""
        self._device.close()

    def _rates_of(self, shares: Floats) -> Floats:
        """In rad/s, counter-clockwise and upward, and zoom ranges a second."""
        pan, tilt, zoom = (axis.speed for axis in self._camera.model.axes)
        signs = np.sign(self._units.to_rates(View(pan, tilt, zoom)))
        return np.asarray(shares * signs * [pan, tilt, self._units.speeds[2]])

    def _send(self, command: Callable[[], None], rates: Floats) -> None:
        """If it fails, the motors are taken to go on as before, until the pictures tell."""
        sent = self._clock()
        command()
        if self.locator:
            with self._noting:  # the guard's thread may be sending a stop
                self.locator.commands.add(rates, (sent + self._clock()) / 2)
