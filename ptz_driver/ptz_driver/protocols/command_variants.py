"""Saying the same thing in other words, to a camera that refuses an optional part of a command."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

from ptz_driver.protocols.device import Unsupported

_Wording = TypeVar("_Wording", bound=Hashable)


class Wordings(Generic[_Wording]):
    """Remembers which wording of one command a camera takes."""

    def __init__(self) -> None:
        self._preferred: _Wording | None = None
        self._last_taken: _Wording | None = None

    def send(self, wordings: Iterable[_Wording], send: Callable[[_Wording], object]) -> None:
        """Try each, the fullest first. If all are refused, raise the first refusal."""
        refusals = []
        for wording in sorted(dict.fromkeys(wordings), key=lambda each: each != self._preferred):
            try:
                send(wording)
            except Unsupported as refusal:
                refusals.append(refusal)
                continue
            # One refusal may be an accident, and must not cost us a time-out or the zoom for good.
            if wording == self._last_taken:
                self._preferred = wording
            self._last_taken = wording
            return
        raise refusals[0]
