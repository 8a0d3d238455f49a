"""The lookahead policy for cameras that must find their people themselves.

One objective covers it all. A tracked person counts when in close-up. A person who is unseen, or
nearly lost, counts as soon as a detector would find them, which needs far fewer pixels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_planner.follow.centring import centre_plans
from ptz_planner.follow.comings_and_goings import ComingsAndGoings
from ptz_planner.follow.joint_choice import Options, release_spare_cameras, taken_by_others
from ptz_planner.follow.lookahead import MIN_STEP, Lookahead
from ptz_planner.follow.plans import Problem, evaluate
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.search import best_plans
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION_VARIANCE, VELOCITY, Targets
from ptz_planner.follow.transition import Forecast
from ptz_planner.follow.unseen import UnseenPeople

# Seconds. After a longer silence the present is unknown, and a tracker's word is too old.
_MAX_GAP = 5.0
# People count at every moment, not only when the next picture comes. So the first of these times,
# in steps, falls within a move and shows what the move loses. The last stands for all that follows.
_MOMENTS, _MOMENT_WEIGHTS = (0.6, 2.5), (1.0, 1.0)
# Metres of doubt in a position at which a look back starts to count, and counts in full.
_SURE, _NEARLY_LOST = 0.4, 1.5
# The close-ups that any move must earn, and one away from people who all stand.
_WORTH_A_MOVE, _WORTH_A_STIR = 0.02, 0.4
_STANDING = 0.35  # m/s
_TRACK_DOUBT = 1.0


class Lookout(Lookahead):
    """Trades close-ups against finding newcomers, and against losing people who are out of view."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        super().__init__(site, replace(settings, discount=1.0, far_sight=False))
        self.unseen = UnseenPeople(site, self.memory.flow)
        self._visits = ComingsAndGoings(self.memory.flow, self.unseen)
        needs = site.requirements
        self._detection_scale = max(needs.pixels_per_metre / needs.detection_pixels_per_metre, 1.01)
        self._looks: dict[str, tuple[float, Look]] = {}
        self._time = self._last_occupied = -math.inf
        self._goals: dict[str, View] = {}
        self._last_needed: dict[str, float] = {}
        self._sighted = set[str]()
        # Of the rows of the latest forecast
        self._reach_scales: Floats = np.empty(0)
        self._is_walking = np.empty(0, bool)

    def note_looks(self, looks: Sequence[Look], now: float) -> None:
        """Take in which cameras' pictures make tracks, with true views. `now` is in seconds."""
        self._looks |= {look.camera: (now, look) for look in looks}

    def correct(self, corrected: CorrectedSite, changed: Sequence[Camera]) -> None:
        """A camera's own tracks share its errors, so it needs no margin for them."""
        super().correct(corrected, changed)
        if not self._site.static_cameras:
            self._corrections = replace(self._corrections, uncertainties={})
        self._corrections = replace(self._corrections, track_delay=0.0)

    def step_times(self, request: FollowRequest) -> Floats:
        """Seconds from now at which the targets are counted."""
        step = max(request.step or self._settings.step, MIN_STEP)
        latency = max(self._site.cameras[name].model.latency for name in request.cameras)
        return latency + step * np.array(_MOMENTS)

    def decide(self, request: FollowRequest, targets: Targets) -> FollowDecision:
        """Goals for the cameras: a blind one widens, and one with nothing to do goes home."""
        if (now := request.time) is None:
            return super().decide(request, targets)
        looks = {n: look for n, (time, look) in self._looks.items() if abs(now - time) < _MAX_GAP}
        self._sighted = {name for name, look in looks.items() if not look.fault}
        self._keep_up(request, targets, looks, now)
        blind = {
            n: view for n, view in request.cameras.items() if n in looks.keys() - self._sighted
        }
        able = {name: view for name, view in request.cameras.items() if name not in blind}
        if now - self._last_occupied > self._settings.home_after:
            able = {}
        decision = super().decide(replace(request, cameras=able), targets)

        goals = dict(decision.views)
        self._last_needed |= dict.fromkeys(goals, now)
        for name in request.cameras.keys() & looks.keys() - goals.keys():
            camera = self._site.cameras[name]
            is_idle = abs(now - self._last_needed.get(name, -math.inf)) > self._settings.home_after
            if name in blind:
                goals[name] = self._widened(camera, blind[name])
            elif able and not is_idle and name in self._goals:
                goals[name] = self._goals[name]
            elif self._settings.idle == "home":
                goals[name] = camera.home
        self._goals = goals
        return FollowDecision(dict(sorted(goals.items())), decision.expected_observed)

    def foresee(self, request: FollowRequest, targets: Targets, times: Floats) -> Forecast:
        """After the close-ups come the people to look back at, and then those to find."""
        states = targets.states.copy()
        states[:, 4:8] *= _TRACK_DOUBT
        close_ups = super().foresee(request, Targets(targets.ids, states), times)
        parts = [close_ups]
        if request.time is not None:
            doubts = np.sqrt(targets.states[:, POSITION_VARIANCE].sum(axis=1))
            urgency = np.clip((doubts - _SURE) / (_NEARLY_LOST - _SURE), 0, 1)
            rows = np.flatnonzero(urgency)
            worth = self._settings.look_back_worth * urgency[rows, None]
            x, y, weights = (part[rows] for part in close_ups)
            parts.append(Forecast(x, y, weights * worth))
            x, y, weights = self.unseen.foresee(times)
            parts.append(Forecast(x, y, weights * self._settings.search_worth))
        future = Forecast(*map(np.concatenate, zip(*parts, strict=True)))
        future.weights[:] *= _MOMENT_WEIGHTS
        is_close_up = np.arange(len(future.weights)) < len(close_ups.weights)
        self._reach_scales = np.where(is_close_up, 1.0, self._detection_scale)
        self._is_walking = np.zeros(len(future.weights), bool)
        self._is_walking[: len(targets.ids)] = np.hypot(*targets.states[:, VELOCITY].T) > _STANDING
        return future

    def _remember(self, targets: Targets, now: float) -> Targets:
        return targets  # their tracker has smoothed them, and lets them coast

    def _keep_up(
        self, request: FollowRequest, targets: Targets, looks: Mapping[str, Look], now: float
    ) -> None:
        elapsed, self._time = now - self._time, now
        if not 0 <= elapsed <= _MAX_GAP:
            self.unseen.reset()
            self._visits.reset()
            self._last_occupied, elapsed = now, 0.0
        if targets.ids:
            self._last_occupied = now
        if self._settings.learn_flow:
            self._visits.update(targets, elapsed)
        # The present view counts at once: waiting for its picture would prolong every glance.
        site = self._site.with_posed(request.riders)
        pictures: list[Pinhole] = [camera.pinhole for camera in site.static_cameras.values()]
        pictures += [
            camera.pinhole(request.cameras.get(name, looks[name].view))
            for name, camera in site.located_cameras.items()
            if name in self._sighted
        ]
        self.unseen.advance(elapsed, pictures)

    def _widened(self, camera: Camera, view: View) -> View:
        held = self._goals.get(camera.name)
        if held and held.focal_mm == camera.model.zoom.low and camera.name not in self._last_needed:
            return held
        self._last_needed.pop(camera.name, None)
        return View(*camera.model.clamp([view.pan, view.tilt, 0.0]).tolist())

    def _solve(self, problem: Problem, names: Sequence[str], unit: float) -> FollowDecision:
        zoom = self._settings.close_up_zoom
        problem = problem._replace(reach_scales=self._reach_scales, close_up_zoom=zoom * (zoom > 1))
        is_to_find = self._reach_scales[problem.target] != 1
        can_find = np.repeat([name in self._sighted for name in names], np.diff(problem.first))
        problem.visible[is_to_find & ~can_find] = 0

        plans, options, choice = best_plans(problem)
        is_needed, _ = release_spare_cameras(options, choice, self._settings.min_gain * unit)
        held = [self._goal_to_keep(problem, options, choice, *each) for each in enumerate(names)]
        centre_plans(problem, plans, options, choice)
        goals = {
            name: held[camera] or View(*plans[camera, choice[camera], 0].tolist())
            for camera, name in enumerate(names)
            if is_needed[camera]
        }
        taken = taken_by_others(options, choice, np.flatnonzero(~is_needed))[:, :1]
        samples = np.unpackbits(np.ascontiguousarray(taken).view(np.uint8), axis=1).sum(axis=1)
        expected = (problem.weights[:, 0] * samples)[self._reach_scales == 1].sum()
        return FollowDecision(goals, float(expected))

    def _goal_to_keep(
        self, problem: Problem, options: Options, choice: np.ndarray, camera: int, name: str
    ) -> View | None:
        """The camera's last goal, if the chosen plan is hardly better."""
        if (goal := self._goals.get(name)) is None:
            return None
        taken = taken_by_others(options, choice, np.array([camera]))
        rows = slice(problem.first[camera], problem.first[camera + 1])
        targets, chosen = problem.target[rows], options.seen[choice[camera], rows]
        new = (chosen & ~taken[targets])[..., None].view(np.uint8)
        best = (problem.weights[targets] * np.unpackbits(new, axis=2).sum(axis=2)).sum()
        seen = np.zeros_like(options.seen[0])
        kept, _ = evaluate(problem, camera, np.tile(goal, (len(problem.times), 1)), taken, seen)
        is_calm = not self._is_walking[targets[(chosen | seen[rows]).any(axis=1)]].any()
        allowed = min(_WORTH_A_STIR, kept / 2) if is_calm else 0.0
        return goal if best - kept <= max(allowed, _WORTH_A_MOVE) else None
