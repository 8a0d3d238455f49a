import itertools
import json
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ptz_core.cameras.model import View
from ptz_core.errors import InputError, MissingDependency
from ptz_planner.dispatch.annealing import anneal
from ptz_planner.dispatch.bound import relaxed_bound
from ptz_planner.dispatch.greedy import solve_greedily
from ptz_planner.dispatch.learning.environment import LocalEnvironment, PaperEnvironment
from ptz_planner.dispatch.learning.settings import LearningSettings
from ptz_planner.dispatch.learning.training import learn, merge
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.problem import Problem
from ptz_planner.dispatch.request import LEARNED, DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.integer_program import check_solver
from ptz_planner.progress import Progress

LIMITS = [{}, {"budget": 2}, {"goal": 20}, {"budget": 3, "goal": 25}, {"goal": 10_000}]


def random_problem(seed, cameras=5, views=3, samples=22, **limits):
    random = np.random.default_rng(seed)
    reach = np.repeat(random.random((cameras, samples)) < random.uniform(0.15, 0.6), views, axis=0)
    covers = sparse.csr_matrix((reach & (random.random(reach.shape) < 0.5)).astype(np.int8))
    useful = np.diff(covers.indptr) > 0
    owners = np.repeat(np.arange(cameras), views)
    return Problem(owners[useful], covers[useful], random.integers(1, 4, samples), **limits)


def from_sets(*cameras):
    rows = [view for views in cameras for view in views]
    covers = [[n in view for n in range(max(map(max, rows)) + 1)] for view in rows]
    owners = np.repeat(np.arange(len(cameras)), [len(views) for views in cameras])
    return Problem(owners, sparse.csr_matrix(np.int8(covers)), np.ones(len(covers[0]), np.int64))


def score(problem, views):
    assert len(set(problem.cameras[views])) == len(views) <= problem.budget
    value = problem.weights[problem.covers.toarray()[views].any(axis=0)].sum()
    return min(value, problem.goal), -len(views), value


def brute_force(problem):
    choices = [[None, *np.flatnonzero(problem.cameras == c)] for c in set(problem.cameras)]
    plans = ([v for v in plan if v is not None] for plan in itertools.product(*choices))
    return max(score(problem, plan) for plan in plans if len(plan) <= problem.budget)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_exact_equals_brute_force_and_bounds_hold(seed, limits):
    problem = random_problem(seed, **limits)
    solution, best = (
        solve(problem, DispatchRequest(method="exact"), Progress()),
        brute_force(problem),
    )
    assert score(problem, solution.views) == best
    assert solution.is_optimal and solution.bound == best[2]
    assert relaxed_bound(problem, problem.value(solve_greedily(problem)), Progress()) >= best[2]


def test_exact_works_without_highspy(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    problem = random_problem(1, goal=20)
    solution = solve(problem, DispatchRequest(method="exact"), Progress())
    assert score(problem, solution.views) == brute_force(problem)


class Countdown(Progress):
    """Runs out after so many looks at the clock, however slow the machine."""

    looks = 0

    @property
    def remaining(self):
        self.looks += 1
        return max(25 - self.looks, 0) / 100

    def within(self, seconds):
        return Countdown()


@pytest.mark.parametrize("limits", LIMITS[:3], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_annealing_finds_the_optimum_from_a_poor_start(seed, limits):
    problem = random_problem(seed, **limits)
    start = solve_greedily(problem, "isa")
    assert score(problem, anneal(problem, start, 0, Countdown()))[:2] == brute_force(problem)[:2]


def test_each_baseline_follows_its_own_rule():
    problem = from_sets([{0, 1, 2, 3}, {4, 5}], [{0, 1, 2}], [{6, 7}, {8, 9}, {0, 3, 4}])
    assert [solve_greedily(problem, rule)[0] for rule in ("cga", "cfa", "isa")] == [0, 2, 5]


@pytest.mark.parametrize("kind", [PaperEnvironment, LocalEnvironment])
def test_the_reward_is_equation_19(kind):
    problem = replace(from_sets([{0, 1, 2}], [{2, 3}]), goal=4)
    environment = kind(problem, np.random.default_rng(0))
    environment.reset()
    reward, after = environment.step(0)
    assert reward == pytest.approx(3 / 4 * (1 - 1 / 2) + 1 + 1 + 1 / 2)
    assert after.allowed.sum() == 1


@pytest.mark.parametrize("learning", ["local", "paper"])
@pytest.mark.parametrize("method", LEARNED)
def test_learners_give_valid_repeatable_plans(method, learning):
    if method != "q-learning":
        pytest.importorskip("torch")
    problem, request = (
        random_problem(2, budget=3),
        DispatchRequest(method=method, learning=learning),
    )
    first, second = (learn(problem, request, Progress(), LearningSettings(80)) for _ in range(2))
    assert first.curve == second.curve
    assert score(problem, first.views)[2] >= 0.8 * brute_force(problem)[2]


def test_the_network_learns_to_beat_its_untrained_self():
    pytest.importorskip("torch")
    problem, request = random_problem(0, 30, 8, 900), DispatchRequest(method="fpe-ddqn")

    def late_episodes(seed, **settings):
        settings = LearningSettings(60, steps_per_update=4, **settings)
        return np.mean(
            learn(problem, replace(request, seed=seed), Progress(), settings).curve[-20:]
        )

    problem = replace(problem, budget=4)
    gains = [late_episodes(seed) - late_episodes(seed, learning_rate=0.0) for seed in range(3)]
    assert np.mean(gains) > 0


@pytest.mark.parametrize("seed", range(10))
def test_merging_is_no_worse_than_either_plan_and_invents_no_view(seed):
    problem, random = random_problem(seed, 12, 3, 14), np.random.default_rng(seed)
    old, new = (
        random.integers(problem.first_view[:-1], problem.first_view[1:])[::k] for k in (2, 3)
    )
    merged = merge(problem, old, new)
    assert set(merged) <= {*old, *new}
    assert score(problem, merged) >= max(score(problem, old), score(problem, new))


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_pulp_finds_the_same_optimum_as_highs(seed, limits):
    pytest.importorskip("pulp")
    problem = random_problem(seed, 9, 4, 50, **limits)
    ours, theirs = (
        solve(problem, DispatchRequest(method="exact", solver=solver), Progress())
        for solver in ("highs", "pulp")
    )
    assert score(problem, theirs.views) == score(problem, ours.views)
    assert theirs.is_optimal and theirs.bound == ours.bound


def test_a_solver_that_is_absent_is_named(monkeypatch):
    pytest.importorskip("pulp")
    check_solver("pulp_cbc_cmd")
    with pytest.raises(InputError, match=r"'abacus' is not installed; .*PULP_CBC_CMD"):
        check_solver("abacus")
    monkeypatch.setitem(sys.modules, "pulp", None)
    with pytest.raises(MissingDependency, match="needs pulp"):
        check_solver("pulp")


@pytest.mark.parametrize("goal", [1.0, 0.3])
def test_another_program_solves_the_mps_file_to_the_same_plan(courtyard, tmp_path, goal):
    highspy = pytest.importorskip("highspy")
    request = DispatchRequest(("crate", "drum"), "exact", 3, goal)
    plan = dispatch(courtyard, request, mps=tmp_path / "plan.mps")
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    assert reader.readModel(str(tmp_path / "plan.mps")) == highspy.HighsStatus.kOk
    reader.run()
    views = re.findall(r"\* x(\d+): (\w+) (.*)", (tmp_path / "plan.mps").read_text())
    chosen = [view for view in views if reader.getSolution().col_value[int(view[0])] > 0.5]
    assert len(chosen) == len(plan.views)
    seen = False
    for _, name, view in chosen:
        aimed = View.from_degrees(**json.loads(view))
        seen |= courtyard.observes(courtyard.cameras[name], aimed, plan.surface.points)
    assert seen.sum() >= (plan.covered if goal == 1 else goal * plan.total)
