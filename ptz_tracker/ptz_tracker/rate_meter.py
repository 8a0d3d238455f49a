"""How many of a camera's frames are looked at, and how much time that takes."""

from collections import deque

_WINDOW = 5.0  # seconds


class RateMeter:
    """Averages over the last five seconds. All times are seconds on one steady clock."""

    def __init__(self, now: float) -> None:
        self._started = now
        self._turns: deque[tuple[float, float]] = deque()

    def add(self, began: float, ended: float) -> None:
        """Count the work on one frame."""
        self._turns.append((began, ended))
        while self._turns[0][1] < ended - _WINDOW:
            self._turns.popleft()

    def rate(self, now: float) -> float:
        """Frames a second."""
        return sum(ended > now - _WINDOW for _, ended in self._turns) / self._span(now)

    def load(self, now: float) -> float:
        """The share of the time, from 0 to 1, that was spent on them."""
        busy = sum(max(ended - max(began, now - _WINDOW), 0) for began, ended in self._turns)
        return busy / self._span(now)

    def values(self, now: float) -> dict[str, str]:
        """Both, as they stand on /diagnostics."""
        return {"frames_per_second": f"{self.rate(now):.1f}", "load": f"{self.load(now):.2f}"}

    def _span(self, now: float) -> float:
        return min(max(now - self._started, 1.0), _WINDOW)
