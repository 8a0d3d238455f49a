"""Decodes, scales and hands out those frames of a camera's streams that somebody uses."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.pictures._streams import Decoder, Frame, Packet
from ptz_core.pictures._tape import Tape
from ptz_core.pictures.frame_schedule import Pace
from ptz_core.pictures.video import NewestFrame
from ptz_driver.video_source import camera_packets

# Frames that the detector got, kept until it has answered and a capture may ask for them. Each
# takes 3 MB at 1080p, so their number grows only when one is asked for too late.
_LEAST_HELD, _MOST_HELD = 3, 12
_SAME_PICTURE, _STALE = 0.02, 1.5  # seconds


@dataclass
class Reader:
    """Somebody who gets `rate` pictures a second: all if it is infinite, and none if zero."""

    send: Callable[[Image, float], None]  # takes a BGR picture and its stamp, on any thread
    rate: float
    width: int = 0  # pixels that are enough; zero for the full picture
    for_detection: bool = False
    _pace: Pace | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self._pace = Pace(self.rate) if 0 < self.rate < math.inf else None

    def is_due(self, now: float) -> bool:
        """Whether it wants a frame that comes now."""
        return self._pace.is_due(now) if self._pace else self.rate > 0

    def take(self, now: float) -> bool:
        """As `is_due`, and counts the frame."""
        return self._pace.take(now) if self._pace else self.rate > 0


class _Held(NamedTuple):
    stamp: float
    arrival: float
    frame: Frame
    is_small: bool


class VideoSampler:
    """Each stream is read on a thread of its own, and only while it has readers.

    Readers whom the small stream satisfies get that one. The large one is then only recorded, and
    decoded where `full_picture` asks for it.
    """

    def __init__(self, camera: Camera, clock: Callable[[], float]) -> None:
        self._camera, self._clock = camera, clock
        self._streams: dict[bool, tuple[str, NewestFrame]] = {}  # by whether it is the small one
        self._readers: dict[bool, list[Reader]] = {False: [], True: []}
        self._small_width = math.inf  # until a frame has told
        self._tape: Tape | None = None
        self._held, self._newest = deque[_Held](maxlen=_LEAST_HELD), deque[_Held](maxlen=1)
        self._is_holding = False
        self._converting = threading.Lock()
        self.own_readers: list[Reader] = []  # the driver's, who are served beside any others
        self._other_readers: list[Reader] = []

    def keep_open(self, url: str, small_url: str) -> None:
        """As `serve`, for the readers that it last had."""
        self.serve(self._other_readers, url, small_url)

    def serve(self, readers: list[Reader], url: str, small_url: str = "") -> None:
        """Open and close the streams to suit these readers. It never waits."""
        self._other_readers, readers = readers, [*self.own_readers, *readers]
        small = [r for r in readers if small_url and r.rate and self._is_enough_for(r)]
        is_detected_small = any(reader.for_detection for reader in small) and not self._fault(True)
        self._readers = {
            True: small,
            False: [
                reader
                for reader in readers
                if (reader.rate or not is_detected_small)
                and (self._fault(True) or not any(reader is other for other in small))
            ],
        }
        self._is_holding = any(not reader.rate for reader in readers)
        is_recorded = is_detected_small and self._is_holding
        self._tape = (self._tape or Tape()) if is_recorded else None
        self._keep_open(False, url if self._readers[False] or is_recorded else "")
        self._keep_open(True, small_url if small else "")

    def close(self) -> None:
        """End the streams, without waiting for their threads."""
        self.serve([], "")

    @property
    def faults(self) -> list[str]:
        """What is wrong with each stream."""
        names = {False: "its video", True: "its small video"}
        return [f"{name} {fault}" for key, name in names.items() if (fault := self._fault(key))]

    def full_picture(self, stamp: float) -> tuple[Image, float] | None:
        """The picture with this stamp, or the newest if that is zero, and its stamp.

        None if it is no longer held. It may wait for the large stream, and raise `InputError`.
        """
        held = [*self._held.copy(), *self._newest.copy()]
        wanted, slack = (stamp, _SAME_PICTURE) if stamp else (self._clock(), _STALE)
        near = [each for each in held if abs(each.stamp - wanted) < slack]
        if not (found := max(near, key=lambda each: each.arrival, default=None)):
            if stamp:
                self._held = deque(self._held.copy(), min(2 * (self._held.maxlen or 0), _MOST_HELD))
            return None
        if not found.is_small:
            with self._converting:
                return found.frame.image(), found.stamp
        if not (tape := self._tape):
            return None
        with self._converting:
            thumbnail = Frame(found.frame.image(Tape.THUMBNAIL_WIDTH))
        return tape.find(thumbnail, found.arrival).image(), found.stamp

    def _is_enough_for(self, reader: Reader) -> bool:
        return bool(reader.width) and (
            not reader.for_detection or reader.width <= self._small_width
        )

    def _fault(self, is_small: bool) -> str:
        fault = self._streams[is_small][1].fault if is_small in self._streams else ""
        return "" if fault == "connecting" else fault

    def _keep_open(self, is_small: bool, url: str) -> None:
        if is_small in self._streams and self._streams[is_small][0] != url:
            self._streams.pop(is_small)[1].close(wait=False)
            self._held.clear()
            self._newest.clear()
        if url and is_small not in self._streams:
            self._streams[is_small] = url, NewestFrame(lambda: self._read(url, is_small))

    def _read(self, url: str, is_small: bool) -> Iterator[None]:
        decoder: Decoder | None = None
        for item in camera_packets(self._camera, url):
            readers, now, frame = self._readers[is_small], time.monotonic(), None
            if not isinstance(item, Packet):
                frame = item
            elif not readers:
                decoder = None
            elif decoder or item.is_key:
                decoder = decoder or Decoder()
                frame = decoder.decode(item, any(r.is_due(now) or not r.rate for r in readers))
            if isinstance(item, Packet) and not is_small and (tape := self._tape):
                tape.add(item)
            if frame:
                self._hand_out(_Held(self._stamp_of(now, is_small), now, frame, is_small), readers)
            yield None

    def _stamp_of(self, arrival: float, is_small: bool) -> float:
        """The video's delay is learned from the detector's stream, so the other keeps its time."""
        lag = tape.lag if (tape := self._tape) and not is_small else 0.0
        return self._clock() - (time.monotonic() - arrival) - lag

    def _hand_out(self, held: _Held, readers: list[Reader]) -> None:
        if held.is_small:
            self._small_width = held.frame.pixels[0]
        elif self._is_holding and not any(reader.for_detection for reader in readers):
            self._newest.append(held)
        # A small stream often squeezes the same view into another shape, such as 704×576.
        width, height = self._camera.model.pixels
        shape = width / height if held.is_small else 0.0
        for reader in readers:
            if reader.take(held.arrival):
                if reader.for_detection and self._is_holding:
                    self._held.append(held)
                with self._converting:
                    image = held.frame.image(reader.width, shape)
                reader.send(image, held.stamp)
