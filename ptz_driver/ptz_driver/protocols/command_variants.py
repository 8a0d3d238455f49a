"""Saying the same thing in other words, to a camera that refuses an optional part of a command."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

from ptz_driver.protocols.device import Unsupported

_Variant = TypeVar("_Variant", bound=Hashable)


class CommandVariants(Generic[_Variant]):
    """Remembers which variant of one command a camera takes."""

    def __init__(self) -> None:
        self._preferred: _Variant | None = None
        self._last_taken: _Variant | None = None

    def send(self, variants: Iterable[_Variant], send: Callable[[_Variant], object]) -> None:
        """Try each, the fullest first. If all are refused, raise the first refusal."""
        refusals = []
        for variant in sorted(dict.fromkeys(variants), key=lambda each: each != self._preferred):
            try:
                send(variant)
            except Unsupported as refusal:
                refusals.append(refusal)
                continue
            # One refusal may be an accident, and must not cost us a time-out or the zoom for good.
            if variant == self._last_taken:
                self._preferred = variant
            self._last_taken = variant
            return
        raise refusals[0]
