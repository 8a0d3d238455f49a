"""The groups of a site: checked, fitted, joined and split again as people walk."""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_calibrator._survey.group import Group
from ptz_calibrator._survey.joining import try_to_join
from ptz_calibrator._survey.mount import Mount
from ptz_calibrator._survey.sightings import Paths
from ptz_calibrator._survey.walks import STEP_SECONDS
from ptz_core.arrays import Floats
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track

# Rules of thumb, in seconds.
_EARLY, _LATER, _EARLY_FITS = 1.0, 3.0, 15  # between a group's fits, while it has had so few
_FEW = 6  # cameras; with more, all of it is done less often
_COMPLETE = STEP_SECONDS  # after an exposure, until every camera has the step of that moment
_JOIN_EVERY, _LONGEST_RETRY = 0.4, 20.0
_KEPT_TRACKS, _SINCE_A_KNOCK = 60.0, 5.0
_TRACK_DELAY, _TRACK_SIGMA = 0.3, 0.1  # sigmas: seconds that tracks may be late, and metres
_MOST_TRACKS = 40


class Survey:
    """Give the mounts their steps, and call `update`."""

    def __init__(self, site: Site, mounts: Sequence[Mount]) -> None:
        self.site, self.model = site, BoxModel(site)
        measured = [mount for mount in mounts if not mount.camera.is_rough]
        self.groups = [Group(measured)] * bool(measured)
        self.groups += [Group([mount]) for mount in mounts if mount.camera.is_rough]
        self._slowness = max(len(mounts) / _FEW, 1.0)
        self._tracks = deque[Floats]()
        self._tries: dict[tuple[Group, Group | None], tuple[float, int]] = {}  # when, how often
        self._joined = -math.inf

    def group_of(self, mount: Mount) -> Group:
        """The one that it is in."""
        return next(group for group in self.groups if mount in group.mounts)

    def note_tracks(self, tracks: Sequence[Track], now: float) -> None:
        """Keep a report of tracks from elsewhere, if a step's time has passed since the last."""
        if not tracks or (self._tracks and 0 <= now - self._tracks[-1][0, 0] < STEP_SECONDS * 0.9):
            return
        while self._tracks and not 0 <= now - self._tracks[0][0, 0] < _KEPT_TRACKS:
            self._tracks.popleft()
        current = [track.at(now) if track.time < now else track for track in tracks]
        rows = [(now, t.id % 2**40, *t.position, *t.velocity, t.covariance[0, 0]) for t in current]
        self._tracks.append(np.array(rows))

    def update(self, now: float, has_tracks: bool) -> bool:
        """Do what is due. Returns whether any estimate may have changed."""
        has_changed = False
        for group in list(self.groups):
            if 0 < group.due - now <= _LATER * self._slowness:
                continue
            group.due = now + self._slowness * (_EARLY if group.fits < _EARLY_FITS else _LATER)
            until = now - _COMPLETE - max(mount.delay for mount in group.mounts)
            if until < group.fitted_until - 1:  # the clock was reset
                group.fitted_until = -math.inf
            if not any(mount.latest > group.fitted_until for mount in group.mounts):
                continue
            tracks = self._tracks_near(group) if group.is_on_tracks else None
            group.leave_out_uneven_ground(self.model, now)
            # Fresh steps are judged before they are fitted, and a lasting mismatch starts it over.
            group.check(self.site, self.model, until, tracks)
            for mount in [m for m in group.mounts if m.is_contradicted]:
                self.start_over(mount, now)
            if group.mounts:
                group.fit(self.site, self.model, until, tracks)
                self.groups = [p for g in self.groups for p in (g.split() if g is group else [g])]
            has_changed = True
        if abs(now - self._joined) >= _JOIN_EVERY:
            self._joined = now
            has_changed |= self._join_two(now, has_tracks)
        return has_changed

    def start_over(self, mount: Mount, now: float) -> None:
        """It has been knocked, or was joined wrongly. A rough camera must then be joined again."""
        group = self.group_of(mount)
        leaves = mount.camera.is_rough and mount.places.contradicts
        if not leaves:
            group.hold()
        mount.start_over(now - _SINCE_A_KNOCK, keeps_its_place=not leaves)
        group.fits = 0
        if leaves:
            group.mounts.remove(mount)
            self.groups = [each for each in self.groups if each.mounts] + [Group([mount])]

    def forget(self, mount: Mount) -> None:
        """Drop its steps, whose times have proved wrong. What others have confirmed stays."""
        if mount.places.agreed > mount.places.disagreed:
            self.group_of(mount).hold()
        mount.forget(math.inf)

    def _join_two(self, now: float, has_tracks: bool) -> bool:
        """Try the pair whose turn it is. One that keeps failing is tried less often."""
        active = [g for g in self.groups if any(m.latest > now - 3 - m.delay for m in g.mounts)]
        active.sort(key=lambda group: (bool(group.name), -len(group.mounts)))
        pairs: list[tuple[Group, Group | None]] = [(g, None) for g in active if g.name]
        if not has_tracks:
            every = itertools.combinations([group for group in active if group.fits], 2)
            pairs = [
                (theirs, ours) for ours, theirs in every if theirs.name and _near(ours, theirs)
            ]
        self._tries = {pair: t for pair, t in self._tries.items() if pair[0] in self.groups}

        def waited(pair: tuple[Group, Group | None]) -> float:
            when, count = self._tries.get(pair, (-math.inf, 0))
            return abs(now - when) - min(_EARLY * max(count / _EARLY_FITS, 1) ** 2, _LONGEST_RETRY)

        if not pairs or waited(pair := max(pairs, key=waited)) < 0:
            return False
        self._tries[pair] = now, self._tries.get(pair, (0, 0))[1] + 1
        theirs, ours = pair
        tracks = None if ours else self._tracks_near(theirs)
        if not ((ours or tracks) and try_to_join(self.site, self.model, ours, theirs, tracks, now)):
            return False
        mounts = sorted(theirs.mounts + (ours.mounts if ours else []), key=lambda m: m.index)
        joined = Group(mounts, is_on_tracks=not ours)
        self.groups = [group for group in self.groups if group not in pair] + [joined]
        joined.fit(self.site, self.model, now - _COMPLETE - max(m.delay for m in mounts), tracks)
        return True

    def _tracks_near(self, group: Group) -> Paths | None:
        if not self._tracks:
            return None
        eye = group.mounts[0].camera.position[:2]
        nearest = [
            r[np.argsort(np.hypot(*(r[:, 2:4] - eye).T))[:_MOST_TRACKS]] for r in self._tracks
        ]
        rows = np.concatenate(nearest)
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        walks, velocities = np.unique(rows[:, 1], return_inverse=True)[1], rows[:, 4:6]
        covariances = (rows[:, 6, None, None].clip(0, 1) + _TRACK_SIGMA**2) * np.eye(2)
        covariances += _TRACK_DELAY**2 * velocities[:, :, None] * velocities[:, None]
        return Paths(0 * walks, walks, rows[:, 0], rows[:, 2:4], velocities, covariances)


def _near(ours: Group, theirs: Group) -> bool:
    """Whether two of their cameras may see the same ground, as far as their people tell."""
    (here, our_reach), (there, their_reach) = (
        (
            np.array([mount.camera.position[:2] for mount in group.mounts]),
            np.array([math.hypot(*mount.typical) for mount in group.mounts]),
        )
        for group in (ours, theirs)
    )
    distances = np.linalg.norm(here[:, None] - there, axis=2)
    return bool((distances < 2 * (our_reach[:, None] + their_reach) + 10).any())
