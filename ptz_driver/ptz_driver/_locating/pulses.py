"""Short timed turns of a head of which nothing is known, and its pictures once it stands."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.errors import PtzError
from ptz_core.pictures._corner_flow import follow_corners, small_grey
from ptz_core.pictures._streams import START_TIMEOUT
from ptz_driver._locating.odometry import LEAST_CORNERS, corners_of, detail_of
from ptz_driver._locating.stepping import Stepping
from ptz_driver.control.safety import DOES_NOT_STOP
from ptz_driver.protocols.device import Device, DeviceError, Pose, WrongPassword

_WIDEST = 960  # pixels
_CHANGED = 14  # grey levels, by which noise does not change a blurred picture
# In seconds.
LONGEST_DELAY = 3.0
_APART = 0.25  # two pictures, between which a walker moves by a hand's breadth
_SETTLES_WITHIN = 4.0
_POLL = 0.005
_MOST_FAILED = 2  # turns in a row
_STOPS, _STOP_TRIES = 2, 10  # two, since the first may have been lost


class Video(Protocol):
    """As `NewestFrame`."""

    fault: str

    def take(self) -> tuple[float, Image] | None:
        """The newest frame not yet taken, after its age in seconds."""


class Still(NamedTuple):
    """A grey picture, and a mask that is zero wherever something has just moved."""

    grey: Image
    mask: Image


class Pulse(NamedTuple):
    """When a velocity began, and the seconds that it lasted."""

    start: float
    seconds: float


class Pulses:
    """Every method returns with the head told to stop, or raises."""

    def __init__(
        self,
        camera: Camera,
        device: Device,
        video: Video,
        clock: Callable[[], float],
        sleep: Callable[[float], object],
    ) -> None:
        self.delay = LONGEST_DELAY  # until it has been measured
        self._device, self._video, self._clock, self._sleep = device, video, clock, sleep
        self.pictures: list[tuple[float, Image]] = []  # small ones of the last watched turn
        self._stopped, self._failed_turns = -math.inf, 0
        self._latest: Image | None = None  # of the last look
        # A cycle is one command, and should leave the camera some time of its own.
        self.rate = max(
            round(min(0.5 / max(self.stop().seconds, 1e-3), camera.driver.rate), 1), 0.5
        )
        self._stepping = Stepping(device, 1 / self.rate)

    def turn(self, axis: int, share: float, seconds: float, is_watched: bool = False) -> Pulse:
        """Turn one axis at a share of full speed, for a whole number of cycles."""
        rates, began = Pose(*(share * np.eye(3)[axis] + 0.0).tolist()), self._clock()
        cycles, start = max(round(seconds * self.rate), 1), math.inf
        wait, self.pictures = self._watch if is_watched else self._sleep, []
        try:
            for cycle in range(1, cycles + 1):
                if self._clock() < began + cycles / self.rate:
                    self._stepping.drive(rates)
                    start, self._failed_turns = min(start, (began + self._clock()) / 2), 0
                    wait(max(began + cycle / self.rate - self._clock(), 0))
        except DeviceError as error:
            # The pictures will tell what came of it. One mishap must not spoil minutes of work.
            self._failed_turns += 1
            if self._failed_turns > _MOST_FAILED or isinstance(error, WrongPassword):
                raise
            start = min(start, began)
        finally:
            end = self.stop().start
        if is_watched:
            self._watch(self.delay + 2 * _APART)
        return Pulse(start, max(end - start, 1e-3))

    def stop(self) -> Pulse:
        """Stop the head, through any errors. Returns when that got through, and what it took."""
        sent: list[Pulse] = []
        for tries_left in reversed(range(_STOP_TRIES)):
            asked = self._clock()
            try:
                self._device.stop()
            except DeviceError as error:
                if not tries_left or (isinstance(error, WrongPassword) and tries_left % 2 == 0):
                    raise DeviceError(f"{error}; the camera may still be turning") from None
                self._sleep(0.2)
                continue
            sent.append(Pulse((asked + self._clock()) / 2, self._clock() - asked))
            if len(sent) == _STOPS:
                break
        self._stopped = sent[0].start
        return sent[0]._replace(seconds=min(each.seconds for each in sent))

    def look(self) -> Still:
        """Wait for the video to catch up, and for the picture to stand."""
        while (left := self._stopped + self.delay - self._clock()) > 1e-6:
            self._sleep(min(left, _APART))
            if self.delay == LONGEST_DELAY and self._has_changed():
                break
        self._video.take()
        before = small_grey(self._next_picture(), _WIDEST)
        deadline = self._clock() + self.delay + _SETTLES_WITHIN
        while self._clock() < deadline:
            self._sleep(_APART)
            after = small_grey(self._next_picture(), _WIDEST)
            if (mask := _what_stands(before, after)) is not None:
                self._latest = after
                return Still(after, mask)
            self.stop()
            with suppress(DeviceError):  # some heads heed only this
                self._device.drive(Pose(0, 0, 0))
            before = after
        raise DeviceError(DOES_NOT_STOP)

    def _has_changed(self) -> bool:
        """Since the last look, which shows that the video has caught up with the turn."""
        now = small_grey(self._next_picture(), _WIDEST)
        return self._latest is not None and _what_stands(self._latest, now) is None

    def _watch(self, seconds: float) -> None:
        """Keep each picture that comes meanwhile, with its arrival."""
        end = self._clock() + seconds
        while (left := end - self._clock()) > 1e-6:
            if frame := self._video.take():
                self.pictures.append((self._clock() - frame[0], small_grey(frame[1])))
            else:
                self._sleep(min(left, _POLL))

    def _next_picture(self) -> Image:
        deadline = self._clock() + START_TIMEOUT
        while self._clock() < deadline:
            if frame := self._video.take():
                return frame[1]
            self._sleep(_POLL)
        raise PtzError(f"the camera's video {self._video.fault or 'gives no pictures'}")


def _what_stands(before: Image, after: Image) -> Image | None:
    """A small mask of what has not changed; None if the whole scenery has moved."""
    if before.shape != after.shape:
        return None
    one, other = detail_of(small_grey(before)), detail_of(small_grey(after))
    is_changed = cv2.absdiff(one, other) > 2 * _CHANGED
    if len(corners := corners_of(one)):
        places, is_found, alike = follow_corners(one, corners, other, np.eye(3), 2)
        is_found &= alike > 0.6
        has_moved = is_found & (np.linalg.norm(places - corners, axis=1) > 0.5)
        is_widely_moved = has_moved.sum() > max(2 * LEAST_CORNERS, 0.7 * is_found.sum())
        if is_widely_moved or (is_changed.mean() > 0.1 and is_found.mean() < 0.2):
            return None
    return np.asarray(cv2.erode(np.uint8(255) * ~is_changed, np.ones((9, 9), np.uint8)), np.uint8)
