"""Proposes how one group of cameras lies beside another, with no first guess.

Any two walks at one time may be one person's, which would give the turn and the shift between the
groups. The best proposals are those that bring most other steps together too.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptz_calibrator._survey.gauge import as_complex, moved
from ptz_calibrator._survey.mount import HEIGHT, PLACE, Mount
from ptz_calibrator._survey.pairs import shares_of
from ptz_calibrator._survey.sightings import Paths
from ptz_calibrator._survey.walks import STEP_SECONDS
from ptz_core.arrays import Floats

# Tuned in simulation.
_LEAST_STEPS, _LEAST_SPREAD = 3, 0.4  # of a walk that proposes; the sigma of its places, in metres
_SCALE_SIGMA = 0.15  # of a lone camera's picture of the ground, while its height is still unsure
_NEAR, _ALIKE = 0.7, 0.5  # sigmas, in m and m/s, of two steps that a proposal brings together
_VOTE = 3.0  # the log odds that one of those is worth
_DISTINCT = 1.5  # metres by which two proposals must move the people apart
_TRIED, _MOST_PROPOSALS, _MOST_PAIRS = 3, 300, 4000  # these bound the work


def proposals(
    ours: Paths, theirs: Paths, mounts: Sequence[Mount], unknowns: Floats, anchor: Floats | None
) -> Iterator[Floats]:
    """Unknowns of `mounts` that would move their paths onto `ours`, the likeliest first.

    `anchor` is the stated and the present place (2, 2) of one of our cameras, or None if ours are
    where the site has them.
    """
    first, second = np.nonzero(np.abs(ours.times[:, None] - theirs.times) <= STEP_SECONDS / 2)
    newest = np.argsort(theirs.times[second], kind="stable")[-_MOST_PAIRS:]
    first, second = first[newest], second[newest]
    seconds = theirs.times[second] - ours.times[first]
    speeds = as_complex(ours.velocities[first]), as_complex(theirs.velocities[second])
    goal = as_complex(ours.places[first]) + speeds[0] * seconds
    start = as_complex(theirs.places[second])
    turns, shifts = _procrustes(
        start, goal, ours.walk[first], theirs.walk[second], len(mounts) == 1
    )
    if not len(turns):
        return
    squares = np.abs(turns[:, None] * start + shifts[:, None] - goal) ** 2 / _NEAR**2
    squares += np.abs(turns[:, None] * speeds[1] - speeds[0]) ** 2 / _ALIKE**2
    votes = np.exp(-squares / 2)
    shares = shares_of(theirs.walk, np.ones(len(theirs.walk)))[second]
    stated = complex(*mounts[0].camera.position[:2])
    eye = stated + complex(*unknowns[0, PLACE])
    away = np.abs(turns * eye + shifts - stated)
    if anchor is not None:
        said, found = as_complex(anchor)
        away = np.abs(turns * eye + shifts - found) - abs(stated - said)
    scores = _VOTE * votes @ shares - 2 * np.log1p((away / mounts[0].stated.sigmas[3]) ** 2 / 4)
    for _ in range(_TRIED):
        if np.isinf(scores[best := scores.argmax()]):
            return
        scale = abs(turns[best])
        turn = complex(turns[best] / scale)
        guess = moved(mounts, unknowns, turn, complex((turns[best] - turn) * eye + shifts[best]))
        guess[0, HEIGHT] += (scale - 1) * (mounts[0].height + guess[0, HEIGHT])
        yield guess
        changes = (turns - turns[best])[:, None] * start[::8] + (shifts - shifts[best])[:, None]
        scores[np.abs(changes).mean(axis=1) < _DISTINCT] = -np.inf


def _procrustes(
    start: np.ndarray, goal: np.ndarray, ours: np.ndarray, theirs: np.ndarray, may_scale: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of walks that fit, the scaled turn and the shift, as complex numbers."""
    pair = np.unique(ours * (theirs.max(initial=0) + 1) + theirs, return_inverse=True)[1]
    counts = np.bincount(pair)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(pair, values.real) + 1j * np.bincount(pair, values.imag)) / counts

    middles = mean(start), mean(goal)
    start, goal = start - middles[0][pair], goal - middles[1][pair]
    spreads, products = mean(start * start.conj()).real, mean(goal * start.conj())
    pull = (_NEAR / 3 / (_SCALE_SIGMA if may_scale else 1e-6)) ** 2
    turns = np.exp(1j * np.angle(products)) * (np.abs(products) + pull) / (spreads + pull)
    turns = turns / np.abs(turns) * np.abs(turns).clip(math.exp(-0.3), math.exp(0.3))
    misses = mean(np.abs(turns[pair] * start - goal) ** 2 + 0j).real
    fits = (counts >= _LEAST_STEPS) & (spreads > _LEAST_SPREAD**2) & (misses < _NEAR**2)
    kept = np.flatnonzero(fits)[np.argsort(-counts[fits], kind="stable")[:_MOST_PROPOSALS]]
    return turns[kept], (middles[1] - turns * middles[0])[kept]
