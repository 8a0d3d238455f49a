"""Four-legged animals: a trunk, a head, a tail and legs of two bones each, and their trot."""

import math
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_sim._models.modelling import Model, blob, tube

_HEAD, _TAIL, _THIGHS, _SHINS = 1, 2, range(3, 7), range(7, 11)  # the trunk is bone 0


class Build(NamedTuple):
    """Proportions, in the metres of a dog. Other animals are drawn at its size, and scaled."""

    size: tuple[float, float, float]
    girth: float  # of the trunk
    legs: float  # their thickness
    neck: tuple[float, float]  # from the shoulders to the head, forward and upward
    skull: float
    muzzle: tuple[float, float]  # forward and upward from the head
    ears: tuple[float, float]  # outward and upward
    tail: tuple[float, float, float]  # backward, upward, and its thickness


# The dog's were chosen, with the coats' colours and the fur, for YOLOX-nano to call it a dog.
# fmt: off
BUILDS = {
    "dog": Build((.95, .3, .55), 1.15, 1.15, (.16, .05), 1.4, (.135, -.035),
                 (.05, -.09), (.19, .04, .032)),
    "cat": Build((.9, .3, .6), 1.25, 1.2, (.14, .05), 1.3, (.06, -.025),
                 (.01, .07), (.2, .16, .025)),
    "horse": Build((.84, .27, .68), 1.1, .75, (.14, .2), .65, (.1, -.1),
                   (0, .04), (.08, -.24, .03)),
    "cow": Build((.84, .32, .51), 1.4, .85, (.15, .06), .85, (.08, -.06),
                 (.06, .01), (.05, -.26, .009)),
}
# fmt: on
# The joints of the legs: front left, front right, back left and back right.
_HIPS = np.array([(x, y, 0.35) for x in (0.15, -0.22) for y in (0.06, -0.06)])
_THIGH, _SHIN = 0.18, 0.17
_SHOULDERS, _RUMP = np.array([0.17, 0, 0.385]), np.array([-0.29, 0, 0.4])


def animal(build: Build) -> Model:
    """Its meshes, each in its bone's frame."""
    model, girth, thick = Model(build.size, {}), build.girth, build.legs
    # Each row has x, the height of the back, and the half depth and half width there.
    trunk = (
        (-0.25, 0.435, 0.07, 0.078),
        (-0.16, 0.44, 0.072, 0.082),
        (-0.08, 0.435, 0.078, 0.078),
        (0.03, 0.44, 0.104, 0.094),
        (0.12, 0.455, 0.116, 0.096),
        (0.17, 0.45, 0.1, 0.088),
    )
    model.add("coat", tube(*((x, top - girth * a, girth * a, girth * b) for x, top, a, b in trunk)))
    model.add("bib", blob((0.205, 0, 0.335), (0.062, 0.056, 0.085)))
    model.add(
        "patch", blob((-0.05, 0, 0.45 - 0.075 * girth), girth * np.array([0.17, 0.091, 0.076]))
    )
    _add_head(model, build)
    back, up, bushy = build.tail
    bends = ((0, 0, 0.9), (0.55, 0.15, 1), (0.9, 0.55, 0.9), (1, 1, 0.4))
    model.add("coat", tube(*((-back * x, up * z, bushy * r) for x, z, r in bends)), bone=_TAIL)
    for leg, (thigh, shin) in enumerate(zip(_THIGHS, _SHINS, strict=True)):
        if leg < 2:
            upper = tube(
                (0.01, 0.02, 0.055, 0.036),
                (-0.005, -0.09, 0.038, 0.032),
                (0, -_THIGH, 0.026 * thick),
            )
            lower = tube(
                (0, 0, 0.026 * thick), (0, -0.1, 0.02 * thick), (0.004, -0.15, 0.02 * thick)
            )
        else:  # the hock is behind the knee
            upper = tube(
                (-0.01, 0.02, 0.068, 0.04),
                (0.015, -0.08, 0.06, 0.038),
                (0, -_THIGH, 0.031 * thick, 0.025 * thick),
            )
            lower = tube(
                (0, 0, 0.031 * thick, 0.025 * thick),
                (-0.04, -0.06, 0.021 * thick),
                (-0.025, -0.15, 0.019 * thick),
            )
        paw = blob(
            (0.016 - 0.028 * (leg > 1), 0, 0.018 - _SHIN), (0.036 * thick, 0.026 * thick, 0.02)
        )
        model.add("coat", upper, bone=thigh)
        model.add("coat", lower, bone=shin)
        model.add("bib", paw, bone=shin)
    return model


def _add_head(model: Model, build: Build) -> None:
    (x, z), skull, (ahead, up), (out, tip) = build.neck, build.skull, build.muzzle, build.ears

    def at(forward: float, left: float, upward: float) -> Floats:
        return np.asarray([x, 0, z] + skull * np.array([forward, left, upward]))

    neck = tube(
        (-0.02, -0.01, 0.08, 0.07), (0.55 * x, 0.55 * z, 0.06, 0.052), (x - 0.01, z, 0.052 * skull)
    )
    model.add("coat", neck, blob(at(0, 0, 0), skull * np.array([0.072, 0.064, 0.063])), bone=_HEAD)
    muzzle = tube(
        (x + 0.02, z - 0.012, 0.044 * skull),
        (x + 0.6 * ahead, z + 0.8 * up, 0.031),
        (x + ahead - 0.01, z + up, 0.025),
    )
    model.add("bib", muzzle, bone=_HEAD)
    model.add(
        "black", blob((x + ahead + 0.008, 0, z + up + 0.008), (0.014, 0.018, 0.014)), bone=_HEAD
    )
    model.add_pair("black", blob(at(0.055, 0.03, 0.018), (0.011, 0.011, 0.011)), bone=_HEAD)
    root = at(-0.015, 0.048, 0.045)
    rows = ((0, 0.022), (0.5, 0.034 if tip < 0 else 0.018), (1, 0.018 if tip < 0 else 0.005))
    ear = tube(
        *((root[0], root[2] + share * tip, r * skull, 0.013) for share, r in rows),
        y=root[1],
        splay=out,
    )
    model.add_pair("patch", ear, bone=_HEAD)
    if tip < 0:  # a dog pants
        model.add(
            "tongue", blob((x + 0.75 * ahead, 0, z + up - 0.032), (0.026, 0.016, 0.016)), bone=_HEAD
        )
        model.add(
            "black", blob((x + 0.62 * ahead, 0, z + up - 0.012), (0.045, 0.031, 0.008)), bone=_HEAD
        )


def trot(phase: float, speed: float) -> tuple[Floats, Floats]:
    """Each bone's origin and forward swing, at a dog's size. Diagonal legs move together."""
    swing = min(0.42 * math.sqrt(speed), 0.7)
    phases = phase + np.array([0, math.pi, math.pi, 0])
    thighs = swing * np.sin(phases) + [0, 0, -0.12, -0.12]
    shins = thighs - 1.8 * swing * np.maximum(np.cos(phases), 0) ** 2 * [1, 1, 0.5, 0.5]
    knees = _HIPS + _THIGH * np.column_stack([np.sin(thighs), np.zeros(4), -np.cos(thighs)])
    origins = np.vstack([np.zeros(3), _SHOULDERS, _RUMP, _HIPS, knees])
    origins[:, 2] -= (knees[:, 2] - _SHIN * np.cos(shins)).min()  # the lowest paw is on the ground
    nod = swing * (0.06 * math.sin(2 * phase) - 0.2)
    return origins, np.concatenate([[0, nod, 0.5 * swing * math.sin(phase)], thighs, shins])
