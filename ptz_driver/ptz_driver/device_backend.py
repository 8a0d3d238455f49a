"""Runs a blocking protocol on threads of its own, so that a dead camera slows no other."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.camera import Camera
from ptz_core.camera_model import View
from ptz_driver.backend import Reading
from ptz_driver.device_units import DeviceUnits
from ptz_driver.protocols.device import (
    Abilities,
    Device,
    DeviceError,
    Pose,
    Unsupported,
    WrongPassword,
)

_MAX_BACKOFF = 3.0
_FAILURES_TO_RECONNECT = 3
# Degrees and zoom range: close enough for steering by velocity, and far enough to expect motion.
_CLOSE, _FAR = np.array([0.15, 0.15, 0.001]), np.array([1.0, 1.0, 0.02])
# Seconds without motion after which absolute moves are taken not to work.
_IGNORED_AFTER = 1.5
# A command older than this is dropped, not played to a camera that has just come back.
_STALE_AFTER = 3.0
# Seconds of a velocity that one absolute move may stand for, however late it is.
_LONGEST_STRIDE = 0.5


class DeviceBackend:
    def __init__(self, camera: Camera, device: Device, clock: Callable[[], float]) -> None:
        self.fault = "connecting"
        self._camera, self._device, self._clock = camera, device, clock
        self._units, self._abilities = DeviceUnits(camera), Abilities()
        self._period = 1 / camera.driver.rate
        self._reading: Reading | None = None
        self._lock = threading.Lock()
        # The newest wish of the caller: a view, rates, or neither.
        self._goal: View | None = None
        self._rates: View | None = None
        self._wished = 0.0
        self._owes_stop = self._is_connected = self._may_be_moving = False
        self._has_absolute, self._has_taken_velocity = True, False
        self._sent: Pose | None = None
        # The time and place of a goal that moves, for a camera that refuses velocities.
        self._moving_goal: tuple[float, View] | None = None
        self._last_motion = (time.monotonic(), Pose(0, 0, 0))
        self._closed, self._urgent = threading.Event(), threading.Event()
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._work, self._rush_stops)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def video_url(self) -> str:
        return self._camera.driver.video or self._abilities.video_url

    def move_to(self, view: View) -> None:
        with self._lock:
            self._goal, self._rates, self._wished = view, None, time.monotonic()

    def drive(self, rates: View) -> None:
        with self._lock:
            self._goal, self._rates, self._wished = None, rates, time.monotonic()

    def stop(self) -> None:
        with self._lock:
            self._goal, self._rates, self._owes_stop = None, None, True
        self._urgent.set()

    def read(self) -> Reading | None:
        with self._lock:
            reading, self._reading = self._reading, None
        return reading

    def close(self) -> None:
        self._closed.set()
        self._threads[0].join(3.0)
        self._urgent.set()

    def _rush_stops(self) -> None:
        """The worker may be waiting for a lost reply. It stops the camera again in its turn."""
        while self._urgent.wait() and not (
            self._closed.is_set() and not self._threads[0].is_alive()
        ):
            self._urgent.clear()
            with suppress(DeviceError):
                if self._is_connected:
                    self._device.stop()
                    self._sent = None  # in case this overtook a newer goal

    def _work(self) -> None:
        failures, pause = 0, 0.0
        while not self._closed.wait(pause):
            started = time.monotonic()
            try:
                if not self._is_connected:
                    self._connect()
                self._cycle()
                failures, pause = 0, max(self._period - (time.monotonic() - started), 0)
            except WrongPassword as error:
                self.fault, self._is_connected = f"{error}; not trying again until restarted", False
                return
            except DeviceError as error:
                failures += 1
                self._owes_stop |= self._may_be_moving
                if failures >= _FAILURES_TO_RECONNECT or not self._is_connected:
                    self.fault, self._is_connected = str(error), False
                    pause = min(0.05 * 2 ** min(failures, 10), _MAX_BACKOFF)
                    # It may hear us although we do not hear it.
                    with suppress(DeviceError):
                        self._pay_stop()
        with suppress(DeviceError):
            self._pay_stop()
        self._device.close()

    def _connect(self) -> None:
        self._abilities, self._sent = self._device.connect(), None
        self._is_connected = True
        self._owes_stop |= self._may_be_moving
        with self._lock:
            if time.monotonic() - self._wished > _STALE_AFTER:
                self._goal = self._rates = None

    def _pay_stop(self) -> None:
        with self._lock:
            is_owed, self._owes_stop = self._owes_stop, False
        try:
            if is_owed:
                self._device.stop()
                self._sent = None
        except DeviceError as error:
            # A camera with absolute moves alone has no stop, and cannot run away either.
            can_run_away = self._may_be_moving and self._has_taken_velocity
            if can_run_away or not isinstance(error, Unsupported):
                self._owes_stop = True
                raise

    def _cycle(self) -> None:
        self._pay_stop()
        pose = self._measure()
        with self._lock:
            goal, rates = self._goal, self._rates
        if rates:
            self._turn(pose, rates)
            return
        self._moving_goal = None
        if goal and pose:
            self._approach(pose, self._units.to_pose(goal, self._abilities))
        elif self._may_be_moving:  # the stop went out, and the camera has answered since
            self._drive(np.zeros(3))

    def _turn(self, pose: Pose | None, rates: View) -> None:
        now = time.monotonic()
        if self._moving_goal is None:
            try:
                self._drive(self._units.to_rates(rates))
            except Unsupported:
                if self._has_taken_velocity or pose is None:
                    raise
                self._moving_goal = now, self._units.to_view(pose)
            return
        then, view = self._moving_goal
        ahead = np.add(view, np.multiply(rates, min(now - then, _LONGEST_STRIDE)))
        view = View(*self._camera.model.clamp(ahead).tolist())
        self._moving_goal, self._sent = (now, view), None
        self._device.move_to(self._units.to_pose(view, self._abilities))

    def _measure(self) -> Pose | None:
        try:
            measured, pose = self._clock(), self._device.position()
        except Unsupported as error:
            self.fault = f"{error}, so it cannot be planned for"
            return None
        self.fault = self._units.disagreement(self._abilities) if pose else "the camera is starting"
        if pose:
            with self._lock:
                self._reading = Reading(measured, self._units.to_view(pose))
            if pose != self._last_motion[1]:
                self._last_motion = time.monotonic(), pose
        return pose

    def _approach(self, pose: Pose, goal: Pose) -> None:
        error = self._units.error(pose, goal)
        if self._has_absolute and not self._may_be_moving:
            if self._sent is None or (np.abs(self._units.error(pose, self._sent)) < _FAR).all():
                self._last_motion = time.monotonic(), pose
            elif (
                time.monotonic() - self._last_motion[0]
                > _IGNORED_AFTER + self._camera.model.latency
            ):
                self._has_absolute = False
            try:
                if goal != self._sent:
                    self._device.move_to(goal)
                    self._sent = goal
            except Unsupported:
                self._has_absolute = False
        elif self._has_absolute:
            self._drive(np.zeros(3))
        else:
            self._steer(error)

    def _steer(self, error: Floats) -> None:
        """By velocity. The last bit takes a short pulse, since the slowest speed may overshoot."""
        lag = 2 * self._period + 2 * self._camera.model.latency
        seconds_left = np.where(np.abs(error) > _CLOSE, error / self._units.speeds, 0)
        rates = self._drive(seconds_left / lag)
        pulse = np.min(seconds_left[rates != 0] / rates[rates != 0], initial=math.inf)
        if pulse < 1.5 * self._period:
            self._closed.wait(0.8 * pulse)
            self._drive(np.zeros(3))

    def _drive(self, shares: Floats) -> Floats:
        steps = np.array(self._abilities.slowest)
        rates = np.sign(shares) * np.minimum(
            np.maximum(np.round(np.abs(shares) / steps), 1) * steps, 1
        )
        if rates.any() or self._may_be_moving:
            self._may_be_moving, self._sent = True, None
            try:
                self._device.drive(Pose(*rates.tolist()))
            except Unsupported:
                if not self._has_taken_velocity:
                    self._may_be_moving, self._has_absolute, self._owes_stop = False, True, True
                raise
            self._may_be_moving, self._has_taken_velocity = bool(rates.any()), True
        return rates
