"""The rule that keeps a head from being left turning.

After any velocity a stop is owed, and only a position that is seen to stand pays the debt.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_driver.device_units import DeviceUnits, change_between
from ptz_driver.protocols.device import Device, Pose, Unsupported


class State(Enum):
    """What the head was last told, and what is still to be done about it."""

    RESTING = auto()
    GOING = auto()  # to a goal, where it ends by itself
    TURNING = auto()  # at a velocity
    OWING = auto()  # a stop, after a velocity; no goal is sent before it stands
    STOPPING = auto()  # on request; a new goal may take over
    WATCHING = auto()  # it stands, but a command that was held up may still reach it


class Event(Enum):
    """What can change the state."""

    GOAL = auto()
    VELOCITY = auto()
    STOP = auto()
    ERROR = auto()
    STANDS = auto()
    GOES_ON = auto()  # although it was told to stop
    DONE = auto()  # it has arrived, or has been watched for long enough


_FREE = {Event.GOAL: State.GOING, Event.VELOCITY: State.TURNING, Event.STOP: State.STOPPING}
# An event that is not listed leaves the state as it is.
TRANSITIONS = {
    State.RESTING: _FREE,
    State.GOING: _FREE | {Event.DONE: State.RESTING},
    State.TURNING: {Event.STOP: State.OWING, Event.ERROR: State.OWING},
    State.OWING: {Event.VELOCITY: State.TURNING, Event.STANDS: State.WATCHING},
    State.STOPPING: _FREE | {Event.STANDS: State.WATCHING, Event.GOES_ON: State.OWING},
    State.WATCHING: _FREE | {Event.GOES_ON: State.OWING, Event.DONE: State.RESTING},
}

DOES_NOT_STOP = "the camera does not stop"
# Degrees and zoom range: more than the last digit of a reading flickers by.
STILL = np.array([0.12, 0.12, 0.002])
_STANDS_AFTER = 0.15
_WATCHED_FOR = 5.0
# Seconds, beyond the model's delay and braking, after which a head that still moves is at fault.
_STOP_PATIENCE = 1.5
# Without a position to go by: how many stops go out at once, and the seconds between later ones.
_BLIND_STOPS, _BLIND_PAUSE = 3, 1.0


class GuardedHead:
    """Every motion goes through here, so that the state knows of it before the device does."""

    def __init__(self, camera: Camera, device: Device, clock: Callable[[], float]) -> None:
        self.state = State.RESTING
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
        """A stop is still to be seen to work."""
        return self.state in (State.OWING, State.STOPPING)

    @property
    def may_be_turning(self) -> bool:
        """It would go on for ever, if it were left alone."""
        return self.state in (State.TURNING, State.OWING)

    @property
    def is_stop_pending(self) -> bool:
        """Stopping, and there is a position to wait for or too few stops have gone out."""
        return self.is_stopping and (self.pose is not None or self._stop.sent < _BLIND_STOPS)

    def move_to(self, pose: Pose) -> None:
        """Not while the head may be turning."""
        self._on(Event.GOAL)
        assert self.state is State.GOING
        self._device.move_to(pose)

    def drive(self, shares: Floats) -> None:
        """Shares of full speed, counted as positions are."""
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
        """The caller has judged a goal to be reached."""
        self._on(Event.DONE)

    def lost_touch(self) -> None:
        """After any error: what was sent may not have come through."""
        self._on(Event.ERROR)
        self._stop.anchor = None

    def reconnected(self) -> None:
        """Stops that went out before now do not count."""
        if self.is_stopping:
            self._stop = _Stop(self._stop.is_for_goal)

    def send_stop(self) -> None:
        """If one is due. Call it in every cycle, whatever else fails."""
        stop, now = self._stop, self._clock()
        is_blind_due = stop.anchor is None and (
            stop.sent < _BLIND_STOPS or (self.may_be_turning and now > stop.last + _BLIND_PAUSE)
        )
        if not (self.is_stopping and (stop.is_due or is_blind_due)):
            return
        try:
            self._device.stop()
        except Unsupported as refusal:
            stop.refusal = f" ({refusal})"
        stop.first, stop.last = min(stop.first, self._clock()), self._clock()
        stop.sent, stop.is_due = stop.sent + 1, False
        if stop.ignored >= 2:
            self._stop_by_other_means()

    def read(self) -> Pose | None:
        """Raises what the device raises."""
        self.pose, asked = None, self._clock()
        self.pose = self._device.position()
        if self.pose and self._stop.sent and (self.is_stopping or self.state is State.WATCHING):
            self._judge_stop(self.pose, asked)
        return self.pose

    def _judge_stop(self, pose: Pose, now: float) -> None:
        stop, is_watching = self._stop, self.state is State.WATCHING
        if stop.anchor is None:
            stop.anchor, stop.anchored = pose, now
            stop.is_due = True  # twice, since the first may have been lost
        elif (np.abs(change_between(stop.anchor, pose)) > STILL * (1 + is_watching)).any():
            stop.anchor, stop.anchored = pose, now
            stop.is_due, stop.ignored = True, stop.ignored + 1
            allowed = _STOP_PATIENCE + self.delay + self.braking
            is_overdue = now > stop.first + allowed and stop.ignored >= 2
            if is_overdue:
                self.fault = DOES_NOT_STOP + stop.refusal
            if is_overdue or is_watching:
                self._on(Event.GOES_ON)
        elif is_watching:
            if now > stop.anchored + _STOP_PATIENCE:
                self.fault = ""
            if now > stop.anchored + _WATCHED_FOR:
                self._on(Event.DONE)
        elif now >= max(stop.anchored, stop.first) + self.delay + _STANDS_AFTER:
            self._on(Event.STANDS)

    def _stop_by_other_means(self) -> None:
        with suppress(Unsupported):
            if not (self._stop.is_for_goal and self._stop.refusal and self.pose):
                self._device.drive(Pose(0, 0, 0))
            elif self._stop.ignored == 2:  # a head with goals alone stops for a goal where it is
                self._device.move_to(self.pose)

    def _on(self, event: Event) -> None:
        before, self.state = self.state, TRANSITIONS[self.state].get(event, self.state)
        if self.state is not before and event in (Event.STOP, Event.ERROR):
            self._stop = _Stop(is_for_goal=before is State.GOING)
        if self.state in (State.GOING, State.TURNING):
            self.fault = ""


class _Stop:
    """How one stop is getting on."""

    def __init__(self, is_for_goal: bool) -> None:
        self.is_for_goal, self.is_due, self.refusal = is_for_goal, True, ""
        self.sent = self.ignored = 0  # stops, and readings that showed motion after them
        self.first, self.last = math.inf, -math.inf  # when they were sent
        self.anchor: Pose | None = None  # where the head has stood since `anchored`
        self.anchored = 0.0
