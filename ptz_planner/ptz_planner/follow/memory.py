"""What the planner believes about the targets, given every report so far."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.kernels import njit
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import (
    POSITION,
    POSITION_VARIANCE,
    PRIORITY,
    STATE_SIZE,
    VELOCITY,
    VELOCITY_VARIANCE,
    Targets,
)

# How much a walker's velocity wanders, in m/s per root second.
_WANDER = 0.35
# A velocity variance above this says little about the heading.
_UNKNOWN = 0.3
# After a longer silence, or a jump back in time, the old targets are forgotten.
_MAX_GAP = 5.0
# What is remembered of a target beside its state.
_HISTORY = np.dtype(
    [
        ("cross_covariance", float, 2),  # of position with velocity, along x and y
        ("seconds_missed", float),
        ("reports_missed", float),
        ("last_position", float, 2),
        ("has_just_entered", bool),
    ],
    align=True,
)


class TargetMemory:
    """Smooths noisy reports, coasts through dropouts, and teaches `flow`."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self.flow = Flow(site)
        self._settings = settings
        self._time = -math.inf
        # Before any evidence, one report in fifty is taken to miss a target that is there.
        self._reports = 50.0
        self._dropouts = 1.0
        self._rows: dict[int, int] = {}  # by a target's id
        self._states: Floats = np.empty((0, STATE_SIZE))
        self._history = np.empty(0, _HISTORY)

    def update(self, reported: Targets, now: float) -> Targets:
        """Take in a report, at `now` seconds.

        Returns the reported targets first, then the missing, whose priority falls with the chance
        that they are still there.
        """
        elapsed = now - self._time
        self._time = now
        is_continuous = 0 <= elapsed <= _MAX_GAP
        if not is_continuous:
            self._rows = {}
            self._states, self._history = self._states[:0], self._history[:0]
            elapsed = 0.0
        rows = np.array([self._rows.get(number, -1) for number in reported.ids], np.int64)
        is_known = rows >= 0
        known_rows = rows[is_known]
        old_states, old = self._states, self._history

        states = reported.states.copy()
        history = np.zeros(len(rows), _HISTORY)
        _predict(old_states, old, elapsed)
        _fuse(old_states, old, rows, states, history)
        history["last_position"] = states[:, POSITION]
        history["has_just_entered"] = ~is_known & is_continuous

        self._reports += len(known_rows)
        self._dropouts += float(old["reports_missed"][known_rows].sum())
        is_missing = np.ones(len(old), bool)
        is_missing[known_rows] = False
        old["seconds_missed"][is_missing] += elapsed
        old["reports_missed"][is_missing] += 1
        is_gone = is_missing & (old["seconds_missed"] > self._settings.coast_for)
        if self._settings.learn_flow:
            self._learn(states, history, rows, is_gone, elapsed)

        coasting = np.flatnonzero(is_missing & ~is_gone)[: MAX_TRACKS - len(rows)]
        old_ids = list(self._rows)
        ids = reported.ids + [old_ids[row] for row in coasting.tolist()]
        self._rows = {number: row for row, number in enumerate(ids)}
        self._states, self._history = states, history
        if not len(coasting):
            return Targets(ids, states.copy())
        return Targets(ids, self._keep_coasting(old_states[coasting], old[coasting], elapsed))

    def _learn(
        self, states: Floats, history: np.ndarray, rows: Ints, is_gone: Bools, elapsed: float
    ) -> None:
        """Teach `flow`, and give newcomers without a velocity the usual one of their entrance."""
        flow, old = self.flow, self._history
        cells = flow.cells(states[:, POSITION])
        flow.note_presence(cells, elapsed)
        if is_gone.any():
            flow.note_exits(flow.cells(old["last_position"][is_gone]))
        known = np.flatnonzero(rows >= 0)
        seen_twice = known[old["has_just_entered"][rows[known]]]
        if len(seen_twice):
            entrances = old["last_position"][rows[seen_twice]]
            flow.note_headings(entrances, states[seen_twice, VELOCITY])
        if len(known) < len(rows):
            flow.note_entries(states[history["has_just_entered"], POSITION])
            has_no_heading = states[:, VELOCITY_VARIANCE].min(axis=1) > _UNKNOWN
            unsure = np.flatnonzero((rows < 0) & has_no_heading)
            velocities, variances = flow.usual_velocities(cells[unsure])
            states[unsure, VELOCITY] = velocities
            states[unsure, VELOCITY_VARIANCE] = variances

    def _keep_coasting(self, states: Floats, history: np.ndarray, elapsed: float) -> Floats:
        """Remember these missing targets too. Returns all states, with theirs discounted."""
        self._states = np.concatenate([self._states, states])
        self._history = np.concatenate([self._history, history])
        believed = self._states.copy()
        believed[-len(states) :, PRIORITY] *= self._chances_present(history, elapsed)
        return believed

    def _chances_present(self, history: np.ndarray, elapsed: float) -> Floats:
        """Either it was missed so many times in a row, or it left where it was last seen."""
        exit_rates = self.flow.exit_rates(self.flow.cells(history["last_position"]))
        left = np.minimum(exit_rates * elapsed, 0.9)
        miss_rate = self._dropouts / (self._reports + self._dropouts)
        stayed = (1 - left) * miss_rate ** history["reports_missed"]
        return stayed / (stayed + left + 1e-12)


# The first column of each pair, since compiled code takes one axis at a time.
_POSITION, _VELOCITY = POSITION.start, VELOCITY.start
_POSITION_VARIANCE, _VELOCITY_VARIANCE = POSITION_VARIANCE.start, VELOCITY_VARIANCE.start


@njit(cache=True)
def _predict(states: Floats, history: np.ndarray, seconds: float) -> None:
    """A Kalman prediction at constant velocity, in place."""
    noise = _WANDER**2 * seconds
    for row, axis in np.ndindex((len(states), 2)):
        state, cross = states[row], history[row]["cross_covariance"]
        velocity_variance = state[_VELOCITY_VARIANCE + axis]
        state[_POSITION + axis] += state[_VELOCITY + axis] * seconds
        growth = 2 * cross[axis] + seconds * (velocity_variance + noise / 3)
        state[_POSITION_VARIANCE + axis] += seconds * growth
        cross[axis] += seconds * (velocity_variance + noise / 2)
        state[_VELOCITY_VARIANCE + axis] += noise


@njit(cache=True)
def _fuse(
    predictions: Floats, old_history: np.ndarray, rows: Ints, states: Floats, history: np.ndarray
) -> None:
    """A Kalman update of the reported `states`, in place. An exact report stays as it is."""
    for new, axis in np.ndindex((len(states), 2)):
        if rows[new] < 0:
            continue
        state, predicted = states[new], predictions[rows[new]]
        cross = old_history[rows[new]]["cross_covariance"][axis]
        # R is the report's variance and S the innovation's, of position and of velocity.
        r_p = state[_POSITION_VARIANCE + axis]
        r_v = state[_VELOCITY_VARIANCE + axis]
        s_p = predicted[_POSITION_VARIANCE + axis] + r_p + 1e-9
        s_v = predicted[_VELOCITY_VARIANCE + axis] + r_v + 1e-9
        scale = 1 / max(s_p * s_v - cross**2, 1e-18)
        error_p = state[_POSITION + axis] - predicted[_POSITION + axis]
        error_v = state[_VELOCITY + axis] - predicted[_VELOCITY + axis]
        state[_POSITION + axis] -= r_p * (s_v * error_p - cross * error_v) * scale
        state[_VELOCITY + axis] -= r_v * (s_p * error_v - cross * error_p) * scale
        state[_POSITION_VARIANCE + axis] = max(r_p - r_p**2 * s_v * scale, 0.0)
        state[_VELOCITY_VARIANCE + axis] = max(r_v - r_v**2 * s_p * scale, 0.0)
        history[new]["cross_covariance"][axis] = r_p * r_v * cross * scale
