"""The last seconds of a camera's large stream, of which only what is asked for is decoded."""

import math
import threading
from collections import deque

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.pictures._streams import Decoder, Frame, Packet

# In seconds.
_MOST_LAG = 1.0  # between two streams of one camera, either way
_JITTER = 0.06  # of arrivals: a frame and a half at the usual rate
_KEPT = 4.0  # a detector's slowest answer, and the lag
_LAG_LASTS, _LAG_UNCLEAR_FOR = 60.0, 10.0  # before it is measured again
_MOST_BYTES = 64e6  # two minutes of a usual stream, should its key frames be that far apart
# Where something moves, the worst frame differs this many times more than the best. In a still
# scene, noise alone gives little over 1.
_CLEAR_MATCH = 2.0


class Tape:
    """One thread adds the large stream's packets, and another looks for frames in them.

    The two streams of a camera are not equally late, and their stamps share no clock. So a frame
    of the small one is found in the large one by comparing thumbnails.
    """

    THUMBNAIL_WIDTH = 160

    def __init__(self) -> None:
        self.lag = 0.0  # seconds by which the large stream arrives after the small one
        self._lag_expires = -math.inf
        self._groups = deque[list[Packet]]()  # each begins with a key frame
        self._bytes = 0
        self._grown = threading.Condition()
        self._decoder, self._decoded_until = Decoder(), -math.inf

    def add(self, packet: Packet) -> None:
        """Keep the stream's next packet, and forget those that nothing recent builds on."""
        with self._grown:
            groups = self._groups
            if packet.is_key or not groups:
                groups.append([])
            groups[-1].append(packet)
            self._bytes += packet.data.size
            while self._bytes > _MOST_BYTES or (
                len(groups) > 1 and groups[1][0].arrival < packet.arrival - _KEPT
            ):
                self._bytes -= sum(each.data.size for each in groups.popleft())
            self._grown.notify_all()

    def find(self, small: Frame, arrival: float) -> Frame:
        """The frame that shows what `small` does. Waits for it, or raises `InputError`."""
        is_measuring = arrival > self._lag_expires
        middle, reach = (arrival, _MOST_LAG) if is_measuring else (arrival + self.lag, _JITTER)
        wanted, errors, best = _thumbnail(small), [], None
        for packet in self._packets_for(middle - reach, middle + reach):
            is_near = packet.arrival >= middle - reach
            frame, self._decoded_until = self._decoder.decode(packet, is_near), packet.arrival
            if frame and is_near:
                errors.append(float(np.var(_thumbnail(frame, wanted.shape) - wanted)))
                if errors[-1] == min(errors):
                    best = frame, packet.arrival - arrival
        if best is None:
            self._lag_expires = -math.inf
            raise InputError("has no frame of that moment")
        is_clear = max(errors) > _CLEAR_MATCH * min(errors)
        if is_clear:
            self.lag = best[1] if is_measuring else (self.lag + best[1]) / 2
        if is_measuring:
            self._lag_expires = arrival + (_LAG_LASTS if is_clear else _LAG_UNCLEAR_FOR)
        return best[0]

    def _packets_for(self, start: float, end: float) -> list[Packet]:
        """Those up to `end` that the decoder needs, to give the frames from `start` on."""
        with self._grown:
            groups = self._groups
            self._grown.wait_for(lambda: groups and groups[-1][-1].arrival > end, 2 * _MOST_LAG)
            first = max(sum(group[0].arrival <= start for group in groups) - 1, 0)
            packets = [packet for group in list(groups)[first:] for packet in group]
        if not (packets and packets[0].arrival <= self._decoded_until < start):
            self._decoder, self._decoded_until = Decoder(), -math.inf
        # The first one after the end counts too, since a slow stream may have none before it.
        count = sum(packet.arrival <= end for packet in packets) + 1
        return [packet for packet in packets[:count] if packet.arrival > self._decoded_until]


def _thumbnail(frame: Frame, shape: tuple[int, ...] | None = None) -> Floats:
    """The green of a shrunken picture, in which the two encoders' noise is averaged away."""
    import cv2

    green = frame.image(Tape.THUMBNAIL_WIDTH)[..., 1]
    return np.asarray(cv2.resize(green, shape[::-1]) if shape else green, float)
