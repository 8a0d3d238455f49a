"""Decides whether two groups have seen the same people, and if so puts them in one frame."""

from collections.abc import Mapping, Sequence

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey import gauge
from ptz_calibrator._survey.checks import log_chance_of_misses, partners_of
from ptz_calibrator._survey.group import Group
from ptz_calibrator._survey.mount import PLACE, YAW, Mount
from ptz_calibrator._survey.problem import FROM_SCRATCH, Problem, Solution
from ptz_calibrator._survey.proposals import proposals
from ptz_calibrator._survey.sightings import Paths, Sightings
from ptz_core.arrays import Floats
from ptz_core.sites.site import Site

# Tuned in simulation. The log odds that joining needs: against staying apart, and against any
# other way to join that puts the people over a metre elsewhere.
_TO_JOIN, _CLEAR_LEAD = 10.0, 4.0
_LOOKED_BACK, _NEAREST = 40.0, 3  # seconds, and cameras of each group; these bound the work


def try_to_join(
    site: Site, model: BoxModel, ours: Group | None, theirs: Group, tracks: Paths | None, now: float
) -> bool:
    """Join `theirs` to `ours`, or to the tracks. If it can, all their estimates are moved."""
    here = _nearest(ours.mounts, theirs.mounts) if ours else []
    there = [m.set_free() for m in (_nearest(theirs.mounts, here) if ours else theirs.mounts)]

    def problem_of(mounts: Sequence[Mount], tracks: Paths | None = None) -> Problem:
        return Problem(Sightings(model, mounts, now - _LOOKED_BACK), tracks)

    apart = [problem_of(part).fit(_unknowns(part), (0.0,)) for part in (there, here) if part]
    ground = tracks or apart[1].paths
    anchor = None
    if ours and ours.name:
        anchor = here[0].camera.position[:2] + np.array([[0], [1]]) * here[0].mean[PLACE]
    mounts, fits = [*there, *here], list[tuple[float, Solution]]()
    problem = problem_of(mounts, tracks)
    for guess in proposals(ground, apart[0].paths, there, apart[0].mean, anchor):
        start = gauge.anchored(mounts, np.vstack([guess, apart[1].mean])) if ours else guess
        found = problem.fit(start, FROM_SCRATCH[1:])
        missed = log_chance_of_misses(site, mounts, found)
        across = missed[: len(there), len(there) :].sum() + missed[len(there) :, : len(there)].sum()
        fits.append((found.odds + across - sum(each.odds for each in apart), found))
    fits.sort(key=lambda fit: -np.nan_to_num(fit[0], nan=-np.inf))
    if not (fits and fits[0][0] >= _TO_JOIN):
        return False
    odds, best = fits[0]
    if any(rival > odds - _CLEAR_LEAD and _differ(best, other) for rival, other in fits[1:]):
        return False
    steps, partners = partners_of(best.paths, best.pairs)
    observers = best.paths.observer[steps]
    is_across = (observers < len(there)) != (partners < len(there))
    counts = np.bincount(observers[is_across], minlength=len(mounts))
    fitted = {mounts[n].name: best.mean[n] for n in np.argsort(-counts[: len(mounts)]) if counts[n]}
    if not fitted:
        return False
    _move(theirs.mounts, fitted)
    if ours:
        _move(ours.mounts, fitted)
        everybody = [mount.set_free() for mount in theirs.mounts] + ours.mounts
        anchored = gauge.anchored(everybody, _unknowns(everybody))
        for mount, each in zip(theirs.mounts + ours.mounts, anchored, strict=True):
            mount.mean = each
    for mount in theirs.mounts:
        mount.rebase()
    return True


def _unknowns(mounts: Sequence[Mount]) -> Floats:
    return np.array([mount.mean for mount in mounts])


def _nearest(mounts: Sequence[Mount], others: Sequence[Mount]) -> list[Mount]:
    """Those of the mounts that have steps and hang nearest to the others."""
    there = np.array([other.camera.position for other in others])

    def rank(mount: Mount) -> tuple[bool, float]:
        return not len(mount.steps), np.linalg.norm(there - mount.camera.position, axis=1).min()

    return sorted(mounts, key=rank)[:_NEAREST]


def _differ(one: Solution, other: Solution) -> bool:
    """Whether they differ by more than a turn and a shift of the whole."""
    first, second = (gauge.as_complex(each.paths.places) for each in (one, other))
    first, second = first - first.mean(), second - second.mean()
    turn = np.exp(1j * np.angle(np.vdot(first, second)))
    return bool(np.abs(turn * first - second).mean() > 0.5)  # each side takes half of the metre


def _move(group: Sequence[Mount], fitted: Mapping[str, Floats]) -> None:
    """The fitted mounts take their unknowns, and the rest of the group moves with the first."""
    first = next(mount for name in fitted for mount in group if mount.name == name)
    stated, found = complex(*first.camera.position[:2]), fitted[first.name]
    turn = complex(np.exp(1j * (found[YAW] - first.mean[YAW])))
    shift = stated + complex(*found[PLACE]) - turn * (stated + complex(*first.mean[PLACE]))
    for mount, each in zip(group, gauge.moved(group, _unknowns(group), turn, shift), strict=True):
        mount.mean = fitted.get(mount.name, each)
