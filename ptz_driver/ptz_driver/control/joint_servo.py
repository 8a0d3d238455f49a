"""Setpoints for a head whose joints are position controlled, and the checks on their motion."""

import math

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel, View
from ptz_driver.control.axis_check import AxisCheck
from ptz_driver.control.motion_controller import RETRY_HEAD
from ptz_driver.control.motion_detector import MotionDetector
from ptz_driver.control.watchdog import FEEDBACK_TIMEOUT, MAX_UNCHECKED_TRAVEL, REACTION_TIME
from ptz_driver.device_units import AXES

# In seconds.
_LONGEST_STEP = 0.1
_FEEDBACK_GAP = 0.5  # without a position, after which the setpoint stands
_SERVO_LAG = 0.3  # of travel at full speed, by which the setpoint may lead the joint
_SETTLE_TIME = 0.3
_RESEND_AFTER = 0.5  # a controller that was not yet active has missed the setpoint
# In radians.
_GOAL_TOLERANCE = 0.002
# Within the motion detector's window:
_FLICKER = 0.0005  # of an encoder's last digit, which the estimate of the noise misses
_CREEP = 0.002  # a head that moves less needs no stop


class JointServo:
    """A position controller jumps to whatever it is sent, so setpoints advance at the rated speeds.

    Arrays hold pan and tilt in rad, and the focal length in mm, as a `View` does. A joint that
    rests off its setpoint, as under gravity, gets that offset added from then on. A setpoint is
    never taken from a resting joint's position, which would let it sink step by step.
    """

    def __init__(self, model: CameraModel) -> None:
        self.fault = ""
        # Where the last setpoint came from, and in how many seconds; None if it was no step.
        self.ramp: tuple[Floats, float] | None = None
        self._model = model
        self._speeds = np.array([axis.speed for axis in model.axes])
        zoom_range = model.zoom.high - model.zoom.low
        # How far a joint may rest from its setpoint without being at fault.
        self._max_error = MAX_UNCHECKED_TRAVEL * [math.radians(1), math.radians(1), zoom_range]
        self._max_lead = self._max_error + self._speeds * (_SERVO_LAG + model.latency)
        self._checks = self._new_checks()
        self._faulty_axis: int | None = None
        self._motion = MotionDetector()
        self._goal: View | None = None
        self._rates: View | None = None
        self._position: Floats | None = None
        self._setpoint: Floats | None = None  # the last that was sent
        self._offset: Floats = np.zeros(3)  # from where a joint rests to its setpoint
        self._is_advancing = np.zeros(3, bool)
        self._is_holding = False  # a stop has gone out, and the head has not come to rest yet
        self._trims = 0  # of the offset, for this goal
        self._clock: float | None = None
        self._now = 0.0  # seconds that have passed, whatever steps the clock has made
        self._measured_at = self._changed_at = self._sent_at = self._held_until = -math.inf

    @property
    def is_moving(self) -> bool:
        """Whether the position changes by more than its noise, or has too few readings to tell."""
        return not self._motion.can_tell or self._motion.is_moving(_FLICKER)

    def measure(self, position: Floats) -> None:
        """Take in the joints' positions."""
        if self._position is not None:
            step = self._model.travel(self._position, position)
            for check, travel in zip(self._checks, step.tolist(), strict=True):
                has_progressed = check.update(self._now, travel, is_uncommanded=False)
                if has_progressed and check.is_commanded and check is self._faulty_check:
                    self._clear_fault()
            position = self._position + step  # an endless joint may report its angle wrapped
        self._position, self._measured_at = position, self._now
        self._motion.add(self._now, position.tolist())
        self._is_holding = self._is_holding and self._motion.is_moving(_CREEP)

    def move_to(self, goal: View) -> None:
        """Head for a view within the limits."""
        if goal != self._goal:
            self._trims = 0
        self._goal, self._rates = goal, None

    def drive(self, rates: View) -> None:
        """Move at these rates per second, as far as the limits."""
        self._goal, self._rates = None, rates

    def stop(self) -> Floats | None:
        """End any command. Returns the setpoint that holds the head, if it needs a new one."""
        was_commanded = bool(self._goal or self._rates)
        self._goal = self._rates = None
        self._held_until = -math.inf
        self._checks = self._new_checks()
        if self._position is None or self._is_blind:
            return None  # an old position would send the head back
        if was_commanded and self._setpoint is not None:
            is_under_way = self._is_advancing | (np.abs(self._error()) > self._max_error)
            if is_under_way.any():
                return self._hold(np.where(is_under_way, self._rest_setpoint(), self._setpoint))
        elif self._motion.is_moving(_CREEP) and not self._is_holding:
            return self._hold(self._rest_setpoint())
        return None

    def step(self, clock: float) -> Floats | None:
        """Advance to this time in seconds. Returns the setpoint to send, if one is due."""
        elapsed = 0.0 if self._clock is None else min(max(clock - self._clock, 0), _LONGEST_STEP)
        self._clock = clock
        self._now += elapsed
        is_commanded = (self._goal or self._rates) and self._now >= self._held_until
        if not is_commanded or self._is_blind:
            self._is_advancing[:] = False
            return None
        # Unless this goes on from an earlier step, somebody else may have moved the head.
        is_new = self._now > self._sent_at + 2 * _RESEND_AFTER
        if self._setpoint is None or (is_new and (np.abs(self._error()) > self._max_error).any()):
            self._setpoint = self._rest_setpoint()
            self._checks = self._new_checks()
        if self._check_axes():
            self._offset = np.zeros(3)
            self._held_until = self._now + RETRY_HEAD
            return self._hold(self._rest_setpoint())
        return self._advance(self._setpoint, elapsed)

    @property
    def _is_blind(self) -> bool:
        return self._now - self._measured_at > _FEEDBACK_GAP

    @property
    def _faulty_check(self) -> AxisCheck | None:
        return None if self._faulty_axis is None else self._checks[self._faulty_axis]

    def _advance(self, setpoint: Floats, elapsed: float) -> Floats | None:
        model, error = self._model, self._error()
        if self._goal:
            target = np.add(self._goal, self._offset)
        else:
            target = setpoint + np.multiply(self._rates or 0.0, elapsed)
        remaining = model.travel(setpoint, model.clamp(target))
        if self._rates:  # an axis that is beyond its limit moves only if it is told to
            remaining *= remaining * self._rates > 0
        self._is_advancing = np.abs(remaining) > 1e-9
        step = np.clip(remaining, -self._speeds * elapsed, self._speeds * elapsed)
        lowest = np.minimum(-self._max_lead - error, 0)
        highest = np.maximum(self._max_lead - error, 0)
        step = np.clip(step, lowest, highest)
        if (np.abs(step) > 1e-9).any():
            self._changed_at = self._now
            return self._send(setpoint + step, (setpoint, elapsed))
        if self._goal and not self._is_advancing.any():
            self._settle(self._goal, setpoint)
        is_due = (self._goal or self._rates) and self._now > self._sent_at + _RESEND_AFTER
        # A ramp ends in a plain setpoint, for a controller that takes only first points.
        return self._send(setpoint) if is_due or self.ramp else None

    def _settle(self, goal: View, setpoint: Floats) -> None:
        """The setpoint has arrived. Once the head rests, end the move or trim the offset."""
        # Each trim waits longer, so that a joint with much friction does not hunt.
        wait = (_SETTLE_TIME + self._model.latency) * 2 ** min(self._trims, 8)
        if self._now < self._changed_at + wait or self.is_moving:
            return
        resting = self._motion.mean()
        is_off = np.abs(self._model.travel(resting, goal)) > _GOAL_TOLERANCE
        is_off[2] = False  # a lens does not sag
        if is_off.any():
            sag = self._model.travel(resting, setpoint)
            offset = np.clip(sag, -self._max_error, self._max_error)
            self._offset = np.where(is_off, offset, self._offset)
            self._trims += 1
            self._changed_at = self._now
        elif (np.abs(self._error()) <= self._max_error).all():
            self._goal = None
            self._clear_fault()

    def _check_axes(self) -> bool:
        """Returns whether a joint fails to follow its setpoint, and then sets the fault."""
        errors = self._error()
        for index, check in enumerate(self._checks):
            is_behind = abs(errors[index]) > self._max_error[index] > 0
            direction = int(np.sign(errors[index])) if is_behind else 0
            if direction != (check.direction if check.is_commanded else 0):
                check.on_command(self._now, direction)
            if not direction:
                continue
            if check.reverse_travel > self._max_error[index]:
                self.fault = (
                    f"the camera's {AXES[index]} went away from its goal; "
                    "check that `joints` has the controller's order"
                )
            elif self._now - check.last_progress > FEEDBACK_TIMEOUT + self._model.latency:
                self.fault = (
                    f"the camera does not move in {AXES[index]}; check that its controller is "
                    "active, `command_topic`, and the model's limits"
                )
            else:
                continue
            self._faulty_axis = index
            return True
        return False

    def _clear_fault(self) -> None:
        self.fault, self._faulty_axis = "", None

    def _new_checks(self) -> list[AxisCheck]:
        reaction = REACTION_TIME + self._model.latency
        return [AxisCheck(error / 10, reaction) for error in self._max_error.tolist()]

    def _rest_setpoint(self) -> Floats:
        """The setpoint at which the head would stay where it is."""
        assert self._position is not None
        return self._position + self._offset

    def _error(self) -> Floats:
        """The following error: how far each joint has still to go to its setpoint."""
        assert self._setpoint is not None
        return self._model.travel(self._rest_setpoint(), self._setpoint)

    def _hold(self, setpoint: Floats) -> Floats:
        self._is_holding = True
        self._is_advancing[:] = False
        return self._send(setpoint)

    def _send(self, setpoint: Floats, ramp: tuple[Floats, float] | None = None) -> Floats:
        self._setpoint, self._sent_at, self.ramp = setpoint, self._now, ramp
        return setpoint
