"""Makes the shipped weights: `python -m ptz_planner.dispatch.trained.training OUTPUT`.

The network first imitates `exact`, and then learns from its own episodes by Algorithm 1.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ptz_core.errors import PtzError
from ptz_core.formats.files import atomic_output
from ptz_planner.dispatch.greedy import PartialPlan
from ptz_planner.dispatch.learning._double_dqn import Replay
from ptz_planner.dispatch.trained.learner import Learner, Step
from ptz_planner.dispatch.trained.lessons import Lesson, random_lesson
from ptz_planner.dispatch.trained.network import (
    Weights,
    action_values,
    save_weights,
    untrained_weights,
)
from ptz_planner.dispatch.trained.policy import plan_in_one_pass
from ptz_planner.progress import Progress


@dataclass(frozen=True)
class TrainingSettings:
    """Everything that decides the weights."""

    seed: int = 0
    sites: int = 300
    check_sites: int = 60  # never trained on; they give the learning curve
    imitation_updates: int = 500
    episodes: int = 750
    updates_per_episode: int = 2
    batch_size: int = 32
    target_update_steps: int = 100
    discount: float = 0.5
    exploration: float = 0.1
    learning_rate: float = 0.004
    memory_size: int = 10_000
    updates_per_check: int = 250


class Checkpoint(NamedTuple):
    """A point of the learning curve."""

    updates: int
    share_of_exact: float  # the mean over the check sites
    weights: Weights


def train(settings: TrainingSettings) -> Iterator[Checkpoint]:
    """Yields the untrained network, then its progress. The last checkpoint is the result."""
    random = np.random.default_rng(settings.seed)
    learner = Learner(untrained_weights(random), settings.discount)
    checks = [random_lesson(random) for _ in range(settings.check_sites)]
    lessons = [random_lesson(random) for _ in range(settings.sites)]
    demonstrations = [step for lesson in lessons for step in _play(lesson, None, 0.0, random)[0]]
    replay = Replay(settings.memory_size, len(demonstrations) + settings.memory_size, random)
    replay.successful.extend(demonstrations)

    total = settings.imitation_updates + settings.episodes * settings.updates_per_episode
    for update in range(total):
        if update % settings.updates_per_check == 0:
            yield _check(update, learner.weights, checks)
        own_updates = update - settings.imitation_updates
        if own_updates >= 0 and own_updates % settings.updates_per_episode == 0:
            lesson = lessons[random.integers(len(lessons))]
            episode, value = _play(lesson, learner.weights, settings.exploration, random)
            replay.ordinary.extend(episode)
            if value >= lesson.best_value:
                replay.successful.extend(episode)
        if update % settings.target_update_steps == 0:
            learner.refresh_target()
        rate = settings.learning_rate * (1 + math.cos(math.pi * update / total)) / 2
        learner.update(*replay.draw(settings.batch_size), rate)
    yield _check(total, learner.weights, checks)


def _play(
    lesson: Lesson, weights: Weights | None, exploration: float, random: np.random.Generator
) -> tuple[list[Step], int]:
    """An episode and the weight that it covers. Without weights, it follows `exact`'s plan.

    The reward is the change in the most that the plan could still cover. Over an episode it sums
    to the covered weight less a constant, and a loss falls on the action that caused it.
    """
    plan, observer = PartialPlan(lesson.problem), lesson.observer
    moves, prospect = [], lesson.prospect([])
    state = observer.observe(plan)
    while not plan.is_finished:
        if weights is None:
            scores = np.isin(state.views, lesson.best_views) + random.random(len(state.views))
        else:
            scores = action_values(weights, state)
            if random.random() < exploration:
                scores = scores + random.gumbel(size=len(scores))
        action = int(scores.argmax())
        plan.take(int(state.views[action]))
        after = None if plan.is_finished else observer.observe(plan)
        before, prospect = prospect, lesson.prospect(plan.views) if after else plan.value
        moves.append((state, action, (prospect - before) / observer.unit, after))
        state = after or state
    return [Step(*move, np.isin(move[0].views, plan.views)) for move in moves], plan.value


def _check(updates: int, weights: Weights, lessons: Sequence[Lesson]) -> Checkpoint:
    shares = [
        lesson.problem.value(plan_in_one_pass(lesson.problem, Progress(), weights))
        / lesson.best_value
        for lesson in lessons
    ]
    copy = {name: array.copy() for name, array in weights.items()}
    return Checkpoint(updates, float(np.mean(shares)), copy)


def main() -> None:
    """Train, print the learning curve, and write the weights."""
    parser = argparse.ArgumentParser(description="Train the network of `--learning trained`.")
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    try:
        with atomic_output(arguments.output) as draft:
            for updates, share, weights in train(TrainingSettings(abs(arguments.seed))):
                print(f"{updates} updates: {share:.2%} of exact, on unseen sites", flush=True)
                save_weights(weights, draft)
    except PtzError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
