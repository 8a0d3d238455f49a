"""Turns what is wanted of a head into commands that it takes, and stops it when they go wrong."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_driver.control.safety import READING_NOISE, GuardedHead, State
from ptz_driver.control.steering import GOAL_TOLERANCE, Steering
from ptz_driver.control.watchdog import SIGNIFICANT_ERROR, Watchdog
from ptz_driver.device_units import DeviceUnits, change_between
from ptz_driver.protocols.device import Abilities, Device, DeviceError, Pose, Unsupported

# Seconds without motion after which a goal is sent again, or counts as ignored.
_RESEND_AFTER = 0.5
_IGNORED_AFTER = 1.5
# Seconds before another try.
_RETRY_COMMAND = 1.0  # of a refused command
_RETRY_GOALS = 15.0  # of absolute moves as such
RETRY_HEAD = 30.0  # of a head at fault
# Seconds of a velocity that one absolute move may stand for, however late it is.
_LONGEST_JOG_STEP = 0.5
_LONGEST_PULSE = 0.25
_LONGEST_GUESSED_DELAY = 0.6
NEEDS_PICTURES = "so it cannot be planned for without `position: pictures`"
_NONE = np.zeros(3)


class _Pulse(NamedTuple):
    shares: Floats
    seconds: float
    start: Pose
    goal: Pose
    ended: float


class MotionController:
    """Commands one head.

    In each cycle, call `look` and then one of `follow`, `jog` and `idle`. Any of them may block.
    """

    has_measured_speeds = False  # whether the device's `slowest` is what its motors really do

    def __init__(
        self,
        camera: Camera,
        device: Device,
        clock: Callable[[], float],
        sleep: Callable[[float], object],
        may_send_goals: bool = True,
    ) -> None:
        self.head = GuardedHead(camera, device, clock)
        self.units = DeviceUnits(camera)
        self.abilities = Abilities()
        self._model, self._device = camera.model, device
        self._clock, self._sleep = clock, sleep
        self._watchdog = Watchdog(camera, self.head)
        self._steering = Steering(self.units.speeds, np.array(self.abilities.slowest))
        self.feedback_fault = ""  # why there is no position
        self._refusal = self._axis_fault = ""
        self._seen: tuple[float, Pose] | None = None  # the latest position, and when
        self._velocity = _NONE  # between the last two readings
        self._moved = -math.inf  # when it last moved, or set out
        self._held_until = -math.inf  # after an axis fault; a stop ends it
        self._sent: Pose | None = None
        self._resend_at = math.inf
        self._is_driven = False
        self._refused: tuple[Pose | None, float] = (None, 0.0)  # a goal, and until when
        self._no_velocity_until = -math.inf
        self._steered: tuple[Pose, float] | None = None  # instead of goals: since which, until when
        self._may_send_goals = may_send_goals
        if not may_send_goals:
            self._steered = Pose(0, 0, 0), math.inf
        self._times_steered = self._failed_commands = 0
        self._pulse: _Pulse | None = None
        self._speed_raised = np.full(3, -math.inf)  # when each axis was last given more speed
        self._jog_goal: tuple[float, View] | None = None  # a moving goal in place of a velocity

    @property
    def fault(self) -> str:
        """The worst of what is wrong. It stays until the camera is seen to do better."""
        fault = self._axis_fault if self._watchdog.faulty_axis is not None else ""
        worst = self.head.fault or self.feedback_fault or self._refusal or fault
        return worst or self.units.disagreement(self.abilities)

    @property
    def reading_interval(self) -> float:
        """The usual seconds between readings."""
        return self._watchdog.reading_interval

    @property
    def pose(self) -> Pose | None:
        """The position to steer by."""
        return self.head.pose

    @property
    def lag(self) -> float:
        """The seconds in which steering means to make up an error."""
        return 2 * self.reading_interval + 2 * self.head.delay

    @property
    def limits(self) -> Abilities:
        """The abilities, with the ranges that commands must keep to."""
        return self.abilities

    @property
    def is_steering(self) -> bool:
        """Whether goals are for now reached by velocity commands, not by absolute moves."""
        return self._steered is not None

    def connect(self) -> None:
        """Connect, and learn the camera's abilities. Moves nothing."""
        self.abilities = self._device.connect()
        slowest = np.array(self.abilities.slowest)
        self._steering = Steering(self.units.speeds, slowest, self.has_measured_speeds)
        self.head.reconnected()

    def stop(self) -> None:
        """Make a stop due, which the next `look` sends."""
        self._halt()
        self._held_until = -math.inf
        self._jog_goal = None
        self._refused = None, 0.0

    def link_failed(self) -> None:
        """Forget what was sent. Call it after any error."""
        self.head.link_failed()
        self._sent = self._pulse = None
        self._watchdog.expect_velocity(self._clock(), _NONE)
        self._watchdog.allow_any_motion(self._clock())

    def excuse_position(self) -> None:
        """Blame no axis for what it does while its position is missing."""
        self._watchdog.start_afresh()
        self._watchdog.allow_any_motion(self._clock())

    def look(self) -> Pose | None:
        """Send a stop that is due, read the position, and stop a head that misbehaves."""
        if not self._is_driven:  # a velocity lasts for one cycle, unless it is renewed
            self.idle()
        self._is_driven = False
        self.head.send_stop()
        now, before = self._clock(), self.head.state
        try:
            pose = self.head.read()
            self.feedback_fault = "" if pose else "the camera is starting"
        except Unsupported as error:
            pose, self.feedback_fault = None, f"{error}, {NEEDS_PICTURES}"
        if pose:
            self._check_motion(now, pose)
        if self.head.state is State.STOPPED and before is not State.STOPPED:
            self._watchdog.came_to_rest()
        return pose

    def idle(self) -> None:
        """End any velocity, since nothing is commanded."""
        if self.head.state is State.VELOCITY_MOVE:
            self._halt_now()

    def jog(self, rates: View) -> None:
        """Turn at these rates, in rad/s and mm/s, slowing down before the limits."""
        pose, now = self.pose, self._clock()
        shares = self.units.to_rates(rates) * [1, 1, self.abilities.has_zoom]
        if self._is_held(now) or (pose is None and self._seen):
            self.idle()
        elif self._jog_goal and pose:
            self._jog_by_goals(pose, rates, self._jog_goal)
        else:
            if pose:
                room = np.where(shares < 0, *self.units.room(pose, self.limits))
                stopping = self.units.speeds * (self.lag + self.head.braking)
                shares = np.sign(shares) * np.minimum(np.abs(shares), room / stopping)
                min_speeds = self.units.speeds * self.abilities.slowest
                shares *= room > np.maximum(GOAL_TOLERANCE, min_speeds * self.lag / 2)
            if not self._drive(shares) and pose and self._may_jog_by_goals:
                self._jog_goal = now, self.units.to_view(pose)

    def follow(self, view: View, may_steer: bool = True) -> None:
        """Head for a view. Steering needs a fresh reading for each command."""
        pose, now = self.pose, self._clock()
        self._jog_goal = None
        if pose is None or self._is_held(now):
            self.idle()
            return
        goal = self.units.to_pose(view, self.limits)
        if self._steered and now > self._steered[1] and self._differ(goal, self._steered[0]):
            self._steered = None
        if not self._steered:
            self._go(pose, goal)
        if self._steered and may_steer:
            self._steer(pose, goal)

    @property
    def _response_time(self) -> float:
        """Silence for longer than this is not the head's delay."""
        return max(self.head.delay, _LONGEST_GUESSED_DELAY) + 2 * self.reading_interval

    @property
    def _may_jog_by_goals(self) -> bool:
        return self._may_send_goals and not self.head.has_taken_velocity

    @property
    def _is_velocity_refused(self) -> bool:
        return self._clock() < self._no_velocity_until

    def _check_motion(self, now: float, pose: Pose) -> None:
        then, before = self._seen or (now, pose)
        self._seen = now, pose
        step = change_between(before, pose)
        if now > then:
            self._velocity = step / (now - then)
            self._watchdog.reading_interval += 0.2 * (
                min(now - then, 2 * self.reading_interval) - self.reading_interval
            )
        if (np.abs(step) > READING_NOISE / 2).any():
            self._moved = now
        error = None
        if self._sent and self.head.state is State.POSITION_MOVE:
            error = self._directed_error(pose, self._sent)
        if fault := self._watchdog.check(now, step, error):
            self._axis_fault = fault
            self._held_until = now + RETRY_HEAD
            self._steering.raise_min_speed(np.arange(3) == self._watchdog.faulty_axis)
            self._halt_now()
        elif self._watchdog.is_waiting:
            self.idle()

    def _go(self, pose: Pose, goal: Pose) -> None:
        now, error = self._clock(), np.abs(self._error(pose, goal))
        if self.head.may_be_turning:
            self.idle()
        elif goal == self._refused[0] and now < self._refused[1]:
            return
        elif goal != self._sent or (
            self.head.state is not State.POSITION_MOVE and (error > SIGNIFICANT_ERROR).any()
        ):
            self._send_goal(pose, goal)
        if self.head.state is not State.POSITION_MOVE or not self._sent:
            return
        standing = now - self._moved - self.head.delay - self.reading_interval
        if (
            standing > 0
            and (
                error <= (SIGNIFICANT_ERROR if standing > _IGNORED_AFTER else 2 * GOAL_TOLERANCE)
            ).all()
        ):
            self.head.arrived()
            self._watchdog.expect_goal(now, _NONE)
            self._watchdog.came_to_rest()
            self._watchdog.faulty_axis = None
        elif standing > _IGNORED_AFTER:
            self._on_ignored(goal, error > SIGNIFICANT_ERROR)
        elif standing > _RESEND_AFTER and now > self._resend_at:  # it may have been lost
            self._resend_at = now + _RESEND_AFTER
            self._try_goal(goal)

    def _send_goal(self, pose: Pose, goal: Pose) -> None:
        now = self._clock()
        is_under_way = (
            self._sent and (np.abs(self._error(pose, self._sent)) > SIGNIFICANT_ERROR).any()
        )
        if self.head.state is not State.POSITION_MOVE or (self._sent and not is_under_way):
            self._moved = now
        is_change = self.head.state is State.POSITION_MOVE
        self._watchdog.expect_goal(now, self._directed_error(pose, goal), is_change)
        self._pulse = None
        self._sent = goal
        self._resend_at = now + _RESEND_AFTER
        if self._try_goal(goal):
            return
        # A goal where the head already is tells a bad goal from a head that takes none.
        refusal = self._refusal
        self._sent = None
        if not (self._try_goal(pose) or self._watchdog.obeys_goals.any()):
            self._refusal = refusal if self._no_velocity_until > -math.inf else ""
            self._steer_instead(goal)
        elif self._try_goal(goal):
            self._sent = goal
        else:
            self._refusal = refusal
            self._refused = goal, now + _RETRY_COMMAND
            self._halt()

    def _try_goal(self, goal: Pose) -> bool:
        return self._is_accepted(lambda: self.head.move_to(goal))

    def _is_accepted(self, command: Callable[[], None]) -> bool:
        try:
            command()
        except Unsupported as refusal:
            self._refusal = str(refusal)
            return False
        except DeviceError as error:  # good readings in between must not hide it
            self._failed_commands += 1
            self._refusal = str(error) if self._failed_commands > 1 else self._refusal
            raise
        self._refusal, self._failed_commands = "", 0
        return True

    def _on_ignored(self, goal: Pose, is_short: np.ndarray) -> None:
        """An axis that has obeyed goals before has met a limit, and is not forced past it."""
        if (is_blocked := is_short & self._watchdog.obeys_goals).any():
            self._axis_fault = self._watchdog.stalled(int(np.argmax(is_blocked)))
            self._refused = goal, self._clock() + _RETRY_GOALS
            self._halt()
        else:
            self._steer_instead(goal)

    def _steer_instead(self, goal: Pose) -> None:
        pause = _RETRY_GOALS * (2 ** min(self._times_steered, 6) - 1)
        self._steered = goal, self._clock() + pause
        self._sent = None
        self._times_steered += 1
        self.head.arrived()
        self._watchdog.expect_goal(self._clock(), _NONE)
        self._watchdog.came_to_rest()

    def _steer(self, pose: Pose, goal: Pose) -> None:
        now = self._clock()
        if self._pulse and self._differ(goal, self._pulse.goal):
            self._pulse = None  # its result no longer matters
        if self._pulse:
            shares, seconds, start, _, ended = self._pulse
            moved = change_between(start, pose)
            is_awaited = not moved[shares != 0].any() and now < ended + self._response_time
            if self.head.may_be_turning or is_awaited:
                return
            self._pulse = None
            self._steering.pulsed(shares, seconds, moved)
        if self._watchdog.forbids_steering():
            self.idle()
            return
        self._steering.aim_at(np.array(goal))
        is_stalled = self._watchdog.stalls(now, self._response_time)
        is_stalled &= now > self._speed_raised + self._response_time
        self._steering.raise_min_speed(is_stalled)
        self._speed_raised[is_stalled] = now
        shares, seconds = self._steering.plan(self._error(pose, goal), self._velocity, self.lag)
        if self._steering.is_late and self.head.delay < _LONGEST_GUESSED_DELAY:
            self.head.delay = 1.5 * self.head.delay + self.reading_interval
        if math.isinf(seconds):
            self._drive(shares)
        elif self.head.may_be_turning:
            self.idle()
        else:
            self._pulse_from(pose, goal, shares, seconds)

    def _pulse_from(self, pose: Pose, goal: Pose, shares: Floats, seconds: float) -> None:
        started = self._clock()
        self._drive(shares)
        if self.head.state is State.VELOCITY_MOVE:
            self._sleep(max(started + min(seconds, _LONGEST_PULSE) - self._clock(), 0))
            self._pulse = _Pulse(shares, self._clock() - started, pose, goal, self._clock())
            self._halt_now()

    def _drive(self, shares: Floats) -> bool:
        """Returns False if the camera refuses."""
        head, watchdog = self.head, self._watchdog
        steps = np.array(self.abilities.slowest)
        shares = (
            watchdog.limit_speed(shares) if head.pose else shares
        )  # else only a person can judge
        counts = np.maximum(np.round(np.abs(shares) / steps), 1)
        shares = np.sign(shares) * np.minimum(counts * steps, 1)
        is_new = ((shares != 0) & ~watchdog.obeys_velocities).any()
        must_stand_first = head.state is State.STOP_REQUIRED and (
            head.fault or (is_new and head.pose)
        )
        if not shares.any() or must_stand_first:
            self.idle()
            return True
        if self._is_velocity_refused:
            return False
        self._sent = self._pulse = None
        self._is_driven = True
        watchdog.expect_velocity(self._clock(), shares * (head.pose is not None))
        if self._is_accepted(lambda: head.drive(shares)):
            self._no_velocity_until = -math.inf
            return True
        self._no_velocity_until = self._clock() + _RETRY_COMMAND
        if self._steered and self._steered[1] < math.inf:  # goals may do better after all
            self._refused = self._steered[0], self._no_velocity_until
            self._steered = None
        self._halt_now()
        return False

    def _jog_by_goals(self, pose: Pose, rates: View, jog_goal: tuple[float, View]) -> None:
        then, view = jog_goal
        now = self._clock()
        if self.head.may_be_turning:
            self._jog_goal = now, self.units.to_view(pose)
            return
        ahead = np.add(view, np.multiply(rates, min(now - then, _LONGEST_JOG_STEP)))
        view = View(*self._model.clamp(ahead).tolist())
        self._jog_goal = now, view
        self._sent = self.units.to_pose(view, self.abilities)
        self._watchdog.expect_goal(now, self._directed_error(pose, self._sent))
        if not self._try_goal(self._sent):
            self._jog_goal = None

    def _halt(self) -> None:
        self.head.halt()
        self._sent = None
        self._watchdog.expect_velocity(self._clock(), _NONE)

    def _halt_now(self) -> None:
        self._halt()
        self.head.send_stop()

    def _is_held(self, now: float) -> bool:
        return now < self._held_until or self._watchdog.is_waiting

    def _error(self, pose: Pose, goal: Pose) -> Floats:
        return self.units.error(pose, goal) * [1, 1, self.abilities.has_zoom]

    def _directed_error(self, pose: Pose, goal: Pose) -> Floats:
        """The error, with NaN for pan if the head may fairly turn either way round."""
        error = self._error(pose, goal)
        if max(abs(goal.pan_deg - pose.pan_deg), abs(error[0])) > 175:
            error[0] = math.nan
        return error

    def _differ(self, one: Pose, other: Pose) -> bool:
        return bool((np.abs(self._error(one, other)) > SIGNIFICANT_ERROR).any())
