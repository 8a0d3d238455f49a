import heapq
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import sparse

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.loader import load_site
from ptz_core.sites.walks import Walks
from ptz_core.tracking.tracks import Track
from ptz_planner.coordination.handoff_monitor import HandoffMonitor
from ptz_planner.mps import write_mps
from ptz_planner.place import search
from ptz_planner.place.bounds import cost_bound, program_of, solve_exactly
from ptz_planner.place.demand import erlang_b, recorded_demand
from ptz_planner.place.floor_points import observation_measure, scatter_points
from ptz_planner.place.outputs import placed_site_text
from ptz_planner.place.planner import Study, place
from ptz_planner.place.problem import Problem, Terms
from ptz_planner.place.request import PlaceRequest
from ptz_planner.progress import Progress

TWO_ROOMS = {
    "polygon": [[0, 0], [12, 0], [12, 6], [0, 6]],
    "holes": [[[5.9, 0], [6.1, 0], [6.1, 4], [5.9, 4]]],
}
FIXED = {"focal_mm": [4, 4], "pan_deg": [0, 0], "tilt_deg": [0, 0], "price": 0.2}
QUICK = PlaceRequest("fewest", time_limit=2.0)


def random_problem(seed, candidates=11, points=40):
    random = np.random.default_rng(seed)
    sees = sparse.csr_matrix((random.random((candidates, points)) < 0.25).astype(np.int8))
    prices = np.append(0, random.integers(1, 4, candidates - 1)).astype(float)
    return Problem(sees, random.integers(1, 4, points).astype(float), prices, existing=1)


def layouts(problem):
    for picks in itertools.product([False, True], repeat=len(problem.prices) - 1):
        yield np.flatnonzero([True, *picks])


@pytest.mark.parametrize(("load", "capacity"), [(0.4, 1), (2.0, 1), (3.0, 4)])
def test_erlang_b_agrees_with_a_queue(load, capacity):
    random, leaving, refused = np.random.default_rng(0), [], 0
    for arrival in np.cumsum(random.exponential(1 / load, 60_000)):
        while leaving and leaving[0] < arrival:
            heapq.heappop(leaving)
        if len(leaving) == capacity:
            refused += 1
        else:
            heapq.heappush(leaving, arrival + random.uniform(0, 2))
    assert erlang_b(load, capacity) == pytest.approx(refused / 60_000, abs=0.008)


@pytest.mark.parametrize("seed", range(6))
def test_the_cheapest_layout_and_its_bound_agree_with_brute_force(seed):
    problem = random_problem(seed)
    goal = 0.8 * problem.covered(np.arange(11))
    dense = problem.sees.toarray() > 0
    least = min(
        problem.cost(c) for c in layouts(problem) if problem.weights[dense[c].any(0)].sum() >= goal
    )
    found = search.cheapest(problem, goal, 0, Progress().within(300))
    assert problem.covered(found.chosen) >= goal and 0 in found.chosen
    assert problem.cost(found.chosen) == pytest.approx(least) == found.bound
    assert 0.4 * least <= cost_bound(problem, goal, Progress()) <= least


@pytest.mark.parametrize("seed", range(3))
def test_annealing_maximises_equation_2(seed):
    random, problem = np.random.default_rng(seed), random_problem(seed, candidates=9)
    problem = replace(
        problem, in_margin=random.random(problem.sees.nnz) < 0.4, relief=random.random(9)
    )
    sees, margins = problem.sees.toarray(), problem.sees.copy()
    margins.data = problem.in_margin.astype(np.int8)
    margins, cores = margins.toarray(), sees - margins.toarray()

    def objective(chosen):
        cells = (
            4 * sees[chosen].any(0) + 2 * (margins[chosen].sum(0) == 2) - (cores[chosen].sum(0) > 1)
        )
        cells += 3 * (problem.relief[chosen] @ cores[chosen] >= 1)
        return cells @ problem.weights - 12 * problem.cost(chosen)

    terms = Terms(4.0, 2.0, 1.0, 3.0, price=12.0)
    search.most_useful(problem, np.arange(1), terms, math.inf, 0.0, 0, Progress().within(0.01))
    found = search.most_useful(
        problem, np.arange(1), terms, math.inf, 0.0, 0, Progress().within(1), 10
    )
    assert objective(found) == max(map(objective, layouts(problem)))


@pytest.mark.parametrize("pan_deg", [[-180, 180], [-60, 60]])
def test_the_quick_survey_agrees_with_exact_rays(make_site, pan_deg):
    desk = {"name": "d", "polygon": [[2, 2], [4, 2], [4, 3], [2, 3]], "height": 1.2}
    site = make_site(
        {"pan_deg": pan_deg},
        floor=TWO_ROOMS,
        obstacles=[desk],
        cameras=[],
        placement={"max_range": 7},
    )
    study = Study(site, PlaceRequest(), Progress().within(3))
    wrong = total = 0
    for index in range(0, len(study.problem.prices), 17):
        exact = observation_measure(site, study.candidates.camera(index), study.floor.points) >= 0
        wrong += (exact != study.problem.sees[index].toarray()[0]).sum()
        total += exact.sum()
    assert wrong < 0.002 * total


@pytest.mark.parametrize("method", ["goals", "fewest", "erdem", "overload"])
def test_a_layout_keeps_the_rules_and_covers_what_it_says(make_site, tmp_path, method):
    forbidden = [[0, 0], [12, 0], [12, 3], [0, 3]]
    rules = {"max_range": 6, "mount": "walls", "no_mount": [forbidden], "heights": [2.5, 3]}
    old = {"name": "cam1", "model": "dome", "position": [1, 1, 3]}
    site = make_site(floor=TWO_ROOMS, cameras=[old], placement=rules)
    layout = place(site, replace(QUICK, method=method))
    (tmp_path / "out.yaml").write_text(
        placed_site_text(site.path, layout.cameras, tmp_path / "out.yaml")
    )
    placed = load_site(tmp_path / "out.yaml")
    assert next(iter(placed.cameras)) == "cam1" and len(placed.cameras) == 1 + layout.cost

    points = shapely.points(np.random.default_rng(5).uniform(0, [12, 6], (3000, 2)))
    points, seen = points[shapely.contains(site.floor, points)], False
    for camera in placed.cameras.values():
        foot = shapely.Point(camera.position[:2])
        near = np.hypot(shapely.distance(foot, points), camera.position[2]) <= 6
        seen |= near & shapely.covers(site.floor, shapely.shortest_line(foot, points))
        assert camera.name == "cam1" or (foot.y > 3 and foot.distance(site.floor.boundary) < 0.07)
    assert seen.mean() >= layout.coverage - 0.01 >= 0.94


def test_cheap_fixed_cameras_win_and_an_important_zone_is_covered_first(make_site):
    models = {"dome": {"focal_mm": [4, 40], "price": 5}, "bullet": FIXED}
    zone = [[10, 0], [12, 0], [12, 2], [10, 2]]
    rules = {"mount": [[0, 0], [12, 6], [6.1, 0, 3], [0, 6]], "min_coverage": 0.6}
    rules["important"] = [{"polygon": zone, "weight": 100}]
    site = make_site(floor=TWO_ROOMS, cameras=[], models=models, placement=rules)
    (camera,) = place(site, QUICK).cameras
    assert camera.model.name == "bullet" and camera.model.capacity == 4
    assert site.observes(camera, camera.home, np.array([[11.0, 1, 0]])).all()


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"mount": [[1, 1]]}, r"95.0% cannot .* every candidate .* is [3-6]\d\.\d%"),
        ({"max_range": 4, "budget": 1}, r"a budget of 1, the most found is 3\d\.\d%"),
        ({"max_range": 2}, r"most found is 0.0%"),
        ({"mount": [[50, 1]]}, r"\(50, 1\) is outside"),
        ({"no_mount": [[[-1, -1], [13, -1], [13, 7], [-1, 7]]]}, "nowhere"),
        ({"no_mount": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}, r"no_mount\[0\]: the outline crosses"),
        ({"cell": 0.001}, "larger cells"),
    ],
)
def test_an_impossible_goal_says_what_can_be_reached(make_site, rules, cause):
    with pytest.raises(InputError, match=cause):
        place(make_site(floor=TWO_ROOMS, cameras=[], placement=rules), QUICK)


def test_a_recording_gives_the_rate_the_stay_and_the_busy_places(make_site):
    rows = np.array(
        [[start + t, start, 2, 2] for start in range(0, 100, 10) for t in range(11)], float
    )
    demand = recorded_demand(Trajectories(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:]))
    assert (demand.arrival_rate, demand.residence_time) == (0.1, 10)
    floor = scatter_points(make_site(), 1.0, np.random.default_rng(0))
    loads = demand.cell_loads(floor)
    assert loads.sum() == pytest.approx(1) and floor.points[loads.argmax()] == pytest.approx(
        [2.5, 2.5], abs=0.5
    )


def test_walks_go_around_walls_by_nearly_the_shortest_way(make_site):
    site = make_site(
        floor=TWO_ROOMS, cameras=[], placement={"points_of_interest": [[1, 1], [11, 1]]}
    )
    path = Walks(site, np.random.default_rng(0)).draw(0.1)
    assert site.floor.covers(shapely.LineString(path))
    assert len(path) * 0.1 == pytest.approx(3 * (2 * math.hypot(4.65, 3.25) + 0.7), rel=0.05)


def test_the_live_monitor_counts_a_handoff_and_a_loss(make_site):
    site = make_site()
    monitor, target = HandoffMonitor(site), [Track(7, 0, np.array([10.0, 7.0]), np.zeros(2))]
    on = {n: View(*c.aim(np.array([10, 7, 1.6]), 130)) for n, c in site.cameras.items()}
    steps = [{"south": on["south"]}, on, {"north": on["north"]}, {}]
    events = [event for views in steps for event in monitor.update(target, views)]
    assert events == [(7, "south", "north"), (7, "north", "")]
    assert (monitor.requests, monitor.successes) == (2, 1)


def test_a_short_time_limit_costs_no_candidates_and_is_no_worse_than_greedy(make_site):
    site = make_site(floor=TWO_ROOMS, cameras=[], placement={"max_range": 3.6})
    study = Study(site, PlaceRequest("fewest"), Progress())
    greedy, _ = search.checked_greedy(study.problem, study.goal, study.shortfall)
    hurried = place(site, PlaceRequest("fewest", time_limit=0.001))
    assert hurried.candidates == len(study.problem.prices)
    assert hurried.cost <= len(greedy) and hurried.coverage >= 0.95 and hurried.seconds_over > 0


def test_mounts_are_added_where_the_even_spread_sees_too_little(make_site, monkeypatch):
    monkeypatch.setattr("ptz_planner.place.candidates._MAX_ENTRIES", 1)
    site = make_site(floor=TWO_ROOMS, cameras=[], placement={"max_range": 3.037})
    even = Study(
        replace(site, placement=type(site.placement)(max_range=3.037, min_coverage=0.01)),
        QUICK,
        Progress(),
    )
    study = Study(site, QUICK, Progress())
    few, more = (
        s.problem.covered(np.arange(len(s.problem.prices))) / s.total for s in (even, study)
    )
    assert few < 0.9 and more > 0.95


def test_a_budget_is_not_called_impossible_because_time_ran_out(make_site):
    site = make_site(floor=TWO_ROOMS, cameras=[], placement={"max_range": 3.6})
    # A budget that only a search can meet, however long this machine needs for that.
    costs = (place(site, replace(QUICK, time_limit=limit)).cost for limit in (0.001, 1, 4, 16, 64))
    greedy = next(costs)
    enough = next(cost for cost in costs if cost < greedy)
    site = make_site(floor=TWO_ROOMS, cameras=[], placement={"max_range": 3.6, "budget": enough})
    with pytest.raises(InputError, match="before the time ran out"):
        place(site, replace(QUICK, time_limit=0.001))


@pytest.mark.parametrize("seed", range(3))
def test_pulp_and_an_mps_file_give_the_same_optimum_as_highs(seed, tmp_path):
    pulp = pytest.importorskip("pulp")
    problem = random_problem(seed, 25, 60)
    goal, start = 0.9 * problem.covered(np.arange(25)), np.arange(25)
    ours, theirs = (solve_exactly(problem, goal, start, Progress(), s) for s in ("highs", "pulp"))
    assert problem.cost(theirs[0]) == problem.cost(ours[0]) == pytest.approx(theirs[1])
    assert problem.covered(theirs[0]) >= goal
    write_mps(tmp_path / "place.mps", program_of(problem, goal), ["the first"])
    model = pulp.LpProblem.fromMPS(str(tmp_path / "place.mps"))[1]
    model.solve(pulp.HiGHS(msg=False))
    assert model.objective.value() == pytest.approx(problem.cost(ours[0]))
