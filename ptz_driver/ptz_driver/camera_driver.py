"""The rules for one camera, whatever its back end: limits, arrival and faults."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.protocols import is_disabling
from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting
from ptz_driver.backend import Backend, Reading

# Seconds short of its goal, without moving, after which a camera is at fault. It is long enough
# for a back end to try what else it can, and to find the cause.
_STALL_TIMEOUT = 4.0
_STOPS_AT_START = 20
# Seconds that a reading's time must go back for the clock to count as stepped.
_CLOCK_RESET = 0.5


@dataclass(frozen=True)
class DriverSettings(Settings):
    """The driver node's parameters."""

    cameras: tuple[str, ...] = setting((), "The cameras that this process drives; unset for all.")
    angle_tolerance: float = setting(0.007, "Pan and tilt error at arrival, rad.", (1e-6, 1))
    zoom_tolerance: float = setting(0.02, "Relative focal length error at arrival.", (1e-6, 1))
    offline_after: float = setting(2.0, "Seconds of silence that mean offline.", (0.05, 600))
    velocity_timeout: float = setting(
        0.5, "Seconds without a velocity before stopping.", (0.05, 10)
    )
    arrival_grace: float = setting(6.0, "Seconds allowed beyond twice the rated time.", (0, 600))
    publish_tf: bool = setting(True, "False where robot_state_publisher has the cameras' frames.")


@dataclass
class Move:
    """A move that somebody is waiting for."""

    goal: View
    deadline: float
    ended: bool = False
    failure: str = ""


class CameraDriver:
    """Commands one camera through its back end, and judges arrival and faults.

    Views are in the mount's frame, in rad and mm. Call `poll` often.
    """

    def __init__(
        self,
        camera: Camera,
        backend: Backend,
        settings: DriverSettings,
        wall_clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.camera = camera
        self.reading = Reading(0.0, camera.home)
        self.online = False
        self.moving = False
        self.move: Move | None = None
        self._backend = backend
        self._settings = settings
        self._wall_clock = wall_clock
        self._last_reading = -math.inf
        self.aim_point: Floats | None = None  # in the site; held however the platform moves
        self._goal: View | None = None
        self._progressed = 0.0
        self._driving_until: float | None = None
        self._is_stuck = False
        self._stops_left = 0
        self._reported_fault = self.fault

    @property
    def is_manual(self) -> bool:
        """Whether a move, a velocity or a `look_at` overrides the planners' setpoints."""
        return bool(self.move or self._driving_until or self.aim_point is not None)

    @property
    def fault(self) -> str:
        """What is wrong with the camera; empty if all is well."""
        told = self._backend.fault
        if is_disabling(told):
            return told
        seen = "the camera does not move" if self._is_stuck else "" if self.online else "offline"
        return "; ".join(filter(None, (seen, told)))

    def take_charge(self) -> None:
        """Stop the camera once it answers: a driver that was killed may have left it turning."""
        self._stops_left = _STOPS_AT_START
        self._backend.stop()

    def command(self, view: View) -> None:
        """Follow a setpoint, unless somebody steers by hand."""
        goal = self._clamped(self._completed(view))
        if not self.is_manual:
            self._head_for(goal)

    def drive(self, rates: View) -> None:
        """Turn at rates in rad/s and mm/s. Unless repeated, they end after `velocity_timeout`."""
        if not all(map(math.isfinite, rates)):
            raise InputError("pan, tilt and focal_mm must be finite")
        self._end_move("replaced by a velocity")
        self._driving_until = self._wall_clock() + self._settings.velocity_timeout
        speeds = [axis.speed for axis in self.camera.model.axes]
        self._backend.drive(View(*np.clip(rates, np.negative(speeds), speeds).tolist()))

    def look_at(self, point: Floats) -> None:
        """Aim at a point of the site, in metres. Call `hold_aim` whenever the platform moves."""
        if not (np.abs(point) < 1e9).all():
            raise InputError("the point is not finite")
        self._end_move("replaced by look_at")
        self.aim_point = point

    def hold_aim(self, posed: Camera, pixels_per_metre: float) -> None:
        """Aim anew at the `look_at` point, if any. `posed` is this camera in the site's frame."""
        if self.aim_point is not None:
            self._head_for(View(*posed.aim(self.aim_point, pixels_per_metre).tolist()))

    def close(self) -> None:
        """End the back end. It may wait for a last stop to go out."""
        self._backend.close()

    def start_move(self, view: View) -> Move:
        """Begin a move whose end can be awaited. A focal length of 0 keeps the zoom.

        Raises `InputError` if the view is beyond the limits or the camera is offline.
        """
        view = self._completed(view)
        goal = self._clamped(view)
        if not self.camera.model.allows(view):
            nearest = f"pan {goal.pan:.4f} rad, tilt {goal.tilt:.4f} rad, {goal.focal_mm:g} mm"
            raise InputError(f"beyond the camera's limits; the nearest view is {nearest}")
        if not self.online:
            raise InputError(f"the camera is offline: {self.fault}")
        self._end_move("replaced by a newer goal")
        allowed = 2 * self.time_to(goal) + self._settings.arrival_grace
        self.move = Move(goal, self.reading.time + allowed)
        self._head_for(goal)
        return self.move

    def stop(self, reason: str = "stopped") -> None:
        """Stop the camera, and fail any move with this reason."""
        self._backend.stop()
        self._end_move(reason)

    def time_to(self, goal: View) -> float:
        """The seconds that a move from the latest reading to `goal` takes at the rated speeds."""
        return float(self.camera.model.move_time(self.reading.view, goal))

    def poll(self) -> bool:
        """Take in news from the camera. Returns whether its state changed."""
        has_news = self._take_reading()
        fault, self._reported_fault = self._reported_fault, self.fault
        return has_news or fault != self._reported_fault

    def _take_reading(self) -> bool:
        if self._driving_until and self._wall_clock() > self._driving_until:
            self.stop()
        reading = self._backend.read()
        if reading is None:
            if (
                self.online
                and self._wall_clock() - self._last_reading > self._settings.offline_after
            ):
                self.online = self.moving = False
                self.stop(self._with_cause("the camera went offline"))
                return True
            return False

        if (step := reading.time - self.reading.time) < -_CLOCK_RESET:
            self._shift_deadlines(step)
        self.moving = self.online and reading.may_be_moving and reading.view != self.reading.view
        if self._goal or self.is_manual or (self.online and not self.moving):
            self._stops_left = 0
        elif self.moving and self._stops_left:
            self._stops_left -= 1
            self._backend.stop()
        self.reading, self.online, self._last_reading = reading, True, self._wall_clock()
        if self.moving or (self._goal and self._is_at(self._goal)):
            self._progressed, self._is_stuck = reading.time, False
        elif (
            self._goal
            and reading.time - self._progressed > _STALL_TIMEOUT + self.camera.model.latency
        ):
            self._is_stuck = True
        if self.move and self._is_stuck and reading.time - self._progressed > _STALL_TIMEOUT:
            self.stop(self.fault)
        elif self.move and self._is_at(self.move.goal) and self._is_settled:
            self._end_move("")
        elif self.move and reading.time > self.move.deadline:
            self.stop(self._with_cause("the camera did not arrive in time"))
        return True

    def _shift_deadlines(self, seconds: float) -> None:
        self._progressed += seconds
        if self.move:
            self.move.deadline += seconds

    def _with_cause(self, failure: str) -> str:
        return "; ".join(filter(None, (failure, self._backend.fault)))

    def _head_for(self, goal: View) -> None:
        if self._goal is None:
            self._progressed = self.reading.time
        self._goal = goal
        self._backend.move_to(goal)

    @property
    def _is_settled(self) -> bool:
        return self.reading.is_confirmed and not self.moving

    def _is_at(self, goal: View) -> bool:
        pan, tilt, zoom = np.abs(self.camera.model.travel(self.reading.view, goal))
        is_aimed = max(pan, tilt) <= max(self._settings.angle_tolerance, self.reading.tolerance)
        return bool(is_aimed and zoom <= self._settings.zoom_tolerance * goal.focal_mm)

    def _end_move(self, failure: str) -> None:
        self._goal = self._driving_until = self.aim_point = None
        if self.move:
            self.move.ended, self.move.failure = True, failure
            self.move = None

    def _completed(self, view: View) -> View:
        if not all(map(math.isfinite, view)):
            raise InputError("pan, tilt and focal_mm must be finite")
        return view._replace(focal_mm=view.focal_mm or self.reading.view.focal_mm)

    def _clamped(self, view: View) -> View:
        return View(*self.camera.model.clamp(view).tolist())
