"""Notices a stream that repeats one picture."""

import math
import zlib

from ptz_core.arrays import Image

# A real sensor's noise never repeats a picture exactly for this many seconds.
_FROZEN_AFTER = 2.0


class FreezeWatch:
    """Watches one camera's pictures."""

    def __init__(self) -> None:
        self._checksum = 0
        self._since = math.inf

    def is_frozen(self, image: Image, time: float) -> bool:
        """Whether this picture, stamped at `time` in seconds, has come for over two seconds."""
        checksum = zlib.crc32(image[::3].tobytes())
        self._since = min(self._since, time) if checksum == self._checksum else time
        self._checksum = checksum
        return time - self._since > _FROZEN_AFTER
