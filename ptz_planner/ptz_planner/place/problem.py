"""Choosing candidates to cover weighted points. It knows nothing of geometry."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats, Ints


class Terms(NamedTuple):
    """The weights of equation 2, and four more."""

    coverage: float = 1.0
    handoff: float = 0.0
    overlap: float = 0.0
    overload: float = 0.0
    core: float = 0.0  # for a point that some camera sees outside its margin
    spare: float = 0.0  # for each further camera on a point, less each time
    price: float = 0.0
    partial: float = 0.0  # for getting part of the way to the overload threshold


@dataclass(frozen=True, eq=False)
class Problem:
    """Candidates with prices, and weighted points. A layout is an array of candidates' indices."""

    sees: sparse.csr_matrix  # candidates × points
    weights: Floats
    prices: Floats
    existing: int = 0  # this many candidates, from the first, are always chosen
    neighbours: Ints = field(default_factory=lambda: np.empty((0, 0), np.int64))
    # For equation 2 alone:
    in_margin: Bools = field(default_factory=lambda: np.empty(0, bool))  # for each entry of `sees`
    relief: Floats = field(default_factory=lambda: np.empty(0))  # log P(full) / log threshold
    # For the three goals alone, with `in_margin`:
    traffic: Floats = field(default_factory=lambda: np.empty(0))  # each point's share of walking
    full: Floats = field(default_factory=lambda: np.empty(0))  # P(full) of each candidate

    @cached_property
    def seen_by(self) -> sparse.csc_matrix:
        """`sees`, stored by column, to find the candidates that see a point."""
        return self.sees.tocsc()

    def covered(self, chosen: Ints) -> float:
        """The summed weight of the points that the layout sees."""
        return float(self.weights[np.unique(self.sees[chosen].indices)].sum())

    def cost(self, chosen: Ints) -> float:
        """The summed price of the layout."""
        return float(self.prices[chosen].sum())

    def greedy(self, goal: float, budget: float = np.inf, start: Ints | None = None) -> Ints:
        """Take the best value for money until the goal is met, or nothing affordable helps."""
        chosen = list(range(self.existing)) if start is None else start.tolist()
        open_weight = self.weights.copy()
        open_weight[self.sees[chosen].indices] = 0
        gains = self.sees @ open_weight
        while self.weights.sum() - open_weight.sum() < goal - 1e-9:
            is_affordable = self.prices <= budget - self.prices[chosen].sum() + 1e-9
            best = int((gains * is_affordable / np.maximum(self.prices, 1e-12)).argmax())
            if gains[best] <= 1e-9 or not is_affordable[best]:
                break
            chosen.append(best)
            new = self.sees[best].indices
            new = new[open_weight[new] > 0]
            gains -= self.seen_by[:, new] @ open_weight[new]
            open_weight[new] = 0
        return np.array(chosen, np.int64)
