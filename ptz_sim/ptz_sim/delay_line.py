"""Holds things back until they are due, as a slow link does."""

import heapq
import itertools
import math
from typing import Generic, TypeVar

Item = TypeVar("Item")

# Times that differ by rounding alone are the same time.
INSTANT = 1e-6


class DelayLine(Generic[Item]):
    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Item]] = []
        self._order = itertools.count()

    @property
    def next_time(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    def put(self, due: float, item: Item) -> None:
        heapq.heappush(self._waiting, (due, next(self._order), item))

    def take(self, now: float) -> list[Item]:
        """What has become due, earliest first."""
        arrived = []
        while self.next_time <= now + INSTANT:
            arrived.append(heapq.heappop(self._waiting)[2])
        return arrived
