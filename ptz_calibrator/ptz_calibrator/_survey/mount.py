"""One camera in the survey: what is unknown, what the site file says, and what it has seen."""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ptz_calibrator._record import Record
from ptz_calibrator._survey.walks import STEP
from ptz_calibrator.belief import Belief
from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.sites.corrections import Correction, rotation_by
from ptz_core.sites.site import Site

# The unknowns count from the site file. The mount is tipped about the site's x and y, and then
# turned about the vertical, so that its level does not depend on its yaw.
TIP, YAW, SHIFT, PLACE, HEIGHT = slice(0, 2), 2, slice(3, 6), slice(3, 5), 5
LENS, BOXES = 6, 7  # the logs of the focal length's scale, and of its boxes' over the target's
SIZE = 8
LEVEL, GAUGE = (
    [0, 1, HEIGHT],
    [YAW, 3, 4],
)  # what one camera's own people tell, and what they do not

# Sigmas of the tip, the yaw, the place, the height as a share, and the lens. A rough camera's are
# about half the bounds that docs/site-file.md gives, and its yaw's is as flat as a whole circle.
_MEASURED = math.radians(2), math.radians(2), 0.25, 0.15, 0.05
_ROUGH = math.radians(5), math.sqrt(math.tau), 1.5, 0.3, 0.1
_FIXED = 1e-4, 1e-4, 1e-3, 1e-4, 1e-4  # a measured static camera's tracks are the site's frame
_BOXES_SIGMA = 0.015  # between cameras; `Problem` adds what they all share
_SMALLEST = 0.05  # of a picture's height; a detector may well miss a smaller person
_KNOCK = np.array([*[math.radians(3)] * 3, 0.05, 0.05, 0.05, 0.0, 0.0])  # sigmas
_JOINED = np.array([0, 0, math.radians(3), 0.5, 0.5, 0, 0, 0])
_IN_VAIN = 60.0  # seconds
_INFLATION = 3.0  # of the sigmas of an estimate that is held, since its steps may be used again
# These bound the work. Steps that another camera confirmed are rarer, and are counted apart.
_KEPT_STEPS, _KEPT_WITH_A_PARTNER, _KEPT_PICTURES = 400, 120, 900
_KEPT_BY_A_SITE = 1600  # so one to three cameras keep more


class Picture(NamedTuple):
    """Where a camera looked, in its mount's frame."""

    stamp: float
    axes: Floats  # of the optical frame, as columns
    halves: Floats  # half its width and height on the image plane, for the reported focal length
    focal: float


class Mount:
    """`mean` and `covariance` are the estimate of the unknowns, and `prior` what it starts from."""

    def __init__(self, site: Site, camera: Camera | StaticCamera, index: int) -> None:
        self.camera, self.name, self.index = camera, camera.name, index
        self.height, self.ground = site.height_of(camera), site.ground
        measured = _MEASURED if isinstance(camera, Camera) else _FIXED
        tip, yaw, place, share, lens = _ROUGH if camera.is_rough else measured
        sigmas = [tip, tip, yaw, place, place, share * max(self.height, 1.0), lens, _BOXES_SIGMA]
        self.stated = self.prior = Belief(np.zeros(SIZE), np.diag(sigmas) ** 2)
        self.mean, self.covariance = self.stated.mean.copy(), self.stated.covariance
        self.among_others = self.covariance  # if the rest of its group were known
        self.inherited = np.zeros((SIZE, SIZE))  # what `hold` leaves out: the whole group's doubt
        self.applied = self.mean  # what the planners are told
        self.typical = np.zeros(2)  # from below it to where its people are
        self.shared = self.shared_before = 0.0  # samples that another confirmed; before `hold`
        self.statures, self.places = Record(), Record()
        self.is_misled = False  # whether, as applied, it makes giants or dwarfs of people
        self._started_over = -math.inf
        self.steps = np.empty(0, STEP)
        self._most_steps = max(_KEPT_STEPS, _KEPT_BY_A_SITE // max(len(site.cameras), 1))
        self.pictures: deque[Picture] = deque(maxlen=_KEPT_PICTURES)
        self.delay = 0.0  # seconds from exposure to stamp
        # What the scenery has shown of the lens: reported focal lengths, and their scales' logs.
        self.lens: tuple[Floats, Floats] = np.ones(1), np.zeros(1)
        self.lens_sigma = math.inf
        self.uneven = np.empty((0, 2))  # places where the ground is not as the site describes it

    @property
    def sigmas(self) -> Floats:
        """The standard deviation of each unknown."""
        return Belief(self.mean, self.covariance).sigmas

    @property
    def latest(self) -> float:
        """When its last step was exposed."""
        return float(self.steps["stamp"][-1]) - self.delay if len(self.steps) else -math.inf

    @property
    def is_contradicted(self) -> bool:
        """Whether fresh steps keep disagreeing with its estimate."""
        return self.places.contradicts or self.statures.contradicts

    def forget(self, before: float) -> None:
        """Drop the steps that were stamped earlier."""
        self.steps = self.steps[self.steps["stamp"] >= before]

    def hold(self) -> None:
        """Make the estimate the prior, so that it outlasts the steps that it rests on."""
        both = np.linalg.inv([self.among_others * _INFLATION**2, self.stated.covariance])
        self.prior = Belief(self.mean.copy(), np.linalg.inv(both.sum(axis=0)))
        if not self.inherited.any():
            self.inherited = self.covariance - self.among_others
        self.shared_before = self.shared

    def set_free(self) -> "Mount":
        """A copy whose place and yaw are only what the site file says."""
        free, (mean, covariance) = copy.copy(self), (part.copy() for part in self.prior)
        mean[GAUGE] = 0
        covariance[GAUGE], covariance[:, GAUGE] = (
            self.stated.covariance[GAUGE],
            self.stated.covariance[:, GAUGE],
        )
        free.prior = Belief(mean, covariance)
        return free

    def rebase(self) -> None:
        """Its group has been joined to another, and so moved. What is held moves along."""
        if self.prior.mean[GAUGE].any():
            mean = self.prior.mean.copy()
            mean[GAUGE] = self.mean[GAUGE]
            self.prior, self.inherited = (
                Belief(mean, self.prior.covariance).inflated(_JOINED),
                0 * self.inherited,
            )

    def start_over(self, since: float, keeps_its_place: bool) -> None:
        """Keep only the latest steps. A knock is assumed, unless it has just been in vain."""
        self.forget(since + self.delay)
        if keeps_its_place and abs(since - self._started_over) > _IN_VAIN:
            self.prior = Belief(self.mean, self.prior.covariance).inflated(_KNOCK)
        else:
            self.prior, self.mean = self.stated, self.stated.mean.copy()
            self.shared = self.shared_before = 0.0
            self.inherited = 0 * self.inherited
        self.statures, self.places, self._started_over = Record(), Record(), since

    def level_anew(self) -> None:
        """Forget all but its steps and, if it is rough, where they have put it among the others."""
        mean = self.stated.mean.copy()
        mean[GAUGE] = self.mean[GAUGE] * self.camera.is_rough
        self.prior, self.mean, self.shared_before = self.stated, mean, 0.0
        self.statures, self.places = Record(), Record()

    def knock(self, turn: Floats) -> None:
        """It is held, and has turned by that axis times angle, in its own frame."""
        for name in ("mean", "applied"):
            unknowns = getattr(self, name)
            setattr(self, name, self.turned(unknowns, rotation_by(self.rotation(unknowns) @ turn)))
        doubt = _KNOCK / _KNOCK[0] * np.linalg.norm(turn) / 2  # it shows nothing of a roll
        self.prior = Belief(self.mean, self.prior.covariance).inflated(doubt)
        self.covariance = self.prior.covariance
        self.statures, self.places = Record(), Record()
        self.forget(math.inf)

    def add(self, steps: np.ndarray) -> None:
        """Keep new steps, and drop the oldest."""
        steps = np.concatenate([self.steps, steps])
        is_kept = np.ones(len(steps), bool)
        for partner in np.unique(steps["partner"]):
            most = self._most_steps if partner < 0 else _KEPT_WITH_A_PARTNER
            is_kept[np.flatnonzero(steps["partner"] == partner)[:-most]] = False
        self.steps = steps[is_kept]

    def scales(self, focals: Floats | float) -> Floats:
        """True over reported focal length, as far as the scenery has shown it."""
        return np.exp(np.interp(focals, *self.lens))

    def rotation(self, unknowns: Floats) -> Floats:
        """The matrix whose columns are the mount's axes in the site frame."""
        return np.asarray(turns_of(unknowns) @ self.camera.mount_rotation)

    def ground_under(self, unknowns: Floats) -> tuple[Floats, float]:
        """The normal of the ground where its people would be, and its height over that plane."""
        away = complex(*self.typical) * np.exp(1j * (unknowns[YAW] - self.mean[YAW]))
        eye, offset = self.camera.position + unknowns[SHIFT], np.array([away.real, away.imag])
        slope = self.ground.slope_at(eye[:2] + offset, max(abs(away), 1.0))
        normal = np.append(-slope, 1) / math.hypot(1, *slope)
        return normal, float(eye[2] - self.ground.height_at(eye[:2] + offset) + slope @ offset)

    def shows(self, unknowns: Floats, times: Floats, points: Floats) -> Bools:
        """Whether its picture at each time held somebody between two points (times, 2, 3)."""
        if not self.pictures:
            return np.zeros(len(times), bool)
        exposures = np.array([picture.stamp for picture in self.pictures]) - self.delay
        nearest = np.searchsorted((exposures[1:] + exposures[:-1]) / 2, times)
        used, each = np.unique(nearest, return_inverse=True)
        _, axes, halves, focals = map(np.array, zip(*(self.pictures[n] for n in used), strict=True))
        halves = halves / (self.scales(focals) * math.exp(unknowns[LENS]))[:, None]
        local = (points - self.camera.position - unknowns[SHIFT]) @ self.rotation(unknowns)
        local = local @ axes[each]
        across = local[..., :2] / local[..., 2:].clip(1e-9) / halves[each, None]
        is_large = np.ptp(across[..., 1], axis=1) / 2 > _SMALLEST
        is_inside = (np.abs(across) < 1).all(axis=(1, 2))
        return np.asarray(is_inside & is_large & (np.abs(exposures[nearest] - times) < 0.5))

    @staticmethod
    def turned(unknowns: Floats, turn: Floats) -> Floats:
        """The unknowns after the mount has turned by a matrix, about the site's axes."""
        whole = turn @ turns_of(unknowns)
        axis = np.cross([0, 0, 1], whole[2])  # its last row is the vertical, before the turn
        result = unknowns.copy()
        result[TIP] = -axis[:2] / np.sinc(math.acos(min(max(whole[2, 2], -0.99), 1)) / math.pi)
        result[YAW] = 0.0
        about_vertical = whole @ turns_of(result).T
        result[YAW] = math.atan2(about_vertical[1, 0], about_vertical[0, 0])
        return result


def turns_of(unknowns: Floats) -> Floats:
    """The matrices (..., 3, 3) by which mounts are turned from where the site file has them."""
    turns = unknowns[..., :3]
    tip, yaw = (Rotation.from_rotvec(turns * axes) for axes in ([1, 1, 0], [0, 0, 1]))
    return np.asarray((yaw * tip).as_matrix())


def pose_correction(unknowns: Floats) -> Correction:
    """The turn and the shift, rounded so that a change too small to matter is none."""
    turn = Rotation.from_matrix(turns_of(unknowns)).as_rotvec()
    x, y, z = (np.round(turn, 5) + 0.0).tolist()
    east, north, up = (np.round(unknowns[SHIFT], 3) + 0.0).tolist()
    return Correction(turn=(x, y, z), shift=(east, north, up))
