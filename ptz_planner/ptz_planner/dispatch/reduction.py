"""Presolve: drops dominated views and fixes certain ones, before any search."""

from dataclasses import replace

import numpy as np

from ptz_core.arrays import Bools, Ints
from ptz_core.kernels import njit
from ptz_planner.dispatch.problem import Problem

# Comparing every pair of a camera's views is not worth it beyond this many, as a rule of thumb.
_MAX_VIEWS = 400


def unbeaten_views(problem: Problem) -> Bools:
    """False for a view that is never better than another of the same camera."""
    covers, is_own = problem.covers, problem.chances == 1
    return _unbeaten(problem.first_view, covers.indptr, covers.indices, problem.weights, is_own)


def reduce(problem: Problem) -> tuple[Ints, Ints, Problem]:
    """Returns the views that are certain, those still open, and the problem over the open ones."""
    certain = [np.empty(0, np.int64)]
    views = np.arange(len(problem.cameras))
    while len(views):
        keep = unbeaten_views(problem)
        covers = problem.covers
        is_own = problem.chances == 1
        if not problem.is_limited:
            # A camera's last view is taken if it covers what no other camera can.
            is_last = np.bincount(problem.slots, keep)[problem.slots] == 1
            taken = np.flatnonzero(keep & is_last & (covers @ is_own.astype(int) > 0))
            certain.append(views[taken])
            left = np.flatnonzero(~problem.covered(taken))
            problem = replace(problem, covers=covers[:, left], weights=problem.weights[left])
            keep &= np.diff(problem.covers.indptr) > 0
        views = views[keep]
        problem = problem.restricted_to(np.flatnonzero(keep))
        if keep.mean() > 0.995:  # another round would gain little
            break
    return np.concatenate(certain), views, problem


@njit(cache=True, nogil=True)
def _unbeaten(first_view: Ints, starts: Ints, members: Ints, weights: Ints, is_own: Bools) -> Bools:
    """A view is beaten by one whose lead in exclusive samples outweighs its extra shared ones."""
    keep = np.ones(len(starts) - 1, np.bool_)
    own = np.zeros(len(keep), np.int64)
    for view in range(len(keep)):
        for sample in members[starts[view] : starts[view + 1]]:
            if is_own[sample]:
                own[view] += weights[sample]
    holder = np.full(len(weights), -1)
    for camera in range(len(first_view) - 1):
        first, last = first_view[camera], first_view[camera + 1]
        if last - first > _MAX_VIEWS:
            continue
        for rival in range(first, last):
            if not keep[rival]:
                continue
            for sample in members[starts[rival] : starts[rival + 1]]:
                holder[sample] = rival
            for view in range(first, last):
                if view == rival or not keep[view]:
                    continue
                lead = own[rival] - own[view]
                for sample in members[starts[view] : starts[view + 1]]:
                    if lead < 0:
                        break
                    lead -= weights[sample] * (holder[sample] != rival and not is_own[sample])
                keep[view] = lead < 0
    return keep
