"""Runs a blocking protocol on threads of its own, so that a dead camera slows no other."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ptz_core._parts import PartFailed
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_driver._video_sampler import VideoSampler
from ptz_driver.backend import Reading
from ptz_driver.control.motion_controller import MotionController
from ptz_driver.control.retries import Retries
from ptz_driver.control.safety import State
from ptz_driver.protocols.device import Device, DeviceError, WrongPassword

if TYPE_CHECKING:
    from ptz_driver._locating.locating import Locating

CONNECTING = "connecting"
GIVEN_UP = "not trying again until restarted"
# A command older than this is dropped, not played to a camera that has just come back.
_STALE_AFTER = 3.0
# Seconds that the guard waits for the worker to send a stop, or to read a turning head.
_STOP_TIMEOUT = 0.03
_READING_TIMEOUT = 0.3
# Seconds without a reading after which an error is no longer taken for a passing one.
_SILENCE_SHOWN = 1.0
_CLOSING_TIME = 3.0


@dataclass(frozen=True)
class _Command:
    """The newest thing that the caller wants: a view, rates, or neither."""

    goal: View | None = None
    rates: View | None = None
    time: float = 0.0


class DeviceBackend:
    """A worker talks to the camera. A guard sends a stop whenever the worker is held up."""

    def __init__(
        self, camera: Camera, device: Device, clock: Callable[[], float], folder: Path = Path()
    ) -> None:
        """`folder` is the site file's, where a head with `position: pictures` has its map."""
        self.video = VideoSampler(camera, clock)
        self._locating: Locating | None = None
        self._controller: MotionController
        if camera.driver.position == "pictures":
            from ptz_driver._locating import locating  # it needs OpenCV

            self._locating = locating.Locating(camera, device, folder, self.video, clock)
            device, self._controller = self._locating.device, self._locating.controller
        else:
            self._controller = MotionController(camera, device, time.monotonic, time.sleep)
        self._camera, self._device, self._clock = camera, device, clock
        self._period = 1 / camera.driver.rate
        self._retries = Retries()
        self._link_fault = CONNECTING
        self._lock = threading.Lock()
        self._reading: Reading | None = None
        self._requested = self._active = _Command()
        self._next_reading = self._next_command = self._last_read = 0.0
        self._stop_time = 0.0
        self._closing_by = math.inf
        self._has_ended = False
        self._stop_asked = threading.Event()
        self._has_news = threading.Event()
        self._needs_guard = threading.Event()
        self._worker = threading.Thread(target=self._work, daemon=True)
        self._worker.start()
        threading.Thread(target=self._guard, daemon=True).start()

    @property
    def fault(self) -> str:
        """What is wrong, in the camera's own words where it gave any. Empty if all is well."""
        if self._link_fault and self._controller.head.may_be_turning:
            return f"{self._link_fault}; it may still be turning"
        if self._locating and not self._link_fault:
            return CONNECTING if self._locating.is_awaiting_video else self._locating.fault
        return self._link_fault or self._controller.fault

    @property
    def is_finding_itself(self) -> bool:
        """Whether a head with `position: pictures` is lost, and still has something to try."""
        return bool(self._locating and self._locating.controller.is_searching)

    def forbid_searching(self) -> None:
        """Keep such a head from moving by itself when it is lost."""
        if self._locating:
            self._locating.controller.may_search = False

    @property
    def is_stop_unconfirmed(self) -> bool:
        """Whether a stop has yet to be seen to work."""
        with self._lock:
            return self._stop_asked.is_set() or self._controller.head.is_stopping

    @property
    def video_url(self) -> str:
        """The address of the camera's stream; empty while none is known."""
        abilities = self._controller.abilities
        return self._camera.driver.video or abilities.video_url or abilities.late_video_url()

    @property
    def small_video_url(self) -> str:
        """The address of a smaller stream of the same view, if one is known."""
        spec = self._camera.driver
        return spec.small_video or (
            "" if spec.video else self._controller.abilities.small_video_url()
        )

    def move_to(self, view: View) -> None:
        """Head for a view, in rad and mm, abandoning any earlier command."""
        self._request(_Command(view, None, time.monotonic()))

    def drive(self, rates: View) -> None:
        """Move at these rates, in rad/s and mm/s, until told otherwise."""
        self._request(_Command(None, rates, time.monotonic()))

    def stop(self) -> None:
        """Stop the head. This overtakes every other command."""
        with self._lock:
            self._requested = _Command()
            self._stop_time = time.monotonic()
            self._stop_asked.set()
        self._has_news.set()
        self._needs_guard.set()

    def read(self) -> Reading | None:
        """The measurement that arrived since the last call, if any."""
        if self._locating and self._closing_by == math.inf:
            self._locating.keep_watching(self.video_url, self.small_video_url)
        with self._lock:
            reading, self._reading = self._reading, None
        return reading

    def close(self) -> None:
        """Stops a head that may be turning, and waits a little to see it stand."""
        self.forbid_searching()
        self._request(_Command())
        if self._controller.head.may_be_turning:
            self.stop()
        self._closing_by = min(self._closing_by, time.monotonic() + _CLOSING_TIME)
        self._has_news.set()
        self._worker.join(_CLOSING_TIME if self._retries.has_connected else 0.5)
        if self._controller.head.may_be_turning:
            logging.getLogger(__name__).warning(
                "camera %r was not seen to stop: %s", self._camera.name, self.fault or "no time"
            )
        self.video.close()
        if self._locating:
            self._locating.close()

    def _request(self, command: _Command) -> None:
        with self._lock:
            self._requested = command
        self._has_news.set()

    def _work(self) -> None:
        while not self._is_finished():
            started = time.monotonic()
            try:
                self._cycle()
            except Exception as error:  # even a bug must not end the thread that stops the motor
                self._wait_after(error, time.monotonic() - started)
            else:
                is_waiting = (
                    self._requested is not self._active
                    and self._can_send_between_readings(self._requested)
                )
                due = min(self._next_reading, self._next_command if is_waiting else math.inf)
                self._has_news.wait(max(due - time.monotonic(), 0))
                self._has_news.clear()
        self._has_ended = True
        self._needs_guard.set()
        try:
            self._device.close()
        except PtzError as error:
            logging.getLogger(__name__).warning("camera %r: %s", self._camera.name, error)

    def _is_finished(self) -> bool:
        head, retries = self._controller.head, self._retries
        if retries.has_given_up or time.monotonic() > self._closing_by:
            return True
        if self._closing_by == math.inf or self._stop_asked.is_set():
            return False
        if retries.failures or self._locating:  # blurred pictures give no position for a moment
            return not head.may_be_turning
        return not (head.is_stop_pending or head.state is State.VELOCITY_MOVE)

    def _cycle(self) -> None:
        with self._lock:
            if self._stop_asked.is_set():
                self._controller.stop()
                self._stop_asked.clear()
                self._active = _Command()
                self._next_reading = self._next_command = 0.0
        if not self._retries.is_connected:
            self._connect()
        if is_fresh := time.monotonic() >= self._next_reading:
            self._read_position()
        with self._lock:
            command = _Command() if self._stop_asked.is_set() else self._requested
        self._execute(command, is_fresh)
        if is_fresh:
            self._link_fault = ""
            self._retries.succeeded()

    def _connect(self) -> None:
        try:
            self._controller.head.send_stop()  # it may hear us although we do not hear it
        except WrongPassword:
            raise
        except PtzError:
            pass  # connecting will say what is wrong
        self._controller.connect()
        self._retries.connected()
        with self._lock:
            if time.monotonic() - self._requested.time > _STALE_AFTER:
                self._requested = self._active = _Command()

    def _read_position(self) -> None:
        self._controller.head.send_stop()
        self._next_reading = time.monotonic() + self._period
        measured = self._clock()
        pose = self._controller.look()
        self._last_read = time.monotonic()
        if not self._retries.failures or not (self._requested.goal or self._requested.rates):
            self._link_fault = ""
        if pose:
            view = self._controller.units.to_view(pose)
            tolerance = math.radians(self._controller.abilities.tolerance_deg)
            reading = Reading(measured, view, tolerance=tolerance)
            with self._lock:
                self._reading = self._locating.qualified(reading) if self._locating else reading

    def _can_send_between_readings(self, command: _Command) -> bool:
        """Whether it can go out between readings: velocities follow the position, and wait."""
        return bool(command.goal) and not self._controller.is_steering

    def _execute(self, command: _Command, is_fresh: bool) -> None:
        """A new goal goes out at once, unless another has done so within the period."""
        now, is_new = time.monotonic(), False
        if not self._can_send_between_readings(command) or command.goal == self._active.goal:
            self._active = command
        elif now >= self._next_command or not self._active.goal:
            self._active = command
            self._next_command = now + self._period
            is_new = True
        command = self._active
        if command.goal and (is_fresh or is_new):
            self._controller.follow(command.goal, may_steer=is_fresh)
        elif command.rates and is_fresh:
            self._controller.jog(command.rates)
        elif not (command.goal or command.rates):
            self._controller.idle()

    def _wait_after(self, error: Exception, took: float) -> None:
        retries, now = self._retries, time.monotonic()
        self._controller.link_failed()
        if isinstance(error, PartFailed) and self._controller.head.state is State.POSITION_MOVE:
            self._controller.stop()  # nothing that this protocol has sent can be trusted
        self._next_reading = 0.0
        until = now + retries.failed(error, self._controller.head.may_be_turning, took)
        words = str(error) if isinstance(error, PtzError) else f"the driver failed: {error!r}"
        is_transient = isinstance(error, DeviceError) and now - self._last_read < _SILENCE_SHOWN
        if retries.refused_logins or not (is_transient and retries.is_connected):
            self._link_fault = f"{words}; {GIVEN_UP}" if retries.has_given_up else words
        # Only the shutdown is worth an early try of a refused password.
        was_closing = self._closing_by < math.inf
        while not self._is_finished() and (left := until - time.monotonic()) > 0:
            has_begun_closing = self._closing_by < math.inf and not was_closing
            if has_begun_closing or (self._stop_asked.is_set() and not retries.refused_logins):
                return
            self._has_news.wait(min(left, 1.0))
            self._has_news.clear()

    def _guard(self) -> None:
        """The worker may be waiting for a lost reply. It stops the camera again in its turn."""
        head, retries = self._controller.head, self._retries
        last_stop = 0.0
        while not self._has_ended:
            if not (head.may_be_turning or self._stop_asked.is_set()):
                self._needs_guard.wait(_READING_TIMEOUT)
            self._needs_guard.clear()
            time.sleep(_STOP_TIMEOUT)
            now = time.monotonic()
            usual = 2 * self._controller.reading_interval + _READING_TIMEOUT
            is_blind = head.may_be_turning and now - max(self._last_read, last_stop) > usual
            is_late = self._stop_asked.is_set() and (
                self._stop_time > last_stop or now > last_stop + 1
            )
            if (is_blind or is_late) and retries.has_connected and not retries.refused_logins:
                last_stop = now
                with suppress(PtzError):  # the worker meets the same error, and shows it
                    self._device.stop()
