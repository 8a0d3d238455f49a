"""Notices a head that goes the wrong way, or whose position does not answer, and names the key."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera
from ptz_driver.control.axis_check import AxisCheck
from ptz_driver.control.safety import STILL, GuardedHead, State
from ptz_driver.device_units import AXES, DeviceUnits

# Degrees and zoom range: far enough to expect motion, and as far as a head may go unchecked.
FAR, _FEW = np.array([1.0, 1.0, 0.02]), np.array([3.0, 3.0, 0.06])
_LEAST_STEP = (0.01, 0.01, 0.0002)
# Seconds, beyond the model's delay, for a head to change its way, and for its position to answer.
_REACTION, _ANSWER_PATIENCE = 1.0, 1.2
_MOST_STRIKES = 3
_UNITS = {"visca": "`steps_per_degree`"}


class Watchdog:
    """Until an axis has been seen to obey a velocity, it is turned gently and only a little."""

    def __init__(self, camera: Camera, head: GuardedHead) -> None:
        self.obeys_goals: Bools = np.zeros(3, bool)
        self.obeys_velocities: Bools = np.zeros(3, bool)
        self.gap = 1 / camera.driver.rate  # the usual seconds between readings
        self.blamed: int | None = None  # the axis of the last verdict, until it obeys again
        self._strikes = [0, 0, 0]  # velocities that went wrong since the axis last obeyed one
        self._spec, self._head = camera.driver, head
        self._speeds = DeviceUnits(camera).speeds
        self._patience = _ANSWER_PATIENCE + camera.model.latency
        reaction = _REACTION + camera.model.latency + head.braking
        self._axes = [AxisCheck(step, reaction) for step in _LEAST_STEP]
        self._boldness = np.ones(3)
        self._is_for_goal = False
        self._paused: tuple[int, float] | None = None  # for which axis, and when

    @property
    def is_waiting(self) -> bool:
        """The head has been stopped, to see whether its position only answers late."""
        return self._paused is not None

    def forbids_steering(self) -> bool:
        """Each failed try takes a head further off, so tries end until a joystick works."""
        for index in (0, 1):
            if self._strikes[index] >= _MOST_STRIKES:
                self.blamed = index
                return True
        return False

    def gentle(self, shares: Floats) -> Floats:
        """The shares of full speed that may be used for these."""
        speeds = self._boldness * _FEW / max(self.gap, 0.25)
        most = np.where(self.obeys_velocities, 1, np.minimum(speeds / self._speeds, 1))
        return np.asarray(np.clip(shares, -most, most))

    def expect_velocity(self, now: float, shares: Floats) -> None:
        """Zeros for a stop."""
        self._is_for_goal &= not shares.any()
        for axis, share, speed in zip(self._axes, shares.tolist(), self._speeds, strict=True):
            axis.ask(now, int(np.sign(share)), abs(share) * speed)

    def expect_goal(self, now: float, error: Floats, is_change: bool = False) -> None:
        """A new goal, this far off. NaN for an axis that may go either way round."""
        self._is_for_goal = True
        for index, (axis, way) in enumerate(zip(self._axes, _ways(error), strict=True)):
            axis.ask(now, way)
            # A head with a delay goes to each earlier goal first, whichever way that lies.
            if math.isnan(error[index]) or (is_change and self.obeys_goals[index]):
                axis.excuse(now)

    def stalls(self, now: float, patience: float) -> Bools:
        """The axes that were moving and have stopped, or have not started within `patience`."""
        moving = self._head.delay + 2.5 * self.gap
        return np.array(
            [
                axis.is_asked
                and now - axis.answered > (moving if axis.progress > far else patience)
                for axis, far in zip(self._axes, FAR, strict=True)
            ]
        )

    def excuse(self, now: float) -> None:
        """After an error, a late reply may show an old position."""
        for axis in self._axes:
            axis.excuse(now)

    def stands(self) -> None:
        """The head is at rest."""
        for axis in self._axes:
            axis.stands()

    def judge(self, now: float, step: Floats, error: Floats | None) -> str:
        """Take in a reading's `step`, and the `error` of a goal. Returns what is wrong."""
        is_left_alone = self._head.state not in (State.GOING, State.TURNING)
        obeys = self.obeys_goals if self._is_for_goal else self.obeys_velocities
        for index, axis in enumerate(self._axes):
            silent_since, is_awaited = axis.answered, axis.is_asked or axis.unanswered > 0
            if error is not None and math.isnan(error[index]):
                axis.excuse(now)
            if axis.see(now, float(step[index]), is_left_alone and not is_awaited):
                if is_awaited and axis.progress > STILL[index]:
                    obeys[index] = True
                    self._strikes[index] *= self._is_for_goal
                    self.blamed = None if self.blamed == index else self.blamed
                if self._paused and self._paused[0] == index:
                    late = min(now - silent_since, self._patience)
                    self._head.delay, self._paused = max(self._head.delay, late), None
            if error is not None and (way := _ways(error)[index]):
                axis.turn_to(now, way, min(abs(error[index]), -way * step[index]))
        verdict = self._astray() or self._unanswered(now)
        if verdict:
            self._paused = None
            for axis in self._axes:
                axis.unanswered = axis.astray = 0.0
        return verdict

    def stalled(self, index: int) -> str:
        """Blame an axis that stands short of its goal."""
        self.blamed = index
        keys = "`focal_mm` and `zoom_steps`" if index == 2 else f"`{AXES[index]}_deg`"
        return f"the camera does not move in {AXES[index]} as far as asked; check {keys}"

    def _astray(self) -> str:
        for index, axis in enumerate(self._axes):
            is_new = not (self._is_for_goal or self.obeys_velocities[index])
            is_judged = axis.is_asked or (is_new and axis.unanswered > 0)
            if is_judged and axis.astray > (FAR if is_new else _FEW)[index]:
                self.blamed, name = index, AXES[index]
                self._strikes[index] += is_new
                if index == 2:
                    return "the camera zoomed the wrong way; check `zoom_steps`"
                if self._is_for_goal:
                    units = _UNITS.get(self._spec.type, f"`{name}_deg`")
                    keys = f"{units} and `reverse_{name}`"
                    return f"the camera's {name} went away from its goal; check {keys}"
                key = f"reverse_{name}_velocity"
                value = str(not getattr(self._spec, key)).lower()
                return f"the camera's {name} went against its velocity; try `{key}: {value}`"
        return ""

    def _unanswered(self, now: float) -> str:
        if self._paused:
            index, since = self._paused
            if now < since + self._patience:
                return ""
            self.blamed = index
            self._strikes[index] += 1
            self._boldness[index] = min(2 * self._boldness[index], 8)  # its motor may need more
            heads = "`address`" if self._spec.type in ("visca", "pelco-d") else "`channel`"
            keys = "`focal_mm`" if index == 2 else f"`{AXES[index]}_deg`, {heads} and `latency_s`"
            return (
                f"the camera does not move in {AXES[index]}, or its position does not show it; "
                f"check {keys}"
            )
        for index, axis in enumerate(self._axes):
            grace = self._head.delay + 1.5 * self.gap if self.obeys_velocities[index] else -math.inf
            if axis.unanswered > _FEW[index] and now - axis.answered > grace:
                self._paused = index, now
        return ""


def _ways(error: Floats) -> list[int]:
    return [int(math.copysign(1, e)) * (abs(e) > far) for e, far in zip(error, FAR, strict=True)]
