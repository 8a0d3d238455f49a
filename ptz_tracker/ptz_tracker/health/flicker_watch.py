"""Notices tracks that come and go faster than people do."""

from collections import deque
from collections.abc import Iterable

from ptz_tracker.tracking.target import Target

# These are rules of thumb.
_SHORT_LIFE = 1.0  # seconds from a track's first detection to its last
_LEAST_TRACKS, _HISTORY = 12, 50  # ended tracks that are needed for a verdict, and that are kept
# Good tracks seldom end, so a few strays would outnumber them. They are harmless if there are
# this many seconds of tracking for each track that ends.
_STEADY = 4.0


class FlickerWatch:
    """Keeps the lives of the latest tracks that one camera saw."""

    def __init__(self) -> None:
        self._living: dict[int, float] = {}
        self._tracked = 0.0  # the lives of all tracks so far, added up
        self._endings: deque[tuple[float, float]] = deque(maxlen=_HISTORY)  # life, and that sum

    def add(self, targets: Iterable[Target]) -> None:
        """Take all the confirmed targets that the camera has seen, and that are not forgotten."""
        living = {target.id: target.seen - target.first_seen for target in targets}
        self._tracked += sum(life - self._living.get(n, 0.0) for n, life in living.items())
        ended = [life for number, life in self._living.items() if number not in living]
        self._endings.extend((life, self._tracked) for life in ended)
        self._living = living

    @property
    def is_flickering(self) -> bool:
        """Whether tracks end often, and most of those lasted under a second."""
        if (count := len(self._endings)) < _LEAST_TRACKS:
            return False
        lives, tracked = zip(*self._endings, strict=True)
        ends_often = self._tracked - tracked[0] <= _STEADY * count
        return bool(ends_often and sum(life < _SHORT_LIFE for life in lives) > count / 2)
