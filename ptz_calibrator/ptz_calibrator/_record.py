"""How a calibration has fared lately on evidence that it was not fitted to."""

import math

# Rules of thumb. Evidence fades with time, and as newer evidence comes.
_HALF_LIFE, _MEMORY = 90.0, 12.0  # seconds, and independent samples
_ENOUGH = 1.0  # samples that must agree


class Record:
    """Counts the independent samples that agreed, and those that did not."""

    def __init__(self) -> None:
        self.agreed = self.disagreed = 0.0
        self._run = 0.0  # of disagreement, as a cumulative sum, which shows a sudden change sooner
        self._time = -math.inf

    def add(self, agreed: float, disagreed: float, now: float) -> None:
        """Count fresh evidence."""
        kept = self._fade(now) * math.exp(-(agreed + disagreed) / _MEMORY)
        self.agreed = kept * self.agreed + agreed
        self.disagreed = kept * self.disagreed + disagreed
        self._run = min(max(self._run + disagreed - 2 * agreed, 0.0), _MEMORY / 2)
        self._time = now

    def agrees(self, now: float) -> bool:
        """Whether enough recent evidence agrees, and twice as much as does not."""
        is_recent = self._fade(now) * self.agreed >= _ENOUGH and self._run < _ENOUGH
        return is_recent and self.agreed > 2 * self.disagreed

    @property
    def contradicts(self) -> bool:
        """Whether so much has disagreed that it is no chance."""
        return self.disagreed > max(_MEMORY / 2, 2 * self.agreed)

    def _fade(self, now: float) -> float:
        return float(0.5 ** (abs(now - self._time) / _HALF_LIFE))
