"""Notices tracks that come and go faster than people do."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from ptz_tracker.target import Target

_SHORT_LIFE = 1.0  # seconds from a track's first detection to its last
_LEAST_TRACKS = 12
_HISTORY = 50  # tracks
_MAX_SHORT_SHARE = 0.5
# Good tracks seldom end, so a few strays would outnumber them. They are harmless if there are
# this many seconds of tracking for each track that ends.
_STEADY = 4.0


class _Ending(NamedTuple):
    life: float  # seconds
    tracked: float  # the lives of all tracks until then, added up


class FlickerWatch:
    """Keeps the lives of the latest tracks that one camera saw."""

    def __init__(self) -> None:
        self._living: dict[int, float] = {}
        self._tracked = 0.0
        self._endings: deque[_Ending] = deque(maxlen=_HISTORY)

    def add(self, targets: Iterable[Target]) -> None:
        """Take all the confirmed targets that the camera has seen, and that are not forgotten."""
        living = {target.id: target.seen - target.first_seen for target in targets}
        self._tracked += sum(life - self._living.get(n, 0.0) for n, life in living.items())
        ended = [life for number, life in self._living.items() if number not in living]
        self._endings.extend(_Ending(life, self._tracked) for life in ended)
        self._living = living

    @property
    def is_flickering(self) -> bool:
        """Whether tracks end often, and most of those lasted under a second."""
        count = len(self._endings)
        if count < _LEAST_TRACKS or self._tracked - self._endings[0].tracked > _STEADY * count:
            return False
        return sum(ending.life < _SHORT_LIFE for ending in self._endings) > _MAX_SHORT_SHARE * count
