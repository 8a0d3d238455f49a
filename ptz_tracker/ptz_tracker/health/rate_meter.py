"""How many of a camera's frames are looked at, and how much time that takes."""

from collections import deque
from collections.abc import Mapping

_WINDOW = 5.0  # seconds
_MOST_TURNS = 5000  # they would pile up while simulated time stands still
_BUSY = 0.7  # a node is overloaded, as a rule of thumb, if it works for this share of the time
_SHORT = 0.8  # and a camera still gets under this share of the rate that it needs


class RateMeter:
    """Averages over the last five seconds. All times are seconds on one steady clock."""

    def __init__(self, now: float) -> None:
        self._started = now
        self._turns: deque[tuple[float, float]] = deque(maxlen=_MOST_TURNS)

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


def overload_warning(meters: Mapping[str, RateMeter], name: str, wanted: float, now: float) -> str:
    """Empty, unless a node with these meters is too busy to give one camera its `wanted` rate."""
    rate, load = meters[name].rate(now), sum(meter.load(now) for meter in meters.values())
    if load <= _BUSY or rate >= _SHORT * wanted:
        return ""
    return (
        f"overloaded: the detector cannot keep up, and looks at {rate:.1f} of {wanted:g} pictures "
        "a second; use a smaller model, fewer cameras or a GPU"
    )
