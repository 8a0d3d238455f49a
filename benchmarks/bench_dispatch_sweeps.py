"""Figures 11 to 18 of Liang, Mishra and Lin: every method on the same candidate views."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from dispatch_sites import write_random_site
from harness import RESULTS, table

from ptz_core.sites.loader import load_site
from ptz_planner.dispatch.learning.settings import LearningSettings
from ptz_planner.dispatch.learning.training import learn
from ptz_planner.dispatch.planner import Incident
from ptz_planner.dispatch.request import LEARNED, METHODS, DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.progress import Progress
from ptz_tools.plots.canvas import figure_file

EPISODES = int(os.environ.get("EPISODES", LearningSettings.episodes))
SIZES = (100, 200, 300, 400, 500)
# label: method, state, changes to the settings
RUNS = {method: (method, "local", {}) for method in METHODS} | {
    "fpe-ddqn, paper's state": ("fpe-ddqn", "paper", {}),
    "fpe-ddqn, no merging": ("fpe-ddqn", "local", {"merge_episodes": False}),
    "fpe-ddqn, untrained": ("fpe-ddqn", "local", {"learning_rate": 0.0}),
}


def run_all(size: tuple[int, int]) -> dict[str, dict]:
    with TemporaryDirectory() as scratch:
        site = load_site(write_random_site(Path(scratch), *size))
    problem = Incident(site, DispatchRequest(tuple(site.objects)), Progress()).problem
    results = {}
    for label, (method, state, changes) in RUNS.items():
        if changes and size != (300, 300):
            continue
        request, started = DispatchRequest(method=method, learning=state), time.perf_counter()
        progress = Progress().within(request.seconds)
        if method in LEARNED:
            solution = learn(problem, request, progress, LearningSettings(EPISODES, **changes))
        else:
            solution = solve(problem, request, progress)
        covered = problem.value(solution.views)
        results[label] = {
            "coverage, %": 100 * covered / len(problem.weights),
            "cameras": len(solution.views),
            "samples per camera": covered / len(solution.views),
            "seconds": time.perf_counter() - started,
            "curve": solution.curve,
        }
    return results


def style_of(label: str) -> dict[str, object]:
    """A colour for each method. Its variants are black, and lie on top in broken lines."""
    if label in METHODS:
        width = 3 if label in ("auto", "fpe-ddqn") else 1.3
        return {"color": f"C{list(METHODS).index(label)}", "linewidth": width}
    pattern = ("--", ":", "-.")[list(RUNS).index(label) - len(METHODS)]
    return {"color": "black", "linestyle": pattern, "linewidth": 1}


if __name__ == "__main__":
    sweeps = {"cameras": [(n, 300) for n in SIZES], "objects": [(300, n) for n in SIZES]}
    sizes = sorted({size for sweep in sweeps.values() for size in sweep}, reverse=True)
    with ProcessPoolExecutor(2) as pool:
        results = dict(zip(sizes, pool.map(run_all, sizes), strict=True))
    measures = ["coverage, %", "cameras", "samples per camera", "seconds"]
    middle = results[300, 300]
    rows = ([label, *(f"{run[m]:.4g}" for m in measures)] for label, run in middle.items())
    table("dispatch_methods", ["method", *measures], rows)

    with figure_file(RESULTS / "dispatch_sweeps.png") as figure:
        figure.set_size_inches(15, 10)
        grid = figure.add_gridspec(3, 4)
        for row, (swept, sweep) in enumerate(sweeps.items()):
            for column, measure in enumerate(measures):
                axes = figure.add_subplot(grid[row, column], xlabel=swept, title=measure)
                axes.set_yscale("log" if measure == "seconds" else "linear")
                if measure == "seconds":
                    axes.yaxis.set_major_formatter("{x:g}")
                for label in results[sweep[0]]:
                    values = [results[size][label][measure] for size in sweep]
                    axes.plot(SIZES, values, marker=".", label=label, **style_of(label))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=10)
        axes = figure.add_subplot(grid[2, :], xlabel="episode", title="samples covered, mean of 10")
        for label, run in middle.items():
            if run["curve"]:
                smooth = np.convolve(run["curve"], np.ones(10) / 10, "valid")
                axes.plot(smooth, label=label, **style_of(label))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
