"""The default policy: plans of several steps, in continuous views, for cameras that take time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import NO_UNCERTAINTY, CorrectedSite, Corrections, Uncertainty
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_planner.camera_records import make_camera_records, set_poses
from ptz_planner.follow._bodies import describe_bodies, reach_scales
from ptz_planner.follow._keeping_up import keep_up
from ptz_planner.follow._own_tracks import OwnTracks
from ptz_planner.follow._reward import Reward, RewardTerm
from ptz_planner.follow._steadiness import Steadiness
from ptz_planner.follow.centring import centre_plans
from ptz_planner.follow.far_sight import FarSight, far_sight, turn_times
from ptz_planner.follow.joint_choice import release_spare_cameras, taken_by_others
from ptz_planner.follow.margins import allow_for
from ptz_planner.follow.memory import ClassMemories
from ptz_planner.follow.plans import Problem
from ptz_planner.follow.platform_motion import PlatformMotion
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.search import best_plans
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import CLASS, Targets
from ptz_planner.follow.transition import Forecast, forecast
from ptz_planner.follow.variety import VarietyGoal
from ptz_planner.follow.visibility import CELL, VisibilityGrid

# Seconds. Planning in shorter steps than this would see no move to its end.
MIN_STEP = 0.2
# With own tracks, targets are counted after so many steps. The first falls within a move and shows
# what the move loses, and the second stands for all later time. Tuned on the UCY walkers.
_OWN_MOMENTS = np.array([0.6, 2.5])
_SCALE_SIGMAS = 1.5  # of room for heads, where the survey is unsure of a height; likewise
# Lines of sight are cast again for a mount that a correction moves further, in metres.
_NEGLIGIBLE_SHIFT = 0.3
_NEGLIGIBLE_DISCOUNT = 1e-6


class Lookahead:
    """Searches plans of a few steps over sampled futures, within the motors' limits."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        if not site.has_edge:  # a robot passes each entrance but once
            settings = replace(settings, learn_flow=False)
        if settings.own_tracks:
            settings = replace(settings, discount=1.0, far_sight=False)
        self._site, self._settings, self._corrections = site, settings, Corrections()
        self._index = {name: index for index, name in enumerate(site.cameras)}
        self._records = make_camera_records(
            list(site.cameras.values()), site.for_class().requirements
        )
        rides = [name not in site.located_cameras for name in site.cameras]
        self._grid = VisibilityGrid(site, self._records, np.array(rides, bool))
        self._grid.fill()
        turns = turn_times(camera.model for camera in site.cameras.values())
        self._turn_times = dict(zip(site.cameras, turns, strict=True))
        self._platform_motion = PlatformMotion()
        self._camera_groups: Mapping[str, str] = {}
        self._track_groups: Mapping[int, str] = {}
        self._memories = ClassMemories(site, settings)
        self.memory = self._memories.each[0]
        self._variety = self._own = self._steadiness = None
        if settings.goal == "variety":
            self._variety = VarietyGoal(site, settings.look_time, settings.by_captures)
        if settings.own_tracks:
            self._own = OwnTracks(site, settings, [each.flow for each in self._memories.each])
            self._steadiness = Steadiness(site)
        self.unseen = self._own and self._own.unseen
        # Own tracks show so few entries and exits that those must outlast a restart.
        self.flow_to_save = self.memory.flow if settings.own_tracks else None

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        """The first goal of each needed camera's best plan. This is the whole algorithm."""
        own = None if request.time is None else self._own
        targets = self._estimate(request, targets)
        able = replace(request, cameras=own.able_cameras(request.cameras)) if own else request
        goals, expected = dict[str, View](), 0.0
        for group, theirs in self._by_group(able, targets):
            times, far = self._moments(group, theirs)
            self._place_riders(group, times[0])
            reward = self._reward(group, theirs, times, far)
            # Priorities are relative, so small ones must not leave every move unaffordable.
            unit = min(float(theirs.priorities.max(initial=0)) or 1.0, 1.0) * far.cost_scale
            for team in self._teams(group.cameras) if reward.future.weights.any() else ():
                problem = self._problem(team, theirs, reward, times, unit)
                decision = self._solve(problem, list(team), theirs, reward, unit)
                goals |= decision.views
                expected = expected or decision.expected_observed
        if own and self._steadiness:
            spare = {name: view for name, view in request.cameras.items() if name not in goals}
            goals = self._steadiness.goals = dict(
                sorted((goals | own.resting_goals(spare)).items())
            )
        return FollowDecision(goals, expected)

    def correct(self, corrected: CorrectedSite, changed: Sequence[Camera]) -> None:
        """Plan in the corrected site from now on, in which those cameras have changed."""
        self._site, self._corrections = corrected.site, corrected.corrections
        if self._own:
            kept = self._corrections.uncertainties
            self._camera_groups = {name: each.group for name, each in kept.items()}
            if not self._site.static_cameras:  # its own tracks share its aim, but not its scale
                kept = {n: Uncertainty(focal=each.focal) for n, each in kept.items() if each.focal}
            self._corrections = replace(self._corrections, uncertainties=kept, track_delay=0.0)
        for camera in changed:
            if camera.name in self._site.located_cameras:
                self._place(camera, _NEGLIGIBLE_SHIFT)
        if self._variety:
            self._variety.correct(corrected)

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in which cameras' pictures make tracks, with true views. `now` is in seconds."""
        if self._own:
            self._own.note_looks(looks, now)

    def note_groups(self, groups: Mapping[int, str]) -> None:
        """Take in which tracks only one group of cameras can follow."""
        self._track_groups = groups

    def note_capture(self, track: int, from_front: bool) -> None:
        """Take in that a good picture of this person has been saved."""
        if self._variety:
            self._variety.note_capture(track, from_front)

    def step_times(self, request: FollowRequest) -> Floats:
        """Seconds from now at which the targets are counted."""
        step = max(request.step or self._settings.step, MIN_STEP)
        latency = max(self._site.cameras[name].model.latency for name in request.cameras)
        steps = _OWN_MOMENTS if self._own else np.arange(1, self._settings.horizon + 1)
        return latency + step * steps

    def foresee(self, request: FollowRequest, targets: Targets, times: Floats) -> Forecast:
        """Where the targets may be at those times, and then those who are expected to enter."""
        states = self._with_newcomers(request, targets, times[0])
        return forecast(self._site, states, times, self._settings)

    def _with_newcomers(self, request: FollowRequest, targets: Targets, seconds: float) -> Floats:
        states = targets.states
        expects_newcomers = self._settings.learn_flow and not self._own  # it has the unseen instead
        if not (targets.ids and request.time is not None and expects_newcomers):
            return states
        return np.concatenate([states, self._memories.expected_newcomers(seconds, states.shape[1])])

    def _estimate(self, request: FollowRequest, targets: Targets) -> Targets:
        """The targets as they probably are, each with the priority that it has now."""
        if (now := request.time) is not None:
            if self._own:  # their tracker has filtered them already, and lets them coast
                targets = self._own.update(self._site, request, targets, now)
            else:
                targets = self._memories.update(targets, now)
            if self._variety:
                self._variety.update(targets, request.cameras, now, request.riders)
        if self._variety:
            targets.priorities[:] *= self._variety.worth(targets.ids)
        return targets

    def _by_group(
        self, request: FollowRequest, targets: Targets
    ) -> Iterator[tuple[FollowRequest, Targets]]:
        """Cameras that are not joined yet disagree on places, and follow their own tracks."""
        views: dict[str, dict[str, View]] = {}
        for name, view in request.cameras.items():
            views.setdefault(self._camera_groups.get(name, ""), {})[name] = view
        for group, cameras in views.items():
            if not (group or self._track_groups):
                yield replace(request, cameras=cameras), targets
                continue
            rows = [n for n, i in enumerate(targets.ids) if self._track_groups.get(i, "") == group]
            yield replace(request, cameras=cameras), targets.only(rows)

    def _moments(self, request: FollowRequest, targets: Targets) -> tuple[Floats, FarSight]:
        """The `step_times`, and after them any that slow heads need."""
        steps, far = self.step_times(request), FarSight()
        if self._settings.far_sight and self._settings.discount >= _NEGLIGIBLE_DISCOUNT:
            turns = [self._turn_times[name] for name in request.cameras]
            far = far_sight(turns, len(targets.ids), steps[-1])
        return np.append(steps, far.times), far

    def _place_riders(self, request: FollowRequest, seconds: float) -> None:
        for rider in request.riders:
            self._place(self._platform_motion.ahead(rider, request.time, seconds), CELL / 2)

    def _place(self, camera: Camera, negligible_shift: float) -> None:
        index = self._index[camera.name]
        self._records[index] = make_camera_records([camera], self._site.for_class().requirements)[0]
        self._grid.move(index, camera.position, negligible_shift)

    def _reward(
        self, request: FollowRequest, targets: Targets, times: Floats, far: FarSight
    ) -> Reward:
        lateness = 0.0 if request.time is None else self._corrections.track_delay
        tracked = self.foresee(request, targets, times + lateness)
        for index in range(len(times) - len(far.times), len(times)):
            tracked.weights[:, index] *= far.weight / self._settings.discount**index
        terms = [RewardTerm(tracked)]
        if self._own and request.time is not None:
            terms += self._own.reward_terms(targets, tracked, times)
        if self._site.has_classes:
            states = self._with_newcomers(request, targets, times[0] + lateness)
            terms[0] = RewardTerm(tracked, kinds=states[:, CLASS:])
        return Reward(terms)

    def _teams(self, views: Mapping[str, View]) -> list[dict[str, View]]:
        """The cameras that plan together. None may rely on one whose aim is still unknown."""
        uncertainties = self._corrections.uncertainties
        lost = sorted(n for n in views if uncertainties.get(n, NO_UNCERTAINTY).is_searching)
        sure = {name: view for name, view in views.items() if name not in lost}
        return [team for team in (sure, *({name: views[name]} for name in lost)) if team]

    def _problem(
        self, team: Mapping[str, View], targets: Targets, reward: Reward, times: Floats, unit: float
    ) -> Problem:
        """What each camera could see of the reward, and the margins that it must keep."""
        cameras, settings = np.array([self._index[name] for name in team]), self._settings
        records = self._records[cameras]
        set_poses(records, np.array(list(team.values()), float))
        site, classes, headings = self._site, *reward.classes_and_headings
        visible = self._grid.sightings(cameras, reward.future, reward.discs, classes)
        if uncertainties := self._corrections.uncertainties:
            each = [uncertainties.get(name, NO_UNCERTAINTY) for name in team]
            allow_for(
                records, each, visible, reward.discs, settings.position_sigma, self._site.target
            )
            if self._own:  # feet are seen, but a head is placed by the scale
                room = _SCALE_SIGMAS * np.array([doubt.focal for doubt in each])
                records["outline_drops"][:, 1] += self._site.target.height * room
        if self._variety:
            self._variety.prefer_the_front(targets, records["position"], visible)
        move_cost = settings.move_cost * unit
        problem = Problem(records, times, *reward.future, reward.discs, *visible, move_cost)
        has_bodies = site.has_classes or not site.ground.is_level
        if has_bodies:
            bodies = describe_bodies(site, reward.future, reward.discs, classes, headings)
            problem = problem._replace(bodies=bodies)
        if has_bodies or self._own:
            needs_close_up = reward.needs_close_up
            scales = reach_scales(site, classes, needs_close_up)
            problem = problem._replace(close_ups=int(needs_close_up.sum()), reach_scales=scales)
        return self._own.with_detection(problem, reward, list(team)) if self._own else problem

    def _solve(
        self, problem: Problem, names: list[str], targets: Targets, reward: Reward, unit: float
    ) -> FollowDecision:
        """Choose each camera's plan, release those that add too little, and centre the rest."""
        if self._steadiness:
            self._steadiness.leave_room(problem, reward)
        plans, options, choice = best_plans(problem)
        is_needed, expected = release_spare_cameras(options, choice, self._settings.min_gain * unit)
        kept: dict[str, View] = {}
        if self._steadiness:
            kept = self._steadiness.goals_to_keep(problem, options, choice, names, targets, reward)
            expected = reward.close_ups_in(
                taken_by_others(options, choice, np.flatnonzero(~is_needed))
            )
        if self._own or self._site.requirements.framing != "point":
            centre_plans(problem, plans, options, choice)
        goals = plans[np.arange(len(choice)), choice, 0].tolist()
        named = zip(names, goals, is_needed.tolist(), strict=True)
        views = {name: kept.get(name) or View(*goal) for name, goal, needed in named if needed}
        for camera, name in enumerate(names if self._site.has_classes else ()):
            if name in views:
                views[name] = keep_up(
                    problem, camera, options.seen[choice[camera]], targets, views[name]
                )
        return FollowDecision(views, expected)
