"""What becomes of each simulated walker, and the figures over all of them."""

import math
from dataclasses import dataclass

import numpy as np

STEP = 0.2  # seconds
# In seconds: cameras have this long to find a newcomer, and a track outlives a gap this long.
_PICK_UP, _LONGEST_GAP = 3.0, 1.0
_BATCHES = 20  # of successive walks, since walkers who are present together are not independent


@dataclass
class WalkRecord:
    """One walker's handoffs, and its steps. It is tracked while it is in some camera's picture."""

    requests: int = 0
    successes: int = 0
    steps: int = 0
    tracked_steps: int = 0
    held_steps: int = 0  # for which it also took up one place of a camera's capacity
    breaks: int = 0  # times that it went unseen for too long
    gap: int = 0  # steps for which it has now been unseen

    @property
    def whole(self) -> bool:
        """Whether it was tracked from end to end."""
        return self.tracked_steps > 0 and not self.breaks

    def note_step(self, is_tracked: bool) -> None:
        """Count one step of the walk."""
        self.steps += 1
        self.tracked_steps += is_tracked
        self.gap = 0 if is_tracked else self.gap + 1
        allowed = _LONGEST_GAP if self.tracked_steps else _PICK_UP
        self.breaks += self.gap == round(allowed / STEP) + 1


@dataclass(frozen=True)
class HandoffResult:
    """Every walk of a simulation, and the most walkers that were present at once."""

    walks: list[WalkRecord]
    most_targets: int

    def total(self, name: str) -> int:
        """The sum of one field of `WalkRecord` over the walks."""
        return sum(getattr(walk, name) for walk in self.walks)

    @property
    def end_to_end_share(self) -> float:
        """The share of walks that were tracked from end to end."""
        return self.total("whole") / len(self.walks)

    @property
    def end_to_end_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `end_to_end_share`."""
        return _interval([(1, walk.whole) for walk in self.walks])

    @property
    def tracked_share(self) -> float:
        """The share of the walkers' time for which a camera tracked them."""
        return self.total("tracked_steps") / self.total("steps")

    @property
    def success_rate(self) -> float:
        """The paper's ratio: the share of handoff requests that succeeded. NaN without requests."""
        requests = self.total("requests")
        return self.total("successes") / requests if requests else math.nan

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `success_rate`."""
        return _interval([(walk.requests, walk.successes) for walk in self.walks])


def _interval(tries_and_successes: list[tuple[int, int]]) -> tuple[float, float]:
    """By Wilson's formula, widened by how much batches of walks differ."""
    counts = np.array(tries_and_successes)
    size, successes = counts.sum(axis=0).tolist()
    if not size:
        return 0.0, 1.0
    rate = successes / size
    batches = np.array([part.sum(axis=0) for part in np.array_split(counts, _BATCHES)])
    squares = ((batches[:, 1] - rate * batches[:, 0]) ** 2).sum()
    variance = squares / size**2 * _BATCHES / (_BATCHES - 1)
    size = min(size, rate * (1 - rate) / variance) if variance else size
    shrinkage = 1.96**2 / size  # z² / n, for 95%
    centre = rate + shrinkage / 2
    spread = math.sqrt(shrinkage * rate * (1 - rate) + shrinkage**2 / 4)
    return max((centre - spread) / (1 + shrinkage), 0), min((centre + spread) / (1 + shrinkage), 1)
