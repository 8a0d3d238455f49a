"""Where a group of cameras stands as a whole, which its own people cannot tell."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.optimize import minimize

from ptz_calibrator._survey.mount import HEIGHT, PLACE, YAW, Mount
from ptz_core.arrays import Floats
from ptz_core.cameras.model import wrap_angle
from ptz_core.sites.corrections import rotation_by
from ptz_core.sites.site import Site

# These are estimates.
_FACING = math.radians(45)  # the sigma of a stated yaw, where nothing else decides
_OFF_THE_FLOOR = 0.5  # metres, the sigma by which somebody may seem to be
_SAMPLES = 12.0  # that all the places count as, since walks repeat each other
_MOST_PLACES = 80
_A_GUESS = 5.0  # metres; a stated place with a larger sigma is none
_WORTH_A_MOVE = 1.0  # in log odds


def moved(mounts: Sequence[Mount], unknowns: Floats, turn: complex, shift: complex) -> Floats:
    """The unknowns after every place z of the site, as x + iy, has gone to `turn * z + shift`.

    A mount keeps its tilt to the ground and its height over it, since those are what it has seen.
    """
    stated = as_complex(np.array([mount.camera.position[:2] for mount in mounts]))
    shifts = turn * (stated + as_complex(unknowns[:, PLACE])) + shift - stated
    result = unknowns.copy()
    result[:, PLACE] = np.column_stack([shifts.real, shifts.imag])
    result[:, YAW] = wrap_angle(result[:, YAW] + np.angle(turn))
    for index, mount in enumerate(mounts):
        if not mount.ground.is_level:
            (old, was), (new, now) = map(mount.ground_under, (unknowns[index], result[index]))
            old = rotation_by(np.array([0, 0, np.angle(turn)])) @ old
            result[index] = mount.turned(result[index], rotation_by(np.cross(old, new)))
            result[index, HEIGHT] += was - now
    return result


def anchored(mounts: Sequence[Mount], unknowns: Floats) -> Floats:
    """The unknowns with the whole group moved to where its priors have it."""
    stated = as_complex(np.array([mount.camera.position[:2] for mount in mounts]))
    priors = np.array([mount.prior.mean for mount in mounts])
    sigmas = np.array([mount.prior.sigmas for mount in mounts])
    weights = 1 / sigmas[:, PLACE].mean(axis=1) ** 2
    ours, theirs = (stated + as_complex(each[:, PLACE]) for each in (unknowns, priors))
    middles = [np.average(each, weights=weights) for each in (ours, theirs)]
    pull = weights @ ((theirs - middles[1]) * np.conj(ours - middles[0]))
    pull += (np.exp(1j * (priors - unknowns)[:, YAW]) / sigmas[:, YAW] ** 2).sum()
    turn = complex(np.exp(1j * np.angle(pull)))
    return moved(mounts, unknowns, turn, complex(middles[1] - turn * middles[0]))


def onto_the_floor(
    site: Site,
    mounts: Sequence[Mount],
    unknowns: Floats,
    places: Floats,
    last: Floats,
    sigmas: Floats,
) -> Floats:
    """The turn about the cameras' middle, and the shift, that put them and their people on it.

    `last` is kept unless another is clearly better. `sigmas` are of each camera's stated place.
    """
    eyes = as_complex(np.array([m.camera.position[:2] for m in mounts]) + unknowns[:, PLACE])
    people = as_complex(places[:: len(places) // _MOST_PLACES + 1])
    points = np.append(people, eyes if site.has_walls else []) - eyes.mean()
    facing = min(_FACING, 3 * min(mount.prior.sigmas[YAW] for mount in mounts))
    facing = math.inf if is_adrift(sigmas) else facing

    def cost(change: Floats) -> float:
        turn, shift = np.exp(1j * change[0]), complex(*change[1:])
        there = turn * points + eyes.mean() + shift
        beyond = np.zeros(len(there))
        is_off = ~shapely.contains_xy(site.floor, there.real, there.imag)
        outside = shapely.points(there.real[is_off], there.imag[is_off])
        beyond[is_off] = shapely.distance(site.floor, outside) / _OFF_THE_FLOOR
        total = _SAMPLES * np.log1p(beyond[: len(people)] ** 2).mean()
        total += np.square(4 * beyond[len(people) :]).sum()  # a wall would blind such a camera
        away = np.abs((turn - 1) * (eyes - eyes.mean()) + shift) / sigmas
        return float(total + (away @ away + (wrap_angle(change[0]) / facing) ** 2) / 2)

    if (now := cost(last)) < _WORTH_A_MOVE:
        return last
    turns = np.linspace(-math.pi, math.pi, 24, endpoint=False)
    start = min((last, *(np.array([turn, 0, 0]) for turn in turns)), key=cost)
    simplex = start + np.vstack([np.zeros(3), np.diag([0.1, 1, 1])])
    options = {"initial_simplex": simplex, "maxfev": 60}
    found = minimize(cost, start, method="Nelder-Mead", options=options)
    return np.asarray(found.x) if found.fun < now - _WORTH_A_MOVE else last


def is_adrift(sigmas: Floats) -> bool:
    """Whether too few of the stated places have proved to be guesses to give the group a yaw."""
    return len(sigmas) > 1 and (sigmas < _A_GUESS).sum() < 2


def as_before(mounts: Sequence[Mount], unknowns: Floats) -> Floats:
    """The change that keeps the group as a whole where it has been applied."""
    away = np.array([mount.applied for mount in mounts]) - unknowns
    return np.r_[np.angle(np.exp(1j * away[:, YAW]).sum()), away[:, PLACE].mean(axis=0)]


def placed(mounts: Sequence[Mount], unknowns: Floats, change: Floats) -> Floats:
    """The unknowns after a change that `onto_the_floor` gave."""
    if not change.any():
        return unknowns
    eyes = np.array([mount.camera.position[:2] for mount in mounts]) + unknowns[:, PLACE]
    turn, middle = complex(np.exp(1j * change[0])), complex(as_complex(eyes).mean())
    return moved(mounts, unknowns, turn, (1 - turn) * middle + complex(*change[1:]))


def as_complex(places: Floats) -> np.ndarray:
    """Places (..., 2) as x + iy."""
    return places[..., 0] + 1j * places[..., 1]
