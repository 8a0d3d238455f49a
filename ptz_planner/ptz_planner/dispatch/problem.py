"""The choice that every method makes: at most one view per camera, to cover the most weight."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """Candidate views and weighted samples. A choice is an array of indices of views."""

    cameras: Ints  # of each view, ascending
    covers: sparse.csr_matrix  # views × samples
    weights: Ints
    budget: float = math.inf  # the most cameras
    goal: float = math.inf  # weight beyond which only saving cameras counts

    @cached_property
    def first_view(self) -> Ints:
        """Where the views of each camera that has any begin, and then their count."""
        return np.append(np.flatnonzero(np.diff(self.cameras, prepend=-1)), len(self.cameras))

    @cached_property
    def slots(self) -> Ints:
        """Each view's camera, counting only cameras that have views."""
        return np.repeat(np.arange(self.camera_count), np.diff(self.first_view))

    @property
    def camera_count(self) -> int:
        """How many cameras have any view."""
        return len(self.first_view) - 1

    @cached_property
    def views_of_camera(self) -> sparse.csr_matrix:
        """Cameras × views: whether the view is that camera's."""
        count = len(self.cameras)
        rows = (np.ones(count, np.int32), np.arange(count), self.first_view)
        return sparse.csr_matrix(rows, (self.camera_count, count))

    @cached_property
    def reaches(self) -> sparse.csr_matrix:
        """Cameras × samples: whether any view covers it."""
        return ((self.views_of_camera @ self.covers) > 0).astype(np.int32)

    @cached_property
    def chances(self) -> Ints:
        """How many cameras could cover each sample."""
        return np.bincount(self.reaches.indices, minlength=len(self.weights))

    @property
    def is_limited(self) -> bool:
        """Whether a budget or a goal makes the cameras compete."""
        return self.budget < self.camera_count or self.goal < math.inf

    def members(self, view: int) -> Ints:
        """The samples that one view covers."""
        return self.covers.indices[self.covers.indptr[view] : self.covers.indptr[view + 1]]

    def covered(self, views: Ints) -> Bools:
        """Which samples at least one of the views covers."""
        return np.bincount(self.covers[views].indices, minlength=len(self.weights)) > 0

    def value(self, views: Ints) -> int:
        """The summed weight of the samples that the views cover."""
        return int(self.weights[self.covered(views)].sum())

    def rank(self, views: Ints) -> tuple[float, int, int]:
        """Higher is better: the most weight up to the goal, then the fewest cameras."""
        value = self.value(views)
        return min(value, self.goal), -len(views), value

    def restricted_to(self, views: Ints) -> "Problem":
        """Only these views, with samples that none of them tells apart merged into one."""
        covers = self.covers[views]
        # Samples are alike if the sums of their views' random tags are.
        tags = np.random.default_rng(0).integers(2**63, size=len(views), dtype=np.uint64)
        signatures = covers.T.astype(np.uint64) @ tags
        reached = np.flatnonzero(signatures)
        _, first, group = np.unique(signatures[reached], return_index=True, return_inverse=True)
        weights = np.bincount(group, self.weights[reached]).astype(np.int64)
        merged = covers[:, reached[first]]
        return replace(self, cameras=self.cameras[views], covers=merged, weights=weights)

    def parts(self) -> Iterator[Ints]:
        """The views of each group of cameras that can be solved alone, smallest first."""
        labels = np.zeros(len(self.cameras), int)
        if not self.is_limited:
            labels = linked_groups(self.reaches)[self.slots]
        order = np.argsort(labels, kind="stable")
        yield from sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=len)


def linked_groups(rows: sparse.csr_matrix) -> Ints:
    """A label for each row, shared by rows that are linked through common columns."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(rows @ rows.T, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Solution:
    """The indices of the chosen views, and how far from the best they may be."""

    views: Ints
    bound: float = math.inf  # on the weight of any choice within the budget
    is_optimal: bool = False
    curve: list[int] = field(default_factory=list)  # a learner's weight in each episode
