"""What cameras that make their own tracks must know, and the reward terms that make them search.

A person counts when in close-up. One who is unseen, or nearly lost, also counts as soon as a
detector would find them, which needs far fewer pixels.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_planner.follow._reward import Reward, RewardTerm
from ptz_planner.follow.entries_and_exits import EntriesAndExits
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.plans import Problem
from ptz_planner.follow.request import MAX_GAP, FollowRequest
from ptz_planner.follow.resting import RestingViews
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import CLASS, Targets
from ptz_planner.follow.transition import Forecast
from ptz_planner.follow.unseen import UnseenPeople

# The standard deviations of a track's position, in metres, at which looking back at it starts to
# count, and counts in full. Tuned on the UCY walkers.
_SURE, _NEARLY_LOST = 0.4, 1.5
# A detector finds somebody of whom half shows, so only this middle share of an outline must.
_FOUND_SHARE = 0.1


class OwnTracks:
    """Keeps track of which cameras have pictures, and of whom those pictures may have missed."""

    def __init__(self, site: Site, settings: FollowSettings, flows: Sequence[Flow]) -> None:
        """Each of the site's classes has a flow, since cars do not enter where people do."""
        self._settings = settings
        self._classes: list[tuple[UnseenPeople, EntriesAndExits, float]] = []
        for (name, target), flow in zip(site.targets.items(), flows, strict=True):
            unseen = UnseenPeople(site.for_class(name), flow)
            self._classes.append((unseen, EntriesAndExits(flow, unseen, target), target.priority))
        self.unseen = self._classes[0][0]
        self._resting = RestingViews(site, settings)
        self._looks: dict[str, tuple[float, Look]] = {}  # and when each was reported
        self._time = self._last_occupied = -math.inf
        self._sighted, self._blind = set[str](), set[str]()  # cameras with pictures, and without

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in which cameras' pictures make tracks, with true views. `now` is in seconds."""
        self._looks |= {look.camera: (now, look) for look in looks}

    def update(self, site: Site, request: FollowRequest, targets: Targets, now: float) -> Targets:
        """Take in a report. Returns its targets, each weighted by the chance that it is there."""
        looks = {n: look for n, (time, look) in self._looks.items() if abs(now - time) < MAX_GAP}
        self._sighted = {name for name, look in looks.items() if not look.fault}
        self._blind = looks.keys() - self._sighted
        elapsed, self._time = now - self._time, now
        if is_a_new_start := not 0 <= elapsed <= MAX_GAP:
            self._last_occupied, elapsed = -math.inf, 0.0
        if targets.ids:
            self._last_occupied = now
        # The present view counts at once: waiting for its picture would prolong every glance.
        site = site.with_posed(request.riders)
        pictures = [camera.pinhole for camera in site.static_cameras.values()] + [
            camera.pinhole(request.cameras.get(name, looks[name].view))
            for name, camera in site.located_cameras.items()
            if name in self._sighted
        ]
        believed, classes = targets.states.copy(), targets.classes
        for index, (unseen, visits, _) in enumerate(self._classes):
            if request.riders and not site.has_edge:
                unseen.carry(request.riders[0].position[:2])
            if is_a_new_start:
                unseen.reset()
                visits.reset()
            theirs = targets.only(rows := np.flatnonzero(classes == index))
            if self._settings.learn_flow:
                visits.update(theirs, elapsed)
            unseen.advance(elapsed, pictures)
            believed[rows] = visits.believed(theirs).states
        return Targets(targets.ids, believed)

    def able_cameras(self, views: Mapping[str, View]) -> dict[str, View]:
        """Those that have pictures. On an empty site there are none, unless told to search."""
        if self._is_empty and self._settings.idle != "search":
            return {}
        return {name: view for name, view in views.items() if name not in self._blind}

    def reward_terms(self, targets: Targets, tracked: Forecast, times: Floats) -> list[RewardTerm]:
        """For a close-up of somebody unseen, for finding them, and for finding the nearly lost."""
        sigmas = np.sqrt(targets.position_variances.sum(axis=1))
        urgency = np.clip((sigmas - _SURE) / (_NEARLY_LOST - _SURE), 0, 1)
        vague = np.flatnonzero(urgency)
        x, y, weights = (part[vague] for part in tracked)
        lost = Forecast(x, y, weights * self._settings.look_back_worth * urgency[vague, None])
        close_ups, findings = [], []
        for index, (unseen, _, priority) in enumerate(self._classes):
            x, y, weights = unseen.foresee(times)
            kinds = np.tile([index, np.nan], (len(x), 1))
            close_ups.append(
                RewardTerm(Forecast(x, y, weights * priority), is_tracked=False, kinds=kinds)
            )
            found = Forecast(x, y, weights * priority * self._settings.search_worth)
            findings.append(RewardTerm(found, is_tracked=False, needs_close_up=False, kinds=kinds))
        look_backs = RewardTerm(lost, needs_close_up=False, kinds=targets.states[vague, CLASS:])
        return [*close_ups, look_backs, *findings]

    def with_detection(self, problem: Problem, reward: Reward, names: Sequence[str]) -> Problem:
        """The problem, told what the detectors of the cameras of those names can find."""
        needs_close_up, zoom = reward.needs_close_up, self._settings.close_up_zoom
        can_find = np.repeat([name in self._sighted for name in names], np.diff(problem.first))
        problem.visible[~(needs_close_up[problem.target] | can_find)] = 0
        return problem._replace(close_up_zoom=zoom if zoom > 1 else 0.0, found_share=_FOUND_SHARE)

    def resting_goals(self, spare: Mapping[str, View]) -> dict[str, View]:
        """For the cameras in those views, which follow nobody: they widen, and later go home."""
        own = {name: view for name, view in spare.items() if name in self._sighted | self._blind}
        return self._resting.goals(own, self._blind, self._is_empty, self._time)

    @property
    def _is_empty(self) -> bool:
        return self._time - self._last_occupied > self._settings.home_after
