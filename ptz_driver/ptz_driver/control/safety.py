"""The rule that keeps a head from being left turning.

After any velocity command a stop is required, and it is repeated until the position stands still.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_driver.device_units import DeviceUnits, change_between
from ptz_driver.protocols.device import Device, Pose, Unsupported


class State(Enum):
    """What the head was last told, and what is still to be done about it."""

    IDLE = auto()
    POSITION_MOVE = auto()  # to a goal, where it ends by itself
    VELOCITY_MOVE = auto()  # at a velocity
    STOP_REQUIRED = auto()  # after a velocity; no goal is sent before the head stands
    STOPPING = auto()  # on request; a new goal may take over
    STOPPED = auto()  # it stands, but a command that was held up may still reach it


class Event(Enum):
    """What can change the state."""

    GOAL = auto()
    VELOCITY = auto()
    STOP = auto()
    ERROR = auto()
    STANDSTILL = auto()
    STILL_MOVING = auto()  # although it was told to stop
    DONE = auto()  # it has arrived, or has been monitored for long enough


_FREE = {
    Event.GOAL: State.POSITION_MOVE,
    Event.VELOCITY: State.VELOCITY_MOVE,
    Event.STOP: State.STOPPING,
}
# An event that is not listed leaves the state as it is.
TRANSITIONS = {
    State.IDLE: _FREE,
    State.POSITION_MOVE: _FREE | {Event.DONE: State.IDLE},
    State.VELOCITY_MOVE: {Event.STOP: State.STOP_REQUIRED, Event.ERROR: State.STOP_REQUIRED},
    State.STOP_REQUIRED: {Event.VELOCITY: State.VELOCITY_MOVE, Event.STANDSTILL: State.STOPPED},
    State.STOPPING: _FREE
    | {Event.STANDSTILL: State.STOPPED, Event.STILL_MOVING: State.STOP_REQUIRED},
    State.STOPPED: _FREE | {Event.STILL_MOVING: State.STOP_REQUIRED, Event.DONE: State.IDLE},
}

DOES_NOT_STOP = "the camera does not stop"
# Degrees and zoom range: more than the last digit of a reading flickers by.
READING_NOISE = np.array([0.12, 0.12, 0.002])
_SETTLE_TIME = 0.15
_MONITOR_TIME = 5.0
# Seconds, beyond the model's delay and braking, after which a head that still moves is at fault.
_STOP_TIMEOUT = 1.5
# Without a position to go by, so many stops go out at once, and later ones so many seconds apart.
_BLIND_STOPS = 3
_BLIND_PAUSE = 1.0


class GuardedHead:
    """Every motion goes through here, so that the state knows of it before the device does."""

    def __init__(self, camera: Camera, device: Device, clock: Callable[[], float]) -> None:
        self.state = State.IDLE
        self.pose: Pose | None = None  # the latest reading, if that gave one
        self.fault = ""
        self.delay = camera.model.latency  # until the position shows a command; it may be raised
        self.braking = max(axis.speed / axis.acceleration for axis in camera.model.axes)
        self.has_taken_velocity = False
        self._device, self._clock = device, clock
        self._velocity_signs = DeviceUnits(camera).velocity_signs
        self._stop = _Stop(is_for_goal=False)

    @property
    def is_stopping(self) -> bool:
        """Whether a stop has yet to be confirmed by the position."""
        return self.state in (State.STOP_REQUIRED, State.STOPPING)

    @property
    def may_be_turning(self) -> bool:
        """Whether a velocity may be in force, so that the head would not stop by itself."""
        return self.state in (State.VELOCITY_MOVE, State.STOP_REQUIRED)

    @property
    def is_stop_pending(self) -> bool:
        """Whether it is stopping, with a position to wait for or more stops to send."""
        return self.is_stopping and (self.pose is not None or self._stop.sent < _BLIND_STOPS)

    def move_to(self, pose: Pose) -> None:
        """Send an absolute move. It must not be called while the head may be turning."""
        self._on(Event.GOAL)
        assert self.state is State.POSITION_MOVE
        self._device.move_to(pose)

    def drive(self, shares: Floats) -> None:
        """Send a velocity in shares of full speed, signed as the device's positions are."""
        self._on(Event.VELOCITY)
        try:
            self._device.drive(Pose(*(shares * self._velocity_signs + 0.0).tolist()))
        except BaseException:  # some cameras answer with an error, and turn all the same
            self._on(Event.ERROR)
            raise
        self.has_taken_velocity = True

    def halt(self) -> None:
        """Makes a stop due. `send_stop` sends it."""
        self._on(Event.STOP)
        self._stop.is_due = True

    def arrived(self) -> None:
        """Note that the caller has judged the goal to be reached."""
        self._on(Event.DONE)

    def link_failed(self) -> None:
        """Note an error, after which what was sent may not have come through."""
        self._on(Event.ERROR)
        self._stop.rest_pose = None

    def reconnected(self) -> None:
        """Note a new connection. Stops that went out before it do not count."""
        if self.is_stopping:
            self._stop = _Stop(self._stop.is_for_goal)

    def send_stop(self) -> None:
        """Send a stop if one is due. Call it in every cycle, whatever else fails."""
        stop, now = self._stop, self._clock()
        is_blind_due = stop.rest_pose is None and (
            stop.sent < _BLIND_STOPS or (self.may_be_turning and now > stop.last + _BLIND_PAUSE)
        )
        if not (self.is_stopping and (stop.is_due or is_blind_due)):
            return
        try:
            self._device.stop()
        except Unsupported as refusal:
            stop.refusal = f" ({refusal})"
        stop.last = self._clock()
        stop.first = min(stop.first, stop.last)
        stop.sent += 1
        stop.is_due = False
        if stop.ignored >= 2:
            self._stop_by_other_means()

    def read(self) -> Pose | None:
        """Read the position, and check any stop by it. Raises what the device raises."""
        asked = self._clock()
        self.pose = None  # in case the device raises
        self.pose = self._device.position()
        if self.pose and self._stop.sent and (self.is_stopping or self.state is State.STOPPED):
            self._check_stop(self.pose, asked)
        return self.pose

    def _check_stop(self, pose: Pose, now: float) -> None:
        stop, is_stopped = self._stop, self.state is State.STOPPED
        if stop.rest_pose is None:
            stop.rest_pose, stop.rest_since = pose, now
            stop.is_due = True  # twice, since the first may have been lost
        elif (
            np.abs(change_between(stop.rest_pose, pose)) > READING_NOISE * (1 + is_stopped)
        ).any():
            stop.rest_pose, stop.rest_since = pose, now
            stop.is_due = True
            stop.ignored += 1
            allowed = _STOP_TIMEOUT + self.delay + self.braking
            is_overdue = now > stop.first + allowed and stop.ignored >= 2
            if is_overdue:
                self.fault = DOES_NOT_STOP + stop.refusal
            if is_overdue or is_stopped:
                self._on(Event.STILL_MOVING)
        elif is_stopped:
            if now > stop.rest_since + _STOP_TIMEOUT:
                self.fault = ""
            if now > stop.rest_since + _MONITOR_TIME:
                self._on(Event.DONE)
        elif now >= max(stop.rest_since, stop.first) + self.delay + _SETTLE_TIME:
            self._on(Event.STANDSTILL)

    def _stop_by_other_means(self) -> None:
        with suppress(Unsupported):
            if not (self._stop.is_for_goal and self._stop.refusal and self.pose):
                self._device.drive(Pose(0, 0, 0))
            elif self._stop.ignored == 2:  # a head with goals alone stops for a goal where it is
                self._device.move_to(self.pose)

    def _on(self, event: Event) -> None:
        before, self.state = self.state, TRANSITIONS[self.state].get(event, self.state)
        if self.state is not before and event in (Event.STOP, Event.ERROR):
            self._stop = _Stop(is_for_goal=before is State.POSITION_MOVE)
        if self.state in (State.POSITION_MOVE, State.VELOCITY_MOVE):
            self.fault = ""


@dataclass
class _Stop:
    """The progress of one stop."""

    is_for_goal: bool  # it interrupts a position move
    is_due: bool = True
    refusal: str = ""
    sent: int = 0  # stop commands
    ignored: int = 0  # readings that showed motion after them
    first: float = math.inf  # when the first command was sent
    last: float = -math.inf
    rest_pose: Pose | None = None  # where the head has stood since `rest_since`
    rest_since: float = 0.0
