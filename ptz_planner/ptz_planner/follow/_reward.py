"""The lookahead policy's reward: a sum of terms, each over sampled targets of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_planner.follow.transition import Forecast
from ptz_planner.follow.visibility import Masks, bounding_discs


class RewardTerm(NamedTuple):
    """Samples that earn their weight when a camera sees them."""

    future: Forecast
    is_tracked: bool = True  # false for people whom no picture has shown yet
    needs_close_up: bool = True  # else it is enough that a detector would find them
    kinds: Floats = np.empty(
        (0, 0)
    )  # the `CLASS` and `HEADING` of each; by default, the first class


class Reward:
    """The terms as one forecast, with a row for each target of each.

    The first term is that of the tracked targets, and all that need a close-up precede the rest.
    """

    def __init__(self, terms: Sequence[RewardTerm]) -> None:
        self._terms = terms
        futures = [term.future for term in terms]
        parts = map(np.concatenate, zip(*futures, strict=True))
        self.future = futures[0] if len(terms) == 1 else Forecast(*parts)
        self.discs = bounding_discs(self.future)

    @property
    def is_tracked(self) -> Bools:
        """That of each row's term."""
        return self._by_row([term.is_tracked for term in self._terms])

    @property
    def needs_close_up(self) -> Bools:
        """That of each row's term."""
        return self._by_row([term.needs_close_up for term in self._terms])

    @property
    def classes_and_headings(self) -> tuple[Ints, Floats]:
        """Those of each row."""
        classes, headings = np.zeros(len(self.discs), np.int64), np.full(len(self.discs), np.nan)
        start = 0
        for term in self._terms:
            rows = slice(start, start := start + len(term.future.x))
            if term.kinds.size:
                classes[rows], headings[rows] = term.kinds.T
        return classes, headings

    def close_ups_in(self, seen: Masks) -> float:
        """The expected number of tracked targets among those samples, at the first moment."""
        weights = self._terms[0].future.weights[:, 0]
        return float(weights @ samples_in(seen[: len(weights), 0]))

    def _by_row(self, flags: list[bool]) -> Bools:
        return np.repeat(flags, [len(term.future.x) for term in self._terms])


def samples_in(masks: Masks) -> Ints:
    """How many samples each mask holds."""
    bits = np.unpackbits(np.ascontiguousarray(masks)[..., None].view(np.uint8), axis=-1)
    return np.asarray(bits.sum(axis=-1), np.int64)
