import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ptz_core.sites.walks import Walks
from ptz_planner.place import PlaceRequest, place
from ptz_planner.place.goal_search import GoalSearch, overload_bound
from ptz_planner.place.goals import Shortfalls
from ptz_planner.place.handoff import STEP, simulate_handoffs
from ptz_planner.place.problem import Problem
from ptz_planner.progress import Progress

QUICK = PlaceRequest(time_limit=1.0)
PILLARS = {
    "polygon": [[0, 0], [5, 0], [5, 5], [0, 5]],
    "holes": [
        [[x, y], [x + 0.3, y], [x + 0.3, y + 0.3], [x, y + 0.3]]
        for x, y in itertools.product([1.2, 3.5], repeat=2)
    ],
}


def rated_problem(seed):
    random = np.random.default_rng(seed)
    sees = sparse.csr_matrix((random.random((11, 40)) < 0.4).astype(np.int8))
    prices = np.append(0, random.integers(1, 4, 10)).astype(float)
    return Problem(
        *(sees, random.uniform(1, 3, 40), prices, 1),
        in_margin=random.random(sees.nnz) < 0.3,
        traffic=random.dirichlet(np.ones(40)),
        full=random.uniform(0.2, 0.6, 11),
    )


def plain_misses(problem, chosen):
    margins = problem.sees.copy()
    margins.data = problem.in_margin.astype(np.int8)
    sees, margins = problem.sees.toarray()[chosen] > 0, margins.toarray()[chosen] > 0
    all_full = np.where(sees, problem.full[chosen, None], 1).prod(axis=0) * sees.any(axis=0)
    blind = problem.weights @ ~sees.any(axis=0) / problem.weights.sum()
    return np.array([blind, *(problem.traffic @ x for x in (~(sees & ~margins).any(0), all_full))])


@pytest.mark.parametrize("allowed", [(0.1, 0.5, 0.9), (0.3, 0.12, 0.9), (0.3, 0.3, 0.18)])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_cheapest_layout_that_brute_force_does(seed, allowed):
    problem, allowed = rated_problem(seed), np.array(allowed)
    layouts = [np.flatnonzero([1, *picks]) for picks in itertools.product([0, 1], repeat=10)]
    least = min(problem.cost(c) for c in layouts if (plain_misses(problem, c) <= allowed).all())
    search = GoalSearch(problem, allowed, lambda chosen: plain_misses(problem, chosen))
    attempts = search.shrink(0, Progress().within(120))
    while problem.cost(search.best) > least:
        next(attempts)
    assert (plain_misses(problem, search.best) <= allowed).all()
    assert Shortfalls(problem, search.best).misses == pytest.approx(
        plain_misses(problem, search.best)
    )
    assert overload_bound(problem, allowed) <= least


def test_a_small_room_gets_few_cameras_and_each_goal_buys_what_it_says(make_site):
    def placed(**goals):
        site = make_site(floor=PILLARS, cameras=[], placement=goals)
        layout = place(site, QUICK)
        site = replace(site, cameras={camera.name: camera for camera in layout.cameras})
        walks = Walks(site, np.random.default_rng(1))
        paths = (walks.draw(0.5 * STEP) for _ in itertools.count())
        return layout, simulate_handoffs(site, paths, np.arange(12) * 20.0)

    bare, bare_walks = placed(min_handoff=0, max_overload=0.99)
    usual, usual_walks = placed()
    reached = usual.returns[len(usual.cameras)]
    assert len(bare.cameras) < len(usual.cameras) <= 7
    assert reached.coverage >= 0.95 and reached.handoff >= 0.9 and reached.overload <= 0.1
    assert reached.coverage == pytest.approx(usual.coverage) and reached.cost == usual.cost
    assert usual_walks.tracked_share > bare_walks.tracked_share
    assert [row.cameras for row in usual.returns] == list(range(len(usual.cameras) + 4))
    assert (np.diff([(row.coverage, row.handoff) for row in usual.returns], axis=0) >= 0).all()


@pytest.mark.parametrize("rules", [{"budget": 2}, {"mount": [[0.1, 2.5], [4.9, 2.4], [2.5, 0.1]]}])
def test_goals_out_of_reach_are_reported_and_coverage_is_kept(make_site, rules):
    crowded = {"arrival_rate": 1, "min_coverage": 0.9}
    layout = place(make_site(floor=PILLARS, cameras=[], placement=rules | crowded), QUICK)
    assert layout.returns[len(layout.cameras)].overload > 0.1
    assert layout.coverage >= 0.9 and layout.cost <= rules.get("budget", 3)


def test_drawn_places_are_where_walks_go(make_site):
    site = make_site(floor={"polygon": [[0, 0], [30, 0], [30, 1], [0, 1]]}, cameras=[])
    x = np.concatenate([Walks(site, np.random.default_rng(n)).places(2000)[:, 0] for n in range(8)])
    # Between uniform ends on a line, the density is 6 t (1 - t), whose deviation is 1 / √20.
    assert x.std() == pytest.approx(29.5 / math.sqrt(20), rel=0.06)
