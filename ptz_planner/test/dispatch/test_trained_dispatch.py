import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_planner.dispatch.greedy import PartialPlan, solve_greedily
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.dispatch.trained import network
from ptz_planner.dispatch.trained.lessons import random_lesson
from ptz_planner.dispatch.trained.policy import plan_in_one_pass
from ptz_planner.dispatch.trained.state import side_by_side
from ptz_planner.progress import Progress


@pytest.fixture(scope="module")
def lessons():
    random = np.random.default_rng(12345)
    return [random_lesson(random) for _ in range(12)]


def test_the_shipped_network_is_near_exact_on_unseen_sites_and_an_untrained_one_is_not(lessons):
    def share(plan):
        return np.mean([one.problem.value(plan(one.problem)) / one.best_value for one in lessons])

    untrained = network.untrained_weights(np.random.default_rng(0))
    assert share(lambda p: solve(p, DispatchRequest(learning="trained"), Progress()).views) > 0.99
    assert share(solve_greedily) < 0.98
    assert share(lambda p: plan_in_one_pass(p, Progress(), untrained)) < 0.9
    assert network.SHIPPED_WEIGHTS.stat().st_size < 2**20


@pytest.mark.parametrize("seconds", [0, 1e6])
def test_budgets_and_goals_are_kept_with_or_without_time(lessons, seconds):
    for lesson in lessons:
        problem, progress = lesson.problem, Progress().within(seconds)
        views = plan_in_one_pass(replace(problem, budget=2), progress)
        assert len(set(problem.cameras[views])) == len(views) == 2
        goal = lesson.best_value // 2
        views = plan_in_one_pass(replace(problem, goal=goal), progress)
        assert problem.value(views[:-1]) < goal <= problem.value(views)


def test_states_side_by_side_are_valued_as_each_alone(lessons):
    weights = network.shipped_weights()
    states = [lesson.observer.observe(PartialPlan(lesson.problem)) for lesson in lessons]
    alone = np.concatenate([network.action_values(weights, state) for state in states])
    assert network.action_values(weights, side_by_side(states)) == pytest.approx(alone, abs=1e-2)


def test_planning_needs_no_torch(courtyard):
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "from ptz_core import load_site\n"
        "from ptz_planner.dispatch import DispatchRequest, dispatch\n"
        "request = DispatchRequest(('crate',), learning='trained')\n"
        "assert dispatch(load_site(sys.argv[1]), request).covered > 10"
    )
    subprocess.run([sys.executable, "-c", script, courtyard.path], check=True)


def test_the_network_goes_with_no_other_method():
    with pytest.raises(InputError, match="does not go with exact"):
        DispatchRequest(method="exact", learning="trained")


def test_a_short_training_learns_and_repeats_itself():
    pytest.importorskip("torch")
    from ptz_planner.dispatch.trained.training import TrainingSettings, train

    settings = TrainingSettings(3, 3, 3, 20, 3, 7, batch_size=8)
    first, again = (list(train(settings)) for _ in range(2))
    assert first[-1].share_of_exact > max(first[0].share_of_exact, 0.9)
    assert all((first[-1].weights[k] == w).all() for k, w in again[-1].weights.items())
