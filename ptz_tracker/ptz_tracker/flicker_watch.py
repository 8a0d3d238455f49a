"""Notices tracks that come and go faster than people do."""

from collections import deque
from collections.abc import Iterable

from ptz_tracker.target import Target

_SHORT_LIFE = 1.0  # seconds from a track's first detection to its last
_LEAST_TRACKS = 12
_HISTORY = 50  # tracks
_MAX_SHORT_SHARE = 0.5


class FlickerWatch:
    """Keeps the lives of the latest tracks that one camera saw."""

    def __init__(self) -> None:
        self._living: dict[int, float] = {}
        self._lives: deque[float] = deque(maxlen=_HISTORY)

    def add(self, targets: Iterable[Target]) -> None:
        """Take all the confirmed targets that the camera has seen, and that are not forgotten."""
        living = {target.id: target.seen - target.first_seen for target in targets}
        self._lives.extend(life for number, life in self._living.items() if number not in living)
        self._living = living

    @property
    def is_flickering(self) -> bool:
        """Whether most of the tracks that have ended lasted under a second."""
        short = sum(life < _SHORT_LIFE for life in self._lives)
        return len(self._lives) >= _LEAST_TRACKS and short > _MAX_SHORT_SHARE * len(self._lives)
