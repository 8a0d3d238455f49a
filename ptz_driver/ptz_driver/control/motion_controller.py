"""Turns what is wanted of a head into commands that it takes, and stops it when they go wrong."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_driver.control.safety import STILL, GuardedHead, State
from ptz_driver.control.steering import CLOSE, Steering
from ptz_driver.control.watchdog import FAR, Watchdog
from ptz_driver.device_units import DeviceUnits, change_between
from ptz_driver.protocols.device import Abilities, Device, DeviceError, Pose, Unsupported

# Seconds without motion after which a goal is sent again, and after which it counts as ignored.
_RESEND_AFTER, _IGNORED_AFTER = 0.5, 1.5
# Seconds before a refused command, absolute moves as such, and a head at fault get another try.
_RETRY_COMMAND, _RETRY_GOALS, _RETRY_HEAD = 1.0, 15.0, 30.0
# Seconds of a velocity that one absolute move may stand for, however late it is.
_LONGEST_STRIDE = 0.5
_LONGEST_PULSE, _LONGEST_GUESSED_DELAY = 0.25, 0.6
_NONE = np.zeros(3)


class _Pulse(NamedTuple):
    shares: Floats
    seconds: float
    start: Pose
    ended: float


class MotionController:
    """In each cycle, call `look` and then one of `follow`, `jog` and `idle`. Any may wait."""

    def __init__(
        self,
        camera: Camera,
        device: Device,
        clock: Callable[[], float],
        sleep: Callable[[float], object],
        may_send_goals: bool = True,
    ) -> None:
        self.head, self.units = GuardedHead(camera, device, clock), DeviceUnits(camera)
        self.abilities = Abilities()
        self._model, self._device, self._clock, self._sleep = camera.model, device, clock, sleep
        self._watchdog = Watchdog(camera, self.head)
        self._steering = Steering(self.units.speeds, np.array(self.abilities.slowest))
        self._blindness = self._refusal = self._verdict = ""
        self._seen: tuple[float, Pose] | None = None  # the latest position, and when
        self._velocity = _NONE  # between the last two readings
        self._moved = -math.inf  # when it last moved, or set out
        self._held_until = -math.inf  # after a verdict; a stop ends it
        self._sent: Pose | None = None
        self._resend_at, self._is_driven = math.inf, False
        self._refused: tuple[Pose | None, float] = (None, 0.0)  # a goal, and until when
        self._no_velocity_until = -math.inf
        self._steered: tuple[Pose, float] | None = None  # instead of goals: since which, until when
        if not may_send_goals:
            self._steered = Pose(0, 0, 0), math.inf
        self._times_steered = self._failed_commands = 0
        self._pulse: _Pulse | None = None
        self._pushed = np.full(3, -math.inf)  # when each axis was last given more speed
        self._stride: tuple[float, View] | None = None  # a moving goal in place of a velocity

    @property
    def fault(self) -> str:
        """The worst of what is wrong. It stays until the camera is seen to do better."""
        verdict = self._verdict if self._watchdog.blamed is not None else ""
        worst = self.head.fault or self._blindness or self._refusal or verdict
        return worst or self.units.disagreement(self.abilities)

    @property
    def gap(self) -> float:
        """The usual seconds between readings."""
        return self._watchdog.gap

    @property
    def is_steering(self) -> bool:
        """Goals are reached by velocity, for now."""
        return self._steered is not None

    def connect(self) -> None:
        """Moves nothing."""
        self.abilities = self._device.connect()
        self._steering = Steering(self.units.speeds, np.array(self.abilities.slowest))
        self.head.reconnected()

    def stop(self) -> None:
        """Sends nothing yet: `look` does."""
        self._halt()
        self._held_until, self._stride, self._refused = -math.inf, None, (None, 0.0)

    def lost_touch(self) -> None:
        """Call it after any error."""
        self.head.lost_touch()
        self._sent = self._pulse = None
        self._watchdog.expect_velocity(self._clock(), _NONE)
        self._watchdog.excuse(self._clock())

    def look(self) -> Pose | None:
        """Send a stop that is due, read the position, and stop a head that misbehaves."""
        if not self._is_driven:  # a velocity lasts for one cycle, unless it is renewed
            self.idle()
        self._is_driven = False
        self.head.send_stop()
        now, before = self._clock(), self.head.state
        try:
            pose = self.head.read()
            self._blindness = "" if pose else "the camera is starting"
        except Unsupported as error:
            pose, self._blindness = None, f"{error}, so it cannot be planned for"
        if pose:
            self._judge(now, pose)
        if self.head.state is State.WATCHING and before is not State.WATCHING:
            self._watchdog.stands()
        return pose

    def idle(self) -> None:
        """Nothing is wanted."""
        if self.head.state is State.TURNING:
            self._halt_now()

    def jog(self, rates: View) -> None:
        """Turn at these rates, slowing down before the limits."""
        pose, now = self.head.pose, self._clock()
        shares = self.units.to_rates(rates) * [1, 1, self.abilities.has_zoom]
        if self._is_held(now) or (pose is None and self._seen):
            self.idle()
        elif self._stride and pose:
            self._stride_on(pose, rates, self._stride)
        else:
            if pose:
                room = np.where(shares < 0, *self.units.room(pose, self.abilities))
                stopping = self.units.speeds * (self._lag + self.head.braking)
                shares = np.sign(shares) * np.minimum(np.abs(shares), room / stopping)
                crawl = self.units.speeds * self.abilities.slowest
                shares *= room > np.maximum(CLOSE, crawl * self._lag / 2)
            if not self._drive(shares) and pose and not self.head.has_taken_velocity:
                self._stride = now, self.units.to_view(pose)

    def follow(self, view: View, may_steer: bool = True) -> None:
        """Head for a view. Steering needs a fresh reading for each command."""
        pose, now, self._stride = self.head.pose, self._clock(), None
        if pose is None or self._is_held(now):
            self.idle()
            return
        goal = self.units.to_pose(view, self.abilities)
        if self._steered and now > self._steered[1] and self._differ(goal, self._steered[0]):
            self._steered = None
        if not self._steered:
            self._go(pose, goal)
        if self._steered and may_steer:
            self._steer(pose, goal)

    @property
    def _lag(self) -> float:
        return 2 * self.gap + 2 * self.head.delay

    @property
    def _answer_time(self) -> float:
        """Silence for longer than this is not the head's delay."""
        return max(self.head.delay, _LONGEST_GUESSED_DELAY) + 2 * self.gap

    @property
    def _is_velocity_refused(self) -> bool:
        return self._clock() < self._no_velocity_until

    def _judge(self, now: float, pose: Pose) -> None:
        (then, before), self._seen = self._seen or (now, pose), (now, pose)
        step = change_between(before, pose)
        if now > then:
            self._velocity = step / (now - then)
            self._watchdog.gap += 0.2 * (min(now - then, 2 * self.gap) - self.gap)
        if (np.abs(step) > STILL / 2).any():
            self._moved = now
        error = None
        if self._sent and self.head.state is State.GOING:
            error = self._sure_error(pose, self._sent)
        if verdict := self._watchdog.judge(now, step, error):
            self._verdict, self._held_until = verdict, now + _RETRY_HEAD
            self._steering.push(np.arange(3) == self._watchdog.blamed)
            self._halt_now()
        elif self._watchdog.is_waiting:
            self.idle()

    def _go(self, pose: Pose, goal: Pose) -> None:
        now, error = self._clock(), np.abs(self._error(pose, goal))
        if self.head.may_be_turning:
            self.idle()
        elif goal == self._refused[0] and now < self._refused[1]:
            return
        elif goal != self._sent or (self.head.state is not State.GOING and (error > FAR).any()):
            self._send_goal(pose, goal)
        if self.head.state is not State.GOING or not self._sent:
            return
        standing = now - self._moved - self.head.delay - self.gap
        if standing > 0 and (error <= (FAR if standing > _IGNORED_AFTER else 2 * CLOSE)).all():
            self.head.arrived()
            self._watchdog.expect_goal(now, _NONE)
            self._watchdog.stands()
            self._watchdog.blamed = None
        elif standing > _IGNORED_AFTER:
            self._on_ignored(goal, error > FAR)
        elif standing > _RESEND_AFTER and now > self._resend_at:  # it may have been lost
            self._resend_at = now + _RESEND_AFTER
            self._is_taken(goal)

    def _send_goal(self, pose: Pose, goal: Pose) -> None:
        now = self._clock()
        is_under_way = self._sent and (np.abs(self._error(pose, self._sent)) > FAR).any()
        if self.head.state is not State.GOING or (self._sent and not is_under_way):
            self._moved = now
        is_change = self.head.state is State.GOING
        self._watchdog.expect_goal(now, self._sure_error(pose, goal), is_change)
        self._pulse = None
        self._sent, self._resend_at = goal, now + _RESEND_AFTER
        if self._is_taken(goal):
            return
        # A goal where the head already is tells a bad goal from a head that takes none.
        refusal, self._sent = self._refusal, None
        if not (self._is_taken(pose) or self._watchdog.obeys_goals.any()):
            self._refusal = refusal if self._no_velocity_until > -math.inf else ""
            self._steer_instead(goal)
        elif self._is_taken(goal):
            self._sent = goal
        else:
            self._refusal, self._refused = refusal, (goal, now + _RETRY_COMMAND)
            self._halt()

    def _is_taken(self, goal: Pose) -> bool:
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
            self._verdict = self._watchdog.stalled(int(np.argmax(is_blocked)))
            self._refused = goal, self._clock() + _RETRY_GOALS
            self._halt()
        else:
            self._steer_instead(goal)

    def _steer_instead(self, goal: Pose) -> None:
        pause = _RETRY_GOALS * (2 ** min(self._times_steered, 6) - 1)
        self._steered, self._sent = (goal, self._clock() + pause), None
        self._times_steered += 1
        self.head.arrived()
        self._watchdog.expect_goal(self._clock(), _NONE)
        self._watchdog.stands()

    def _steer(self, pose: Pose, goal: Pose) -> None:
        now = self._clock()
        if self._pulse:
            shares, seconds, start, ended = self._pulse
            moved = change_between(start, pose)
            is_awaited = not moved[shares != 0].any() and now < ended + self._answer_time
            if self.head.may_be_turning or is_awaited:
                return
            self._pulse = None
            self._steering.pulsed(shares, seconds, moved)
        if self._watchdog.forbids_steering():
            self.idle()
            return
        self._steering.aim_at(np.array(goal))
        is_stalled = self._watchdog.stalls(now, self._answer_time)
        is_stalled &= now > self._pushed + self._answer_time
        self._steering.push(is_stalled)
        self._pushed[is_stalled] = now
        shares, seconds = self._steering.plan(self._error(pose, goal), self._velocity, self._lag)
        if self._steering.is_late and self.head.delay < _LONGEST_GUESSED_DELAY:
            self.head.delay = 1.5 * self.head.delay + self.gap
        if math.isinf(seconds):
            self._drive(shares)
        elif self.head.may_be_turning:
            self.idle()
        else:
            self._pulse_from(pose, shares, seconds)

    def _pulse_from(self, pose: Pose, shares: Floats, seconds: float) -> None:
        started = self._clock()
        self._drive(shares)
        if self.head.state is State.TURNING:
            self._sleep(max(started + min(seconds, _LONGEST_PULSE) - self._clock(), 0))
            self._pulse = _Pulse(shares, self._clock() - started, pose, self._clock())
            self._halt_now()

    def _drive(self, shares: Floats) -> bool:
        """Returns False if the camera refuses."""
        head, watchdog, steps = self.head, self._watchdog, np.array(self.abilities.slowest)
        shares = watchdog.gentle(shares) if head.pose else shares  # else only a person can judge
        counts = np.maximum(np.round(np.abs(shares) / steps), 1)
        shares = np.sign(shares) * np.minimum(counts * steps, 1)
        is_new = ((shares != 0) & ~watchdog.obeys_velocities).any()
        must_stand_first = head.state is State.OWING and (head.fault or (is_new and head.pose))
        if not shares.any() or must_stand_first:
            self.idle()
            return True
        if self._is_velocity_refused:
            return False
        self._sent, self._pulse, self._is_driven = None, None, True
        watchdog.expect_velocity(self._clock(), shares * (head.pose is not None))
        if self._is_accepted(lambda: head.drive(shares)):
            self._no_velocity_until = -math.inf
            return True
        self._no_velocity_until = self._clock() + _RETRY_COMMAND
        if self._steered and self._steered[1] < math.inf:  # goals may do better after all
            self._refused, self._steered = (self._steered[0], self._no_velocity_until), None
        self._halt_now()
        return False

    def _stride_on(self, pose: Pose, rates: View, stride: tuple[float, View]) -> None:
        (then, view), now = stride, self._clock()
        if self.head.may_be_turning:
            self._stride = now, self.units.to_view(pose)
            return
        ahead = np.add(view, np.multiply(rates, min(now - then, _LONGEST_STRIDE)))
        view = View(*self._model.clamp(ahead).tolist())
        self._stride, self._sent = (now, view), self.units.to_pose(view, self.abilities)
        self._watchdog.expect_goal(now, self._sure_error(pose, self._sent))
        if not self._is_taken(self._sent):
            self._stride = None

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

    def _sure_error(self, pose: Pose, goal: Pose) -> Floats:
        """With no way for pan if the head may fairly choose either."""
        error = self._error(pose, goal)
        if max(abs(goal.pan_deg - pose.pan_deg), abs(error[0])) > 175:
            error[0] = math.nan
        return error

    def _differ(self, one: Pose, other: Pose) -> bool:
        return bool((np.abs(self._error(one, other)) > FAR).any())
