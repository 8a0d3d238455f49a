"""When to log a fault again, so that one which stands for months does not fill the log."""

import re
from dataclasses import dataclass

# Seconds. The pause doubles each time that the fault is logged.
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 24 * 3600.0
# A fault that has been absent for this long is news again.
_FORGET_AFTER = 600.0
_MOST_KEPT = 1000


def kind_of(text: str) -> str:
    """The text without its numbers, though with those in names such as `cam2`."""
    return re.sub(r"(?<![\w.-])-?\d[\d.,]*(?![\w:])", "", text)


@dataclass
class _Standing:
    seen: float
    due: float
    pause: float = _FIRST_PAUSE


class Repeats:
    """Texts that differ only in their numbers count as one. Times are steady seconds."""

    def __init__(self) -> None:
        self._standing: dict[str, _Standing] = {}  # the one seen longest ago comes first

    def is_due(self, text: str, now: float) -> bool:
        """Note the fault, and say whether to log it this time."""
        kind = kind_of(text)
        fault = self._standing.pop(kind, None)
        if fault is None or now - fault.seen > _FORGET_AFTER:
            fault = _Standing(now, now)
        if len(self._standing) >= _MOST_KEPT:
            del self._standing[next(iter(self._standing))]
        self._standing[kind], fault.seen = fault, now
        if now < fault.due:
            return False
        fault.due, fault.pause = now + fault.pause, min(2 * fault.pause, _LONGEST_PAUSE)
        return True
