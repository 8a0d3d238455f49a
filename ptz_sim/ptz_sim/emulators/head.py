"""A simulated camera as a device sees itself, and the ways in which devices misbehave."""

import math
import threading
from collections import deque
from collections.abc import Callable

from ptz_core.camera_model import View
from ptz_sim.camera_motion import SimulatedCamera

QUIRKS = {
    "clock-reset": "ONVIF: the clock is years off, so a digest made by ours is refused",
    "internal-host": "ONVIF: service addresses name a host that the client cannot reach",
    "always-moving": "ONVIF: the status says MOVING for ever",
    "never-moving": "ONVIF: the status never says MOVING",
    "degrees": "ONVIF: offers positions in degrees (no fault)",
    "no-stop": "ONVIF, VAPIX: Stop is missing; only a zero velocity stops it",
    "no-velocity": "ONVIF: continuous moves are refused",
    "no-timeout": "ONVIF: a continuous move ignores its time-out",
    "booting": "VAPIX: the position has no zoom",
    "digest-only": "ONVIF, VAPIX: only HTTP Digest authentication is accepted",
    "no-header": "VISCA: UDP works only without the IP header",
    "five-nibbles": "VISCA: the pan position is a byte longer",
    "absolute-ignored": "an absolute move is accepted, and nothing moves",
    "no-absolute": "absolute moves are refused",
    "no-feedback": "the position is never reported",
    "mirrored-tilt": "tilt runs the other way",
    "lost-replies": "commands are obeyed, but no reply arrives",
    "jammed": "nothing moves at all",
}


class Head:
    """Pan is in degrees to the right, tilt in degrees upward, and zoom from 0 to 1."""

    def __init__(
        self, motors: SimulatedCamera, clock: Callable[[], float], lock: threading.Lock
    ) -> None:
        self.quirks: set[str] = set()
        self.received: deque[bytes] = deque(maxlen=1000)
        self.failed_logins = 0
        self.jpeg: bytes | None = None  # the latest picture, if anything draws one
        self.viewers = 0
        self.model, self._motors, self._clock, self._lock = motors.model, motors, clock, lock
        self._goal, self._rates = list(self.position()), [0.0, 0.0, 0.0]

    def view(self) -> View:
        with self._lock:
            return self._motors.view_at(self._clock())

    def position(self) -> tuple[float, float, float]:
        pan, tilt, focal = self.view()
        return (
            -math.degrees(pan),
            math.degrees(tilt) * self._up,
            self.model.zoom_position_for(focal),
        )

    def is_moving(self, axes: slice) -> bool:
        now, goal = list(self.position())[axes], self._goal[axes]
        return any(abs((a - b + 180) % 360 - 180) > 1e-3 for a, b in zip(now, goal, strict=True))

    def go_to(
        self, pan: float | None = None, tilt: float | None = None, zoom: float | None = None
    ) -> None:
        if "absolute-ignored" in self.quirks:
            return
        if any(self._rates):
            self.halt()
        self._goal = [
            old if new is None else new
            for old, new in zip(self._goal, (pan, tilt, zoom), strict=True)
        ]
        pan, tilt, zoom = self._goal
        self._command(
            View(-math.radians(pan), math.radians(tilt) * self._up, self.model.focal_at(zoom)),
            False,
        )

    def run(
        self, pan: float | None = None, tilt: float | None = None, zoom: float | None = None
    ) -> None:
        """At shares of full speed."""
        self._rates = [
            old if new is None else new
            for old, new in zip(self._rates, (pan, tilt, zoom), strict=True)
        ]
        self._goal = list(self.position())
        rates = zip(self._rates, (-1, self._up, 1), self.model.axes, strict=True)
        self._command(View(*(rate * sign * axis.speed for rate, sign, axis in rates)), True)

    def halt(self) -> None:
        self.run(0, 0, 0)

    @property
    def _up(self) -> int:
        return -1 if "mirrored-tilt" in self.quirks else 1

    def _command(self, view: View, is_velocity: bool) -> None:
        if "jammed" not in self.quirks and all(map(math.isfinite, view)):
            with self._lock:
                self._motors.command(view, self._clock(), is_velocity)
