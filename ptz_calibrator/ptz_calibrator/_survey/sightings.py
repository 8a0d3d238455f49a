"""The steps of some cameras as arrays, and where they put their people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey.mount import BOXES, HEIGHT, LENS, PLACE, SHIFT, SIZE, Mount, turns_of
from ptz_core.arrays import Floats, Ints

# Shares of a target's length by which its nearest foot and the far side of its head are off its
# axis. Both make a box taller, the more steeply it is seen.
_FOOT_REACH, _HEAD_REACH = 1 / 3, 1 / 10
_LEAST_HEIGHT = 0.3  # metres; a lower camera tells nothing by people's feet
# Rules of thumb: the metres over which stairs count as a slope, and the log of the factor by which
# the distances by feet and by size may differ.
_SPAN, _ABSURD = 2.0, 0.5
# Where somebody may be, in shares of the distance that their box gives: up to half may be hidden.
_BY_SIZE = np.linspace(0.5, 1.1, 7)
_GRAZED = 0.5  # of a camera's height, when it is no higher over the plane of some ground
_SWAY = 0.06  # metres by which a box's middle strays from its person's path; tuned in simulation


class Geometry(NamedTuple):
    """What each step shows, under one guess. A slope is a ray's rise for each metre of ground."""

    statures: Floats  # the log of its person's height over the target's
    dips: Floats  # the slope down to the feet; where they are near the horizon, the size limits it
    spans: Floats  # from the feet's slope to the head's
    heights: Floats  # of its camera, over the plane of the ground there
    offsets: Floats  # (steps, 2), from below the camera to the person
    places: Floats
    axes: Floats  # (steps, 3), optical
    feet: Floats  # (steps, 3), from the camera, if each person has the target's height
    grounds: Floats  # (steps, 3): a point of that plane
    gradients: Floats  # (steps, 2): its rise for each metre along x and y


class Paths(NamedTuple):
    """Places on the ground at moments, in the order of their walks. Tracks take this form too."""

    observer: Ints
    walk: Ints  # counts from 0
    times: Floats
    places: Floats
    velocities: Floats
    covariances: Floats  # (places, 2, 2)

    def only(self, rows: np.ndarray) -> "Paths":
        """Those rows."""
        return Paths(*(column[rows] for column in self))

    def followed_by(self, other: "Paths") -> "Paths":
        """These and then the other's, whose walks are numbered on."""
        other = other._replace(walk=other.walk + self.walk.max(initial=-1) + 1)
        return Paths(*map(np.concatenate, zip(self, other, strict=True)))  # type: ignore[arg-type]


class Sightings:
    """The steps of `mounts` that were exposed between two times, in the order of their walks."""

    def __init__(
        self,
        model: BoxModel,
        mounts: Sequence[Mount],
        start: float = -np.inf,
        end: float = np.inf,
        anywhere: bool = False,
    ) -> None:
        """Steps on uneven ground are left out, unless they may be `anywhere`."""
        self.model, self.mounts, self.rows = model, mounts, list[Ints]()
        for mount in mounts:
            times = mount.steps["stamp"] - mount.delay
            is_usable = mount.steps["shows_feet"] & (mount.steps["is_level"] | anywhere)
            rows = np.flatnonzero((start < times) & (times <= end) & is_usable)
            self.rows.append(rows[np.argsort(mount.steps["walk"][rows], kind="stable")])
        parts = [mount.steps[rows] for mount, rows in zip(mounts, self.rows, strict=True)]
        self.steps = steps = np.concatenate(parts)
        self.camera: Ints = np.repeat(np.arange(len(mounts)), [len(part) for part in parts])
        self.times = steps["stamp"] - np.array([mount.delay for mount in mounts])[self.camera]
        is_new = np.diff(steps["walk"], prepend=-1) | np.diff(self.camera, prepend=-1)
        self.walk: Ints = np.cumsum(is_new != 0) - 1
        stated = np.array([mount.camera.mount_rotation for mount in mounts])[self.camera]
        scales = [mount.scales(part["focal"]) for mount, part in zip(mounts, parts, strict=True)]
        self._axes = np.einsum("nij,nj->ni", stated, steps["axis"])
        self._ends = steps["ends"] @ stated.transpose(0, 2, 1) / np.hstack(scales)[:, None, None]
        self._stated = np.array([[*mount.camera.position[:2], mount.height] for mount in mounts])
        self.edge_noise = np.maximum(model.detector.edge_noise, 0.01) / np.sqrt(steps["boxes"])

    def __len__(self) -> int:
        return len(self.steps)

    def geometry(self, unknowns: Floats, like: Geometry | None = None) -> Geometry:
        """For a row of unknowns for each mount. With `like`, steps keep its planes of ground."""
        target, each = self.model.target, unknowns[self.camera]
        turns = turns_of(unknowns)[self.camera]
        rays = self._axes[:, None] + self._ends * np.exp(-each[:, LENS, None, None])
        rays = rays @ turns.transpose(0, 2, 1)
        rays /= np.hypot(rays[..., :1], rays[..., 1:2]).clip(1e-6)
        head, feet = rays[..., 2].T
        spans = np.maximum(head - feet, 1e-6)
        heights = self._stated[self.camera, 2] + each[:, HEIGHT]
        axes, bearings = np.einsum("nij,nj->ni", turns, self._axes), rays[..., :2].mean(axis=1)
        # A box's edge touches them along the camera's heading, which at the side is not their ray.
        cosines = (axes[:, :2] * bearings).sum(axis=1) / np.hypot(*axes[:, :2].T).clip(1e-9)
        foot, crown = np.outer([_FOOT_REACH, _HEAD_REACH], target.length / cosines.clip(0.5))
        tall = target.height * np.exp(each[:, BOXES]) + foot * np.abs(feet) + crown * np.abs(head)
        grounds, gradients, rising = rays[:, 1], np.zeros_like(bearings), feet
        if not self.model.ground.is_level:  # a slope only shears what a camera sees of level ground
            eyes = np.array([m.camera.position for m in self.mounts]) + unknowns[:, SHIFT]
            planes = like[-2:] if like else self._planes(eyes, rays[:, 1], tall / spans)
            (grounds, gradients), eyes = planes, eyes[self.camera]
            heights = _height_over(eyes, grounds, gradients)
            rising = feet - (gradients * bearings).sum(axis=1)
        heights = np.maximum(heights, _LEAST_HEIGHT)
        # The span that the target would have with its feet there, over the span that was seen.
        ratios = tall * -rising / (heights + foot * np.abs(rising)) / spans
        # The logarithm goes on as a straight line, so that feet above the horizon still count.
        statures = -np.log(np.maximum(ratios, 0.4)) - np.minimum(ratios / 0.4 - 1, 0)
        dips = np.maximum(-rising, 0.4 * spans * heights / tall)
        offsets = bearings * (foot + heights / dips)[:, None]
        places = self._stated[self.camera, :2] + each[:, PLACE] + offsets
        by_size = rays[:, 1] * (tall / spans)[:, None] - np.outer(foot * feet, [0, 0, 1])
        return Geometry(
            statures, dips, spans, heights, offsets, places, axes, by_size, grounds, gradients
        )

    def _planes(self, eyes: Floats, rays: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """The ground where the rays to the feet meet it, unless their size says that is absurd."""
        ground, starts = self.model.ground, eyes[self.camera]
        hits = np.vstack([ground.meet(eye, rays[self.camera == n]) for n, eye in enumerate(eyes)])
        is_near = np.abs(np.log(np.hypot(*(hits - starts[:, :2]).T) / distances + 1e-9)) < _ABSURD
        places = np.where(is_near[:, None], hits, starts[:, :2] + rays[:, :2] * distances[:, None])
        grounds, gradients = ground.above(places), ground.slope_at(places, _SPAN)
        # At a crest the ray grazes that plane, so take the slope from the foot of the mast.
        masts = np.maximum(ground.height_of(eyes), _LEAST_HEIGHT)[self.camera]
        away = grounds - starts
        rises = (away[:, 2] + masts) / (away[:, :2] ** 2).sum(axis=1).clip(1e-9)
        is_grazed = _height_over(starts, grounds, gradients) < _GRAZED * masts
        return grounds, np.where(is_grazed[:, None], away[:, :2] * rises[:, None], gradients)

    def paths(self, seen: Geometry) -> Paths:
        """The steps on the ground, with the noise of their boxes."""
        angles = np.hypot(self.edge_noise * seen.spans, self.steps["aim_sigma"])
        across = np.hypot(angles * np.hypot(*seen.offsets.T), _SWAY)
        along = seen.offsets * (angles / seen.dips)[:, None]
        covariances = across[:, None, None] ** 2 * np.eye(2) + along[:, :, None] * along[:, None]
        rows, last = np.arange(len(self)), len(self) - 1
        before, after = (
            np.where(self.walk[near] == self.walk, near, rows)
            for near in ((rows - 1).clip(0), (rows + 1).clip(max=last))
        )
        seconds = np.maximum(self.times[after] - self.times[before], 0.1)
        velocities = (seen.places[after] - seen.places[before]) / seconds[:, None]
        return Paths(self.camera, self.walk, self.times, seen.places, velocities, covariances)


def mark_hidden_feet(model: BoxModel, mount: Mount) -> None:
    """Set each step's `shows_feet`, by the ground about where its size puts it.

    Sight that grazes the ground tells no distance, and a crest cuts a box short.
    """
    mount.steps["shows_feet"] = True
    if model.ground.is_level or not len(sightings := Sightings(model, [mount], anywhere=True)):
        return
    ground, eye = model.ground, mount.camera.position + mount.mean[SHIFT]
    offsets = sightings.geometry(mount.mean[None]).feet[:, :2] * _BY_SIZE[:, None, None]
    points = ground.above(eye[:2] + offsets)
    heights = _height_over(eye, points, ground.slope_at(points[..., :2], _SPAN))
    is_plain = (heights > _GRAZED * ground.height_of(eye)) | (_BY_SIZE[:, None] < 0.85)
    reached = np.linalg.norm(ground.meet(eye, points - eye) - eye[:2], axis=-1)
    is_plain &= reached > np.linalg.norm(offsets, axis=-1) - _SPAN / 2
    mount.steps["shows_feet"][sightings.rows[0]] = is_plain.all(axis=0)


def _height_over(eyes: Floats, grounds: Floats, gradients: Floats) -> Floats:
    away = eyes - grounds
    return np.asarray(away[..., 2] - (gradients * away[..., :2]).sum(axis=-1))


def place_jacobians(
    offsets: Floats, heights: Floats, axes: Floats, yaws: Floats, gradients: Floats
) -> Floats:
    """(places, 2, SIZE): how places at those offsets from their cameras move with the unknowns."""
    rays = np.column_stack([offsets, (gradients * offsets).sum(axis=1) - heights])
    cos, sin, zero = np.cos(yaws), np.sin(yaws), np.zeros_like(yaws)
    changes = np.zeros((len(rays), SIZE, 3))  # of each ray
    for unknown, axis in enumerate(([cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1])):
        changes[:, unknown] = np.cross(np.column_stack(axis), rays)
    changes[:, LENS] = axes * (rays * axes).sum(axis=1, keepdims=True) - rays
    changes[:, SHIFT] = np.eye(3)
    lifts = changes[..., 2:] - changes[..., :2] @ gradients[..., None]  # off the ground
    jacobians = changes[..., :2] + lifts * (offsets / heights[:, None])[:, None]
    return jacobians.transpose(0, 2, 1)
