"""Small moves of a head that is not yet trusted, each traced as closely as the camera allows."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_driver.control.safety import READING_NOISE, GuardedHead, State
from ptz_driver.device_units import change_between
from ptz_driver.protocols.device import Device, DeviceError, Pose, Unreachable, Unsupported

_SAMPLE_EVERY = 0.01
# In seconds.
_STARTS_WITHIN = 1.2
_SETTLE_TIME = 0.3  # without motion, for a head to count as standing
_LONGEST_MOVE = 20.0
_READ_TRIES = 3


@dataclass(frozen=True)
class Trace:
    """Readings after one command."""

    seconds: Floats  # since the command
    changes: Floats  # (n, 3), since the command

    @property
    def moved(self) -> Floats:
        """How far each axis went in all: degrees, and a share of the zoom range."""
        return np.asarray(self.changes[-1])

    def line(self, axis: int) -> tuple[float, float] | None:
        """Speed and delay of a straight line through the middle of the move, if that was seen."""
        done = self.changes[:, axis] / (self.moved[axis] or np.inf)
        is_new = np.diff(done, prepend=0) != 0  # some cameras repeat a reading for a while
        for margin in (0.2, 0.02):
            if (is_middle := is_new & (np.abs(done - 0.5) < 0.5 - margin)).sum() >= 2:
                pace, start = np.polyfit(done[is_middle], self.seconds[is_middle], 1)
                return (abs(self.moved[axis]) / pace, max(start, 0.0)) if pace > 0 else None
        return None


class SmallMoves:
    """Makes single traced moves. Every method returns with the head at rest, or raises."""

    def __init__(self, camera: Camera, device: Device) -> None:
        self._device, self._head = device, GuardedHead(camera, device, time.monotonic)
        self.reading_seconds: list[float] = []

    def read(self) -> Pose:
        """The device's pose. A lost reply is asked for again, unless the head is turning."""
        for tries_left in reversed(range(_READ_TRIES)):
            asked = time.monotonic()
            try:
                pose = self._head.read()
                break
            except Unreachable:
                if not tries_left or self._head.state is State.VELOCITY_MOVE:
                    raise
        if pose is None:
            raise DeviceError("the camera is starting, or leaves an axis out of its position")
        self.reading_seconds.append(time.monotonic() - asked)
        return pose

    def go(self, goal: Pose) -> Trace:
        """An absolute move. It is cut short if the head goes anywhere but toward the goal."""
        start = self.read()
        wanted, sent = change_between(start, goal), time.monotonic()
        self._head.move_to(goal)
        low, high = (
            np.minimum(wanted, 0) - 25 * READING_NOISE,
            np.maximum(wanted, 0) + 25 * READING_NOISE,
        )
        return self._trace(start, sent, low, high)

    def turn(self, shares: Floats, seconds: float, furthest: Floats) -> Trace:
        """A velocity, for so many seconds or until the head has gone so far."""
        start, sent = self.read(), time.monotonic()
        # The stop must not wait for a slow reading.
        timer = threading.Timer(seconds, self._stop_now)
        try:
            self._head.drive(shares)
            timer.interval = max(sent + seconds - time.monotonic(), 0)
            timer.start()
            return self._trace(start, sent, -furthest, furthest, sent + seconds)
        except Unsupported:
            self.stop()
            raise
        finally:
            timer.cancel()

    def stop(self) -> None:
        """Stop the head, through any errors, until it is seen to stand."""
        head, deadline, cause = self._head, time.monotonic() + 4.0, ""
        head.halt()
        while head.is_stopping and time.monotonic() < deadline:
            try:
                head.send_stop()
                head.read()
            except DeviceError as error:
                head.link_failed()
                cause = f" ({error})"
                time.sleep(0.5)
            time.sleep(3 * _SAMPLE_EVERY)
        if head.is_stopping:
            raise DeviceError(head.fault or f"the camera was not seen to stop{cause}")

    def _stop_now(self) -> None:
        with suppress(DeviceError):  # `_trace` stops it again, and raises
            self._device.stop()

    def _trace(
        self, start: Pose, sent: float, low: Floats, high: Floats, stop_at: float = np.inf
    ) -> Trace:
        head, seconds, changes = self._head, [], []
        resting, since = np.zeros(3), time.monotonic()
        timeout = _STARTS_WITHIN + self._head.delay
        while time.monotonic() < since + timeout or head.may_be_turning or head.is_stopping:
            head.send_stop()
            asked, change = time.monotonic(), change_between(start, self.read())
            # A reading that took longer than most has waited for the line before it was taken.
            seconds.append(time.monotonic() - min(self.reading_seconds) / 2 - sent)
            changes.append(change)
            if (np.abs(change - resting) > READING_NOISE / 2).any():
                resting, since = change, time.monotonic()
                timeout = _SETTLE_TIME
            is_out = ((change < low) | (change > high)).any()
            is_sent_off = head.state in (State.POSITION_MOVE, State.VELOCITY_MOVE)
            if is_sent_off and (is_out or time.monotonic() > stop_at):
                head.halt()
                continue
            if head.fault or time.monotonic() > sent + _LONGEST_MOVE:
                raise DeviceError(head.fault or "the camera does not come to rest")
            time.sleep(max(asked + _SAMPLE_EVERY - time.monotonic(), 0))
        return Trace(np.array(seconds), np.array(changes))
