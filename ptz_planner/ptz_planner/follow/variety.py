"""The `variety` goal: one good look at each person, from the front where the heading allows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import faces
from ptz_planner.follow.request import MAX_GAP
from ptz_planner.follow.targets import HEADING, Targets
from ptz_planner.follow.visibility import VisibleSamples

# What a person is still worth after a look from another side, and after one from the front.
# The first look is thus worth twice a second one.
_AFTER_ANY, _AFTER_FRONT = 0.5, 0.01
# Columns of the seconds for which a person has been in view.
_ANY_SIDE, _FRONT = 0, 1


class VarietyGoal:
    """Counts how long each person has been in view, and lowers the priority of those seen."""

    def __init__(self, site: Site, look_time: float, by_captures: bool = False) -> None:
        self._by_captures = by_captures
        self._site, self._look_time = site, max(look_time, 1e-9)
        self._track_delay = 0.0
        self._seconds: dict[int, Floats] = {}  # by id
        self._time = math.nan

    def correct(self, corrected: CorrectedSite) -> None:
        """Judge by the corrected site from now on."""
        self._site = corrected.site
        self._track_delay = corrected.corrections.track_delay

    def note_capture(self, track: int, from_front: bool) -> None:
        """Count a good capture of this person as a good look."""
        had = self._seconds.get(track, np.zeros(2))
        self._seconds[track] = np.maximum(had, np.array([1, from_front]) * self._look_time)

    def update(
        self, targets: Targets, views: Mapping[str, View], now: float, riders: Sequence[Camera] = ()
    ) -> None:
        """Credit the time since the last call to everybody whom the views observe."""
        elapsed, self._time = now - self._time, now
        positions = targets.positions + targets.velocities * self._track_delay
        names, headings = list(self._site.targets), None
        classes = [names[index] for index in targets.classes.tolist()]
        if targets.states.shape[1] > HEADING:
            headings = targets.states[:, HEADING]
        found = self._site.with_posed(riders).watchers(views, positions, classes, headings)
        in_front = self._faces(targets, found.walkers, found.eyes[:, :2])
        seen = np.zeros((len(targets.ids), 2), bool)
        seen[found.walkers, _ANY_SIDE] = True
        seen[found.walkers[in_front], _FRONT] = True
        gained = seen * (elapsed if 0 < elapsed < MAX_GAP and not self._by_captures else 0.0)
        self._seconds = {
            n: self._seconds.get(n, 0) + row for n, row in zip(targets.ids, gained, strict=True)
        }

    def worth(self, ids: list[int]) -> Floats:
        """The factor on each person's priority, which falls once a good look has been had."""
        had = self._had(ids)
        return np.where(had[:, _FRONT], _AFTER_FRONT, np.where(had[:, _ANY_SIDE], _AFTER_ANY, 1.0))

    def prefer_the_front(self, targets: Targets, eyes: Floats, sightings: VisibleSamples) -> None:
        """Hide a person from the cameras behind them, if one is in front or they have been seen."""
        rows = np.flatnonzero(sightings.target < len(targets.ids))
        target = sightings.target[rows]
        camera = np.searchsorted(sightings.first, rows, side="right") - 1
        in_front = self._faces(targets, target, eyes[camera])
        only_front = np.bincount(target, in_front, len(targets.ids)) > 0
        only_front |= self._had(targets.ids)[:, _ANY_SIDE]
        sightings.visible[rows[only_front[target] & ~in_front]] = 0

    def _had(self, ids: list[int]) -> Bools:
        seconds = np.reshape([self._seconds.get(number, (0, 0)) for number in ids], (-1, 2))
        return seconds >= self._look_time * 0.999

    def _faces(self, targets: Targets, rows: Ints, eyes: Floats) -> Bools:
        motion = targets.positions[rows], targets.velocities[rows]
        return faces(*motion, eyes, self._site.requirements.max_view_angle, self._site.target)
