"""One camera, from a plain program: each call waits until it is done."""

import time
from collections.abc import Callable
from pathlib import Path

from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_driver.camera_driver import CameraDriver, DriverSettings
from ptz_driver.control.safety import DOES_NOT_STOP
from ptz_driver.device_backend import CONNECTING, GIVEN_UP, DeviceBackend
from ptz_driver.protocols.device import DeviceError
from ptz_driver.protocols.registry import make_device

_READING_TIMEOUT = 6.0
# Each call at start-up may take seconds.
_CONNECT_TIMEOUT = 60.0
# Seconds that a stopped camera is watched for, since it may creep.
_WATCH_A_STOP = 1.0


class Session:
    """Use as a context manager. Leaving it mid-move, as by Ctrl-C, stops the camera."""

    def __init__(
        self, camera: Camera, folder: Path, settings: DriverSettings | None = None
    ) -> None:
        self.camera = camera
        self.backend = DeviceBackend(camera, make_device(camera, folder), time.monotonic, folder)
        self.driver = CameraDriver(camera, self.backend, settings or DriverSettings())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.driver.is_manual:
            self.driver.stop()
        self.driver.close()

    def wait(self, is_done: Callable[[], object], seconds: float = float("inf")) -> bool:
        """Poll the camera until `is_done`, for at most `seconds`. Returns whether it is done."""
        deadline = time.monotonic() + seconds
        while not is_done() and time.monotonic() < deadline:
            time.sleep(0.005)
            self.driver.poll()
        return bool(is_done())

    def view(self) -> View:
        """The view in rad and mm, measured after this call began. Raises `DeviceError`."""
        driver, asked = self.driver, time.monotonic()
        self.wait(lambda: self.backend.fault != CONNECTING, _CONNECT_TIMEOUT)
        self.wait(lambda: not self.backend.is_finding_itself, _CONNECT_TIMEOUT)
        self.wait(lambda: driver.reading.time > asked or GIVEN_UP in driver.fault, _READING_TIMEOUT)
        if driver.reading.time <= asked:
            raise DeviceError(f"camera {self.camera.name!r}: {driver.fault}")
        return driver.reading.view

    def stop(self) -> View:
        """Returns once the camera is seen to stand. Raises `DeviceError` if it is not."""
        self.backend.forbid_searching()
        self.driver.stop()
        self.view()
        deadline = time.monotonic() + _READING_TIMEOUT + self.camera.model.latency
        backend = self.backend

        def is_decided() -> bool:  # not waiting for it to stand, as it would at its end stop
            return not backend.is_stop_unconfirmed or backend.fault.startswith(DOES_NOT_STOP)

        while (
            self.wait(is_decided, deadline - time.monotonic()) and not backend.is_stop_unconfirmed
        ):
            is_moving_again = self.wait(lambda: backend.is_stop_unconfirmed, _WATCH_A_STOP)
            if not is_moving_again:
                return self.view()
            if time.monotonic() > deadline:
                break
        cause = backend.fault or DOES_NOT_STOP
        raise DeviceError(f"camera {self.camera.name!r}: {cause}")

    def move(self, view: View, on_reading: Callable[[], None] = lambda: None) -> View:
        """Move to a view in rad and mm, and return the view reached. Raises `DeviceError`."""
        self.view()
        move = self.driver.start_move(view)

        def has_ended() -> bool:
            on_reading()
            return move.ended

        self.wait(has_ended)
        if move.failure:
            raise DeviceError(f"camera {self.camera.name!r}: {move.failure}")
        return self.driver.reading.view
