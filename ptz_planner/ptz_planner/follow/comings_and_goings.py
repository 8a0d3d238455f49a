"""Teaches `Flow` from tracks that start and end wherever the cameras happen to look."""

from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.targets import POSITION, POSITION_VARIANCE, PRIORITY, VELOCITY, Targets
from ptz_planner.follow.unseen import UnseenPeople

_SETTLING = 0.6  # seconds until a new track's velocity is of use
_CONFIRMING = 0.3  # seconds from its first picture to a track
_WELL_PLACED = 1.0  # square metres of variance


@dataclass
class _Visit:
    last_place: Floats
    age: float = 0.0
    is_counted: bool = False
    is_well_placed: bool = True


class ComingsAndGoings:
    """Counts each newcomer where they probably entered, which may be far from where first seen."""

    def __init__(self, flow: Flow, unseen: UnseenPeople) -> None:
        self._flow, self._unseen = flow, unseen
        self._visits: dict[int, _Visit] = {}

    def reset(self) -> None:
        """Forget who is there."""
        self._visits = {}

    def update(self, targets: Targets, seconds: float) -> None:
        """Take in a report, so many seconds after the last."""
        flow, old = self._flow, self._visits
        flow.note_presence(flow.cells(targets.states[:, POSITION]), seconds)
        self._visits = {}
        for number, state in zip(targets.ids, targets.states, strict=True):
            visit = self._visits[number] = old.pop(number, _Visit(state[POSITION]))
            visit.age += seconds
            visit.is_well_placed = bool(state[POSITION_VARIANCE].sum() < _WELL_PLACED)
            if state[PRIORITY] >= 0.9:
                visit.last_place = state[POSITION]
            if visit.age >= _SETTLING and not visit.is_counted:
                visit.is_counted = True
                since_found = visit.age + _CONFIRMING
                places, shares = self._unseen.trace_back(
                    state[POSITION], state[VELOCITY], since_found
                )
                flow.note_entries(places, shares)
                flow.note_headings(places, np.broadcast_to(state[VELOCITY], places.shape), shares)
        # Somebody who was lost from sight need not have left.
        if left := [v.last_place for v in old.values() if v.is_counted and v.is_well_placed]:
            flow.note_exits(flow.cells(np.array(left)))
