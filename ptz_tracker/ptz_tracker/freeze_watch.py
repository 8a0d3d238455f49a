"""Notices a stream that repeats one picture."""

import math
import zlib

from ptz_core.arrays import Image

# A real sensor's noise never repeats a picture exactly for this many seconds.
_FROZEN_AFTER = 2.0


class FreezeWatch:
    def __init__(self) -> None:
        self._checksum, self._since = 0, math.inf

    def is_frozen(self, image: Image, time: float) -> bool:
        checksum = zlib.crc32(image[::3].tobytes())
        self._since = min(self._since, time) if checksum == self._checksum else time
        self._checksum = checksum
        return time - self._since > _FROZEN_AFTER
