"""Generated figures on their bones, and their gaits.

A person is capsules and ellipsoids on eleven bones. Other forms have the meshes of `_models`.
A bone's frame has x forward, y to the left and z up while the figure stands.
"""

import colorsys
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.known_classes import KNOWN_CLASSES
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_sim._models.animals import trot
from ptz_sim._models.catalogue import Colour, draw_colours, model_called, models_of
from ptz_sim._models.vehicles import SADDLE
from ptz_sim._shapes import heading_of, stance, true_size

# The trunk carries the head, and has its origin between the hips. The others hang from their joint.
TRUNK = 0
_THIGHS, _SHINS, _FEET, _UPPER_ARMS, _FOREARMS = (1, 2), (3, 4), (5, 6), (7, 8), (9, 10)
_SIDES = np.array([1, -1])  # left, right

# Metres, for an adult of 1.75 m. Every size below is of that adult, and is scaled to each body.
_THIGH, _SHIN, _ANKLE, _UPPER_ARM = 0.43, 0.42, 0.075, 0.29
_HIP_OFFSET, _SHOULDER_OFFSET, _SHOULDER_HEIGHT = 0.088, 0.19, 0.475
# A step's length over the steps a second. It is about the same for all adults, at any pace.
_WALK_RATIO = 0.39
_DOG_WALK_RATIO = 0.08  # the same, for a dog, which takes about four steps a second at a trot
_PEDAL_TURN = 4.0  # metres that a bicycle goes for each turn of its pedals
_TURNING_TIME = 0.25  # seconds in which a body follows a change of velocity

# fmt: off
_SKINS = ((0.96, 0.80, 0.69), (0.90, 0.69, 0.55), (0.78, 0.57, 0.42), (0.60, 0.41, 0.29),
          (0.42, 0.28, 0.20))
_HAIRS = ((0.07, 0.06, 0.06), (0.16, 0.11, 0.08), (0.33, 0.21, 0.12), (0.72, 0.57, 0.32),
          (0.50, 0.22, 0.10), (0.66, 0.65, 0.63))
_TROUSERS = ((0.16, 0.22, 0.36), (0.27, 0.38, 0.55), (0.10, 0.10, 0.12), (0.25, 0.25, 0.28),
             (0.52, 0.42, 0.27), (0.22, 0.28, 0.19))
# fmt: on
_SHOES = ((0.08, 0.08, 0.08), (0.25, 0.15, 0.09), (0.92, 0.92, 0.90))


class Part(NamedTuple):
    """An ellipsoid, or a capsule along z. Its axes are those of its bone."""

    bone: int
    is_capsule: bool
    centre: Floats  # metres, in the bone's frame
    size: Floats  # semi-axes; of a capsule, its radius twice and half its cylinder's length
    colour: Colour


@dataclass(frozen=True, eq=False)
class Body:
    """One target's shape and colours.

    `scale` is along x, y and z, from an adult of 1.75 m or from the usual size of its `model`.
    """

    parts: tuple[Part, ...]
    scale: Floats
    target: TargetClass
    size: Floats  # its length, width and height
    model: str = ""
    colours: Mapping[str, Colour] = field(default_factory=dict)  # of the model's materials

    @property
    def meshes(self) -> Mapping[tuple[int, str], Floats]:
        """Those of its model, by bone and material, not yet scaled."""
        return model_called(self.model)[1] if self.model else {}

    @cached_property
    def columns(self) -> tuple[np.ndarray, ...]:
        """Each field of `Part` as an array, with a row for each part."""
        return tuple(map(np.array, zip(*self.parts, strict=True)))


@lru_cache(maxsize=MAX_TRACKS)
def body_of(
    walker: int, target: TargetClass = PERSON, seed: int = 0, is_vivid: bool = False
) -> Body:
    """The body of the walker with that id. A vivid one has no grey, for detectors of colour."""
    random = np.random.default_rng([seed, 4, abs(walker)])
    size = true_size(walker, target, seed)
    if models := models_of(target):
        model = models[random.integers(len(models))]
        scale, colours = size / model_called(model)[0], draw_colours(model, random, is_vivid)
        rider = _adult(walker, random, is_vivid) if target.form == "cycle" else []
        seated = (Part(p.bone + 1, p[1], scale * p.centre, scale * p.size, p.colour) for p in rider)
        return Body(tuple(seated), scale, target, size, model, colours)
    wide = target.width / PERSON.width * random.uniform(0.92, 1.1)
    scale = np.array([wide, wide, size[2] / PERSON.height])
    parts = [
        Part(bone, is_capsule, scale * centre, scale * size, colour)
        for bone, is_capsule, centre, size, colour in _adult(walker, random, is_vivid)
    ]
    return Body(tuple(parts), scale, target, size)


def _adult(walker: int, random: np.random.Generator, is_vivid: bool) -> list[Part]:
    def one_of(colours: tuple[Colour, ...]) -> Colour:
        return colours[random.integers(len(colours))]

    hue = walker * 0.618 % 1  # steps of the golden ratio keep the hues of successive ids apart
    skin, hair, trousers, shoes = map(one_of, (_SKINS, _HAIRS, _TROUSERS, _SHOES))
    top = colorsys.hsv_to_rgb(hue, random.uniform(0.15, 0.85), random.uniform(0.25, 0.9))
    if is_vivid:
        skin, hair, top = (
            one_of(_SKINS[1:]),
            one_of(_HAIRS[2:5]),
            colorsys.hsv_to_rgb(hue, 0.85, 0.85),
        )
        trousers = shoes = colorsys.hsv_to_rgb(1 - hue, 0.6, 0.3)
    short_sleeves, shorts, long_hair, jacket, rucksack = random.random(5) < (
        0.35,
        0.15,
        0.35,
        0.4,
        0.2,
    )
    parts: list[Part] = []

    def blob(bone: int, colour: Colour, *numbers: float) -> None:
        parts.append(Part(bone, False, np.array(numbers[:3]), np.array(numbers[3:]), colour))

    def limb(
        bone: int, colour: Colour, radius: float, start: float, end: float, y: float = 0
    ) -> None:
        size = np.array([radius, radius, (start - end) / 2])
        parts.append(Part(bone, True, np.array([0, y, (start + end) / 2]), size, colour))

    blob(TRUNK, trousers, -0.01, 0, 0.02, 0.115, 0.172, 0.14)  # hips
    blob(TRUNK, top, 0, 0, 0.36, 0.12, 0.18, 0.18)  # chest
    blob(TRUNK, top, -0.01, 0, 0.47, 0.08, 0.21, 0.07)  # shoulders
    limb(TRUNK, skin, 0.047, 0.64, 0.54)  # neck
    blob(TRUNK, skin, 0.018, 0, 0.695, 0.093, 0.076, 0.113)  # head
    blob(TRUNK, hair, -0.002, 0, 0.748, 0.103, 0.086, 0.074)
    blob(TRUNK, skin, 0.108, 0, 0.68, 0.016, 0.013, 0.024)  # nose
    blob(TRUNK, (0.5 * skin[0], 0.3 * skin[1], 0.3 * skin[2]), 0.093, 0, 0.638, 0.008, 0.024, 0.006)
    if long_hair:
        blob(TRUNK, hair, -0.045, 0, 0.655, 0.07, 0.09, 0.14)
    if jacket and not is_vivid:  # it is open, over a lighter shirt
        blob(TRUNK, one_of(((0.9, 0.9, 0.88), (0.7, 0.78, 0.88))), 0.075, 0, 0.33, 0.055, 0.06, 0.2)
    if rucksack:
        blob(TRUNK, shoes, -0.14, 0, 0.3, 0.085, 0.135, 0.19)
    for index, side in enumerate(_SIDES):
        limb(TRUNK, top, 0.108, 0.34, 0.14, 0.055 * side)  # waist
        blob(TRUNK, (0.1, 0.07, 0.06), 0.096, 0.031 * side, 0.708, 0.008, 0.015, 0.008)  # eye
        limb(_THIGHS[index], trousers, 0.066, -0.03, -0.4)
        blob(_THIGHS[index], trousers, 0, 0, -0.12, 0.092, 0.085, 0.27)
        limb(_SHINS[index], skin if shorts else trousers, 0.046 if shorts else 0.055, -0.02, -0.37)
        blob(_FEET[index], shoes, 0.055, 0, -0.033, 0.135, 0.05, 0.042)
        limb(_UPPER_ARMS[index], top, 0.048, -0.01, -0.25, 0.01 * side)
        limb(_FOREARMS[index], skin if short_sleeves else top, 0.037, 0, -0.21, 0.02 * side)
        blob(_FOREARMS[index], skin, 0, 0.02 * side, -0.29, 0.04, 0.024, 0.075)  # hand
    return parts


class _Stride(NamedTuple):
    time: float
    phase: float  # rad; a whole turn is two steps
    heading: float
    speed: float


class Gaits:
    """Poses walkers, and remembers where each is in its stride and which way it faces."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._strides: dict[int, _Stride] = {}

    def pose(self, walker: Track, body: Body) -> tuple[Floats, Floats]:
        """The origin (bones, 3) and the axes (bones, 3, 3) of each bone, in the site frame."""
        stride, target = self._advance(walker, body), body.target
        pace, lengths = stride.speed / body.scale[2], body.scale
        if target.form == "person":
            origins, pitches = _skeleton(stride.phase, pace)
            lengths = body.scale[[2, 1, 2]]  # a limb's goes by the height, whichever way it swings
            cos, sin = math.cos(stride.heading), math.sin(stride.heading)
            turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            place = self._ground.above(walker.position)
        else:
            origins, pitches = np.zeros((1, 3)), np.zeros(1)
            if target.form == "animal":
                origins, pitches = trot(stride.phase, pace)
            elif target.form == "cycle":
                origins, pitches = _riding(stride.phase * (body.model == "bicycle"))
            place, turn = stance(walker.position, stride.heading, body.size, target, self._ground)
        axes = np.zeros((len(origins), 3, 3))
        axes[:, 0, 0] = axes[:, 2, 2] = np.cos(pitches)
        axes[:, 2, 0], axes[:, 0, 2], axes[:, 1, 1] = np.sin(pitches), -np.sin(pitches), 1
        return (origins * lengths) @ turn.T + place, turn @ axes

    def _advance(self, walker: Track, body: Body) -> _Stride:
        speed = math.hypot(*walker.velocity)
        is_standing = speed < body.target.standing_speed
        course = heading_of(walker)
        first = _Stride(walker.time, walker.id * 2.4, course, speed)
        before = self._strides.pop(walker.id, first)
        elapsed = walker.time - before.time
        share = 1 - math.exp(-abs(elapsed) / _TURNING_TIME)
        speed = before.speed + share * (speed - before.speed)
        turn = 0.0 if is_standing else math.remainder(course - before.heading, math.tau)
        heading = before.heading + share * turn if math.isnan(walker.heading) else walker.heading
        ratio = _DOG_WALK_RATIO if body.target.form == "animal" else _WALK_RATIO
        cadence = math.sqrt(speed / body.scale[2] / ratio)
        steps = elapsed * (2 * speed / _PEDAL_TURN if body.target.is_steered else cadence)
        stride = _Stride(walker.time, before.phase + math.pi * steps, heading, speed)
        self._strides[walker.id] = stride
        if len(self._strides) > MAX_TRACKS:  # forget whoever was posed longest ago
            del self._strides[next(iter(self._strides))]
        return stride


def hull_of(walker: Track, body: Body, ground: Ground) -> Floats:
    """The outermost points (n, 3) of a body that has a model, in the site frame."""
    place, turn = stance(walker.position, heading_of(walker), body.size, body.target, ground)
    return np.asarray(place + (_outermost(body.model) * body.scale) @ turn.T)


@cache
def _outermost(model: str) -> Floats:
    """A model's furthest point in each of 26 directions, as it stands still."""
    target = KNOWN_CLASSES.get(model, KNOWN_CLASSES["car"])
    size, meshes = model_called(model)
    body = Body((), np.ones(3), target, size, model)
    origins, axes = Gaits(LEVEL).pose(Track(0, 0.0, np.zeros(2), np.zeros(2)), body)
    points = [
        origins[bone] + mesh[0].reshape(-1, 3) @ axes[bone].T
        for (bone, material), mesh in meshes.items()
        if material != "shade"
    ]
    for part in _adult(0, np.random.default_rng(0), True) if target.form == "cycle" else ():
        ends = part.centre + np.vstack([np.diag(part.size), -np.diag(part.size)])
        points.append(origins[part.bone + 1] + ends @ axes[part.bone + 1].T)
    every, ways = np.vstack(points), np.array([w for w in product((-1, 0, 1), repeat=3) if any(w)])
    return np.asarray(every[(every / size @ ways.T).argmax(axis=0)])


def _skeleton(phase: float, speed: float) -> tuple[Floats, Floats]:
    """Each bone's origin, from the place on the ground, and its forward swing in radians."""
    step = math.sqrt(speed * _WALK_RATIO)
    # Rolling from heel to toe makes a fifth of each step.
    swing = math.asin(min(0.8 * step / 2 / (_THIGH + _SHIN), 0.6))
    phases = phase + np.array([0, math.pi])
    lift = np.maximum(np.cos(phases + 0.45), 0) ** 2  # the knee bends as its leg comes forward
    thighs = swing * (np.sin(phases) + 0.9 * lift)
    shins = thighs - 3 * swing * lift
    arms = -0.8 * swing * np.sin(phases)
    forearms = arms + 0.15 + 0.5 * swing + 0.6 * np.maximum(arms, 0)
    origins = _joints(0.0, thighs, shins, arms)
    origins[:, 2] += _ANKLE - origins[_FEET, 2].min()  # the lower foot is on the ground
    return origins, np.concatenate([[0], thighs, shins, 0.4 * shins, arms, forearms])


def _riding(phase: float) -> tuple[Floats, Floats]:
    """The same for a cycle, which is the first bone, and its rider, who leans and pedals."""
    phases, lean, arms = phase + np.array([0, math.pi]), 0.4, np.full(2, 0.45)
    thighs, shins = 0.95 + 0.35 * np.cos(phases), -0.35 - 0.35 * np.sin(phases)
    origins = np.vstack([np.zeros(3), SADDLE + _joints(lean, thighs, shins, arms)])
    return origins, np.concatenate([[0, -lean], thighs, shins, 0.4 * shins, arms, arms + 0.65])


def _joints(lean: float, thighs: Floats, shins: Floats, arms: Floats) -> Floats:
    """The origin of each of a person's bones, from between the hips."""

    def along(joints: Floats, angles: Floats, length: float) -> Floats:
        return joints + length * np.column_stack([np.sin(angles), [0, 0], -np.cos(angles)])

    hips = np.outer(_SIDES, [0, _HIP_OFFSET, 0])
    knees = along(hips, thighs, _THIGH)
    neck = _SHOULDER_HEIGHT * np.array([math.sin(lean), 0, math.cos(lean)])
    shoulders = np.outer(_SIDES, [0, _SHOULDER_OFFSET, 0]) + neck
    elbows = along(shoulders, arms, _UPPER_ARM)
    return np.vstack([np.zeros(3), hips, knees, along(knees, shins, _SHIN), shoulders, elbows])
