"""A camera whose motors have a top speed, an acceleration and a delay."""

import copy
import math
from collections import deque

from ptz_core.cameras.model import Axis, CameraModel, View


class SimulatedCamera:
    """A head that obeys commands as its model allows. `view` is what it would report."""

    def __init__(self, model: CameraModel, view: View, time: float = 0.0) -> None:
        self.model = model
        self.view = view
        self.travelled = 0.0  # radians of pan and tilt
        self.slack = (0.0, 0.0)  # by which backlash keeps the real pan and tilt from `view`
        self._time = time
        self._goal = view
        self._velocity: tuple[float, ...] = (0.0, 0.0, 0.0)
        self._waiting: deque[tuple[float, View | None, bool]] = deque()
        self._is_spinning = False

    def command(self, goal: View | None, time: float, is_velocity: bool = False) -> None:
        """Head for the goal, or brake if it is None, one latency after `time`.

        A velocity takes effect without a ramp, and lasts until the next command.
        """
        self._waiting.append((time + self.model.latency, goal, is_velocity))

    def advance(self, time: float) -> None:
        """Run the motors up to that time, in seconds."""
        while self._waiting and self._waiting[0][0] <= time:
            due, goal, is_velocity = self._waiting.popleft()
            self._move_until(due)
            self._is_spinning = is_velocity
            if goal and is_velocity:
                rates = zip(goal, self.model.axes, strict=True)
                self._velocity = tuple(min(max(v, -axis.speed), axis.speed) for v, axis in rates)
            else:
                self._goal = self._within_limits(self._resting_view() if goal is None else goal)
        self._move_until(time)

    def view_at(self, time: float) -> View:
        """The view at a later time, without advancing."""
        twin = copy.copy(self)
        twin._waiting = self._waiting.copy()
        twin.advance(time)
        return twin.view

    def _move_until(self, time: float) -> None:
        seconds, self._time = time - self._time, max(time, self._time)
        if self._is_spinning and seconds > 0:
            rates = zip(self.view, self._velocity, strict=True)
            pan, tilt, zoom = (at + rate * seconds for at, rate in rates)
            if not self.model.pan_wraps:  # `clamp` alone might take it round to the other stop
                pan = min(max(pan, self.model.pan.low), self.model.pan.high)
            before = self.view
            self.view = self._within_limits(View(pan, tilt, zoom))
            self._note_turn(*self.model.travel(before, self.view)[:2].tolist())
            return
        if seconds <= 0 or (self.view == self._goal and not any(self._velocity)):
            return
        distances = self.model.travel(self.view, self._goal).tolist()
        motion = zip(self.model.axes, distances, self._velocity, strict=True)
        remaining, velocity = zip(*(_drive(*axis, seconds) for axis in motion), strict=True)
        self._velocity = velocity
        self._note_turn(distances[0] - remaining[0], distances[1] - remaining[1])
        self.view = self._goal
        if any(remaining):
            view = View(*(goal - rest for goal, rest in zip(self._goal, remaining, strict=True)))
            self.view = self._within_limits(view)

    def _note_turn(self, pan: float, tilt: float) -> None:
        """The head stays behind until the gears have taken up their slack."""
        self.travelled += abs(pan) + abs(tilt)
        most = self.model.backlash / 2
        self.slack = (
            min(max(self.slack[0] - pan, -most), most),
            min(max(self.slack[1] - tilt, -most), most),
        )

    def _resting_view(self) -> View:
        motion = zip(self.model.axes, self.view, self._velocity, strict=True)
        return View(*(at + v * abs(v) / (2 * axis.acceleration) for axis, at, v in motion))

    def _within_limits(self, view: View) -> View:
        return View(*self.model.clamp(view).tolist())


def _drive(axis: Axis, distance: float, velocity: float, seconds: float) -> tuple[float, float]:
    """Distance still to go, and velocity, after `seconds` of the quickest move to rest there."""
    rate = axis.acceleration
    if math.isinf(rate):
        return math.copysign(max(abs(distance) - axis.speed * seconds, 0.0), distance), 0.0
    # Work in the direction of the final approach; too fast to stop means coming back.
    sign = math.copysign(1.0, distance - velocity * abs(velocity) / (2 * rate))
    distance, velocity = sign * distance, sign * velocity
    peak = min(axis.speed, math.sqrt(max(rate * distance + velocity**2 / 2, 0.0)))
    cruise = (distance - (2 * peak**2 - velocity**2) / (2 * rate)) / peak if peak else 0.0
    for duration, change in (((peak - velocity) / rate, rate), (cruise, 0.0), (peak / rate, -rate)):
        spent = min(max(duration, 0.0), seconds)
        distance -= velocity * spent + change * spent**2 / 2
        velocity += change * spent
        seconds -= spent
    return (0.0, 0.0) if seconds > 0 else (sign * distance, sign * velocity)
