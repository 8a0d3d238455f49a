"""Teaches `Flow` from tracks that start and end wherever the cameras happen to look."""

import math
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.targets import (
    POSITION,
    PRIORITY,
    VELOCITY,
    VELOCITY_VARIANCE,
    Targets,
)
from ptz_planner.follow.unseen import UnseenPeople

# These suit a detector that gives about five pictures a second, and were tuned on the UCY walkers.
_SETTLING = 0.6  # seconds until a new track's velocity is of use
_CONFIRMING = 0.3  # seconds from its first picture to a track
_VANISHED = 2.0  # a track that ends within so many seconds of its last box ended in plain view
# A track's velocity variance grows by more than this factor only while it has no boxes.
_STEADY = 1.02
# An exit is also counted so many seconds further along the walk, and so many metres to its sides.
# Few exits are seen, and the next track to coast there will not take the very same line.
_BEYOND, _BESIDE, _EXIT_SHARE = (0.0, 0.6, 1.2), (-0.7, 0.0, 0.7), 0.7


@dataclass
class _Visit:
    last_seen: Floats  # its state then
    variance: float = math.inf  # of its velocity
    age: float = 0.0
    unseen_for: float = 0.0
    staying: float = 1.0  # the chance that it has not left since it was last seen
    is_counted: bool = False


class EntriesAndExits:
    """Counts each newcomer where they probably entered, which may be far from where first seen."""

    def __init__(self, flow: Flow, unseen: UnseenPeople, target: TargetClass = PERSON) -> None:
        self._flow, self._unseen, self._target = flow, unseen, target
        self._visits: dict[int, _Visit] = {}

    def reset(self) -> None:
        """Forget who is there."""
        self._visits = {}

    def update(self, targets: Targets, seconds: float) -> None:
        """Take in a report, so many seconds after the last."""
        flow, old = self._flow, self._visits
        cells = flow.cells(targets.positions)
        self._visits = {}
        for number, state, exit_rate in zip(
            targets.ids, targets.states, flow.exit_rates(cells).tolist(), strict=True
        ):
            visit = self._visits[number] = old.pop(number, _Visit(state.copy()))
            visit.age += seconds
            visit.unseen_for += seconds
            visit.staying *= math.exp(-exit_rate * seconds)
            variance = float(state[VELOCITY_VARIANCE].sum())
            if variance <= _STEADY * visit.variance:
                visit.last_seen, visit.unseen_for, visit.staying = state.copy(), 0, 1
            visit.variance = variance
            if visit.age >= _SETTLING and not visit.is_counted:
                self._count_entry(visit, state)
        is_watched = [visit.unseen_for < _SETTLING for visit in self._visits.values()]
        flow.note_presence(cells[np.array(is_watched, bool)], seconds)
        # Somebody who was lost from sight need not have left.
        for visit in old.values():
            if visit.is_counted and visit.unseen_for < _VANISHED:
                self._count_exit(visit.last_seen[POSITION], visit.last_seen[VELOCITY])

    def believed(self, targets: Targets) -> Targets:
        """The targets of the last report, each weighted by the chance that it has not left."""
        states = targets.states.copy()
        states[:, PRIORITY] *= [
            self._visits[number].staying if number in self._visits else 1 for number in targets.ids
        ]
        return Targets(targets.ids, states)

    def _count_exit(self, position: Floats, velocity: Floats) -> None:
        # Somebody who stands and vanishes has probably been hidden.
        if (speed := math.hypot(*velocity)) >= self._target.standing_speed:
            left = np.array([-velocity[1], velocity[0]]) / speed
            places = [
                position + velocity * time + left * side for time in _BEYOND for side in _BESIDE
            ]
            self._flow.note_exits(self._flow.cells(np.array(places)), _EXIT_SHARE)

    def _count_entry(self, visit: _Visit, state: Floats) -> None:
        visit.is_counted = True
        since_found = visit.age + _CONFIRMING
        places, shares = self._unseen.trace_back(state[POSITION], state[VELOCITY], since_found)
        self._flow.note_entries(places, shares)
        self._flow.note_headings(places, np.broadcast_to(state[VELOCITY], places.shape), shares)
