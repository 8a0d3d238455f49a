import socket
import threading
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_driver.camera_driver import DriverSettings
from ptz_driver.control.motion_controller import MotionController
from ptz_driver.protocols.device import DeviceError
from ptz_driver.protocols.registry import make_device
from ptz_driver.session import Session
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
    """An emulated camera, and a session with it. `truth` is the model of its real motors."""

    def __init__(self, site, stack, name="a", truth=None, clock=time.monotonic):
        self.site, self.camera, self._stack = site, site.cameras[name], stack
        self._motors = SimulatedCamera(truth or self.camera.model, self.camera.home, clock())
        self._lock = threading.Lock()
        self.head = Head(self._motors, clock, self._lock)
        self.power_on()
        stack.callback(lambda: self.emulator.close())

    def beside(self, make_site, **keys):
        """Another camera on the same line or recorder."""
        driver = vars(self.camera.driver) | keys
        camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver}
        return Rig(make_site(CURVED, cameras=[camera]), self._stack)

    def power_on(self):
        self.emulator = start_emulator(self.camera, self.head)

    def connect(self):
        patient = DriverSettings(arrival_grace=60, offline_after=10)
        self.session = self._stack.enter_context(
            Session(self.camera, self.site.path.parent, patient)
        )
        self.driver = self.session.driver
        return self

    def until(self, condition):
        held = []  # `wait` asks once more at its end, when a passing state may be over

        def has_held():
            if not held and condition():
                held.append(True)
            return held

        assert self.session.wait(has_held, 60), self.driver.fault

    def is_still(self):
        before = self.head.view()
        time.sleep(0.1)
        return self.head.view() == before


class SteppedRig(Rig):
    """The real protocol on real sockets, but with a clock that the test advances.

    How far a head turns then does not depend on how busy the machine is.
    """

    def __init__(self, site, stack, name="a", truth=None):
        self.now, self.faults = 0.0, []
        super().__init__(site, stack, name, truth, lambda: self.now)
        self.head.quirks.add("no-timeout")
        self.device = make_device(self.camera, site.path.parent)
        stack.callback(self.device.close)
        self.path = [self.degrees()]

    def connect(self, device=None):
        self.controller = MotionController(
            self.camera, device or self.device, lambda: self.now, self.sleep
        )
        self.controller.connect()
        return self

    def degrees(self):
        return np.degrees(self.head.view()[:2])

    def sleep(self, seconds):
        if self.camera.driver.type in ("visca", "pelco-d"):
            with suppress(DeviceError):
                self.device.position()  # what was sent without an answer has then arrived
        self.now += seconds
        with self._lock:
            self._motors.advance(self.now)
        self.path.append(self.degrees())

    def run(self, seconds, goal=None, rates=None):
        """`goal` is in degrees and millimetres, and `rates` in those per second."""
        for _ in range(round(15 * seconds)):
            try:
                self.controller.look()
                if goal:
                    self.controller.follow(View.from_degrees(*goal))
                elif rates:
                    self.controller.jog(View.from_degrees(*rates))
                else:
                    self.controller.idle()
            except DeviceError:
                self.controller.link_failed()
            if self.controller.fault not in ("", *self.faults):
                self.faults.append(self.controller.fault)
            self.sleep(1 / 15)

    def is_still(self):
        return not self.head.is_turning and (self.path[-1] == self.path[-3]).all()

    def furthest(self):
        """From where it started, in degrees."""
        return np.abs(np.array(self.path) - self.path[0]).max()


@pytest.fixture
def rig(make_site, tmp_path, monkeypatch, free_port):
    """Keywords go into `driver`. `dome` changes the site's model, and `truth` the real one."""
    monkeypatch.setenv("CAMERA_PASSWORD", "s3cret <&> pass")
    with ExitStack() as stack:

        def make(kind, *quirks, dome=None, truth=None, stepped=False, **keys):
            protocol, _, transport = kind.partition("/")
            driver = {"type": protocol, "quirks": list(quirks), "rate": 15 if stepped else 30}
            if transport == "serial":
                driver["device"] = str(tmp_path / "tty")
            else:
                driver |= {"host": "127.0.0.1", "port": free_port(), "transport": transport or None}
            if protocol in ("onvif", "vapix"):
                driver |= {"username": "anna&co", "password_env": "CAMERA_PASSWORD"}
            camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver | keys}
            model = CURVED | (dome or {})
            real = truth and make_site(model | truth).models["dome"]
            site = make_site(model, cameras=[camera])
            return (SteppedRig if stepped else Rig)(site, stack, truth=real)

        yield make


@pytest.fixture
def stepped(rig):
    return lambda *arguments, **keys: rig(*arguments, stepped=True, **keys).connect()
