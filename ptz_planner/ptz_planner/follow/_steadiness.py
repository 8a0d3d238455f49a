"""Keeps cameras calm whose tracks come from their own pictures, and so jitter.

Every move blurs pictures and adds error to the tracks, which the reward does not see. The numbers
here were tuned on the UCY walkers; docs/own-tracks.md says what each rule earns on others.
"""

from collections.abc import Sequence

import numpy as np

from ptz_core.arrays import Bools, Ints
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_planner.follow._reward import Reward, samples_in
from ptz_planner.follow.joint_choice import Options, net_gain, taken_by_others
from ptz_planner.follow.margins import headroom
from ptz_planner.follow.plans import Problem, evaluate
from ptz_planner.follow.targets import Targets
from ptz_planner.follow.transition import SAMPLES
from ptz_planner.follow.visibility import Masks

# The reward that a new goal must gain over the last one, or the camera keeps that.
_GAIN_TO_MOVE = 0.02
_GAIN_IF_ALL_STAND = 0.3
_GAIN_TO_SEARCH = 0.4  # if it concerns nobody who is tracked
# These three apply in full with a camera for each person, and fade as people outnumber cameras.
_SPARE_ZOOM = 0.04  # the share by which to zoom in beyond the required resolution
_SPARE_METRES = 0.12  # kept free around an outline
_GAIN_OFF_CENTRE = 0.12  # what unseen people must be worth to put a tracked one off centre


class Steadiness:
    """Margins while there is room for them, and hysteresis on each camera's goal."""

    def __init__(self, site: Site) -> None:
        self.goals: dict[str, View] = {}  # of the last decision
        self._site = site

    def leave_room(self, problem: Problem, reward: Reward) -> None:
        """Add margins to the cameras' records. With few people, they cost nothing."""
        records, slack = problem.rigs, _slack(problem, reward)
        records["reach_per_mm"] /= 1 + _SPARE_ZOOM * slack
        extra = np.minimum(_SPARE_METRES * slack, headroom(records) / 2)
        records["outline_drops"] += extra[:, None] * [-1, 1]
        records["half_width"] += extra

    def goals_to_keep(
        self,
        problem: Problem,
        options: Options,
        choice: Ints,
        names: Sequence[str],
        targets: Targets,
        reward: Reward,
    ) -> dict[str, View]:
        """The last goal of each camera whose chosen plan is hardly better."""
        is_tracked = reward.is_tracked
        _ignore_faint_hopes(
            problem, options, choice, is_tracked, _GAIN_OFF_CENTRE * _slack(problem, reward)
        )
        is_walking = np.zeros_like(is_tracked)
        speeds = np.hypot(*targets.velocities.T)
        is_walking[: len(speeds)] = speeds > self._site.target.standing_speed
        kept = {}
        for camera, name in enumerate(names):
            if (goal := self.goals.get(name)) is None:
                continue
            taken = taken_by_others(options, choice, np.array([camera]))
            rows = slice(problem.first[camera], problem.first[camera + 1])
            new_value = net_gain(options, camera, choice[camera], taken)
            new_value += options.cost[camera, choice[camera]]
            old_value, old_seen = _value_of(problem, camera, goal, taken)
            new_seen = options.seen[choice[camera], rows] & ~taken[problem.target[rows]]
            concerned = problem.target[rows][(new_seen | old_seen[rows]).any(axis=1)]
            needed = _GAIN_TO_MOVE
            if not is_tracked[concerned].any():  # it follows nobody, so it may as well widen
                needed = _GAIN_TO_SEARCH
                wide = goal._replace(focal_mm=self._site.cameras[name].model.zoom.low)
                if (
                    value := _value_of(problem, camera, wide, taken)[0]
                ) >= old_value - _GAIN_TO_MOVE:
                    goal, old_value = wide, value
            elif not is_walking[concerned].any():
                needed = max(min(_GAIN_IF_ALL_STAND, old_value / 2), needed)
            if new_value - old_value <= needed:
                kept[name] = goal
        return kept


def _slack(problem: Problem, reward: Reward) -> float:
    """1 with a camera for each tracked person, and falling fast as there are more people."""
    weights = problem.weights[reward.is_tracked & reward.needs_close_up, 0]
    people, cameras = np.minimum(SAMPLES * weights, 1).sum(), len(problem.rigs)
    return float(cameras / max(people, cameras)) ** 2


def _value_of(problem: Problem, camera: int, goal: View, taken: Masks) -> tuple[float, Masks]:
    """The reward for holding one goal throughout, and the samples that earn it."""
    seen = np.zeros_like(problem.visible)
    return evaluate(problem, camera, np.tile(goal, (len(problem.times), 1)), taken, seen)[0], seen


def _ignore_faint_hopes(
    problem: Problem, options: Options, choice: Ints, is_tracked: Bools, least_reward: float
) -> None:
    """A slight chance of a newcomer must not swing somebody from edge to edge of a picture."""
    for camera, option in enumerate(choice):
        rows = np.arange(problem.first[camera], problem.first[camera + 1])
        targets = problem.target[rows]
        rewards = (problem.weights[targets] * samples_in(options.seen[option, rows])).sum(axis=1)
        is_unseen = ~is_tracked[targets]
        if rewards[is_unseen].sum() < min(least_reward, rewards[~is_unseen].sum()):
            problem.visible[rows[is_unseen]] = options.seen[:, rows[is_unseen]] = 0
