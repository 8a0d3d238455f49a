"""Notices a head that goes the wrong way, or whose position does not follow, and names the key."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.protocols import protocol_of
from ptz_driver.control.axis_check import AxisCheck
from ptz_driver.control.safety import READING_NOISE, GuardedHead, State
from ptz_driver.device_units import AXES, DeviceUnits

# For pan and tilt in degrees, and for zoom as a share of its range.
SIGNIFICANT_ERROR = np.array([1.0, 1.0, 0.02])  # far enough from a goal to expect motion
MAX_UNCHECKED_TRAVEL = np.array([3.0, 3.0, 0.06])  # the most that it may turn unconfirmed
_LEAST_STEP = (0.01, 0.01, 0.0002)  # the least change of a reading that counts as motion
# In seconds, beyond the model's latency.
REACTION_TIME = 1.0  # for a head to change direction
FEEDBACK_TIMEOUT = 1.2  # for its position to show a command
_MAX_FAILURES = 3  # velocities in a row that may go wrong before steering is given up


class Watchdog:
    """Checks each axis's motion against its commands.

    Until an axis has been seen to obey a velocity, it is turned slowly and only a little. Arrays
    hold pan and tilt in the device's degrees, and zoom as a share of its range.
    """

    def __init__(self, camera: Camera, head: GuardedHead) -> None:
        self.obeys_goals: Bools = np.zeros(3, bool)
        self.obeys_velocities: Bools = np.zeros(3, bool)
        self.reading_interval = 1 / camera.driver.rate  # the usual seconds between readings
        self.faulty_axis: int | None = None  # the axis of the last fault, until it obeys again
        self._failures = [0, 0, 0]  # velocities that went wrong since the axis last obeyed one
        self._spec, self._head = camera.driver, head
        self._protocol = protocol_of(camera.driver.type)
        self._speeds = DeviceUnits(camera).speeds
        self._feedback_timeout = FEEDBACK_TIMEOUT + camera.model.latency
        reaction = REACTION_TIME + camera.model.latency + head.braking
        self._axes = [AxisCheck(step, reaction) for step in _LEAST_STEP]
        self._probe_gain = np.ones(3)  # how much faster to try an axis that did not move
        self._is_for_goal = False  # whether the last command was a goal, not a velocity
        self._paused: tuple[int, float] | None = None  # the axis that we stopped for, and when

    @property
    def is_waiting(self) -> bool:
        """Whether the head has been stopped, to see if its position only comes late."""
        return self._paused is not None

    def forbids_steering(self) -> bool:
        """Whether steering has failed too often. That lasts until a manual velocity is obeyed."""
        for index in (0, 1):
            if self._failures[index] >= _MAX_FAILURES:
                self.faulty_axis = index
                return True
        return False

    def limit_speed(self, shares: Floats) -> Floats:
        """These shares of full speed, lowered for axes that have not obeyed a velocity yet."""
        speeds = self._probe_gain * MAX_UNCHECKED_TRAVEL / max(self.reading_interval, 0.25)
        most = np.where(self.obeys_velocities, 1, np.minimum(speeds / self._speeds, 1))
        return np.asarray(np.clip(shares, -most, most))

    def expect_velocity(self, now: float, shares: Floats) -> None:
        """Note a velocity command, in shares of full speed. Zeros stand for a stop."""
        self._is_for_goal &= not shares.any()
        for axis, share, speed in zip(self._axes, shares.tolist(), self._speeds, strict=True):
            axis.on_command(now, int(np.sign(share)), abs(share) * speed)

    def expect_goal(self, now: float, error: Floats, is_change: bool = False) -> None:
        """Note a new goal that is `error` away. NaN is for an axis that may go either way round."""
        self._is_for_goal = True
        for index, (axis, direction) in enumerate(zip(self._axes, _directions(error), strict=True)):
            axis.on_command(now, direction)
            # A head with a delay goes to each earlier goal first, whichever way that lies.
            if math.isnan(error[index]) or (is_change and self.obeys_goals[index]):
                axis.allow_any_motion(now)

    def stalls(self, now: float, timeout: float) -> Bools:
        """The axes that were moving and have stopped, or did not start within `timeout` s."""
        # A moving axis has stopped once two readings in a row show no progress.
        moving = self._head.delay + 2.5 * self.reading_interval
        return np.array(
            [
                axis.is_commanded
                and now - axis.last_progress > (moving if axis.progress > far else timeout)
                for axis, far in zip(self._axes, SIGNIFICANT_ERROR, strict=True)
            ]
        )

    def allow_any_motion(self, now: float) -> None:
        """Suspend the direction check: after an error, a late reply may show an old position."""
        for axis in self._axes:
            axis.allow_any_motion(now)

    def came_to_rest(self) -> None:
        """Note that the head is at rest."""
        for axis in self._axes:
            axis.came_to_rest()

    def check(self, now: float, step: Floats, error: Floats | None) -> str:
        """Take in a reading's `step`, and the `error` of a goal. Returns what is wrong."""
        is_uncommanded = self._head.state not in (State.POSITION_MOVE, State.VELOCITY_MOVE)
        obeys = self.obeys_goals if self._is_for_goal else self.obeys_velocities
        for index, axis in enumerate(self._axes):
            silent_since = axis.last_progress
            is_awaited = axis.is_commanded or axis.missing_travel > 0
            if error is not None and math.isnan(error[index]):
                axis.allow_any_motion(now)
            if axis.update(now, float(step[index]), is_uncommanded and not is_awaited):
                if is_awaited and axis.progress > READING_NOISE[index]:
                    obeys[index] = True
                    if not self._is_for_goal:
                        self._failures[index] = 0
                    if self.faulty_axis == index:
                        self.faulty_axis = None
                if self._paused and self._paused[0] == index:  # its position was only late
                    late = min(now - silent_since, self._feedback_timeout)
                    self._head.delay = max(self._head.delay, late)
                    self._paused = None
            if error is not None and (direction := _directions(error)[index]):
                axis.on_goal_direction(
                    now, direction, min(abs(error[index]), -direction * step[index])
                )
        fault = self._wrong_direction_fault() or self._no_feedback_fault(now)
        if fault:
            self.start_afresh()
        return fault

    def start_afresh(self) -> None:
        """Forget the travel that was missing, or went the wrong way."""
        self._paused = None
        for axis in self._axes:
            axis.missing_travel = axis.reverse_travel = 0.0

    def stalled(self, index: int) -> str:
        """Mark an axis that stands short of its goal as faulty. Returns the fault's text."""
        self.faulty_axis = index
        keys = "`focal_mm` and `zoom_steps`" if index == 2 else f"`{AXES[index]}_deg`"
        return f"the camera does not move in {AXES[index]} as far as asked; check {keys}"

    def _wrong_direction_fault(self) -> str:
        """An axis that has never obeyed a velocity is allowed less travel the wrong way."""
        for index, axis in enumerate(self._axes):
            is_unproven = not (self._is_for_goal or self.obeys_velocities[index])
            is_judged = axis.is_commanded or (is_unproven and axis.missing_travel > 0)
            allowed = SIGNIFICANT_ERROR if is_unproven else MAX_UNCHECKED_TRAVEL
            if is_judged and axis.reverse_travel > allowed[index]:
                self.faulty_axis, name = index, AXES[index]
                self._failures[index] += is_unproven
                if index == 2:
                    return "the camera zoomed the wrong way; check `zoom_steps`"
                if self._is_for_goal:
                    units = self._protocol.angle_unit_key or f"{name}_deg"
                    keys = f"`{units}` and `reverse_{name}`"
                    return f"the camera's {name} went away from its goal; check {keys}"
                key = f"reverse_{name}_velocity"
                value = str(not getattr(self._spec, key)).lower()
                return f"the camera's {name} went against its velocity; try `{key}: {value}`"
        return ""

    def _no_feedback_fault(self, now: float) -> str:
        """First pause an axis whose position lags. It is a fault only if none comes even then."""
        if self._paused:
            index, since = self._paused
            if now < since + self._feedback_timeout:
                return ""
            self.faulty_axis = index
            self._failures[index] += 1
            self._probe_gain[index] = min(2 * self._probe_gain[index], 8)  # its motor may need more
            heads = f"`{self._protocol.head_key}`"
            keys = "`focal_mm`" if index == 2 else f"`{AXES[index]}_deg`, {heads} and `latency_s`"
            return (
                f"the camera does not move in {AXES[index]}, or its position does not show it; "
                f"check {keys}"
            )
        for index, axis in enumerate(self._axes):
            is_late = now - axis.last_progress > self._head.delay + 1.5 * self.reading_interval
            is_suspect = is_late or not self.obeys_velocities[index]
            if is_suspect and axis.missing_travel > MAX_UNCHECKED_TRAVEL[index]:
                self._paused = index, now
        return ""


def _directions(error: Floats) -> list[int]:
    return [
        int(math.copysign(1, e)) * (abs(e) > far)
        for e, far in zip(error, SIGNIFICANT_ERROR, strict=True)
    ]
