"""Algorithm 1. The plan is made of the agent's own episodes."""

import numpy as np
from scipy import sparse

from ptz_core.arrays import Ints
from ptz_planner.dispatch.learning.agent import Agent, QTable, Transition
from ptz_planner.dispatch.learning.environment import LocalEnvironment, PaperEnvironment
from ptz_planner.dispatch.learning.settings import LearningSettings
from ptz_planner.dispatch.problem import Problem, Solution, linked_groups
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.progress import Progress


def learn(
    problem: Problem,
    request: DispatchRequest,
    progress: Progress,
    settings: LearningSettings | None = None,
) -> Solution:
    """Train the request's learner on this one problem, and return its best plan."""
    settings = settings or LearningSettings()
    random = np.random.default_rng(request.seed)
    is_local = request.learning == "local"
    environment = (LocalEnvironment if is_local else PaperEnvironment)(problem, random)
    agent: Agent = QTable(settings)
    if request.method != "q-learning":
        from ptz_planner.dispatch.learning.deep_q import DeepQ

        double, imitate = request.method != "dqn", request.method == "fpe-ddqn"
        agent = DeepQ(environment.reset(), settings, random, double, imitate)

    best, curve = np.empty(0, np.int64), list[int]()
    while len(curve) < settings.episodes and (progress.remaining or not curve):
        episode = _play(environment, agent, settings.exploration, random)
        views = np.array(environment.plan.views, np.int64)
        value = environment.plan.value
        # The paper does not give its threshold of success; this is the best episode so far.
        if value >= max(curve, default=0):
            agent.remember_success(episode)
        curve.append(value)
        merged = merge(problem, best, views) if is_local and settings.merge_episodes else best
        best = max(best, views, merged, key=problem.rank)
        progress.report(
            f"episode {len(curve)} of {settings.episodes}: best {problem.value(best):,}"
        )
    return Solution(best, curve=curve)


def _play(
    environment: PaperEnvironment, agent: Agent, exploration: float, random: np.random.Generator
) -> list[Transition]:
    episode, before = [], environment.reset()
    while len(actions := np.flatnonzero(before.allowed)):
        if random.random() >= exploration:
            values = agent.values(before)[actions]
            actions = actions[values == values.max()]
        action = int(actions[random.integers(len(actions))])
        reward, after = environment.step(action)
        episode.append(Transition(before, action, reward, after))
        agent.learn(episode[-1])
        before = after
    return episode


def merge(problem: Problem, old: Ints, new: Ints) -> Ints:
    """Where two plans differ in regions that share no camera or sample, take the better in each."""
    common, differing = np.intersect1d(old, new), np.setxor1d(old, new)
    if not len(differing):
        return old
    open_samples = np.flatnonzero(~problem.covered(common))
    covers = problem.covers[differing][:, open_samples].astype(np.int32)
    cameras = problem.views_of_camera.T.tocsr()[differing]
    regions = linked_groups(sparse.hstack([covers, cameras], format="csr"))
    is_new = np.isin(differing, new)

    sides = 2 * regions + is_new
    shape = (2 * regions.max() + 2, len(differing))
    membership = sparse.csr_matrix((np.ones(len(sides)), (sides, np.arange(len(sides)))), shape)
    values = ((membership @ covers) > 0) @ problem.weights[open_samples]
    counts = np.bincount(sides, minlength=shape[0])
    gain, extra = values[1::2] - values[::2], counts[1::2] - counts[::2]
    is_better = (gain > 0) | ((gain == 0) & (extra <= 0))
    if problem.is_limited:
        is_better &= extra <= 0
    return np.concatenate([common, differing[is_better[regions] == is_new]])
