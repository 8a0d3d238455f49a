"""Placement: handoffs in the office, the fewest cameras for a real map, and public instances."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import ROOT, public_data, run_ptz, table
from scipy import sparse

from ptz_core.sites.loader import load_site
from ptz_planner.place import search
from ptz_planner.place.planner import Study
from ptz_planner.place.problem import Problem
from ptz_planner.place.request import PlaceRequest
from ptz_planner.progress import Progress


def office(folder: Path) -> Iterator[list[object]]:
    source, placed = ROOT / "config/sites/office.yaml", folder / "placed.yaml"

    def row(label: str, *flags: object) -> list[object]:
        layout = run_ptz("place", source, "--output", placed, *flags)[0]
        runs = [run_ptz("handoff", placed, "--walks", 150, "--max-targets", n)[0] for n in (1, 6)]
        shares = [run[key] for run in runs for key in ("end_to_end_share", "success_rate")]
        return [label, layout["camera_count"], *(f"{100 * share:.1f}" for share in shares)]

    yield (ours := row("`goals`"))
    yield row("`overload`", "--method", "overload")
    yield row("`erdem`", "--method", "erdem")
    yield row("`erdem`, as many as `goals`", "--method", "erdem", "--budget", ours[1])


def willow(folder: Path) -> Iterator[list[object]]:
    site = public_data("sites/willow.yaml")
    for limit in (20, 2):
        flags = ["--method", "fewest", "--time-limit", limit, "--output", folder / "w.yaml"]
        layout, seconds, megabytes = run_ptz("place", site, *flags)
        figures = [f"{100 * layout['coverage']:.2f}", f"{layout['bound']:.0f}"]
        costs = [f"{seconds:.0f}", f"{megabytes:.0f}"]
        yield [f"`fewest`, limit {limit} s", layout["camera_count"], *figures, *costs]
    study = Study(load_site(site), PlaceRequest("fewest"), Progress())
    chosen, _ = search.checked_greedy(study.problem, study.goal, study.shortfall)
    yield ["greedy, under the same check", len(chosen), "", "", "", ""]


def instance(name: str) -> list[object]:
    numbers = iter(map(int, public_data(f"data/placement/{name}_cover.txt").read_text().split()))
    points, candidates = next(numbers), next(numbers)
    sees = sparse.lil_matrix((points, candidates), dtype=np.int8)
    for point in numbers:
        sees[point, [next(numbers) for _ in range(next(numbers))]] = 1
    problem, started = (
        Problem(sees.T.tocsr(), np.ones(points), np.ones(candidates)),
        time.perf_counter(),
    )
    layout = search.cheapest(problem, float(points), 0, Progress().within(PlaceRequest.time_limit))
    assert problem.covered(layout.chosen) == points
    return [name, len(layout.chosen), f"{layout.bound:.0f}", f"{time.perf_counter() - started:.0f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        loads = [f"{who}: {what}, %" for who in ("alone", "six") for what in ("walks", "handoffs")]
        table("place_office", ["layout", "cameras", *loads], office(Path(scratch)))
        header = ["method", "cameras", "coverage of fresh points, %", "bound", "seconds", "MB"]
        table("place_willow", header, willow(Path(scratch)))
    table(
        "place_instances",
        ["instance", "cover", "bound", "seconds"],
        map(instance, ("AC_01", "AC_10")),
    )
