"""The default policy: plans of several steps, in continuous views, for cameras that take time."""

from collections.abc import Mapping, Sequence

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.sites.corrections import NO_UNCERTAINTY, CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_planner.camera_records import make_camera_records, set_poses
from ptz_planner.follow.centring import centre_plans
from ptz_planner.follow.far_sight import FarSight, far_sight, turn_times
from ptz_planner.follow.joint_choice import release_spare_cameras
from ptz_planner.follow.margins import allow_for
from ptz_planner.follow.memory import TargetMemory
from ptz_planner.follow.plans import Problem
from ptz_planner.follow.platform_motion import PlatformMotion
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.search import best_plans
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION, PRIORITY, VELOCITY, Targets
from ptz_planner.follow.transition import Forecast, forecast
from ptz_planner.follow.variety import VarietyGoal
from ptz_planner.follow.visibility import CELL, VisibilityGrid, bounding_discs

# Planning in shorter steps than this would see no move to its end.
MIN_STEP = 0.2
# Lines of sight are cast again for a mount that a correction moves further, in metres.
_NEGLIGIBLE_SHIFT = 0.3
_NEGLIGIBLE_DISCOUNT = 1e-6


class Lookahead:
    """Searches plans of a few steps over sampled futures, within the motors' limits."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        self._site, self._settings = site, settings
        self._index = {name: index for index, name in enumerate(site.cameras)}
        self._rigs = make_camera_records(list(site.cameras.values()), site.requirements)
        rides = [name not in site.located_cameras for name in site.cameras]
        self._grid = VisibilityGrid(site, self._rigs, np.array(rides, bool))
        turns = turn_times(camera.model for camera in site.cameras.values())
        self._turn_times = dict(zip(site.cameras, turns, strict=True))
        self._platform_motion = PlatformMotion()
        self._grid.fill()
        self.memory = TargetMemory(site, settings)
        self._variety = (
            VarietyGoal(site, settings.look_time, settings.by_captures)
            if settings.goal == "variety"
            else None
        )
        self._corrections = Corrections()

    def correct(self, corrected: CorrectedSite, changed: Sequence[Camera]) -> None:
        """Plan in the corrected site from now on, in which those cameras have changed."""
        self._site, self._corrections = corrected.site, corrected.corrections
        for camera in changed:
            if camera.name in self._site.located_cameras:
                self._place(camera, _NEGLIGIBLE_SHIFT)
        if self._variety:
            self._variety.correct(corrected)

    def note_capture(self, track: int, from_front: bool) -> None:
        """Take in that a good picture of this person has been had."""
        if self._variety:
            self._variety.note_capture(track, from_front)

    def step_times(self, request: FollowRequest) -> Floats:
        """Seconds from now at which the targets are counted."""
        step = max(request.step or self._settings.step, MIN_STEP)
        latency = max(self._site.cameras[name].model.latency for name in request.cameras)
        return latency + step * np.arange(1, self._settings.horizon + 1)

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        """The first goal of each needed camera's best plan."""
        if request.time is not None:
            targets = self._remember(targets, request.time)
        if self._variety:
            if request.time is not None:
                self._variety.update(targets, request.cameras, request.time, request.riders)
            targets.states[:, PRIORITY] *= self._variety.worth(targets.ids)
        if not request.cameras:
            return FollowDecision()
        steps = self.step_times(request)
        far = self._far_sight(request, len(targets.ids), steps[-1])
        times = np.append(steps, far.times)
        for rider in request.riders:
            self._place(self._platform_motion.ahead(rider, request.time, times[0]), CELL / 2)
        lateness = 0.0 if request.time is None else self._corrections.track_delay
        future = self.foresee(request, targets, times + lateness)
        for index in range(len(steps), len(times)):
            future.weights[:, index] *= far.weight / self._settings.discount**index
        if not future.weights.any():
            return FollowDecision()

        # The others must not count on a camera that may be looking elsewhere.
        uncertainties = self._corrections.uncertainties
        searching = {
            n for n in request.cameras if uncertainties.get(n, NO_UNCERTAINTY).is_searching
        }
        sure = {name: view for name, view in request.cameras.items() if name not in searching}
        scene = targets, future, bounding_discs(future), times, far.cost_scale
        decision = self._plan(sure, *scene)
        views = dict(decision.views)
        for name in sorted(searching):
            views |= self._plan({name: request.cameras[name]}, *scene).views
        return FollowDecision(views, decision.expected_observed)

    def _far_sight(self, request: FollowRequest, targets: int, horizon: float) -> FarSight:
        if not self._settings.far_sight or self._settings.discount < _NEGLIGIBLE_DISCOUNT:
            return FarSight()
        return far_sight([self._turn_times[name] for name in request.cameras], targets, horizon)

    def _remember(self, targets: Targets, now: float) -> Targets:
        return self.memory.update(targets, now)

    def _place(self, camera: Camera, negligible_shift: float) -> None:
        index = self._index[camera.name]
        self._rigs[index] = make_camera_records([camera], self._site.requirements)[0]
        self._grid.move(index, camera.position, negligible_shift)

    def _plan(
        self,
        views: Mapping[str, View],
        targets: Targets,
        future: Forecast,
        discs: Floats,
        times: Floats,
        cost_scale: float,
    ) -> FollowDecision:
        if not views:
            return FollowDecision()
        cameras = np.array([self._index[name] for name in views])
        rigs = self._rigs[cameras]
        set_poses(rigs, np.array(list(views.values()), float))
        sightings = self._grid.sightings(cameras, future, discs)
        if uncertainties := self._corrections.uncertainties:
            own = [uncertainties.get(name, NO_UNCERTAINTY) for name in views]
            allow_for(rigs, own, sightings, discs, self._settings.position_sigma)
        if self._variety:
            self._variety.prefer_the_front(targets, rigs["position"], sightings)
        # Priorities are relative, so small ones must not leave every move unaffordable.
        unit = min(float(targets.states[:, PRIORITY].max(initial=0)) or 1.0, 1.0) * cost_scale
        problem = Problem(rigs, times, *future, discs, *sightings, self._settings.move_cost * unit)
        return self._solve(problem, list(views), unit)

    def _solve(self, problem: Problem, names: Sequence[str], unit: float) -> FollowDecision:
        plans, options, choice = best_plans(problem)
        is_needed, expected = release_spare_cameras(options, choice, self._settings.min_gain * unit)
        if self._site.requirements.framing != "point":
            centre_plans(problem, plans, options, choice)
        goals = plans[np.arange(len(choice)), choice, 0].tolist()
        named = zip(names, goals, is_needed.tolist(), strict=True)
        return FollowDecision(
            {name: View(*goal) for name, goal, needed in named if needed}, expected
        )

    def foresee(self, request: FollowRequest, targets: Targets, times: Floats) -> Forecast:
        """The targets, less their chance of leaving, and then those expected to enter."""
        states = targets.states
        if len(states) and request.time is not None and self._settings.learn_flow:
            states = np.concatenate([states, self.memory.flow.expected_newcomers(times[0])])
        return self._forecast(request, states, times, len(targets.states))

    def _forecast(
        self, request: FollowRequest, states: Floats, times: Floats, present: int | None = None
    ) -> Forecast:
        """The first `present` of the states, or all, are there already and may leave."""
        future = forecast(self._site, states, times, self._settings)
        if request.time is not None and self._settings.learn_flow:
            flow, there = self.memory.flow, states[:present]
            halfway = there[:, POSITION] + there[:, VELOCITY] * times[0] / 2
            leaving = flow.exit_rates(flow.cells(halfway))
            future.weights[:present] *= np.exp(-np.minimum(leaving[:, None] * times, 1.5) / 2)
        return future
