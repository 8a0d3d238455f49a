"""What the planner believes about the targets, given every report so far."""

import math

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION, PRIORITY, VELOCITY, Targets

# How much a walker's velocity wanders, in m/s per root second.
_WANDER = 0.35
# A velocity variance above this says little about the heading.
_UNKNOWN = 0.3
# After a longer silence, or a jump back in time, the old targets are forgotten.
_MAX_GAP = 5.0


class TargetMemory:
    """Smooths noisy reports, coasts through dropouts, and teaches `flow`."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self.flow = Flow(site)
        self._settings = settings
        self._time = -math.inf
        self._reports, self._dropouts = 50.0, 1.0
        self._rows: dict[int, int] = {}
        self._states: Floats = np.empty((0, 9))
        # Covariance of position with velocity (2), seconds and reports missed, last position (2),
        # and whether it has only just entered.
        self._extras: Floats = np.empty((0, 7))

    def update(self, reported: Targets, now: float) -> Targets:
        """The reported targets first, then the missing, whose priority falls with their chance."""
        elapsed, self._time = now - self._time, now
        is_continuous = 0 <= elapsed <= _MAX_GAP
        if not is_continuous:
            self._rows, self._states, self._extras = {}, self._states[:0], self._extras[:0]
            elapsed = 0.0
        rows = np.array([self._rows.get(number, -1) for number in reported.ids], np.int64)
        is_known, is_missing = rows >= 0, np.ones(len(self._states), bool)
        is_missing[rows[is_known]] = False
        _predict(self._states, self._extras, elapsed)

        states, extras = reported.states.copy(), np.zeros((len(rows), 7))
        old = rows[is_known]
        _fuse(self._states, self._extras, rows, states, extras)
        extras[:, 4:6], extras[:, 6] = states[:, POSITION], ~is_known & is_continuous
        self._reports += len(old)
        self._dropouts += float(self._extras[old, 3].sum())
        self._extras[is_missing, 2:4] += elapsed, 1
        is_gone = is_missing & (self._extras[:, 2] > self._settings.coast_for)
        if self._settings.learn_flow:
            self._learn(states, extras, old, is_known, is_gone, elapsed)

        coasting = np.flatnonzero(is_missing & ~is_gone)[: MAX_TRACKS - len(rows)]
        old_ids = list(self._rows)
        ids = reported.ids + [old_ids[row] for row in coasting.tolist()]
        self._rows = dict(zip(ids, range(len(ids)), strict=True))
        self._states = np.concatenate([states, self._states[coasting]])
        self._extras = np.concatenate([extras, self._extras[coasting]])
        believed = self._states.copy()
        if len(coasting):
            believed[len(rows) :, PRIORITY] *= self._chances_present(
                self._extras[len(rows) :], elapsed
            )
        return Targets(ids, believed)

    def _learn(
        self,
        states: Floats,
        extras: Floats,
        old: np.ndarray,
        is_known: np.ndarray,
        is_gone: np.ndarray,
        elapsed: float,
    ) -> None:
        flow, cells = self.flow, self.flow.cells(states[:, POSITION])
        flow.note_presence(cells, elapsed)
        if is_gone.any():
            flow.note_exits(flow.cells(self._extras[is_gone, 4:6]))
        if (is_second := self._extras[old, 6] > 0).any():
            flow.note_headings(
                self._extras[old[is_second], 4:6], states[is_known][is_second, VELOCITY]
            )
        if not is_known.all():
            flow.note_entries(states[extras[:, 6] > 0, POSITION])
            unsure = np.flatnonzero(~is_known & (states[:, 6:8].min(axis=1) > _UNKNOWN))
            states[unsure, VELOCITY], states[unsure, 6:8] = flow.usual_velocities(cells[unsure])

    def _chances_present(self, extras: Floats, elapsed: float) -> Floats:
        """Either it was missed so many times in a row, or it left where it was last seen."""
        left = np.minimum(self.flow.exit_rates(self.flow.cells(extras[:, 4:6])) * elapsed, 0.9)
        stayed = (1 - left) * (self._dropouts / (self._reports + self._dropouts)) ** extras[:, 3]
        return stayed / (stayed + left + 1e-12)


@njit(cache=True)
def _predict(states: Floats, extras: Floats, seconds: float) -> None:
    noise = _WANDER**2 * seconds
    for row, axis in np.ndindex((len(states), 2)):
        velocity_variance = states[row, 6 + axis]
        states[row, axis] += states[row, 2 + axis] * seconds
        states[row, 4 + axis] += seconds * (
            2 * extras[row, axis] + seconds * (velocity_variance + noise / 3)
        )
        extras[row, axis] += seconds * (velocity_variance + noise / 2)
        states[row, 6 + axis] += noise


@njit(cache=True)
def _fuse(
    predicted: Floats, old_extras: Floats, rows: Ints, states: Floats, extras: Floats
) -> None:
    """A Kalman update of `states` along each axis. An exact report stays as it is."""
    for new, axis in np.ndindex((len(states), 2)):
        old = rows[new]
        if old < 0:
            continue
        r_p, r_v, cross = states[new, 4 + axis], states[new, 6 + axis], old_extras[old, axis]
        s_p, s_v = predicted[old, 4 + axis] + r_p + 1e-9, predicted[old, 6 + axis] + r_v + 1e-9
        scale = 1 / max(s_p * s_v - cross**2, 1e-18)
        error_p = states[new, axis] - predicted[old, axis]
        error_v = states[new, 2 + axis] - predicted[old, 2 + axis]
        states[new, axis] -= r_p * (s_v * error_p - cross * error_v) * scale
        states[new, 2 + axis] -= r_v * (s_p * error_v - cross * error_p) * scale
        states[new, 4 + axis] = max(r_p - r_p**2 * s_v * scale, 0.0)
        states[new, 6 + axis] = max(r_v - r_v**2 * s_p * scale, 0.0)
        extras[new, axis] = r_p * r_v * cross * scale
