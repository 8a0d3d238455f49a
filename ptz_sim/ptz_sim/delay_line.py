"""Holds things back until they are due, as a slow link does."""

import heapq
import itertools
import math
from typing import Generic, TypeVar

Item = TypeVar("Item")

# Times that differ by rounding alone are the same time.
INSTANT = 1e-6


class DelayLine(Generic[Item]):
    """A queue in order of the times, in seconds, at which its items arrive."""

    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Item]] = []
        self._order = itertools.count()

    @property
    def next_time(self) -> float:
        """When the next item is due; infinite if there is none."""
        return self._waiting[0][0] if self._waiting else math.inf

    def put(self, due: float, item: Item) -> None:
        """Send an item that arrives at `due`."""
        heapq.heappush(self._waiting, (due, next(self._order), item))

    def take(self, now: float) -> list[Item]:
        """What has become due, earliest first."""
        arrived = []
        while self.next_time <= now + INSTANT:
            arrived.append(heapq.heappop(self._waiting)[2])
        return arrived
