import socket
import threading
import time
from contextlib import ExitStack

import pytest

from ptz_driver.camera_driver import DriverSettings
from ptz_driver.session import Session
from ptz_sim.camera_motion import SimulatedCamera
from ptz_sim.emulators.head import Head
from ptz_sim.emulators.registry import start_emulator

CURVED = {
    "zoom_curve": [[0, 3.8], [0.5, 11], [1, 45.6]],
    "pan_speed_deg_s": 120,
    "zoom_speed_mm_s": 40,
}


@pytest.fixture
def free_port():
    def find():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find


class Rig:
    """An emulated camera, and a session with it."""

    def __init__(self, site, stack):
        self.site, self.camera, self._stack = site, site.cameras["a"], stack
        motors = SimulatedCamera(self.camera.model, self.camera.home, time.monotonic())
        self.head = Head(motors, time.monotonic, threading.Lock())
        self.power_on()
        stack.callback(lambda: self.emulator.close())

    def power_on(self):
        self.emulator = start_emulator(self.camera, self.head)

    def connect(self):
        patient = DriverSettings(arrival_grace=60, offline_after=3)
        self.session = self._stack.enter_context(
            Session(self.camera, self.site.path.parent, patient)
        )
        self.driver = self.session.driver
        return self

    def until(self, condition):
        assert self.session.wait(condition, 60), self.driver.fault

    def is_still(self):
        before = self.head.view()
        time.sleep(0.1)
        return self.head.view() == before


@pytest.fixture
def rig(make_site, tmp_path, monkeypatch, free_port):
    monkeypatch.setenv("CAMERA_PASSWORD", "s3cret <&> pass")
    with ExitStack() as stack:

        def make(kind, *quirks, dome=None, **driver):
            protocol, _, transport = kind.partition("/")
            driver |= {"type": protocol, "quirks": list(quirks), "rate": 30}
            if transport == "serial":
                driver["device"] = str(tmp_path / "tty")
            else:
                driver |= {"host": "127.0.0.1", "port": free_port(), "transport": transport or None}
            if protocol in ("onvif", "vapix"):
                driver |= {"username": "anna&co", "password_env": "CAMERA_PASSWORD"}
            camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver}
            return Rig(make_site(CURVED | (dome or {}), cameras=[camera]), stack)

        yield make
