"""What the planner believes about the targets, given every report so far."""

import math

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.sites.site import Site
from ptz_core.tracking._kalman import Estimate, correct, predict
from ptz_core.tracking.tracks import MAX_TRACKS
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.request import MAX_GAP
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import (
    POSITION,
    POSITION_VARIANCE,
    PRIORITY,
    STATE_SIZE,
    VARIANCES,
    VELOCITY,
    VELOCITY_VARIANCE,
    Targets,
)

# The prior for how often a report misses a target that is there: once in so many reports.
_PRIOR_REPORTS = 50.0
_DIRECTLY = np.eye(2)  # a report measures both position and velocity
_ROUNDING = 1e-9 * np.eye(2)  # keeps the filter's sum of two zero variances invertible
# What is remembered of a target beside its state.
_HISTORY = np.dtype(
    [
        ("cross_covariance", float, 2),  # of position with velocity, along x and y
        ("seconds_missed", float),
        ("reports_missed", float),
        ("last_position", float, 2),
        ("has_just_entered", bool),
    ],
)


class TargetMemory:
    """Smooths noisy reports, coasts through dropouts, and teaches `flow`."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self.flow = Flow(site)
        self._settings = settings
        self._time = -math.inf
        self._target = site.target
        self._reports, self._dropouts = _PRIOR_REPORTS, 1.0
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
        is_continuous = 0 <= elapsed <= MAX_GAP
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
        is_missing = np.ones(len(old), bool)
        is_missing[known_rows] = False
        self._filter(states, history, rows, elapsed, len(known_rows) < len(old))
        history["last_position"] = states[:, POSITION]
        history["has_just_entered"] = ~is_known & is_continuous

        self._reports += len(known_rows)
        self._dropouts += float(old["reports_missed"][known_rows].sum())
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

    def _filter(
        self, states: Floats, history: np.ndarray, rows: Ints, elapsed: float, any_missing: bool
    ) -> None:
        """Predict the old targets, and fuse that into the reported `states`, in place."""
        noisy = np.flatnonzero((rows >= 0) & states[:, VARIANCES].any(axis=1))
        if not (len(noisy) or any_missing):  # an exact report needs no prediction
            return
        old = _by_axis(self._states, self._history)
        prior = predict(*old, elapsed, self._target.acceleration_sigma)
        if any_missing:
            _store(prior, self._states, self._history, slice(None))
        if len(noisy):
            measured, noise = _by_axis(states[noisy], history[noisy])
            expected = prior.state[rows[noisy]], prior.covariance[rows[noisy]]
            _store(
                correct(*expected, measured, noise + _ROUNDING, _DIRECTLY), states, history, noisy
            )

    def _learn(
        self, states: Floats, history: np.ndarray, rows: Ints, is_gone: Bools, elapsed: float
    ) -> None:
        """Teach `flow`. A newcomer whose velocity is unknown gets the usual one of its entrance."""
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
            velocity_sigmas = np.sqrt(states[:, VELOCITY_VARIANCE].min(axis=1))
            unsure = np.flatnonzero((rows < 0) & (velocity_sigmas > self._target.speed / 2))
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
        """By Bayes' rule: either every report since has missed it, or it left where last seen."""
        exit_rates = self.flow.exit_rates(self.flow.cells(history["last_position"]))
        left = np.minimum(exit_rates * elapsed, 0.9)
        miss_rate = self._dropouts / (self._reports + self._dropouts)
        stayed = (1 - left) * miss_rate ** history["reports_missed"]
        return stayed / (stayed + left + 1e-12)


class ClassMemories:
    """A `TargetMemory` for each of a site's classes, which move and enter in ways of their own."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self.each = [TargetMemory(site.for_class(name), settings) for name in site.targets]
        self._priorities = [target.priority for target in site.targets.values()]

    def update(self, reported: Targets, now: float) -> Targets:
        """As `TargetMemory.update`, with the targets sorted by class."""
        if len(self.each) == 1:
            return self.each[0].update(reported, now)
        classes, parts = reported.classes, []
        owners = dict(zip(reported.ids, classes.tolist(), strict=True))
        for index, memory in enumerate(self.each):
            known = memory.update(reported.only(np.flatnonzero(classes == index)), now)
            # A track whose class has changed does not also coast on as what it was.
            rows = [row for row, n in enumerate(known.ids) if owners.setdefault(n, index) == index]
            parts.append(known.only(rows))
        return Targets(
            [n for part in parts for n in part.ids], np.vstack([p.states for p in parts])
        )

    def expected_newcomers(self, seconds: float, columns: int) -> Floats:
        """As `Flow.expected_newcomers`, in states of so many columns."""
        parts = []
        for index, memory in enumerate(self.each):
            states = memory.flow.expected_newcomers(seconds)
            states[:, PRIORITY] *= self._priorities[index]
            if columns > STATE_SIZE:
                usual = memory.flow.usual_velocities(memory.flow.cells(states[:, POSITION]))[0]
                headings = np.arctan2(usual[:, 1], usual[:, 0])
                states = np.column_stack([states, np.full(len(states), index), headings])
            parts.append(states)
        return parts[0] if len(parts) == 1 else np.vstack(parts)


def _by_axis(states: Floats, history: np.ndarray) -> Estimate:
    """A filter for each target and axis: states (n, 2, 2) of position and velocity."""
    covariance = np.empty((len(states), 2, 2, 2))
    covariance[..., 0, 0] = states[:, POSITION_VARIANCE]
    covariance[..., 1, 1] = states[:, VELOCITY_VARIANCE]
    covariance[..., 0, 1] = covariance[..., 1, 0] = history["cross_covariance"]
    return Estimate(np.stack([states[:, POSITION], states[:, VELOCITY]], axis=-1), covariance)


def _store(estimate: Estimate, states: Floats, history: np.ndarray, rows: Ints | slice) -> None:
    """The reverse of `_by_axis`, into those rows."""
    state, covariance = estimate
    states[rows, POSITION], states[rows, VELOCITY] = state[..., 0], state[..., 1]
    states[rows, POSITION_VARIANCE] = np.maximum(covariance[..., 0, 0], 0)
    states[rows, VELOCITY_VARIANCE] = np.maximum(covariance[..., 1, 1], 0)
    history["cross_covariance"][rows] = covariance[..., 0, 1]
