"""Cameras that agree on where people are, and so are fitted together."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import connected_components

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey import gauge
from ptz_calibrator._survey.checks import confirmations, log_chance_of_misses, partners_of
from ptz_calibrator._survey.mount import BOXES, GAUGE, HEIGHT, LENS, LEVEL, SIZE, Mount
from ptz_calibrator._survey.pairs import shares_of
from ptz_calibrator._survey.problem import FROM_SCRATCH, Problem, Solution
from ptz_calibrator._survey.sightings import Paths, Sightings
from ptz_calibrator._survey.uneven import mark_uneven_ground
from ptz_calibrator.belief import Belief
from ptz_core.arrays import Floats, Ints
from ptz_core.sites.site import Site

# Tuned in simulation.
_ONWARD = (0.15, 0.0)  # the leeways of a fit that starts from the last
_YOUNG, _THOROUGH_EVERY = 6, 5  # fits; those also start from scratch
_USUAL_STATURE, _ABSURD_STATURE = 0.17, 0.3  # by which a step's log height may be off
# A correction of a measured camera, or of any lens, is applied if it is so much likelier than none.
# The odds must rise to the first of these logs, and fall to the second before it is dropped.
_TO_APPLY, _TO_KEEP = 2.0, 0.0
_BESIDE_STEPS = 12.0  # for both, since some of the people on them pass for level
_NEGLIGIBLE = np.array([*[math.radians(0.15)] * 3, 0.05, 0.05, 0.05, 0.01])  # the model's error
_POSE = list(range(HEIGHT + 1))
_TRACKS = 10**6  # as a step's partner


@dataclass(eq=False)
class Group:
    """One camera, or several that have been joined. Measured cameras start as one group."""

    mounts: list[Mount]
    is_on_tracks: bool = False
    fitted_until: float = -math.inf  # steps that were exposed later are fresh
    fits: int = 0
    due: float = -math.inf
    floor: Floats = field(default_factory=lambda: np.zeros(3))  # see `gauge.onto_the_floor`
    parts: Ints | None = None  # for each mount and then the tracks, a label that linked ones share

    @property
    def name(self) -> str:
        """Empty if it is tied to the site's own frame, and else that of its first camera."""
        is_anchored = self.is_on_tracks or not all(m.camera.is_rough for m in self.mounts)
        return "" if is_anchored else self.mounts[0].name

    @property
    def unknowns(self) -> Floats:
        """The estimate of each camera."""
        return np.array([mount.mean for mount in self.mounts])

    def hold(self) -> None:
        """Keep the estimates, before some of the steps that they rest on are dropped."""
        placed = gauge.placed(self.mounts, self.unknowns, self.floor)
        for mount, unknowns in zip(self.mounts, placed, strict=True):
            mount.mean = unknowns
            mount.hold()
        self.floor = np.zeros(3)

    def split(self) -> list["Group"]:
        """Itself or, if the last fit has left nothing between some of its cameras, its parts."""
        if self.parts is None or len(set(self.parts[: None if self.is_on_tracks else -1])) == 1:
            return [self]
        members: dict[int, list[Mount]] = {}
        for part, mount in zip(self.parts.tolist(), self.mounts, strict=False):
            members.setdefault(part, []).append(mount)
        return [
            Group(mounts, self.is_on_tracks and part == self.parts[-1])
            for part, mounts in members.items()
        ]

    def leave_out_uneven_ground(self, model: BoxModel, now: float) -> None:
        """An estimate from before it was found may have absorbed it."""
        even = [mount for mount in self.mounts if not len(mount.uneven)]
        mark_uneven_ground(model, self.mounts)
        for mount in even:
            if len(mount.uneven) and not mount.places.agrees(now):
                mount.level_anew()
                self.fits = 0

    def check(self, site: Site, model: BoxModel, until: float, tracks: Paths | None) -> None:
        """Count how far the steps that have come since the last fit agree with that."""
        sightings = Sightings(model, self.mounts, self.fitted_until - 1, until + 1)
        is_fresh = (self.fitted_until < sightings.times) & (sightings.times <= until)
        if not is_fresh.any():
            return
        unknowns, count = self.unknowns, len(self.mounts)
        paths, pairs = Problem(sightings, tracks).paired(unknowns)
        counted = np.pad(is_fresh, (0, len(paths.times) - len(is_fresh)))
        found, missed = confirmations(site, self.mounts, unknowns, paths, pairs, counted)
        # One camera's misses may be of people behind something, but not both cameras' at once.
        missed[:count, :count] = np.minimum(missed, missed.T)[:count, :count]
        applied = np.array([mount.applied for mount in self.mounts])
        own, told = (np.abs(sightings.geometry(each).statures) for each in (unknowns, applied))
        shares = shares_of(sightings.walk, is_fresh * 1.0) * is_fresh
        for index, mount in enumerate(self.mounts):
            if (rows := is_fresh & (sightings.camera == index)).any():
                is_usual = own[rows] < _USUAL_STATURE
                mount.statures.add(shares[rows] @ is_usual, shares[rows] @ ~is_usual, until)
                mount.places.add(found[index].sum(), missed[index].sum(), until)
                mount.is_misled = bool(told[rows].min() > _ABSURD_STATURE) and not self._is_settled

    def fit(self, site: Site, model: BoxModel, until: float, tracks: Paths | None) -> None:
        """Improve every mount's estimate, and decide what of it is applied."""
        self.fits, self.fitted_until, self.parts = self.fits + 1, until, None
        is_thorough = self.fits <= _YOUNG or not self.fits % _THOROUGH_EVERY
        start = self.unknowns
        for index, mount in enumerate(self.mounts):
            if len(mount.uneven):
                start[index, LEVEL] = mount.prior.mean[LEVEL]
        problem = Problem(Sightings(model, self.mounts, end=until), tracks)
        if not len(problem.sightings):
            return
        best = problem.fit(self.unknowns, _ONWARD)
        if is_thorough:
            rivals = [best, problem.fit(start, FROM_SCRATCH)]
            if len(self.mounts) > 1 and not self.name:  # a way back from pairing companions
                priors = [m.mean if m.camera.is_rough else m.prior.mean for m in self.mounts]
                rivals.append(problem.fit(np.array(priors), FROM_SCRATCH[2:]))
            # In a crowd, a wrong pose may pair more steps, but it also leaves more unexplained.
            best = max(
                rivals, key=lambda f: f.odds + log_chance_of_misses(site, self.mounts, f).sum()
            )
        if np.isfinite(best.mean).all():
            self._adopt(site, problem, best)

    @property
    def _is_settled(self) -> bool:
        return all(mount.statures.agrees(self.fitted_until) for mount in self.mounts) and (
            self.fits > 2 * _YOUNG
        )

    def _adopt(self, site: Site, problem: Problem, found: Solution) -> None:
        sightings = problem.sightings
        count, steps = len(self.mounts), len(sightings)
        blocks = found.covariance.reshape(count, SIZE, count, SIZE)
        precisions = np.linalg.inv(found.covariance).reshape(blocks.shape)
        partners = np.full(len(found.paths.times), -1)
        rows, observers = partners_of(found.paths, found.pairs)
        links = np.zeros((count + 1, count + 1))
        np.add.at(links, ends := (found.paths.observer[rows], observers), 1)
        # A step that has several partners is kept for the rarest, which is written last.
        order = np.argsort(-links[ends], kind="stable")
        partners[rows[order]] = np.array([m.index for m in self.mounts] + [_TRACKS])[
            observers[order]
        ]
        is_tied = np.array(
            [m.shared_before > 0 or not m.camera.is_rough for m in self.mounts]
            + [self.is_on_tracks]
        )
        self.parts = connected_components(links + np.outer(is_tied, is_tied), directed=False)[1]
        shares = shares_of(sightings.walk, (partners[:steps] >= 0).astype(float))
        offsets = sightings.geometry(found.mean).offsets
        for index, mount in enumerate(self.mounts):
            own = sightings.camera == index
            mount.mean, mount.covariance = found.mean[index], blocks[index, :, index]
            mount.among_others = np.linalg.inv(precisions[index, :, index])
            mount.steps["partner"][sightings.rows[index]] = partners[:steps][own]
            mount.shared = mount.shared_before + float(shares @ (own & (partners[:steps] >= 0)))
            if own.any():
                mount.typical = np.median(offsets[own], axis=0)
        applied = self._significant(found)
        if self.name:
            sigmas = problem.place_precisions(found.mean)[0] ** -0.5
            applied = self._on_the_floor(site, applied, found.paths.places[:steps], sigmas)
        news = zip(self.mounts, applied, strict=True)
        if any(_is_worth_a_change(mount, each) for mount, each in news):
            for mount, each in zip(self.mounts, applied, strict=True):
                mount.applied = each

    def _on_the_floor(self, site: Site, unknowns: Floats, places: Floats, sigmas: Floats) -> Floats:
        if gauge.is_adrift(sigmas):
            if self.fits > 1:
                self.floor = gauge.as_before(self.mounts, unknowns)
            reach = math.dist(site.floor.bounds[:2], site.floor.bounds[2:]) / 2
            for mount in self.mounts:
                mount.covariance = mount.covariance.copy()
                mount.covariance[GAUGE, GAUGE] += np.square([math.pi / 2, reach, reach])
        self.floor = gauge.onto_the_floor(site, self.mounts, unknowns, places, self.floor, sigmas)
        return gauge.placed(self.mounts, unknowns, self.floor)

    def _significant(self, found: Solution) -> Floats:
        """The solution, given that what shows no clear error is as the site file says.

        The test is the Savage-Dickey ratio: how much the evidence has lowered the density of none.
        """
        joint = Belief(found.mean.ravel(), found.covariance)

        def odds(index: int, part: list[int]) -> float:
            which, stated = [index * SIZE + each for each in part], self.mounts[index].stated
            block = joint.covariance[np.ix_(which, which)] + np.diag(_NEGLIGIBLE[part] ** 2)
            narrowing = np.linalg.slogdet(block)[1] - 2 * np.log(stated.sigmas[part]).sum()
            return (
                float(joint.mean[which] @ np.linalg.solve(block, joint.mean[which]) + narrowing) / 2
            )

        tests = [(index, [LENS]) for index in range(len(self.mounts))]
        poses = [(index, _POSE) for index, m in enumerate(self.mounts) if not m.camera.is_rough]
        for index, part in tests + sorted(poses, key=lambda test: odds(*test)):
            mount = self.mounts[index]
            is_known = part == [LENS] and mount.lens_sigma < math.inf
            # The height alone is often a guess, and so gets a test of its own.
            for tested, dropped in ((part, part[:HEIGHT]), (part[HEIGHT:], part[HEIGHT:])):
                needed = _TO_KEEP if mount.applied[dropped].any() else _TO_APPLY
                if len(mount.uneven):
                    is_checked = len(self.mounts) == 1 or mount.places.agrees(self.fitted_until)
                    needed = _BESIDE_STEPS if is_checked else math.inf
                if not tested or (odds(index, tested) >= needed and not is_known):
                    break
                joint = joint.conditioned([index * SIZE + each for each in dropped], 0.0)
        applied = joint.mean.reshape(found.mean.shape).copy()
        applied[np.abs(applied) < 1e-9] = 0
        return applied


def _is_worth_a_change(mount: Mount, applied: Floats) -> bool:
    """Every change moves the cameras, so one well within the noise is not made."""
    sigmas = np.minimum(np.sqrt(mount.among_others.diagonal()[:BOXES]), 6 * _NEGLIGIBLE)
    change = np.abs(applied - mount.applied)[:BOXES]
    return bool(
        (change > sigmas / 2).any() or (mount.applied[:BOXES] * (applied[:BOXES] == 0)).any()
    )
