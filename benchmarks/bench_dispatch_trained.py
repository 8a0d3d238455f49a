"""The trained network on sites that it never saw, and its learning curve."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from dispatch_sites import write_random_site
from harness import public_data, table

from ptz_core.sites.loader import load_site
from ptz_planner.dispatch.greedy import solve_greedily
from ptz_planner.dispatch.planner import Incident
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.dispatch.trained.network import untrained_weights
from ptz_planner.dispatch.trained.policy import plan_in_one_pass
from ptz_planner.progress import Progress


def row(label: str, path: Path, method: str = "exact", budget: int = 0) -> list[object]:
    site = load_site(path)
    request = DispatchRequest(tuple(site.objects), method, budget)
    problem = Incident(site, request, Progress()).problem
    best = solve(problem, request, Progress().within(50)).views
    started = time.process_time()
    views = plan_in_one_pass(problem, Progress())
    seconds = time.process_time() - started
    untrained = plan_in_one_pass(problem, Progress(), untrained_weights(np.random.default_rng(0)))
    lost = 100 * (1 - problem.value(views) / problem.value(best))
    values = [problem.value(plan) for plan in (best, views, untrained, solve_greedily(problem))]
    return [label, *values, f"{lost:.2f}", len(views) - len(best), f"{seconds:.2f}"]


def sites(folder: Path) -> Iterator[list[object]]:
    for seed in range(5):
        yield row(f"300 cameras, seed {seed}", write_random_site(folder, 300, 300, seed))
    yield row("seed 0, at most 100 cameras", write_random_site(folder, 300, 300), budget=100)
    yield row("`dispatch-paper.yaml`", public_data("sites/dispatch-paper.yaml"))
    yield row("`dispatch-dense.yaml`", public_data("sites/dispatch-dense.yaml"), "auto")


def curve() -> Iterator[list[object]]:
    from ptz_planner.dispatch.trained.training import TrainingSettings, train

    for updates, share, _ in train(TrainingSettings()):
        if updates % 500 == 0:
            yield [updates, f"{100 * share:.2f}"]


if __name__ == "__main__":
    plans = ["best known", "trained", "untrained", "`cga`"]
    header = ["site", *plans, "trained loses, %", "more cameras", "CPU seconds"]
    with TemporaryDirectory() as scratch:
        table("dispatch_trained", header, sites(Path(scratch)))
    table("dispatch_curve", ["updates", "% of `exact`"], curve())
