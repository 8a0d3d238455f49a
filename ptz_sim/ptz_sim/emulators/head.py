"""A simulated camera as a device sees itself."""

import math
import threading
from collections import deque
from collections.abc import Callable

import numpy as np

from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_sim._position_reports import PositionReports
from ptz_sim.emulators.quirks import QUIRKS

__all__ = ["QUIRKS", "Head"]


class Head:
    """Pan is in degrees to the right, tilt in degrees upward, and zoom from 0 to 1."""

    def __init__(
        self,
        motors: SimulatedCamera,
        clock: Callable[[], float],
        lock: threading.Lock,
        reports: PositionReports | None = None,
    ) -> None:
        """With `reports`, it tells their view in place of its motors'."""
        self.quirks: set[str] = set()
        self.received: deque[bytes] = deque(maxlen=1000)
        self.failed_logins = 0
        self.jpeg: bytes | None = None  # the latest picture, if anything draws one
        self.viewers = 0
        self.model = motors.model
        self._motors, self._reports = motors, reports
        self._clock = clock
        self._lock = lock
        self._rates = [0.0, 0.0, 0.0]
        self._goal: list[float | None] = [None] * 3
        self._frozen: tuple[float, float, float] | None = None

    @property
    def is_turning(self) -> bool:
        """Whether a velocity is in force."""
        return any(self._rates)

    @property
    def limits(self) -> list[list[float]]:
        """The least and greatest pan and tilt, in degrees, as its positions count."""
        axes = zip(self.model.axes, self._signs, strict=False)
        return [sorted(sign * math.degrees(end) for end in (a.low, a.high)) for a, sign in axes]

    def view(self) -> View:
        """Where the motors are now, in our own units and signs."""
        with self._lock:
            return self._motors.view_at(self._clock())

    def position(self) -> tuple[float, float, float]:
        """The pan, tilt and zoom that the device reports, quirks and all."""
        is_frozen = "frozen-position" in self.quirks
        self._frozen = (self._frozen or self.true_position()) if is_frozen else None
        return self._frozen or self._position_at(
            self._reports.view if self._reports else self.view()
        )

    def is_moving(self, axes: slice) -> bool:
        """Whether any of those axes has yet to reach its goal."""
        pairs = list(zip(self.true_position(), self._goal, strict=True))[axes]
        return any(b is not None and abs((a - b + 180) % 360 - 180) > 1e-3 for a, b in pairs)

    def is_barred(self, pan: float) -> bool:
        """Whether a goal lies beyond what its installer allows."""
        low, high = self.limits[0]
        return "installer-limit" in self.quirks and abs(pan - (low + high) / 2) > (high - low) / 4

    def go_to(
        self, pan: float | None = None, tilt: float | None = None, zoom: float | None = None
    ) -> None:
        """Start an absolute move. An axis that is not given keeps its goal."""
        if "absolute-ignored" in self.quirks or (pan is not None and self.is_barred(pan)):
            return
        if self.is_turning:
            self._turn([0.0, 0.0, 0.0])  # the motors would otherwise keep their speed for a while
        if pan is not None and "goals-mirrored" in self.quirks:
            pan = -pan
        choices = zip((pan, tilt, zoom), self._goal, self.true_position(), strict=True)
        pan, tilt, zoom = (next(v for v in values if v is not None) for values in choices)
        self._goal = [pan, tilt, zoom]
        right, up = self._signs
        self._command(View.from_degrees(right * pan, up * tilt, self.model.focal_at(zoom)), False)

    def go_by(self, pan: float, tilt: float, zoom: float) -> None:
        """Start a relative move, by shares of half of each range, from where it is."""
        spans = [(high - low) / 2 for low, high in self.limits]
        at, ends = self.true_position(), np.array([*self.limits, [0, 1]])
        goal = np.add(at, np.multiply([pan, tilt, zoom], [*spans, 1]))
        self.go_to(*np.clip(goal, *ends.T).tolist())

    def run(
        self, pan: float | None = None, tilt: float | None = None, zoom: float | None = None
    ) -> None:
        """Turn at shares of full speed, from -1 to 1. An axis that is not given goes on."""
        ignored = (None, 0) if {"unstoppable", "zero-ignored"} & self.quirks else (None,)
        wishes = zip(self._rates, (pan, tilt, zoom), strict=True)
        self._turn([old if new in ignored else new or 0.0 for old, new in wishes])

    def halt(self) -> None:
        """End any velocity, unless a quirk says that it cannot be stopped."""
        if "unstoppable" not in self.quirks:
            self._turn([0.0, 0.0, 0.0])

    @property
    def _up(self) -> int:
        return -1 if "mirrored-tilt" in self.quirks else 1

    @property
    def _signs(self) -> tuple[int, int]:
        """From the angles of a view to those of a position."""
        left = "pan-counts-left" in self.quirks
        down = "tilt-counts-down" in self.quirks
        return 1 if left else -1, -self._up if down else self._up

    def true_position(self) -> tuple[float, float, float]:
        """As `position`, but where it really is."""
        return self._position_at(self.view())

    def _position_at(self, view: View) -> tuple[float, float, float]:
        (pan, tilt, focal), (right, up) = view, self._signs
        zoom = self.model.zoom_position_for(focal)
        return right * math.degrees(pan), up * math.degrees(tilt), zoom

    def _turn(self, shares: list[float]) -> None:
        self._rates, self._goal = shares, [None] * 3
        if "dead-band" in self.quirks:
            shares = [share * (abs(share) >= 0.1) for share in shares]
        if "one-speed" in self.quirks:
            shares = [share and math.copysign(1, share) for share in shares]
        rates = zip(shares, (-1, self._up, 1), self.model.axes, strict=True)
        self._command(View(*(rate * sign * axis.speed for rate, sign, axis in rates)), True)

    def _command(self, view: View, is_velocity: bool) -> None:
        if "jammed" not in self.quirks and all(map(math.isfinite, view)):
            with self._lock:
                self._motors.command(view, self._clock(), is_velocity)
