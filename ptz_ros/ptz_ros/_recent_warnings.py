"""What a node has warned of lately, for its log and for /diagnostics."""

from ptz_core._repeats import Repeats, kind_of

_MEMORY = 5.0  # seconds for which a warning is shown
_MOST_KEPT = 200
_MOST_SHOWN = 5


class RecentWarnings:
    """Warnings that differ only in their numbers count as one. Times are steady seconds."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, str]] = {}
        self._repeats = Repeats()

    def add(self, text: str, now: float) -> bool:
        """Returns whether to log it, which is ever more seldom for one that repeats."""
        kind = kind_of(text)
        self._latest = {k: v for k, v in self._latest.items() if now - v[0] < _MEMORY}
        if kind not in self._latest and len(self._latest) >= _MOST_KEPT:
            return False
        self._latest[kind] = now, text
        return self._repeats.is_due(text, now)

    def summary(self, now: float, already_said: str = "") -> str:
        """The recent warnings on one line, without those that stand in `already_said`."""
        texts = [
            text
            for when, text in list(self._latest.values())
            if now - when < _MEMORY and text not in already_said
        ]
        more = [f"and {len(texts) - _MOST_SHOWN} more"] if len(texts) > _MOST_SHOWN else []
        return "; ".join(texts[-_MOST_SHOWN:] + more)
