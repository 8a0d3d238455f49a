"""The lookahead policy for cameras that must find their people themselves.

One objective covers it all. A person counts when in close-up. One who is unseen, or nearly lost,
also counts as soon as a detector would find them, which needs far fewer pixels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.tracking.looks import Look
from ptz_planner.follow.centring import centre_plans
from ptz_planner.follow.comings_and_goings import ComingsAndGoings
from ptz_planner.follow.joint_choice import (
    Options,
    net_gain,
    release_spare_cameras,
    taken_by_others,
)
from ptz_planner.follow.lookahead import MIN_STEP, Lookahead
from ptz_planner.follow.plans import Problem, evaluate
from ptz_planner.follow.request import FollowDecision, FollowRequest
from ptz_planner.follow.resting import RestingViews
from ptz_planner.follow.search import best_plans
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import POSITION_VARIANCE, VARIANCES, VELOCITY, Targets
from ptz_planner.follow.transition import SAMPLES, Forecast
from ptz_planner.follow.unseen import UnseenPeople

# Seconds. After a longer silence the present is unknown, and a tracker's word is too old.
_MAX_GAP = 5.0
# People count at every moment, not only when the next picture comes. So the first of these times,
# in steps, falls within a move and shows what the move loses. The last stands for all that follows.
_MOMENTS, _MOMENT_WEIGHTS = (0.6, 2.5), (1.0, 1.0)
# Metres of doubt in a position at which a look back starts to count, and counts in full.
_SURE, _NEARLY_LOST = 0.4, 1.5
# What a move must earn: any, one away from people who all stand, and one for no tracked person.
_WORTH_A_MOVE, _WORTH_A_STIR, _WORTH_A_SEARCH = 0.02, 0.3, 0.4
# With one person to each camera: its margins, and what it must earn for putting them off centre.
_SPARE_ZOOM, _SPARE_METRES, _WORTH_A_GLANCE = 0.04, 0.12, 0.12
_STANDING = 0.35  # m/s
# Most of a track's doubt lies along the line of sight, where it hardly moves them in the picture.
_TRACK_DOUBT = 0.6
_FOUND_SHARE = 0.1  # of an outline, about its middle, that a detector needs


class Lookout(Lookahead):
    """Trades close-ups against finding newcomers, and against losing people who are out of view."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        super().__init__(site, replace(settings, discount=1.0, far_sight=False))
        self.unseen = UnseenPeople(site, self.memory.flow)
        self._visits = ComingsAndGoings(self.memory.flow, self.unseen)
        self._resting = RestingViews(site, settings)
        needs = site.requirements
        # Never exactly 1, which marks a close-up.
        self._detection_scale = needs.pixels_per_metre / needs.detection_pixels_per_metre - 1e-9
        self._looks: dict[str, tuple[float, Look]] = {}
        self._time = self._last_occupied = -math.inf
        self._goals: dict[str, View] = {}
        self._sighted = set[str]()
        # Of the rows of the latest forecast
        self._reach_scales: Floats = np.empty(0)
        self._is_tracked: Bools = np.empty(0, bool)
        self._is_walking: Bools = np.empty(0, bool)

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
        blind = looks.keys() - self._sighted
        able = {name: view for name, view in request.cameras.items() if name not in blind}
        is_empty = now - self._last_occupied > self._settings.home_after
        if is_empty and self._settings.idle != "search":
            able = {}
        decision = super().decide(replace(request, cameras=able), targets)

        spare = request.cameras.keys() & looks.keys() - decision.views.keys()
        views = {name: request.cameras[name] for name in spare}
        self._goals = {**decision.views, **self._resting.goals(views, blind, is_empty, now)}
        return FollowDecision(dict(sorted(self._goals.items())), decision.expected_observed)

    def foresee(self, request: FollowRequest, targets: Targets, times: Floats) -> Forecast:
        """Tracked and unseen people in close-up, and then nearly lost and unseen ones as found."""
        settings, states = self._settings, targets.states.copy()
        doubts = np.sqrt(states[:, POSITION_VARIANCE].sum(axis=1))
        urgency = np.clip((doubts - _SURE) / (_NEARLY_LOST - _SURE), 0, 1)
        states[:, VARIANCES] *= _TRACK_DOUBT
        tracked = self._forecast(request, states, times)
        parts = [tracked]
        if request.time is not None:
            x, y, weights = (part[urgency > 0] for part in tracked)
            lost = Forecast(x, y, weights * settings.look_back_worth * urgency[urgency > 0, None])
            unseen = self.unseen.foresee(times)
            parts += [unseen, lost, unseen._replace(weights=unseen.weights * settings.search_worth)]
        future = Forecast(*map(np.concatenate, zip(*parts, strict=True)))
        future.weights[:] *= _MOMENT_WEIGHTS
        part_of_row = np.repeat(np.arange(len(parts)), [len(part.x) for part in parts])
        self._reach_scales = np.where(part_of_row < 2, 1.0, self._detection_scale)
        self._is_tracked = part_of_row % 2 == 0
        self._is_walking = np.zeros(len(part_of_row), bool)
        self._is_walking[: len(states)] = np.hypot(*states[:, VELOCITY].T) > _STANDING
        return future

    def _remember(self, targets: Targets, now: float) -> Targets:
        """Their tracker has smoothed them, and lets them coast, but knows no ways in or out."""
        return self._visits.believed(targets)

    def _keep_up(
        self, request: FollowRequest, targets: Targets, looks: Mapping[str, Look], now: float
    ) -> None:
        elapsed, self._time = now - self._time, now
        if not 0 <= elapsed <= _MAX_GAP:
            self.unseen.reset()
            self._visits.reset()
            self._last_occupied, elapsed = -math.inf, 0.0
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

    def _solve(self, problem: Problem, names: Sequence[str], unit: float) -> FollowDecision:
        zoom = self._settings.close_up_zoom
        problem = problem._replace(
            reach_scales=self._reach_scales,
            close_up_zoom=zoom * (zoom > 1),
            found_share=_FOUND_SHARE,
        )
        is_to_find = self._reach_scales[problem.target] != 1
        can_find = np.repeat([name in self._sighted for name in names], np.diff(problem.first))
        problem.visible[is_to_find & ~can_find] = 0

        is_present = self._is_tracked & (self._reach_scales == 1)
        people = np.minimum(SAMPLES * problem.weights[is_present, 0], 1).sum()
        ease = (len(names) / max(people, len(names))) ** 2
        _leave_room(problem.rigs, ease)

        plans, options, choice = best_plans(problem)
        is_needed, _ = release_spare_cameras(options, choice, self._settings.min_gain * unit)
        self._drop_side_glances(problem, options, choice, _WORTH_A_GLANCE * ease)
        held = [self._goal_to_keep(problem, options, choice, *each) for each in enumerate(names)]
        centre_plans(problem, plans, options, choice)
        goals = {
            name: held[camera] or View(*plans[camera, choice[camera], 0].tolist())
            for camera, name in enumerate(names)
            if is_needed[camera]
        }
        samples = _samples_in(taken_by_others(options, choice, np.flatnonzero(~is_needed)))
        expected = (problem.weights * samples)[is_present, 0].sum() / _MOMENT_WEIGHTS[0]
        return FollowDecision(goals, float(expected))

    def _drop_side_glances(
        self, problem: Problem, options: Options, choice: Ints, least_worth: float
    ) -> None:
        """A slight chance of a newcomer must not swing somebody from edge to edge of a picture."""
        for camera, option in enumerate(choice):
            rows = np.arange(problem.first[camera], problem.first[camera + 1])
            targets = problem.target[rows]
            worths = (problem.weights[targets] * _samples_in(options.seen[option, rows])).sum(
                axis=1
            )
            is_unseen = ~self._is_tracked[targets]
            if worths[is_unseen].sum() < min(least_worth, worths[~is_unseen].sum()):
                problem.visible[rows[is_unseen]] = options.seen[:, rows[is_unseen]] = 0

    def _goal_to_keep(
        self, problem: Problem, options: Options, choice: Ints, camera: int, name: str
    ) -> View | None:
        """The camera's last goal, if the chosen plan is hardly better. With nobody, it widens."""
        if (goal := self._goals.get(name)) is None:
            return None
        taken = taken_by_others(options, choice, np.array([camera]))
        rows = slice(problem.first[camera], problem.first[camera + 1])
        targets, seen = problem.target[rows], np.zeros_like(options.seen[0])

        def worth_of(view: View) -> float:
            return evaluate(problem, camera, np.tile(view, (len(problem.times), 1)), taken, seen)[0]

        best = (
            net_gain(options, camera, choice[camera], taken) + options.cost[camera, choice[camera]]
        )
        kept = worth_of(goal)
        chosen = options.seen[choice[camera], rows] & ~taken[targets]
        concerned = targets[(chosen | seen[rows]).any(axis=1)]
        allowed = _WORTH_A_MOVE
        if not self._is_tracked[concerned].any():
            allowed = _WORTH_A_SEARCH
            wide = goal._replace(focal_mm=self._site.cameras[name].model.zoom.low)
            if (worth := worth_of(wide)) >= kept - _WORTH_A_MOVE:
                goal, kept = wide, worth
        elif not self._is_walking[concerned].any():
            allowed = max(min(_WORTH_A_STIR, kept / 2), allowed)
        return goal if best - kept <= allowed else None


def _leave_room(rigs: np.ndarray, ease: float) -> None:
    """Heights and ranges are known only roughly. With few people, a margin costs nothing."""
    rigs["reach_per_mm"] /= 1 + _SPARE_ZOOM * ease
    half_heights = np.diff(rigs["outline_drops"])[:, 0] / 2
    room = np.maximum(rigs["half_sensor"][:, 1] / rigs["reach_per_mm"] - half_heights, 0)
    extra = np.minimum(_SPARE_METRES * ease, room / 2)
    rigs["outline_drops"] += extra[:, None] * [-1, 1]
    rigs["half_width"] += extra


def _samples_in(masks: np.ndarray) -> Ints:
    bits = np.unpackbits(np.ascontiguousarray(masks)[..., None].view(np.uint8), axis=-1)
    return np.asarray(bits.sum(axis=-1), np.int64)
